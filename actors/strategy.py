"""What a strategy is, and what it sees."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from decimal import Decimal

from planner.intents import Intent
from state.amounts import ZERO
from state.markets import Book, Rules, Side
from state.modes import Mode


@dataclass(frozen=True, slots=True)
class Holding:
    settled: Decimal = ZERO
    effective: Decimal = ZERO  # as if every matched trade had settled
    available: Decimal = ZERO  # for new orders: settled, less reservations, reserves and buffers


@dataclass(frozen=True, slots=True)
class OpenOrder:
    """One of our orders that is on the book, or on its way there or off it."""

    id: int
    side: Side
    price: Decimal
    size: Decimal  # what is left
    state: str


@dataclass(frozen=True, slots=True)
class Trade:
    """One of our fills, or a public trade, whose side is the taker's. In each list, ids only grow."""

    id: int
    side: Side
    price: Decimal
    size: Decimal
    at: float
    settlement: str = "settled"  # on Polymarket "pending" at first, and perhaps "failed" in the end


@dataclass(frozen=True, slots=True)
class MarketView:
    """One market, now. On a binary market every price, size and side is in terms of YES."""

    market: str
    now: float
    mode: Mode
    book: Book
    base: Holding
    quote: Holding
    complement: Holding  # NO shares; nothing on a spot market
    orders: tuple[OpenOrder, ...]
    fills: tuple[Trade, ...]  # the latest, oldest first
    is_binary: bool = False
    trades: tuple[Trade, ...] = ()  # anybody's latest, oldest first
    rules: Rules | None = None
    outside_price: Decimal | None = None  # None while it is stale, or its sources disagree
    outside_age_s: float | None = None

    @property
    def position(self) -> Decimal:
        """Effective base inventory. On a binary market, YES less NO."""
        return self.base.effective - self.complement.effective


class Strategy(ABC):
    """Says which quotes one market should have. Its settings arrive as keyword arguments."""

    refresh_s: float = 1
    idle_reason: str = ""  # shown to the operator while its intent is empty
    _waker: Callable[[], None] | None = None

    @abstractmethod
    def quote(self, view: MarketView) -> Intent | None:
        """Called when the market changes, and at least every `refresh_s`. None says nothing new."""

    def wake(self) -> None:
        """Have `quote` called at once. Any thread may call this, such as one that reads an outside feed."""
        if self._waker is not None:
            self._waker()
