"""What the built-in strategies share: stepping back, a reference price, and a position without fees."""

import math
from abc import abstractmethod
from dataclasses import dataclass
from decimal import Decimal
from operator import attrgetter
from typing import Literal

from quotekeeper import Intent, MarketView, Strategy
from quotekeeper.strategies.hazards import AdverseFills, Jump, Sweep

Reference = Literal["book", "amm", "outside"] | Decimal
WATCHED_PRICES = ("book.mid", "book.amm_price", "outside_price")
BINARY_BOOK_WIDTH = Decimal("0.5")
DUST_SHARE = Decimal("0.01")  # of one side's ladder: far more than the fees of replacing it
LONGEST_S = 31_536_000


@dataclass(kw_only=True)
class BuiltIn(Strategy):
    max_book_width: Decimal | None = None  # best ask less best bid; without it, 0.50 on a binary market
    # Any of these three, if it is above zero, can make it step back.
    jump_bps: Decimal = Decimal(0)
    sweep_size: Decimal = Decimal(0)
    adverse_fills: int = 0
    step_back_window_s: float = 5  # in which each is measured
    step_back_s: float = 30

    def __post_init__(self) -> None:
        self._require_positive("max_book_width")
        self._require_not_negative("jump_bps", "sweep_size", "adverse_fills")
        self._require_seconds("step_back_window_s", "step_back_s")
        window_s = float(self.step_back_window_s)
        self._hazards: list[Jump | Sweep | AdverseFills] = []
        if self.jump_bps:
            self._hazards += (Jump(self.jump_bps, window_s, attrgetter(price)) for price in WATCHED_PRICES)
        if self.sweep_size:
            self._hazards.append(Sweep(self.sweep_size, window_s))
        if self.adverse_fills:
            self._hazards.append(AdverseFills(self.adverse_fills, window_s))
        self._back_at = -math.inf
        self._hazard = ""
        self._last_view: MarketView | None = None
        self._position = self._ladder_size = Decimal(0)

    @abstractmethod
    def _wanted(self, view: MarketView) -> Intent:
        """It is asked even while stepping back, so that what it measures has no holes."""

    def quote(self, view: MarketView) -> Intent:
        self.idle_reason = ""
        intent = self._wanted(view)
        for hazard in self._hazards:
            if hazard.strikes(view):
                self._back_at, self._hazard = view.now + float(self.step_back_s), hazard.name
        return self._idle(f"stepping back after {self._hazard}") if view.now < self._back_at else intent

    def _idle(self, reason: str) -> Intent:
        self.idle_reason = reason
        return Intent()

    def _reference_price(self, view: MarketView, reference: Reference) -> Decimal | None:
        if reference == "book":
            return None if self._is_too_wide(view) else view.book.mid
        if reference == "amm":
            return view.book.amm_price
        return view.outside_price if reference == "outside" else reference

    def _is_too_wide(self, view: MarketView) -> bool:
        book, limit = view.book, self.max_book_width or (BINARY_BOOK_WIDTH if view.is_binary else None)
        return bool(limit and book.bids and book.asks and book.asks[0].price - book.bids[0].price > limit)

    def _traded_position(self, view: MarketView) -> Decimal:
        """The position without the network fees since it last really moved.

        A fee paid in the base asset would otherwise move the centre, and the requote would pay another.
        Each change is judged alone, so that fees never add up to a requote.
        """
        last, self._last_view = self._last_view, view
        dust = 0 if view.is_binary else self._ladder_size * DUST_SHARE
        if last is None or view.fills != last.fills or abs(view.position - last.position) > dust:
            self._position = view.position
        return self._position

    def _require(self, name: str, holds: bool, cure: str) -> None:
        if not holds:
            raise ValueError(f"{name} = {getattr(self, name)}: {cure}")

    def _require_positive(self, *names: str) -> None:
        for name in names:
            value = getattr(self, name)
            self._require(name, value is None or value > 0, "write a number above zero")

    def _require_not_negative(self, *names: str) -> None:
        for name in names:
            self._require(name, getattr(self, name) >= 0, "write zero or more")

    def _require_seconds(self, *names: str) -> None:
        for name in names:
            self._require(
                name, 0 < getattr(self, name) <= LONGEST_S, "write seconds: above zero, up to a year"
            )

    def _require_reference(self, reference: Reference) -> None:
        is_named = reference in ("book", "amm", "outside")
        self._require("reference", is_named or Decimal(reference) > 0, "write a price above zero")
