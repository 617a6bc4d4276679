"""A ladder of quotes on either side of a reference price."""

from dataclasses import dataclass, field
from decimal import Decimal
from typing import Literal

from quotekeeper import Book, Intent, MarketView, Quote, Strategy

BPS = Decimal(10_000)
MAX_LEVELS = 100
POSITIVE = ("size", "spread_bps", "level_spacing_bps", "skew_range", "price_floor", "price_ceiling")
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
        is_above_zero = self._distance_bps(self.levels - 1) < BPS
        self._require("spread_bps", is_above_zero, "the last bid would be at zero: narrow it, or drop levels")
        self._require("skew_bps", self.skew_bps < BPS, "write less than 10000")
        has_target = not self.skew_bps or self.target_position is not None
        self._require("skew_bps", has_target, "also set target_position, the inventory to lean towards")
        if self.price_floor and self.price_ceiling:
            self._require(
                "price_floor", self.price_floor <= self.price_ceiling, "keep it under price_ceiling"
            )

    def quote(self, view: MarketView) -> Intent:
        reference = self._reference_price(view.book)
        if reference is None:
            self._centre = None
            return Intent()
        centre = self._steadied(reference * (1 - self._skew(view.position)))
        distances = [self._distance_bps(level) / BPS for level in range(self.levels)]
        bids = [Quote(centre * (1 - distance), self.size) for distance in distances]
        asks = [Quote(centre * (1 + distance), self.size) for distance in distances]
        return Intent(
            tuple(bid for bid in bids if self.price_ceiling is None or bid.price <= self.price_ceiling),
            tuple(ask for ask in asks if self.price_floor is None or ask.price >= self.price_floor),
        )

    def _reference_price(self, book: Book) -> Decimal | None:
        if self.reference == "book":
            return book.mid
        return book.amm_price if self.reference == "amm" else self.reference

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
