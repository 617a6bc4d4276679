"""Tells drift from a difference that the venue's history has not had the time to explain."""

import math
from decimal import Decimal

from actors.executor.desk import Desk
from actors.executor.drift import DRIFT, judge_drift, limits_reached
from gateway.messages import ReadHistory
from state.activity import Movement, Snapshot
from state.amounts import EXACT, ZERO
from state.modes import TruthStatus


class Differences:
    def __init__(self, desk: Desk) -> None:
        self._desk = desk
        self._engine = desk.books.engine
        self._since: dict[tuple[str, TruthStatus], float] = {}  # when each asset reached each limit
        self._changed_at = -math.inf
        self._outflow_at = -math.inf

    @property
    def awaits_history(self) -> bool:
        lag_s = self._desk.config.venue.history_lag_s
        return bool(self._desk.unexplained) and self._desk.now < self._changed_at + lag_s

    def has_lost_funds(self, since: float) -> bool:
        return self._outflow_at >= since or any(amount < 0 for amount in self._desk.unexplained.values())

    def judge(self, drift: dict[str, Decimal], snapshot: Snapshot) -> TruthStatus:
        """The status that the drift calls for, leaving out what history may yet explain."""
        desk, lag_s = self._desk, self._desk.config.venue.history_lag_s
        self._hold({asset: amount for asset, amount in drift.items() if amount})
        reached = limits_reached(drift, desk.config.truth)
        self._since = {limit: self._since.get(limit, desk.now) for limit in reached}
        if not lag_s:
            return judge_drift(drift, desk.config.truth)[0]
        has_degraded = self._engine.reason.startswith(DRIFT)  # a restart gives it no more time
        overdue = {
            status for (_, status), at in self._since.items() if has_degraded or desk.now >= at + lag_s
        }
        if self.awaits_history or TruthStatus.DEGRADED in (status for _, status in reached):
            since = max(self._engine.agreed_cursor, self._engine.booked_in_bulk)
            desk.commands.append(ReadHistory(since, desk.unexplained))
        else:
            self._engine.agreed_cursor = snapshot.sure_through
        return next((s for s in (TruthStatus.DEGRADED, TruthStatus.WARN) if s in overdue), TruthStatus.OK)

    def explain(self, movements: tuple[Movement, ...]) -> None:
        """Money has moved without a trade. While history is catching up, the rest gets its time anew."""
        desk, left = self._desk, dict(self._desk.unexplained)
        for movement in movements:
            if movement.amount < 0:
                self._outflow_at = desk.now
            if (difference := left.get(movement.asset, ZERO)) * movement.amount > 0:
                is_whole = abs(movement.amount) >= abs(difference)
                left[movement.asset] = ZERO if is_whole else EXACT.subtract(difference, movement.amount)
                self._since = {key: at for key, at in self._since.items() if key[0] != movement.asset}
        self._hold({asset: amount for asset, amount in left.items() if amount})

    def _hold(self, unexplained: dict[str, Decimal]) -> None:
        if unexplained != self._desk.unexplained:
            self._desk.unexplained, self._changed_at = unexplained, self._desk.now
            self._desk.touch_all()
