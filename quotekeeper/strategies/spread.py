"""A ladder of quotes on either side of a reference price."""

import math
from dataclasses import dataclass
from decimal import Decimal

from quotekeeper import Intent, MarketView, Quote
from quotekeeper.strategies.built_in import BuiltIn, Reference
from quotekeeper.strategies.hazards import BPS

MAX_LEVELS = 100


@dataclass(kw_only=True)
class Spread(BuiltIn):
    size: Decimal  # of each quote, in the base asset
    spread_bps: Decimal = Decimal(20)  # from the centre to the first quote on each side
    levels: int = 1
    level_spacing_bps: Decimal | None = None  # without it, spread_bps
    reference: Reference = "book"
    refresh_tolerance_bps: Decimal = Decimal(0)  # the centre stays until it is wrong by more than this
    skew_bps: Decimal = Decimal(0)  # the most that inventory moves the centre
    target_position: Decimal | None = None
    skew_range: Decimal | None = None  # the skew is full this far from the target; without it, one ladder
    price_floor: Decimal | None = None  # it never sells below this
    price_ceiling: Decimal | None = None  # it never buys above this
    price_grid: Decimal | None = None  # quotes sit on consecutive multiples of this

    def __post_init__(self) -> None:
        super().__post_init__()
        self._ladder_size = self.size * self.levels
        self._centre: Decimal | None = None
        self._require_positive("size", "spread_bps", "level_spacing_bps", "skew_range")
        self._require_positive("price_floor", "price_ceiling", "price_grid")
        self._require_not_negative("refresh_tolerance_bps", "skew_bps")
        self._require_reference(self.reference)
        self._require("levels", 1 <= self.levels <= MAX_LEVELS, f"write a number from 1 to {MAX_LEVELS}")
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

    def _wanted(self, view: MarketView) -> Intent:
        position = self._traded_position(view)
        reference = self._reference_price(view, self.reference)
        if reference is None:
            self._centre = None
            return Intent()
        centre = self._steadied(reference * (1 - self._skew(position)))
        bids = [price for price in self._ladder(centre, -1) if 0 < price <= (self.price_ceiling or price)]
        asks = [price for price in self._ladder(centre, 1) if price >= (self.price_floor or price)]
        return Intent(*(tuple(Quote(price, self.size) for price in side) for side in (bids, asks)))

    def _ladder(self, centre: Decimal, outwards: int) -> list[Decimal]:
        levels = range(self.levels)
        if self.price_grid is None:
            return [centre * (1 + outwards * self._distance_bps(level) / BPS) for level in levels]
        steps = centre * (1 + outwards * self.spread_bps / BPS) / self.price_grid
        first = math.ceil(steps) if outwards > 0 else math.floor(steps)
        return [(first + outwards * level) * self.price_grid for level in levels]

    def _skew(self, position: Decimal) -> Decimal:
        """Too much inventory lowers both sides, so that more of it is sold and less is bought."""
        excess = (position - (self.target_position or 0)) / (self.skew_range or self._ladder_size)
        return max(Decimal(-1), min(excess, Decimal(1))) * self.skew_bps / BPS

    def _steadied(self, centre: Decimal) -> Decimal:
        if self._centre is None or abs(centre / self._centre - 1) * BPS > self.refresh_tolerance_bps:
            self._centre = centre
        return self._centre

    def _distance_bps(self, level: int) -> Decimal:
        return self.spread_bps + level * (self.level_spacing_bps or self.spread_bps)
