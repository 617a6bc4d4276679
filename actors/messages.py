"""What the executor, the strategy, the root process and an operator say to each other."""

from dataclasses import dataclass, field
from decimal import Decimal
from enum import StrEnum
from typing import Any

from actors.strategy import Holding, OpenOrder, Trade
from planner.intents import Intent
from planner.model import Omission
from state.markets import Book, Rules
from state.modes import Mode, TruthStatus
from state.records import Anomaly


@dataclass(frozen=True, slots=True)
class Published:
    """A strategy's latest word on one market."""

    market: str
    intent: Intent
    at: float
    seen_fill: int = 0  # the id of the last fill that the strategy could see
    refusal: str = ""  # why what the strategy returned is no valid intent
    seen_book: int | None = None  # the cursor of the book that the strategy could see
    idle_reason: str = ""  # why the intent is empty, in the strategy's words
    strategy_revision: int = 0  # tells the strategy that made it from one that a reload has replaced


@dataclass(frozen=True, slots=True)
class StrategyLost:
    at: float


@dataclass(frozen=True, slots=True)
class Stop:
    pass


@dataclass(frozen=True, slots=True)
class MarketState:
    mode: Mode
    book: Book | None
    orders: tuple[OpenOrder, ...]
    fills: tuple[Trade, ...]
    blocked: str = ""  # why it is not quoting as asked
    omissions: tuple[Omission, ...] = ()
    book_cursor: int | None = None


@dataclass(frozen=True, slots=True)
class MarketContext:
    """What changes far less often than the book, and so is not sent with it."""

    rules: Rules | None = None
    trades: tuple[Trade, ...] = ()
    outside_price: Decimal | None = None
    outside_at: float = 0  # when it arrived, in true time


@dataclass(frozen=True, slots=True)
class Views:
    """What has changed. Holdings are shown first, so whoever sees a fill also sees what it moved."""

    holdings: dict[str, Holding]
    markets: dict[str, MarketState]
    contexts: dict[str, MarketContext] = field(default_factory=dict)

    def update(self, newer: "Views") -> None:
        self.holdings.update(newer.holdings)
        self.markets.update(newer.markets)
        self.contexts.update(newer.contexts)


@dataclass(frozen=True, slots=True)
class ScoringStatus:
    """The venue's word on our liquidity rewards. An order that it has not yet judged is in neither count."""

    scoring: int
    not_scoring: int
    earned_today: Decimal | None


@dataclass(frozen=True, slots=True)
class MarketStatus:
    quoting: bool  # an order of ours rests, or is being replaced
    reason: str  # why it is not quoting, or not all that the strategy asks for
    since: float  # when `quoting` last changed
    two_sided_s: float  # for so long have both sides rested,
    observed_s: float  # of so long since this engine first had a book
    mark: Decimal | None = None
    rewards: ScoringStatus | None = None


@dataclass(frozen=True, slots=True, kw_only=True)
class Status:
    at: float
    mode: Mode
    reason: str
    degraded_since: float | None
    halts_at: float | None
    paused: bool
    blocked: str  # empty when it may quote
    truth_status: TruthStatus
    checked_at: float | None
    drift: dict[str, Decimal]
    open_orders: int
    reviews: tuple[Anomaly, ...]  # the oldest
    review_count: int
    cursor: int | None
    lag: int  # cursors that the venue is ahead of the books
    tip_at: float | None
    oldest_replace_at: float | None
    queue_depth: int
    markets: dict[str, MarketStatus] = field(default_factory=dict)


class Action(StrEnum):
    PAUSE = "pause"
    RESUME = "resume"
    RESYNC = "resync"
    REALIGN = "realign"
    REVIEW = "review"
    CLEAR_HALT = "clear-halt"
    ORDERS = "orders"
    MARKETS = "markets"


class Resolution(StrEnum):
    RETRY = "retry"
    WRITE_OFF = "write-off"
    CANCEL = "cancel"
    ADOPT = "adopt"
    IGNORE = "ignore"


@dataclass(frozen=True, slots=True)
class Request:
    action: Action
    reason: str = ""
    apply: bool = False  # of a realign
    review_id: int | None = None
    resolution: Resolution | None = None
    market: str = ""  # without one, all


@dataclass(frozen=True, slots=True)
class Answer:
    ok: bool
    text: str
    rows: tuple[dict[str, Any], ...] = ()


@dataclass(frozen=True, slots=True)
class Notice:
    """One decision or happening. Logs and counters are both made from these."""

    at: float
    level: str
    event: str
    details: dict[str, Any] = field(default_factory=dict)
