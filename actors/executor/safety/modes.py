"""Moves the engine between its modes, by the table in `state.modes`, and keeps their deadlines."""

from collections import deque
from dataclasses import dataclass

from actors.config import Config
from actors.executor.booking.orders import Orders
from actors.executor.clock import Clock, Log
from actors.executor.markets import Markets
from actors.executor.safety.drift import DRIFT
from state.books import Books
from state.modes import SHIFTS, Mode, Shift, TruthStatus

RESTART_GRACE_S = 30  # time for one check, before a spell of DEGRADED from the last run turns to HALT
GAP = "history_gap"
STATUS_ON_ENTRY = {Mode.DEGRADED: TruthStatus.DEGRADED, Mode.HALT: TruthStatus.HALT}


@dataclass
class Modes:
    config: Config
    clock: Clock
    log: Log
    books: Books
    markets: Markets
    orders: Orders

    def __post_init__(self) -> None:
        self.balance_refusal: tuple[float, str] | None = None  # that the next check must explain
        self._resyncs_at: deque[float] = deque()
        self._balance_resync_at: float | None = None
        self._earliest_halt_at = self.clock.now

    def resume(self) -> None:
        """Take up the mode that the last run stored."""
        engine = self.books.engine
        if engine.halt_cleared:
            engine.halt_cleared = False
            self._shift(Shift.RESTART_CLEARED, "cleared by an operator")
        if engine.mode is not Mode.NORMAL:
            self.log.error("mode_resumed", mode=engine.mode, reason=engine.reason)
        if engine.mode not in STATUS_ON_ENTRY:
            engine.truth_status = TruthStatus.UNVERIFIED
        self._earliest_halt_at = self.clock.now + min(RESTART_GRACE_S, self.config.truth.halt_after_s)
        self._set_deadlines()

    def follow_outage(self, is_only_trouble: bool) -> None:
        """Stop or start the clock that turns DEGRADED into HALT."""
        engine = self.books.engine
        is_excused = is_only_trouble and engine.mode is Mode.DEGRADED and not self.config.truth.halt_on_outage
        if is_excused and engine.outage_since is None:
            engine.outage_since = self.clock.wall
            self._set_deadlines()
        elif not is_excused and engine.outage_since is not None:
            engine.outage_s += self.clock.wall - engine.outage_since
            engine.outage_since = None
            self._set_deadlines()

    def degrade(self, reason: str) -> None:
        engine = self.books.engine
        if engine.mode is Mode.DEGRADED and reason.startswith(DRIFT) and not engine.reason.startswith(GAP):
            engine.reason = reason  # it outranks an outage
        self._shift(Shift.DEGRADE, reason)

    def halt(self, reason: str) -> None:
        self._shift(Shift.HALT, reason)

    def recover(self) -> None:
        self._shift(Shift.RECOVER, "a check passed, and nothing is held for review")

    def finish_resync(self) -> None:
        self._shift(Shift.RESYNCED, "the books agree with the venue")

    def resync(self, reason: str) -> None:
        if (self.books.engine.mode, Shift.RESYNC) not in SHIFTS:
            return
        now = self.clock.now
        self._resyncs_at.append(now)
        while self._resyncs_at[0] < now - self.config.truth.resync_window_s:
            self._resyncs_at.popleft()
        if len(self._resyncs_at) >= self.config.truth.resyncs_to_degrade:
            self.degrade(f"repeated_resyncs: {len(self._resyncs_at)} in a short time, the last for {reason}")
            return
        for order in self.books.orders.values():
            if order.is_managed:
                order.tombstoned = True
                self.books.save_order(order)
        self._shift(Shift.RESYNC, reason)

    def balance_refused(self, code: str) -> None:
        """Where money moves unannounced, a check may show where it went."""
        if not self.config.venue.history_lag_s:
            self.resync_for_funds(code)
        elif self.balance_refusal is None:
            self.balance_refusal = self.clock.now, code

    def resync_for_funds(self, code: str) -> None:
        """One resync shows whether the funds are there. If they are, more of them would be a loop."""
        now, last_at = self.clock.now, self._balance_resync_at
        if last_at is None or now >= last_at + self.config.truth.resync_window_s:
            self._balance_resync_at = now
            self.resync(f"insufficient_balance: {code}")

    def _shift(self, shift: Shift, reason: str) -> None:
        engine = self.books.engine
        before, mode = engine.mode, SHIFTS.get((engine.mode, shift))
        if mode is None:
            return
        engine.mode, engine.reason = mode, "" if mode is Mode.NORMAL else reason
        if mode in STATUS_ON_ENTRY:
            engine.truth_status = STATUS_ON_ENTRY[mode]
            engine.degraded_since = engine.degraded_since or self.clock.wall
        else:
            engine.degraded_since = None
        engine.outage_since, engine.outage_s = None, 0
        (self.log.info if mode is Mode.NORMAL else self.log.error)(
            "mode_changed", mode=mode, was=before, reason=reason
        )
        if mode is not Mode.NORMAL:
            self.orders.cancel_all(self.books.orders.values(), mode.lower())
        self.markets.touch_all()
        self._earliest_halt_at = self.clock.now
        self._set_deadlines()

    def _set_deadlines(self) -> None:
        engine, truth = self.books.engine, self.config.truth
        self.clock.agenda.clear("halt")
        self.clock.agenda.clear("resync")
        if engine.mode is Mode.DEGRADED and engine.outage_since is None:
            counted_s = self.clock.wall - (engine.degraded_since or self.clock.wall) - engine.outage_s
            halts_at = max(self._earliest_halt_at, self.clock.now + truth.halt_after_s - counted_s)
            reason = f"degraded for {truth.halt_after_s:g} s: {engine.reason}"
            self.clock.agenda.set("halt", halts_at, lambda: self.halt(reason))
        elif engine.mode is Mode.RESYNCING:
            stuck = f"resync_stuck: unfinished after {truth.resync_timeout_s:g} s"
            self.clock.after("resync", truth.resync_timeout_s, lambda: self.degrade(stuck))
