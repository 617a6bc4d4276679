"""The real actors' cores, one or all four, with the venue and the clock in the test's hands."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from decimal import Decimal
from typing import Any, Literal, Self

from actors.config import Config, MarketConfig
from actors.messages import MarketContext, MarketState, Published, Stop, Views
from actors.shell.wiring import Role
from actors.strategist import market_view, publication
from actors.strategy import Holding, MarketView, OpenOrder, Strategy, Trade
from gateway.messages import RulesSeen
from gateway.outside.settings import OutsidePrice
from gateway.paper.imitation import imitate
from gateway.paper.settings import PaperSettings
from gateway.public import PriceSeen, TradeSeen
from planner.intents import Intent
from planner.policy import Policy
from quotekeeper.lab.virtual.engine import VirtualEngine
from quotekeeper.lab.virtual.network import Parcel, VirtualNetwork
from quotekeeper.lab.virtual.timeline import Timeline
from quotekeeper.testing.counterparty import BinaryCounterparty, Counterparty
from state.markets import Book, Level, Rewards, Side
from state.modes import Mode

Number = Decimal | int | float | str
SETTLE_S = 0.5  # for all that an action sets off, short of the venue's next ledger
START_S = 30
DAILY_REWARD = Decimal(100)


@dataclass(frozen=True, slots=True)
class Message:
    """One message between actors. The class of its body is the engine's own, and may change."""

    sender: str
    receiver: str
    kind: str
    body: Any


class _Silent(Strategy):
    def quote(self, view: MarketView) -> None:
        return None


def _exact(number: Number) -> Decimal:
    return Decimal(str(number))


