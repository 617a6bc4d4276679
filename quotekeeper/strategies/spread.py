"""A ladder of quotes on either side of a reference price."""

import math
from dataclasses import dataclass, field
from decimal import Decimal
from typing import Literal

from quotekeeper import Intent, MarketView, Quote, Strategy

BPS = Decimal(10_000)
MAX_LEVELS = 100
BINARY_BOOK_WIDTH = Decimal("0.5")
DUST_SHARE = Decimal("0.01")  # of one side's ladder: far more than the fees of replacing it
POSITIVE = (
    "size",
    "spread_bps",
    "level_spacing_bps",
    "skew_range",
    "price_floor",
    "price_ceiling",
    "price_grid",
    "max_book_width",
)
NOT_NEGATIVE = ("refresh_tolerance_bps", "skew_bps")


@dataclass(kw_only=True)
class Spread(Strategy):
    size: Decimal  # of each quote, in the base asset
    spread_bps: Decimal = Decimal(20)  # from the centre to the first quote on each side
    levels: int = 1
    level_spacing_bps: Decimal | None = None  # without it, spread_bps
    reference: Literal["book", "amm"] | Decimal = "book"
    refresh_tolerance_bps: Decimal = Decimal(0)  # the centre stays until it is wrong by more than this
    skew_bps: Decimal = Decimal(0)  # the most that inventory moves the centre
    target_position: Decimal | None = None
    skew_range: Decimal | None = None  # the skew is full this far from the target; without it, one ladder
    price_floor: Decimal | None = None  # it never sells below this
    price_ceiling: Decimal | None = None  # it never buys above this
    price_grid: Decimal | None = None  # quotes sit on consecutive multiples of this
    max_book_width: Decimal | None = None  # best ask less best bid; without it, 0.50 on a binary market
    _last_view: MarketView | None = field(default=None, init=False, repr=False, compare=False)
    _position: Decimal = field(default=Decimal(0), init=False, repr=False, compare=False)
    _centre: Decimal | None = field(default=None, init=False, repr=False, compare=False)

    def __post_init__(self) -> None:
        for name in POSITIVE:
            value = getattr(self, name)
            self._require(name, value is None or value > 0, "write a number above zero")
        for name in NOT_NEGATIVE:
            self._require(name, getattr(self, name) >= 0, "write zero or more")
        self._require("levels", 1 <= self.levels <= MAX_LEVELS, f"write a number from 1 to {MAX_LEVELS}")
        is_named = self.reference in ("book", "amm")
        self._require("reference", is_named or Decimal(self.reference) > 0, "write a price above zero")
        has_one_spacing = self.price_grid is None or self.level_spacing_bps is None
        self._require("level_spacing_bps", has_one_spacing, "leave it out: price_grid spaces the levels")
        is_above_zero = self._distance_bps(0 if self.price_grid else self.levels - 1) < BPS
        self._require("spread_bps", is_above_zero, "the last bid would be at zero: narrow it, or drop levels")
        self._require("skew_bps", self.skew_bps < BPS, "write less than 10000")
        has_target = not self.skew_bps or self.target_position is not None
        self._require("skew_bps", has_target, "also set target_position, the inventory to lean towards")
        if self.price_floor and self.price_ceiling:
            self._require(
                "price_floor", self.price_floor <= self.price_ceiling, "keep it under price_ceiling"
            )

    def quote(self, view: MarketView) -> Intent:
        position = self._traded_position(view)
        reference = self._reference_price(view)
        if reference is None:
            self._centre = None
            return Intent()
        centre = self._steadied(reference * (1 - self._skew(position)))
        bids = [price for price in self._ladder(centre, -1) if 0 < price <= (self.price_ceiling or price)]
        asks = [price for price in self._ladder(centre, 1) if price >= (self.price_floor or price)]
        return Intent(*(tuple(Quote(price, self.size) for price in side) for side in (bids, asks)))

    def _reference_price(self, view: MarketView) -> Decimal | None:
        book = view.book
        if self.reference != "book":
            return book.amm_price if self.reference == "amm" else self.reference
        limit = self.max_book_width or (BINARY_BOOK_WIDTH if view.is_binary else None)
        if limit and book.bids and book.asks and book.asks[0].price - book.bids[0].price > limit:
            return None
        return book.mid

    def _ladder(self, centre: Decimal, outwards: int) -> list[Decimal]:
        levels = range(self.levels)
        if self.price_grid is None:
            return [centre * (1 + outwards * self._distance_bps(level) / BPS) for level in levels]
        steps = centre * (1 + outwards * self.spread_bps / BPS) / self.price_grid
        first = math.ceil(steps) if outwards > 0 else math.floor(steps)
        return [(first + outwards * level) * self.price_grid for level in levels]

    def _traded_position(self, view: MarketView) -> Decimal:
        """The position without the network fees since it last really moved.

        A fee paid in the base asset would otherwise move the centre, and the requote would pay another.
        Each change is judged alone, so that fees never add up to a requote.
        """
        last, self._last_view = self._last_view, view
        dust = 0 if view.is_binary else self.size * self.levels * DUST_SHARE
        if last is None or view.fills != last.fills or abs(view.position - last.position) > dust:
            self._position = view.position
        return self._position

    def _skew(self, position: Decimal) -> Decimal:
        """Too much inventory lowers both sides, so that more of it is sold and less is bought."""
        excess = (position - (self.target_position or 0)) / (self.skew_range or self.size * self.levels)
        return max(Decimal(-1), min(excess, Decimal(1))) * self.skew_bps / BPS

    def _steadied(self, centre: Decimal) -> Decimal:
        if self._centre is None or abs(centre / self._centre - 1) * BPS > self.refresh_tolerance_bps:
            self._centre = centre
        return self._centre

    def _distance_bps(self, level: int) -> Decimal:
        return self.spread_bps + level * (self.level_spacing_bps or self.spread_bps)

    def _require(self, name: str, holds: bool, cure: str) -> None:
        if not holds:
            raise ValueError(f"{name} = {getattr(self, name)}: {cure}")
