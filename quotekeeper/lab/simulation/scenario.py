"""The settings and the strategy that a seed picks."""

from decimal import Decimal
from functools import partial
from random import Random

from actors.config import Config, Limits, MarketConfig, Timing, Truth, UnknownOrders
from actors.strategy import MarketView, Strategy
from planner.intents import Intent, Quote
from planner.policy import Policy
from quotekeeper.lab.simulation.world import World
from quotekeeper.strategies.spread import Spread
from state.amounts import BASIS_POINTS, ZERO
from state.markets import Market

CENT = Decimal("0.01")
STEP_BPS = 9
# Shorter than the defaults, so that a seed can see each of them run out.
TIMING = Timing(set_aside_s=40, write_off_s=100, failed_trade_s=60, settlement_s=90)


class Whim:
    """What one market's strategy wants. It outlives restarts, as an outside price feed would."""

    def __init__(self, world: World, market: Market, random: Random) -> None:
        self.is_silent = False
        self.final: Intent | None = None
        self.refresh_s = random.choice((2, 4, 4))
        self._world = world
        self._market = market
        self._random = random
        self._patience_s = random.choice((3, 10, 20, 1000))
        self._leans_on_inventory = random.random() < 0.3
        self._starting_position = world.holding(market)
        self._changes_at = 0.0
        self._successor: Strategy | None = None
        self._change()

    def _change(self) -> None:
        random, typical = self._random, self._world.typical_size
        self._levels = [random.choice((1, 1, 1, 1, 2, 2, 0, 3)) for _ in "ba"]
        self._steps = [random.choice((1, 1, 2, 2, 2, -5)) for _ in "ba"]  # a negative one crosses the book
        self._size = typical * random.choice((30, 55, 80, 100, 100, 110, 150)) / 100

    def intent(self, view: MarketView) -> Intent | None:
        if self._successor is not None:
            return self._successor.quote(view)
        if self.final is not None or self.is_silent:
            return self.final
        if view.now >= self._changes_at:
            self._changes_at = view.now + self._random.uniform(0.1, 2) * self._patience_s
            self._change()
        lean = (view.position - self._starting_position) / 4 if self._leans_on_inventory else ZERO
        return self._quotes(self._steps, round(lean, 2))

    def settle(self) -> None:
        """From now on, ask for the same quotes, on both sides, clear of the book."""
        self._levels = [max(1, levels) for levels in self._levels]
        self.final = self._quotes([steps if steps > 0 else 1 for steps in self._steps], ZERO)

    def hand_over(self) -> None:
        """To `spread`, around a fixed price, leaning on inventory, with more digits of size than fit."""
        self._successor = Spread(
            size=self._world.typical_size + Decimal("0.1234567890123456"),
            spread_bps=Decimal(300 if self._market.complement else 20),
            reference=round(self._world.fair_price(self._market), 6),
            skew_bps=Decimal(20),
            target_position=self._world.holding(self._market),
        )

    def _quotes(self, steps: list[int], lean: Decimal) -> Intent:
        fair = self._world.fair_price(self._market)
        step = CENT if self._market.complement else fair * STEP_BPS / BASIS_POINTS
        bid_steps, ask_steps = steps[0], max(steps[1], 1 - steps[0])
        bid_size, ask_size = max(ZERO, self._size - lean), max(ZERO, self._size + lean)
        return Intent(
            [Quote(round(fair - step * (bid_steps + at), 6), bid_size) for at in range(self._levels[0])],
            [Quote(round(fair + step * (ask_steps + at), 6), ask_size) for at in range(self._levels[1])],
        )


class Whimsical(Strategy):
    def __init__(self, whim: Whim) -> None:
        self.refresh_s = whim.refresh_s
        self._whim = whim

    def quote(self, view: MarketView) -> Intent | None:
        return self._whim.intent(view)


def pick_config(world: World, whims: dict[str, Whim], random: Random) -> Config:
    markets = tuple(
        MarketConfig(market, partial(Whimsical, whims[market.name]), _pick_policy(world, market, random))
        for market in world.markets
    )
    buffers = {asset: Decimal(2) for asset in world.balances() if random.random() < 0.15}
    # Orders that live for under a minute cannot all be renewed at the slower rate.
    slow_rate = 60 if getattr(world.venue, "offer_lifetime_s", 60) < 60 else 12
    limits = Limits(
        max_open_orders=random.choice((2000, 2000, 2000, 3)),
        max_orders_per_minute=random.choice((3000,) * 9 + (slow_rate,)),
        max_fees_per_hour=random.choice((Decimal(5),) * 14 + (Decimal("0.0002"),)),
        safety_buffer=dict(sorted(buffers.items())),
    )
    truth = Truth(
        interval_s=random.choice((10, 20, 60)),
        check_timeout_s=random.choice((12, 30)),
        halt_after_s=random.choice((15, 300, 300)),
        halt_on_outage=random.random() < 0.5,
        unknown_orders=random.choice((UnknownOrders.FREEZE, *UnknownOrders)),
    )
    venue = world.venue_for(frozenset(each.market.name for each in markets if not each.policy.post_only))
    return Config(venue=venue, markets=markets, limits=limits, truth=truth, timing=TIMING)


def _pick_policy(world: World, market: Market, random: Random) -> Policy:
    held, room = world.holding(market), world.typical_size * random.choice((1, 2))
    is_bounded = random.random() < 0.25
    return Policy(
        post_only=random.random() < 0.75,
        atomic_replace=world.has_atomic_replace and random.random() < 0.35,
        price_tolerance_bps=Decimal(random.choice((0, 0, 5))),
        top_up_threshold=random.choice((None, None, None, ZERO)),
        max_order_size=world.typical_size * Decimal("1.2") if random.random() < 0.2 else None,
        min_position=held - room if is_bounded else None,
        max_position=held + room if is_bounded else None,
    )
