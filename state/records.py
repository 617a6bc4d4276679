"""The rows of the books' history."""

from dataclasses import dataclass
from decimal import Decimal

from state.activity import Cause, Settlement
from state.markets import Side


@dataclass(slots=True)
class Entry:
    """One movement of one asset. A balance is the sum of its settled entries."""

    activity_id: str
    line: int
    asset: str
    amount: Decimal
    cause: Cause
    settlement: Settlement
    cursor: int
    at: float
    note: str = ""


@dataclass(slots=True)
class Fill:
    """`base_amount` of `asset` was bought or sold for `quote_amount` of `cash`."""

    id: int
    activity_id: str
    order_id: int | None
    market: str
    side: Side
    asset: str
    cash: str
    base_amount: Decimal
    quote_amount: Decimal
    settlement: Settlement
    cursor: int
    at: float


@dataclass(slots=True)
class Anomaly:
    """Something that should not have happened. A held one waits for proof, or for an operator."""

    id: int
    code: str
    detail: str
    at: float
    order_id: int | None = None
    held: bool = False
    resolution: str = ""


@dataclass(frozen=True, slots=True)
class Attempt:
    """One step taken to verify a submission."""

    submission_id: int
    order_id: int | None
    attempt: int
    phase: int
    method: str
    outcome: str
    duration_s: float
    quality: str
    at: float


@dataclass(slots=True)
class FillMarks:
    """A market's reference price as a fill was booked, and afterwards. None where it was not seen."""

    fill_id: int
    mark: Decimal | None
    after_1s: Decimal | None = None
    after_10s: Decimal | None = None
    after_60s: Decimal | None = None


# For each length of interval, in seconds, how many of the latest are kept: an hour, a week and two years.
KEPT_INTERVALS = {1: 3600, 60: 7 * 1440, 3600: 730 * 24}


@dataclass(slots=True)
class Interval:
    """A second, minute or hour of one market: how it stood when last sampled, and its time on the book."""

    length_s: int
    slot: int  # in a ring, so that a new interval overwrites the oldest of its length
    market: str
    at: float
    mark: Decimal | None
    bid: Decimal | None  # our best
    ask: Decimal | None
    observed_s: float
    two_sided_s: float

    @property
    def number(self) -> int:
        return int(self.at // self.length_s)
