"""Tells drift from a difference that the venue's history has not had the time to explain."""

import math
from dataclasses import dataclass
from decimal import Decimal

from actors.config import Config
from actors.executor.clock import Clock
from actors.executor.markets import Markets
from actors.executor.safety.drift import DRIFT, judge_drift, limits_reached
from actors.executor.venue_link import VenueLink
from gateway.messages import ReadHistory
from state.activity import Movement, Snapshot
from state.amounts import EXACT, ZERO
from state.books import Books
from state.modes import TruthStatus


@dataclass
class Differences:
    config: Config
    clock: Clock
    books: Books
    venue: VenueLink
    markets: Markets

    def __post_init__(self) -> None:
        self.unexplained: dict[str, Decimal] = {}  # the venue's balances less ours
        self._since: dict[tuple[str, TruthStatus], float] = {}  # when each asset reached each limit
        self._changed_at = self._outflow_at = -math.inf

    @property
    def awaits_history(self) -> bool:
        lag_s = self.config.venue.history_lag_s
        return bool(self.unexplained) and self.clock.now < self._changed_at + lag_s

    def has_lost_funds(self, since: float) -> bool:
        return self._outflow_at >= since or any(amount < 0 for amount in self.unexplained.values())

    def judge(self, drift: dict[str, Decimal], snapshot: Snapshot) -> TruthStatus:
        """The status that the drift calls for, leaving out what history may yet explain."""
        lag_s = self.config.venue.history_lag_s
        self._hold({asset: amount for asset, amount in drift.items() if amount})
        reached = limits_reached(drift, self.config.truth)
        self._since = {limit: self._since.get(limit, self.clock.now) for limit in reached}
        if not lag_s:
            return judge_drift(drift, self.config.truth)[0]
        has_degraded = self.books.engine.reason.startswith(DRIFT)  # a restart gives it no more time
        overdue = {
            status for (_, status), at in self._since.items() if has_degraded or self.clock.now >= at + lag_s
        }
        if self.awaits_history or TruthStatus.DEGRADED in (status for _, status in reached):
            since = max(self.books.engine.agreed_cursor, self.books.engine.booked_in_bulk)
            self.venue.commands.append(ReadHistory(since, self.unexplained, self._widest()))
        else:
            self.books.engine.agreed_cursor = snapshot.sure_through
        return next((s for s in (TruthStatus.DEGRADED, TruthStatus.WARN) if s in overdue), TruthStatus.OK)

    def explain(self, movements: tuple[Movement, ...]) -> None:
        """Money has moved without a trade. While history is catching up, the rest gets its time anew."""
        left = dict(self.unexplained)
        for movement in movements:
            if movement.amount < 0:
                self._outflow_at = self.clock.now
            if (difference := left.get(movement.asset, ZERO)) * movement.amount > 0:
                is_whole = abs(movement.amount) >= abs(difference)
                left[movement.asset] = ZERO if is_whole else EXACT.subtract(difference, movement.amount)
                self._since = {key: at for key, at in self._since.items() if key[0] != movement.asset}
        self._hold({asset: amount for asset, amount in left.items() if amount})

    def _widest(self) -> dict[str, Decimal]:
        inventory = self.books.inventory
        return {
            asset: amount + (inventory.arriving[asset] if amount > 0 else -inventory.leaving[asset])
            for asset, amount in self.unexplained.items()
        }

    def _hold(self, unexplained: dict[str, Decimal]) -> None:
        if unexplained != self.unexplained:
            self.unexplained, self._changed_at = unexplained, self.clock.now
            self.markets.touch_all()
