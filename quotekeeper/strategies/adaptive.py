"""A bid and an ask by the formulas of Guéant, Lehalle and Fernandez-Tapia, fitted to the market as it goes.

Takers reach a depth `d` from the price at the rate `A exp(-k d)`. Depths are then exponential, so the
likeliest `k` is one over their mean, and `A` is their number a second and a side.
"""

from collections import deque
from dataclasses import dataclass
from decimal import Decimal

from quotekeeper import Intent, MarketView, Quote
from quotekeeper.strategies.built_in import BuiltIn, Reference
from quotekeeper.strategies.hazards import BPS, Unseen, distance_of

ZERO = Decimal(0)
REFIT_S = 5
ORDERS_OF_INVENTORY = 5
TOLERANCE = Decimal("0.2")  # a quote stays until it is wrong by this share of the half spread
# Until trades say otherwise, it is as if so many had come in so long, each as deep as half the book's width.
ASSUMED_TRADES, ASSUMED_S = 3, 60
LEAST_ASSUMED_BPS = Decimal(20)


def half_spread_and_skew(
    rate: Decimal, decay: Decimal, volatility: Decimal, aversion: Decimal
) -> tuple[Decimal, Decimal]:
    """From A a second, k a tick, and ticks a root second. Both are in ticks, the skew for each order held."""
    growth = (1 + aversion / decay).ln()
    c1 = growth / aversion
    c2 = (aversion / (2 * rate * decay) * (growth * (decay / aversion + 1)).exp()).sqrt()
    return c1 + c2 * volatility / 2, c2 * volatility


class Measures:
    """The price's moves and the takers' depths, by whole seconds, so how often it looks does not matter."""

    def __init__(self, window_s: float) -> None:
        self._window_s = window_s
        self._unseen = Unseen()
        self._first_second = self._second = 0
        self._price: Decimal | None = None
        self._opening = ZERO  # as this second began
        self._moves: deque[tuple[int, Decimal]] = deque()  # squared
        self._depths: deque[tuple[int, Decimal]] = deque()

    def see(self, view: MarketView, price: Decimal) -> None:
        second, trades = int(view.now), self._unseen.among(view.trades)
        if self._price is None:  # the first view's trades were made at prices that we never saw
            self._first_second, self._second, self._opening, trades = second, second, price, []
        elif second != self._second:
            if self._price != self._opening:
                self._moves.append((self._second, (self._price - self._opening) ** 2))
            self._second, self._opening = second, self._price
        # From the opening, since the book can show what a trade did before the trade is printed.
        self._depths += (
            (second, max(ZERO, each.side.sign * (each.price - self._opening))) for each in trades
        )
        self._price = price

    def fit(self, second: int, assumed_depth: Decimal) -> tuple[Decimal, Decimal, Decimal]:
        """A, the mean depth and the volatility, from all that came before `second`."""
        for samples in self._moves, self._depths:
            while samples and samples[0][0] < second - self._window_s:
                samples.popleft()
        span_s = Decimal(max(1, min(second - self._first_second, int(self._window_s))))
        depths = [depth for at, depth in self._depths if at < second] + [assumed_depth] * ASSUMED_TRADES
        variance = sum((move for at, move in self._moves if at < second), ZERO) / span_s
        return len(depths) / (span_s + ASSUMED_S) / 2, sum(depths, ZERO) / len(depths), variance.sqrt()


@dataclass(kw_only=True)
class Adaptive(BuiltIn):
    size: Decimal
    risk_aversion: Decimal = Decimal("0.05")
    window_s: float = 600
    min_spread_bps: Decimal = Decimal(5)  # no quote is nearer to the reference price
    reference: Reference = "book"
    target_position: Decimal | None = None  # without it, zero on a binary market, or else what it first sees
    max_inventory: Decimal | None = None  # this far from the target, it only reduces

    def __post_init__(self) -> None:
        super().__post_init__()
        self._require_positive("size", "min_spread_bps", "max_inventory")
        is_sane = Decimal("1e-6") <= self.risk_aversion <= 1000
        self._require("risk_aversion", is_sane, "write a number from 0.000001 to 1000")
        self._require("window_s", 10 <= self.window_s <= 86_400, "write from 10 to 86400 seconds")
        self._require("min_spread_bps", self.min_spread_bps < BPS, "write less than 10000")
        self._require_reference(self.reference)
        self._ladder_size = self.size
        self._measures = Measures(float(self.window_s))
        self._target = self.target_position
        self._fitted_at: int | None = None
        self._half_spread = self._skew = ZERO
        self._prices: dict[int, Decimal] = {}

    def _wanted(self, view: MarketView) -> Intent:
        position = self._traded_position(view)
        price = self._reference_price(view, self.reference)
        if price is None:
            return self._idle("there is no reference price")
        if self._target is None:
            self._target = ZERO if view.is_binary else position
        self._measures.see(view, price)
        self._refit(view, price)
        most = self.max_inventory or self.size * ORDERS_OF_INVENTORY
        excess = max(-most, min(position - self._target, most))
        centre = price - self._skew * excess / self.size
        bid, ask = (self._steadied(view, price, centre, outwards) for outwards in (-1, 1))
        has_bid, has_ask = bid > 0 and excess < most, (ask < 1 or not view.is_binary) and excess > -most
        return Intent((Quote(bid, self.size),) * has_bid, (Quote(ask, self.size),) * has_ask)

    def _refit(self, view: MarketView, price: Decimal) -> None:
        second = int(view.now) // REFIT_S * REFIT_S
        if second == self._fitted_at:
            return
        book, self._fitted_at = view.book, second
        tick = (view.rules and view.rules.tick) or price / BPS
        width = book.asks[0].price - book.bids[0].price if book.bids and book.asks else ZERO
        assumed_depth = max(width / 2, tick, distance_of(LEAST_ASSUMED_BPS, price, view))
        rate, depth, volatility = self._measures.fit(second, assumed_depth)
        half_spread, skew = half_spread_and_skew(rate, tick / depth, volatility / tick, self.risk_aversion)
        self._half_spread, self._skew = half_spread * tick, skew * tick

    def _steadied(self, view: MarketView, price: Decimal, centre: Decimal, outwards: int) -> Decimal:
        least = distance_of(self.min_spread_bps, price, view)
        wanted = price + outwards * max(least, self._half_spread + outwards * (centre - price))
        last = self._prices.get(outwards)
        is_safe = last is not None and outwards * (last - price) >= least
        if last is None or not is_safe or abs(wanted - last) > self._half_spread * TOLERANCE:
            self._prices[outwards] = wanted
        return self._prices[outwards]
