"""What a backtest found. Money is in each market's quote asset, and a binary market is in terms of YES."""

from dataclasses import dataclass
from decimal import Decimal

from gateway.paper.settings import PaperSettings
from quotekeeper.reporting.series import Execution, Sample
from state.markets import Market
from state.modes import Mode

ASSUMES = (
    "Nobody reacts to our orders.",
    "Rewards are an estimate, and are not in the profit.",
    "A gap in the data ends our orders, unfilled.",
)


@dataclass(frozen=True, slots=True, kw_only=True)
class MarketResult:
    market: Market
    fills: list[Execution]
    position: Decimal  # what the fills have added to the opening inventory
    volume: Decimal  # of the base asset
    mark: Decimal | None  # the last reference price, or the payout
    profit: Decimal  # spread + inventory - fees
    spread: Decimal  # each fill against the mark of its moment
    inventory: Decimal  # what the mark did to the position afterwards
    fees: Decimal
    unpriced_fees: dict[str, Decimal]  # by asset: those that this market gives no price for, so not in `fees`
    rewards: Decimal | None  # None where the data has no reward rules
    drawdown: Decimal  # the deepest fall of the profit from its peak
    markouts: dict[int, Decimal | None]  # by horizon: the later mark against our price, for each unit filled
    uptime: float  # the share of `observed_s` for which both sides rested
    observed_s: float  # apart from gaps
    gaps: int
    samples: list[Sample]  # evenly spaced, and bounded in number
    reason: str  # why it was not quoting at the end, if it was not
    earlier: Sample | None = None  # as it stood at the end of `split_ms`, if the data went beyond that


@dataclass(frozen=True, slots=True, kw_only=True)
class Result:
    settings: PaperSettings
    events: int  # apart from rules
    replay_s: float  # processor time, reading the data apart
    start: float
    end: float
    markets: dict[str, MarketResult]
    mode: Mode  # at the end: a loss limit halts a backtest too
    mode_reason: str
    warnings: dict[str, int]  # the engine's, by event and cause
    omissions: dict[str, int]  # why quotes were left out, and how often that began
