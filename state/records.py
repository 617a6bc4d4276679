"""The rows that the books keep for good."""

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
