"""The mode, and the gate in front of every order. It reads memory alone."""

from collections import deque

from actors.executor.canceller import Canceller
from actors.executor.desk import Desk
from actors.executor.drift import DRIFT
from gateway.messages import FeedState
from state.modes import SHIFTS, Mode, Shift, TruthStatus

RESTART_GRACE_S = 30  # time for one check, before a spell of DEGRADED from the last run turns to HALT
GAP = "history_gap"
FROZEN = ("order_fate_unknown", "unknown_order_resting")
STATUS_ON_ENTRY = {Mode.DEGRADED: TruthStatus.DEGRADED, Mode.HALT: TruthStatus.HALT}


class Guard:
    def __init__(self, desk: Desk, canceller: Canceller) -> None:
        self.stopping = False
        self.has_checked = False
        self._desk = desk
        self._engine = desk.books.engine
        self._canceller = canceller
        self._resyncs_at: deque[float] = deque()
        self._balance_resync_at: float | None = None
        self._earliest_halt_at = desk.now
        self.balance_refusal: tuple[float, str] | None = None  # that the next check must explain

    def resume(self) -> None:
        """Take up the mode that the last run stored."""
        engine = self._engine
        if engine.halt_cleared:
            engine.halt_cleared = False
            self._shift(Shift.RESTART_CLEARED, "cleared by an operator")
        if engine.mode is not Mode.NORMAL:
            self._desk.error("mode_resumed", mode=engine.mode, reason=engine.reason)
        if engine.mode not in STATUS_ON_ENTRY:
            engine.truth_status = TruthStatus.UNVERIFIED
        self._earliest_halt_at = self._desk.now + min(RESTART_GRACE_S, self._desk.config.truth.halt_after_s)
        self._set_deadlines()

    def pull_reason(self) -> str:
        """Why the account must have no quotes, if it must not."""
        if self.stopping:
            return "shutdown"
        if self._engine.mode is not Mode.NORMAL:
            return self._engine.mode.lower()
        return "paused" if self._engine.paused else ""

    def hold_reason(self) -> str:
        """Why nothing may be placed now, though what rests may stay."""
        desk = self._desk
        if self._engine.truth_status in STATUS_ON_ENTRY.values():
            return f"truth_{self._engine.truth_status}"
        if desk.feed.state is not FeedState.LIVE or desk.tip is None:
            return "feed_down"
        if not self.has_checked:
            return "awaiting_first_check"
        return "fee_above_cap" if desk.tip.fee > desk.config.limits.max_fee else ""

    def freeze_reason(self, market: str) -> str:
        """Why nothing may be placed in this market, though others go on."""
        if market in self._desk.in_doubt.values():
            return FROZEN[0]
        is_shared = any(order.market == market for order in self._desk.books.unknown_orders.values())
        return FROZEN[1] if is_shared else ""

    def may_resend(self, market: str) -> bool:
        """A freeze waits for an order's fate, and sending the same bytes again is a way to settle it."""
        return not (self.pull_reason() or self.hold_reason() or market in self._engine.paused_markets)

    def follow_outage(self, is_only_trouble: bool) -> None:
        """Stop or start the clock that turns DEGRADED into HALT."""
        desk, engine = self._desk, self._engine
        is_excused = is_only_trouble and engine.mode is Mode.DEGRADED and not desk.config.truth.halt_on_outage
        if is_excused and engine.outage_since is None:
            engine.outage_since = desk.wall
            self._set_deadlines()
        elif not is_excused and engine.outage_since is not None:
            engine.outage_s += desk.wall - engine.outage_since
            engine.outage_since = None
            self._set_deadlines()

    def degrade(self, reason: str) -> None:
        engine = self._engine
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
        if (self._engine.mode, Shift.RESYNC) not in SHIFTS:
            return
        now = self._desk.now
        self._resyncs_at.append(now)
        while self._resyncs_at[0] < now - self._desk.config.truth.resync_window_s:
            self._resyncs_at.popleft()
        if len(self._resyncs_at) >= self._desk.config.truth.resyncs_to_degrade:
            self.degrade(f"repeated_resyncs: {len(self._resyncs_at)} in a short time, the last for {reason}")
            return
        for order in self._desk.books.orders.values():
            if order.is_managed:
                order.tombstoned = True
                self._desk.books.save_order(order)
        self._shift(Shift.RESYNC, reason)

    def balance_refused(self, code: str) -> None:
        """Where money moves unannounced, a check may show where it went."""
        if not self._desk.config.venue.history_lag_s:
            self.resync_for_funds(code)
        elif self.balance_refusal is None:
            self.balance_refusal = self._desk.now, code

    def resync_for_funds(self, code: str) -> None:
        """One resync shows whether the funds are there. If they are, more of them would be a loop."""
        now, last_at = self._desk.now, self._balance_resync_at
        if last_at is None or now >= last_at + self._desk.config.truth.resync_window_s:
            self._balance_resync_at = now
            self.resync(f"insufficient_balance: {code}")

    def _shift(self, shift: Shift, reason: str) -> None:
        desk, engine = self._desk, self._engine
        before, mode = engine.mode, SHIFTS.get((engine.mode, shift))
        if mode is None:
            return
        engine.mode, engine.reason = mode, "" if mode is Mode.NORMAL else reason
        if mode in STATUS_ON_ENTRY:
            engine.truth_status = STATUS_ON_ENTRY[mode]
            engine.degraded_since = engine.degraded_since or desk.wall
        else:
            engine.degraded_since = None
        engine.outage_since, engine.outage_s = None, 0
        (desk.info if mode is Mode.NORMAL else desk.error)(
            "mode_changed", mode=mode, was=before, reason=reason
        )
        if mode is not Mode.NORMAL:
            self._canceller.want_all(desk.books.orders.values(), mode.lower())
        desk.touch_all()
        self._earliest_halt_at = desk.now
        self._set_deadlines()

    def _set_deadlines(self) -> None:
        desk, engine, truth = self._desk, self._engine, self._desk.config.truth
        desk.agenda.clear("halt")
        desk.agenda.clear("resync")
        if engine.mode is Mode.DEGRADED and engine.outage_since is None:
            counted_s = desk.wall - (engine.degraded_since or desk.wall) - engine.outage_s
            halts_at = max(self._earliest_halt_at, desk.now + truth.halt_after_s - counted_s)
            reason = f"degraded for {truth.halt_after_s:g} s: {engine.reason}"
            desk.agenda.set("halt", halts_at, lambda: self.halt(reason))
        elif engine.mode is Mode.RESYNCING:
            stuck = f"resync_stuck: unfinished after {truth.resync_timeout_s:g} s"
            desk.agenda.set("resync", desk.now + truth.resync_timeout_s, lambda: self.degrade(stuck))
