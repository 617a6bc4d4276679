"""A replace, and the one table that says how it moves.

It works because a replace has a *stage*, which only moves forward, and a *state*, which is the stage or a
reason for waiting at it. Leaving a blocked state therefore returns to where it was, after a restart too.
"""

from dataclasses import dataclass
from enum import StrEnum

from state.markets import Side


class ReplaceState(StrEnum):
    INIT = "INIT"
    CANCEL_SENT = "CANCEL_SENT"
    CANCEL_CONFIRMED = "CANCEL_CONFIRMED"
    SUBMIT_SENT = "SUBMIT_SENT"
    SUBMIT_CONFIRMED = "SUBMIT_CONFIRMED"  # accepted, not filled
    FAILED = "FAILED"
    BLOCKED_UNKNOWN = "BLOCKED_UNKNOWN"
    BLOCKED_RECONCILE = "BLOCKED_RECONCILE"


R = ReplaceState
NEXT_STAGES: dict[ReplaceState, tuple[ReplaceState, ...]] = {
    R.INIT: (R.CANCEL_SENT, R.SUBMIT_SENT, R.FAILED),  # an atomic replace cancels and submits at once
    R.CANCEL_SENT: (R.CANCEL_CONFIRMED, R.FAILED),
    R.CANCEL_CONFIRMED: (R.SUBMIT_SENT, R.FAILED),
    R.SUBMIT_SENT: (R.SUBMIT_CONFIRMED, R.FAILED),
    R.SUBMIT_CONFIRMED: (),
    R.FAILED: (),
}


@dataclass(slots=True)
class Replace:
    id: int
    market: str
    side: Side
    old_order_ids: list[int]
    new_order_ids: list[int]
    created_at: float
    updated_at: float
    stage: ReplaceState = ReplaceState.INIT
    state: ReplaceState = ReplaceState.INIT
    last_error: str = ""

    @property
    def is_live(self) -> bool:
        return bool(NEXT_STAGES[self.stage])

    def advance(self, stage: ReplaceState, now: float) -> None:
        if stage not in NEXT_STAGES[self.stage]:
            raise ValueError(f"replace {self.id} cannot go from {self.stage} to {stage}")
        self.stage = self.state = stage
        self.updated_at = now
