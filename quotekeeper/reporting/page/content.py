"""What a report's page says. A figure that the data does not hold is None."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from decimal import Decimal

from quotekeeper.reporting.series import Execution, Sample
from state.amounts import ZERO


@dataclass(frozen=True, slots=True, kw_only=True)
class Outcome:
    """One market's, under one queue assumption or in real trading."""

    label: str
    profit: Decimal  # spread + inventory + unsplit - fees
    spread: Decimal | None
    inventory: Decimal | None
    unsplit: Decimal | None = None  # of fills that have no mark of their moment, if there are any
    fees: Decimal
    rewards: Decimal | None
    drawdown: Decimal | None
    uptime: float | None
    opening_position: Decimal = ZERO
    position: Decimal
    volume: Decimal
    fills: Sequence[Execution]
    samples: Sequence[Sample]


@dataclass(frozen=True, slots=True, kw_only=True)
class Section:
    name: str
    base: str
    quote: str
    outcomes: Sequence[Outcome]  # the first leads
    remarks: Sequence[str] = ()


@dataclass(frozen=True, slots=True)
class Tile:
    label: str
    value: str
    unit: str = ""
    detail: str = ""
    sign: int = 0


@dataclass(frozen=True, slots=True)
class Listing:
    title: str
    caption: str
    rows: Sequence[Sequence[str]]  # the first is the headings


@dataclass(frozen=True, slots=True, kw_only=True)
class Page:
    kind: str  # BACKTEST, PAPER or LIVE
    title: str
    facts: Sequence[str]
    start: float | None
    end: float | None
    rewards_label: str
    sections: Sequence[Section]
    assumptions: Sequence[str]
    warnings: Sequence[str] = ()
    totals: Sequence[Tile] = ()
    listings: Sequence[Listing] = field(default_factory=tuple)
