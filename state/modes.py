"""The engine's mode, and the one table that says how it changes.

It works because trouble only ever raises the mode, and each way down needs its own proof: a finished
resync, a clean check, or an operator's command followed by a restart.
"""

from dataclasses import dataclass, field, replace
from decimal import Decimal
from enum import StrEnum

from state.activity import Snapshot
from state.markets import Market


class Mode(StrEnum):
    NORMAL = "NORMAL"
    RESYNCING = "RESYNCING"
    DEGRADED = "DEGRADED"
    HALT = "HALT"


class Shift(StrEnum):
    RESYNC = "resync"
    RESYNCED = "resynced"
    DEGRADE = "degrade"
    RECOVER = "recover"
    HALT = "halt"
    RESTART_CLEARED = "restart_cleared"


SHIFTS: dict[tuple[Mode, Shift], Mode] = {
    (Mode.NORMAL, Shift.RESYNC): Mode.RESYNCING,
    (Mode.NORMAL, Shift.DEGRADE): Mode.DEGRADED,
    (Mode.NORMAL, Shift.HALT): Mode.HALT,
    (Mode.RESYNCING, Shift.RESYNCED): Mode.NORMAL,
    (Mode.RESYNCING, Shift.DEGRADE): Mode.DEGRADED,  # a resync never hides drift
    (Mode.RESYNCING, Shift.HALT): Mode.HALT,
    (Mode.DEGRADED, Shift.RECOVER): Mode.NORMAL,
    (Mode.DEGRADED, Shift.HALT): Mode.HALT,
    (Mode.HALT, Shift.RESTART_CLEARED): Mode.NORMAL,
}


class TruthStatus(StrEnum):
    OK = "ok"
    WARN = "warn"
    UNVERIFIED = "unverified"
    DEGRADED = "degraded"
    HALT = "halt"


@dataclass(frozen=True, slots=True)
class Comparison:
    """The last look at the venue. Drift is the venue's balance less ours, as of the same cursor."""

    at: float
    snapshot: Snapshot
    drift: dict[str, Decimal]
    across_gap: bool = False


@dataclass(frozen=True, slots=True)
class KnownMarket:
    """What a label in the books stands for, and what its base is worth."""

    market: Market
    payout: Decimal | None = None
    resolved_at: float | None = None
    mark: Decimal | None = None  # the book's reference price at the last check that had one
    marked_at: float | None = None

    def named(self, label: str) -> "KnownMarket":
        return replace(self, market=replace(self.market, name=label))


@dataclass(slots=True)
class EngineState:
    """Stored as one row a field, under the key in `STORED_KEYS` or else the field's name."""

    cursor: int | None = None  # all activity through here is booked; None until the books are opened
    opening_cursor: int = 0  # activity through here is inside the opening balances or an adjustment
    mode: Mode = Mode.NORMAL
    degraded_since: float | None = None
    reason: str = ""
    truth_status: TruthStatus = TruthStatus.UNVERIFIED
    last_check: Comparison | None = None
    paused: bool = False
    halt_cleared: bool = False
    agreed_cursor: int = 0  # of the last check that left nothing to look for in history
    realigned_cursor: int = 0
    outage_since: float | None = None  # while DEGRADED, and the time does not count towards HALT
    outage_s: float = 0  # earlier such time, in this spell
    # Replace these whole, or they are not stored.
    loss_baselines: dict[str, Decimal] = field(default_factory=dict)
    markets: dict[str, KnownMarket] = field(default_factory=dict)
    paused_markets: tuple[str, ...] = ()

    @property
    def booked_in_bulk(self) -> int:
        """Money that moved without a trade through here is in the opening balances or an adjustment."""
        return max(self.opening_cursor, self.realigned_cursor)


STORED_KEYS = {
    "cursor": "stream.position",
    "opening_cursor": "stream.opening_position",
    "mode": "inventory_truth.mode",
    "degraded_since": "inventory_truth.degraded_since",
    "reason": "inventory_truth.degraded_reason",
    "truth_status": "inventory_truth.status",
    "last_check": "inventory_truth.last_check",
}
