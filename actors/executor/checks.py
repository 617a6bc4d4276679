"""Asks the reconciler for the venue's truth, compares the books with it, and acts on the result."""

from decimal import Decimal

from actors.config import UnknownOrders
from actors.executor.bookkeeper import Bookkeeper
from actors.executor.desk import Desk
from actors.executor.drift import DRIFT, judge_drift, measure_drift
from actors.executor.guard import Guard
from actors.executor.inquiries import Inquiries
from actors.executor.strangers import UNKNOWN_ORDER, Strangers
from actors.executor.verifier import NO_TRACE
from gateway.messages import Check, Checked, FeedState, ReadAccess
from state.activity import Activity, Cause, Snapshot, Standing
from state.modes import Comparison, Mode, TruthStatus
from state.orders import OrderState

RECHECK_S = 10  # while anything is amiss
SOON_S = 1
OUTFLOW_NEWS_S = 60  # an order refused for funds may have been planned before this was booked


class Checks:
    def __init__(
        self, desk: Desk, guard: Guard, inquiries: Inquiries, strangers: Strangers, bookkeeper: Bookkeeper
    ) -> None:
        self._access = ""
        self._desk = desk
        self._books = desk.books
        self._guard = guard
        self._inquiries = inquiries
        self._strangers = strangers
        self._bookkeeper = bookkeeper
        self._differences = bookkeeper.differences
        self._failures = 0
        self._is_unreachable = False  # by the last failure
        self._refusal_checked_at: float | None = None
        self._asked_at: float | None = None  # of the check under way
        self._answer: Checked | None = None  # waiting for the books to reach its cursor
        self._quiet_at: float | None = None  # when the last order of a resync ended
        self._mode = desk.books.engine.mode

    @property
    def has_missed_a_shift(self) -> bool:
        return self._mode is not self._books.engine.mode

    @property
    def _timeout_s(self) -> float:
        config = self._desk.config
        return max(config.truth.check_timeout_s, config.venue.read_timeout_s)

    def resume(self) -> None:
        """The first check follows the first word from the gateway. This one is for when none comes."""
        self.soon(self._desk.config.truth.check_timeout_s)

    def take_access(self, granted: ReadAccess) -> None:
        self._access = granted.access

    def soon(self, delay_s: float = SOON_S) -> None:
        self._desk.agenda.bring_forward("check", self._desk.now + delay_s, self._ask)

    def feed_changed(self) -> None:
        self.compare_if_due()  # across a gap, the books will never reach an answer that is waiting
        if not self._guard.has_checked or self._failures or self._desk.feed.state is FeedState.GAP:
            self.soon(SOON_S if self._failures else 0)

    def consider(self, activity: Activity) -> None:
        """A removed order, or activity that moved nothing, may mean that an issuer has frozen us."""
        is_blank = not (activity.movements or activity.reports or activity.receipt or activity.burns)
        if is_blank or any(report.standing is Standing.REMOVED for report in activity.reports):
            self.soon()

    def answered(self, answer: Checked) -> None:
        if self._asked_at is not None:
            self._answer = answer
            self.compare_if_due()

    def failed(self, reason: str, is_outage: bool = True) -> None:
        if self._asked_at is None:
            return
        self._failures, self._is_unreachable = self._failures + 1, is_outage
        self._desk.warning("check_failed", reason=reason, in_a_row=self._failures)
        self._set_status(TruthStatus.UNVERIFIED)
        if self._failures >= self._desk.config.truth.failures_to_degrade:
            self._guard.degrade(f"checks_failing: {self._failures} in a row, the last because {reason}")
        self._finish()

    def compare_if_due(self) -> None:
        engine = self._books.engine
        if self._answer is None or engine.cursor is None:
            return
        snapshot = self._answer.snapshot
        if snapshot.cursor < engine.opening_cursor:
            self.failed("the server is behind the ledger at which the books were opened")
        elif engine.cursor >= snapshot.cursor or self._desk.feed.state is FeedState.GAP:
            self._compare(snapshot, self._answer.started_at, across_gap=engine.cursor < snapshot.cursor)
            self._finish()

    def follow_mode(self) -> None:
        """Trouble calls for an early check. A resync's comes once its orders have all ended."""
        mode = self._books.engine.mode
        if mode is not self._mode:
            self._mode, self._quiet_at = mode, None
            self.soon(
                min(self._desk.config.truth.interval_s, RECHECK_S)
                if mode is not Mode.NORMAL
                else self._desk.config.truth.interval_s
            )
        if mode is Mode.RESYNCING and self._quiet_at is None and not self._has_tombstones():
            self._quiet_at = self._desk.now
            self.soon(0)
        if (refusal := self._guard.balance_refusal) and refusal[0] != self._refusal_checked_at:
            self._refusal_checked_at = refusal[0]
            self.soon()
        if mode is Mode.DEGRADED:
            self._guard.follow_outage(self._is_outage_alone())

    def _is_outage_alone(self) -> bool:
        feed = self._desk.feed.state
        if feed is FeedState.GAP or self._books.engine.reason.startswith(DRIFT):
            return False
        return self._is_unreachable if self._failures else feed is FeedState.DOWN

    def _ask(self) -> None:
        desk = self._desk
        if self._asked_at is not None:
            self.soon()
            return
        self._asked_at = desk.now
        desk.commands.append(Check(self._access))
        desk.agenda.set("check_overdue", desk.now + self._timeout_s, self._overdue)

    def _overdue(self) -> None:
        self.failed("the stream has not caught up with it" if self._answer else "no answer came in time")

    def _finish(self) -> None:
        self._asked_at = self._answer = None
        self._desk.agenda.clear("check_overdue")
        is_amiss = (
            self._failures
            or self._books.engine.mode in (Mode.DEGRADED, Mode.RESYNCING)
            or self._differences.awaits_history
            or self._guard.balance_refusal
        )
        self.soon(
            min(self._desk.config.truth.interval_s, RECHECK_S)
            if is_amiss
            else self._desk.config.truth.interval_s
        )

    def _compare(self, snapshot: Snapshot, started_at: float, across_gap: bool) -> None:
        desk, guard = self._desk, self._guard
        drift = measure_drift(self._books, snapshot, desk.config.assets)
        if not across_gap:
            self._book_the_obvious(drift, snapshot)
        self._books.engine.last_check = Comparison(desk.wall, snapshot, drift, across_gap)
        self._take_account(snapshot)
        self._compare_orders(snapshot, across_gap)
        self._failures, guard.has_checked = 0, True
        status, amounts = judge_drift(drift, desk.config.truth)
        verdict = self._differences.judge(drift, snapshot)
        if verdict is not status:
            status = TruthStatus.WARN
            desk.info("awaiting_history", difference=amounts)
        log = desk.debug if status is TruthStatus.OK else desk.warning
        log("checked", status=status, drift=amounts, position=snapshot.cursor)
        if verdict is TruthStatus.DEGRADED:
            guard.degrade(f"{DRIFT}: the venue differs from the books by {amounts}")
        elif verdict is TruthStatus.OK and self._is_clear():
            guard.recover()
        if self._quiet_at is not None and started_at >= self._quiet_at:
            guard.finish_resync()
        if guard.balance_refusal and started_at >= guard.balance_refusal[0]:
            (refused_at, code), guard.balance_refusal = guard.balance_refusal, None
            if not self._differences.has_lost_funds(since=refused_at - OUTFLOW_NEWS_S):
                guard.resync_for_funds(code)
        self._set_status(status)

    def _book_the_obvious(self, drift: dict[str, Decimal], snapshot: Snapshot) -> None:
        """Takes out of `drift` what a new market came with, and lost shares that have been handed in."""
        last = self._books.engine.last_check
        worthless = {
            board.market.complement if payout else board.market.base
            for name, board in self._desk.boards.items()
            if (payout := self._desk.payout(name)) in (0, 1)
        }
        for asset, amount in drift.items():
            is_new = last is not None and asset not in last.drift and asset not in last.snapshot.balances
            if amount and (is_new or (amount < 0 and asset in worthless)):
                cause = Cause.OPENING if is_new else Cause.REDEMPTION
                name = f"{cause}-{asset}-{snapshot.cursor}"
                self._bookkeeper.adjust(name, {asset: amount}, cause, snapshot.sure_through)
                drift[asset] = Decimal(0)
                self._desk.touch_all()

    def _is_clear(self) -> bool:
        # An order that is another's, or is set aside, casts no doubt on the books.
        is_held = any(
            anomaly.code != UNKNOWN_ORDER and anomaly.order_id not in self._desk.set_aside
            for anomaly in self._books.held.values()
        )
        return not is_held and not self._has_tombstones() and self._desk.feed.state is FeedState.LIVE

    def _has_tombstones(self) -> bool:
        """Has a resync still orders to cancel?"""
        return any(order.tombstoned and self._desk.may_rest(order) for order in self._books.orders.values())

    def _set_status(self, status: TruthStatus) -> None:
        if self._books.engine.mode in (Mode.NORMAL, Mode.RESYNCING):
            self._books.engine.truth_status = status

    def _take_account(self, snapshot: Snapshot) -> None:
        desk, before = self._desk, self._desk.account
        desk.account = snapshot
        for board in desk.boards.values():
            if board.book is not None and (mark := board.book.reference_price) is not None:
                desk.update_record(board, mark=mark, marked_at=board.book_at + desk.wall_offset_s)
        if before is None or (before.locked, before.unusable) != (snapshot.locked, snapshot.unusable):
            desk.touch_all()

    def _compare_orders(self, snapshot: Snapshot, across_gap: bool) -> None:
        listed = {report.venue_id for report in snapshot.orders}
        for order in list(self._books.orders.values()):
            should_show = order.rested_cursor is not None and order.rested_cursor <= snapshot.sure_through
            if should_show and order.venue_id not in listed and not across_gap:
                self._inquiries.vanished(order, snapshot.cursor)
        for report in snapshot.orders:
            known = self._books.order_at_venue(report.venue_id)
            if known is not None and known.is_live:
                self._bookkeeper.rest(known, snapshot.cursor)
            elif known is not None and known.end_reason == NO_TRACE:  # ours, and very late
                self._strangers.meet(report, snapshot.cursor, UnknownOrders.CANCEL)
            elif known is None or known.state is OrderState.WRITTEN_OFF:
                self._strangers.meet(report, snapshot.cursor)
            elif known.changed_cursor <= snapshot.sure_through:
                detail = f"order {known.id} ended as {known.state}, and the venue still lists it"
                self._desk.record_anomaly("contradictory_snapshot", detail, known)
                self._strangers.meet(report, snapshot.cursor)
                self._guard.resync("contradictory_snapshot")