class Harness:
    """One market on a sandbox. It starts the engine, and returns once that may quote.

    `limits` are the market's settings of the same names, such as `max_position`.
    """

    def __init__(
        self,
        strategy: Strategy | None = None,
        *,
        venue: str = "xrpl",
        base: Number = 1000,
        quote: Number = 1000,
        complement: Number = 0,
        actors: Collection[str] = tuple(Role),
        matching_engine: Literal["classic", "nex"] = "classic",
        **limits: Number | bool,
    ) -> None:
        self.messages: list[Message] = []
        self._timeline = Timeline()
        self._matching_engine = matching_engine
        self._post_only = bool(limits.get("post_only", True))
        self._other = self._open(venue, _exact(base), _exact(quote), _exact(complement))
        self._name = self._other.market.name
        self._network = VirtualNetwork(self._timeline, self._other.server)
        values: dict[str, Any] = {k: v if isinstance(v, bool) else _exact(v) for k, v in limits.items()}
        values = {**getattr(strategy, "market_defaults", {}), **values}
        market = MarketConfig(self._other.market, lambda: strategy or _Silent(), Policy(**values))
        config = self._configure(Config(venue=self._other.venue, markets=(market,)))
        self._roles = [Role(name) for name in actors]
        self._engine = VirtualEngine(config, self._other.secret, self._network, self._roles)
        self._engine.on_message = self._record
        self._book = Book()
        self._venue_rules = imitate(config.venue, PaperSettings()).settings.rules[self._name]
        self._rule_changes: dict[str, Any] = {}
        self._context = MarketContext(self._venue_rules)
        self.set_book(*self._other.default_book)
        self.restart()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self._engine.kill()
        self._engine.store.close()

    # What a test can do

    def publish(self, intent: Intent) -> None:
        """Publish it once, as a strategy that has seen every fill so far."""
        state = self._engine.views.markets.get(self._name)
        seen_fill = state.fills[-1].id if state and state.fills else 0
        published = publication(self._name, intent, seen_fill, lambda: self._timeline.now)
        self._engine.post(Role.STRATEGY, Role.EXECUTOR, published)
        self.advance(SETTLE_S)

    def set_book(self, bid: Number, ask: Number) -> None:
        """Move other people's best prices. On XRPL this closes a ledger."""
        self._other.set_book(_exact(bid), _exact(ask))
        self._book = Book((Level(_exact(bid), Decimal(1000)),), (Level(_exact(ask), Decimal(1000)),))
        self._stand_in_for_executor()
        self.advance(SETTLE_S)

    def set_rules(
        self,
        *,
        reward_band: Number | None = None,
        reward_size: Number = 0,
        starts_at: float | None = None,
        ends_at: float | None = None,
    ) -> None:
        """Tell the engine of these, in place of the venue's. Without a band, there are no rewards."""
        band = None if reward_band is None else _exact(reward_band)
        rewards = None if band is None else Rewards(band, _exact(reward_size), DAILY_REWARD)
        self._rule_changes = {"rewards": rewards, "starts_at": starts_at, "ends_at": ends_at}
        rules = replace(self._venue_rules, **self._rule_changes)
        self._announce(RulesSeen(self._name, self._venue_rules), rules=rules)

    def set_outside_price(self, price: Number | None) -> None:
        """One reading, which then ages. From now on, the market is quoted only while it has one."""
        engine, exact = self._engine, None if price is None else _exact(price)
        first, *others = engine.config.markets
        if first.outside is None:
            first = replace(first, outside=OutsidePrice(sources=()))
            engine.config = replace(engine.config, markets=(first, *others))
            if engine.executor is not None:
                engine.executor.reconfigure(engine.config)
        self._announce(PriceSeen(self._name, exact), outside_price=exact, outside_at=self._timeline.now)

    def print_trade(self, side: str, price: Number, size: Number) -> None:
        """Report a trade between other people, with the taker's side. It moves no book and fills nothing."""
        seen = TradeSeen(self._name, Side(side), _exact(price), _exact(size))
        trades = self._context.trades
        trade = Trade(
            trades[-1].id + 1 if trades else 1, seen.side, seen.price, seen.size, self._timeline.now
        )
        self._announce(seen, trades=(*trades, trade))

    def fill(self, order: OpenOrder, size: Number | None = None) -> None:
        """Trade against it. Better prices fill first. On XRPL this closes a ledger, ahead of any cancel."""
        stored = self._engine.store.order(order.id)
        if stored is None:
            raise ValueError(f"There is no order {order.id}: take one from `orders`.")
        self._other.take(stored, order.size if size is None else _exact(size))
        self.advance(SETTLE_S)

    def resolve(self, winner: str | None) -> None:
        """End a Polymarket market for "YES" or "NO". With None, each pays a half."""
        self._binary("resolve").resolve(winner)
        self.advance(SETTLE_S)

    def redeem(self) -> None:
        """Turn the shares of a resolved market into pUSD. The engine books it when it next reads the feed."""
        self._binary("redeem").redeem()
        self.advance(SETTLE_S)

    def pay_reward(self, amount: Number) -> None:
        """Pay a liquidity reward in pUSD. The engine books it when it next reads the feed."""
        self._binary("pay_reward").pay_reward(_exact(amount))
        self.advance(SETTLE_S)

    def close_ledger(self, count: int = 1) -> None:
        """On Polymarket, wait instead for as long as a trade takes to settle."""
        for _ in range(count):
            self._other.close_ledger()
            self.advance(self._other.ledger_s)

    def advance(self, seconds: float) -> None:
        """Let time pass, with no ledger closing."""
        self._timeline.advance(seconds)

    def drop_reply(self) -> None:
        """The next order or cancel reaches the venue, and its reply is lost."""

        def lose(parcel: Parcel) -> list[Parcel]:
            if not self._other.is_submit_reply(parcel):
                return [parcel]
            self._network.filters.remove(lose)
            return []

        self._network.filters.append(lose)

    def restart(self) -> None:
        """Kill every actor, and start again from what was committed."""
        engine = self._engine
        engine.start()
        self._stand_in_for_executor()
        deadline, seen = self._timeline.now + START_S, len(engine.notices)
        self.advance(SETTLE_S)
        while len(self._roles) == len(Role) and self._timeline.now < deadline:
            if any(notice.event in ("checked", "check_failed") for notice in engine.notices[seen:]):
                break
            self.advance(SETTLE_S)

    def stop(self) -> None:
        """Begin a shutdown, as SIGTERM does."""
        self._engine.post(None, Role.EXECUTOR, Stop())
        self.advance(SETTLE_S)

    # What a test can see

    @property
    def view(self) -> MarketView:
        """What the strategy would be shown now."""
        views = self._engine.views
        state = views.markets.get(self._name) or MarketState(Mode.NORMAL, None, (), ())
        return market_view(self._other.market, state, views.holdings, self._timeline.now, self._context)

    @property
    def orders(self) -> tuple[OpenOrder, ...]:
        return self.view.orders

    @property
    def intent(self) -> Intent | None:
        """The last that was published."""
        bodies = (message.body for message in reversed(self.messages))
        return next((body.intent for body in bodies if isinstance(body, Published)), None)

    @property
    def blocked(self) -> str:
        """Why the market is not being quoted as asked, or nothing."""
        state = self._engine.views.markets.get(self._name)
        return state.blocked if state else ""

    @property
    def events(self) -> list[str]:
        """The name of each event that has been logged."""
        return [notice.event for notice in self._engine.notices]

    @property
    def books_match(self) -> bool:
        """Do the stored balances and resting orders equal the venue's own?"""
        store = self._engine.store
        balances = store.balances()
        resting = {order.venue_id for order in store.live_orders() if order.rested_cursor is not None}
        same_balances = all(balances.get(asset, 0) == held for asset, held in self._other.balances().items())
        return same_balances and resting == self._other.open_orders()

    def _open(self, venue: str, base: Decimal, quote: Decimal, complement: Decimal) -> Counterparty:
        if venue == "xrpl":
            from quotekeeper.testing.xrpl import XrplCounterparty

            return XrplCounterparty(self._timeline, base, quote)
        if venue == "polymarket":
            from gateway.polymarket.venue import require_extra

            require_extra()
            from quotekeeper.testing.polymarket import PolymarketCounterparty

            return PolymarketCounterparty(
                self._timeline, base, quote, complement, self._matching_engine, self._post_only
            )
        raise ValueError(f"There is no venue {venue!r}: use 'xrpl' or 'polymarket'.")

    def _binary(self, method: str) -> BinaryCounterparty:
        if not isinstance(self._other, BinaryCounterparty):
            raise ValueError(f"`{method}` is for Polymarket: make the harness with venue='polymarket'.")
        return self._other

    def _configure(self, config: Config) -> Config:
        return config

    def _record(self, sender: Role | None, receiver: Role, body: object) -> object:
        if isinstance(body, RulesSeen) and body.market == self._name:
            self._venue_rules = body.rules
            body = replace(body, rules=replace(body.rules, **self._rule_changes))
        elif isinstance(body, Views):
            self._context = body.contexts.get(self._name, self._context)
        self.messages.append(Message(sender or "root", receiver, type(body).__name__, body))
        return body

    def _announce(self, event: object, **context: Any) -> None:
        """As the gateway would. `context` is what an executor would make of it."""
        if Role.EXECUTOR in self._roles:
            self._engine.post(Role.GATEWAY, Role.EXECUTOR, event)
        else:
            self._context = replace(self._context, **context)
            self._stand_in_for_executor()
        self.advance(SETTLE_S)

    def _stand_in_for_executor(self) -> None:
        """Without one, the strategy is shown the book and the venue's balances."""
        if Role.EXECUTOR not in self._roles:
            holdings = {asset: Holding(held, held, held) for asset, held in self._other.balances().items()}
            state = MarketState(Mode.NORMAL, self._book, (), ())
            self._engine.views = Views(holdings, {self._name: state}, {self._name: self._context})
            self._engine.post(Role.EXECUTOR, Role.STRATEGY, self._engine.views)
