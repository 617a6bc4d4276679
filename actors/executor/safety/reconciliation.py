"""Asks the reconciler for the venue's truth, compares the books with it, and acts on the result."""

from dataclasses import dataclass
from decimal import Decimal

from actors.config import Config, UnknownOrders
from actors.executor.booking.anomalies import Anomalies
from actors.executor.booking.bookkeeper import Bookkeeper
from actors.executor.booking.missing_orders import MissingOrders
from actors.executor.booking.orders import Orders
from actors.executor.booking.unknown_orders import UNKNOWN_ORDER, UnknownOrderHandler
from actors.executor.booking.verifier import NO_TRACE
from actors.executor.clock import Clock, Log
from actors.executor.markets import Markets
from actors.executor.safety.differences import Differences
from actors.executor.safety.drift import DRIFT, judge_drift, measure_drift
from actors.executor.safety.gate import Gate
from actors.executor.safety.modes import Modes
from actors.executor.venue_link import VenueLink
from gateway.messages import Check, Checked, FeedState, ReadAccess
from state.activity import Activity, Cause, Snapshot, Standing
from state.books import Books
from state.modes import Comparison, Mode, TruthStatus
from state.orders import OrderState

RECHECK_S = 10  # while anything is amiss
SOON_S = 1
OUTFLOW_NEWS_S = 60  # an order refused for funds may have been planned before this was booked


@dataclass
class Reconciliation:
    config: Config
    clock: Clock
    log: Log
    books: Books
    venue: VenueLink
    markets: Markets
    anomalies: Anomalies
    orders: Orders
    modes: Modes
    gate: Gate
    differences: Differences
    missing: MissingOrders
    unknown: UnknownOrderHandler
    bookkeeper: Bookkeeper

    def __post_init__(self) -> None:
        self._access = ""
        self._failures = 0
        self._is_unreachable = False  # by the last failure
        self._refusal_checked_at: float | None = None
        self._asked_at: float | None = None  # of the check under way
        self._answer: Checked | None = None  # waiting for the books to reach its cursor
        self._quiet_at: float | None = None  # when the last order of a resync ended
        self._mode = self.books.engine.mode

    @property
    def has_missed_a_shift(self) -> bool:
        return self._mode is not self.books.engine.mode

    @property
    def _timeout_s(self) -> float:
        config = self.config
        return max(config.truth.check_timeout_s, config.venue.read_timeout_s)

    def resume(self) -> None:
        """The first check follows the first word from the gateway. This one is for when none comes."""
        self.soon(self.config.truth.check_timeout_s)

    def take_access(self, granted: ReadAccess) -> None:
        self._access = granted.access

    def soon(self, delay_s: float = SOON_S) -> None:
        self.clock.agenda.bring_forward("check", self.clock.now + delay_s, self._ask)

    def feed_changed(self) -> None:
        self.compare_if_due()  # across a gap, the books will never reach an answer that is waiting
        if not self.gate.has_checked or self._failures or self.venue.feed.state is FeedState.GAP:
            self.soon(SOON_S if self._failures else 0)

    def consider(self, activity: Activity) -> None:
        """A removed order, or activity that moved nothing, may mean that an issuer has frozen us."""
        is_blank = not (activity.movements or activity.reports or activity.receipt or activity.burns)
        if is_blank or any(report.standing is Standing.REMOVED for report in activity.reports):
            self.soon()

    def answered(self, answer: Checked) -> None:
        if self._asked_at is None:
            return
        if self.books.engine.cursor is None:  # nothing to compare with, which is no failure of the venue's
            self._failures = 0
            self._finish()
        else:
            self._answer = answer
            self.compare_if_due()

    def failed(self, reason: str, is_outage: bool = True) -> None:
        if self._asked_at is None:
            return
        self._failures, self._is_unreachable = self._failures + 1, is_outage
        self.log.warning("check_failed", reason=reason, in_a_row=self._failures)
        self._set_status(TruthStatus.UNVERIFIED)
        if self._failures >= self.config.truth.failures_to_degrade:
            self.modes.degrade(f"checks_failing: {self._failures} in a row, the last because {reason}")
        self._finish()

    def compare_if_due(self) -> None:
        engine = self.books.engine
        if self._answer is None or engine.cursor is None:
            return
        snapshot = self._answer.snapshot
        if snapshot.cursor < engine.opening_cursor:
            self.failed("the server is behind the ledger at which the books were opened")
        elif engine.cursor >= snapshot.cursor or self.venue.feed.state is FeedState.GAP:
            self._compare(snapshot, self._answer.started_at, across_gap=engine.cursor < snapshot.cursor)
            self._finish()

    def follow_mode(self) -> None:
        """Trouble calls for an early check. A resync's comes once its orders have all ended."""
        mode = self.books.engine.mode
        if mode is not self._mode:
            self._mode, self._quiet_at = mode, None
            self._schedule(mode is not Mode.NORMAL)
        if mode is Mode.RESYNCING and self._quiet_at is None and not self._has_tombstones():
            self._quiet_at = self.clock.now
            self.soon(0)
        if (refusal := self.modes.balance_refusal) and refusal[0] != self._refusal_checked_at:
            self._refusal_checked_at = refusal[0]
            self.soon()
        if mode is Mode.DEGRADED:
            self.modes.follow_outage(self._is_outage_alone())

    def _schedule(self, is_amiss: object) -> None:
        interval_s = self.config.truth.interval_s
        self.soon(min(interval_s, RECHECK_S) if is_amiss else interval_s)

    def _is_outage_alone(self) -> bool:
        feed = self.venue.feed
        if self.books.engine.reason.startswith(DRIFT):
            # A live feed gives a reason while it cannot read the transfers that might explain the drift.
            return feed.state is FeedState.LIVE and bool(feed.reason)
        if feed.state is FeedState.GAP:
            return False
        return self._is_unreachable if self._failures else feed.state is FeedState.DOWN

    def _ask(self) -> None:
        if self._asked_at is not None:
            self.soon()
            return
        self._asked_at = self.clock.now
        self.venue.commands.append(Check(self._access))
        self.clock.after("check_overdue", self._timeout_s, self._overdue)

    def _overdue(self) -> None:
        self.failed("the stream has not caught up with it" if self._answer else "no answer came in time")

    def _finish(self) -> None:
        self._asked_at = self._answer = None
        self.clock.agenda.clear("check_overdue")
        is_amiss = (
            self._failures
            or self.books.engine.mode in (Mode.DEGRADED, Mode.RESYNCING)
            or self.differences.awaits_history
            or self.modes.balance_refusal
        )
        self._schedule(is_amiss)

    def _compare(self, snapshot: Snapshot, started_at: float, across_gap: bool) -> None:
        drift = measure_drift(self.books, snapshot, self.config.assets)
        if not across_gap:
            self._book_the_obvious(drift, snapshot)
        self.books.engine.last_check = Comparison(self.clock.wall, snapshot, drift, across_gap)
        self._take_account(snapshot)
        self._compare_orders(snapshot, across_gap)
        self._failures, self.gate.has_checked = 0, True
        status, amounts = judge_drift(drift, self.config.truth)
        verdict = self.differences.judge(drift, snapshot)
        if verdict is not status:
            status = TruthStatus.WARN
            self.log.info("awaiting_history", difference=amounts)
        log = self.log.debug if status is TruthStatus.OK else self.log.warning
        log("checked", status=status, drift=amounts, position=snapshot.cursor)
        if verdict is TruthStatus.DEGRADED:
            self.modes.degrade(f"{DRIFT}: the venue differs from the books by {amounts}")
        elif verdict is TruthStatus.OK and self._is_clear():
            self.modes.recover()
        if self._quiet_at is not None and started_at >= self._quiet_at:
            self.modes.finish_resync()
        if self.modes.balance_refusal and started_at >= self.modes.balance_refusal[0]:
            (refused_at, code), self.modes.balance_refusal = self.modes.balance_refusal, None
            if not self.differences.has_lost_funds(since=refused_at - OUTFLOW_NEWS_S):
                self.modes.resync_for_funds(code)
        self._set_status(status)

    def _book_the_obvious(self, drift: dict[str, Decimal], snapshot: Snapshot) -> None:
        """Takes out of `drift` what a new market came with, and lost shares that have been handed in."""
        last = self.books.engine.last_check
        worthless = {
            live.market.complement if payout else live.market.base
            for name, live in self.markets.items()
            if (payout := self.markets.payout(name)) in (0, 1)
        }
        for asset, amount in drift.items():
            is_new = last is not None and asset not in last.drift and asset not in last.snapshot.balances
            if amount and (is_new or (amount < 0 and asset in worthless)):
                cause = Cause.OPENING if is_new else Cause.REDEMPTION
                name = f"{cause}-{asset}-{snapshot.cursor}"
                self.bookkeeper.adjust(name, {asset: amount}, cause, snapshot.sure_through)
                drift[asset] = Decimal(0)
                self.markets.touch_all()

    def _is_clear(self) -> bool:
        # An order that is another's, or is set aside, casts no doubt on the books.
        is_held = any(
            anomaly.code != UNKNOWN_ORDER and anomaly.order_id not in self.orders.set_aside
            for anomaly in self.books.held.values()
        )
        return not is_held and not self._has_tombstones() and self.venue.feed.state is FeedState.LIVE

    def _has_tombstones(self) -> bool:
        """Has a resync still orders to cancel?"""
        return any(order.tombstoned and self.orders.may_rest(order) for order in self.books.orders.values())

    def _set_status(self, status: TruthStatus) -> None:
        if self.books.engine.mode in (Mode.NORMAL, Mode.RESYNCING):
            self.books.engine.truth_status = status

    def _take_account(self, snapshot: Snapshot) -> None:
        before = self.venue.account
        self.venue.account = snapshot
        for live in self.markets.values():
            if live.book is not None and (mark := live.book.reference_price) is not None:
                self.markets.remember(live, mark=mark, marked_at=live.book_at + self.clock.wall_offset_s)
        if before is None or (before.locked, before.unusable) != (snapshot.locked, snapshot.unusable):
            self.markets.touch_all()

    def _compare_orders(self, snapshot: Snapshot, across_gap: bool) -> None:
        listed = {report.venue_id for report in snapshot.orders}
        for order in list(self.books.orders.values()):
            should_show = order.rested_cursor is not None and order.rested_cursor <= snapshot.sure_through
            if should_show and order.venue_id not in listed and not across_gap:
                self.missing.vanished(order, snapshot.cursor)
        for report in snapshot.orders:
            known = self.books.order_at_venue(report.venue_id)
            if known is not None and known.is_live:
                self.bookkeeper.rest(known, snapshot.cursor)
            elif known is not None and known.end_reason == NO_TRACE:  # ours, and very late
                self.unknown.meet(report, snapshot.cursor, UnknownOrders.CANCEL)
            elif known is None or known.state is OrderState.WRITTEN_OFF:
                self.unknown.meet(report, snapshot.cursor)
            elif known.changed_cursor <= snapshot.sure_through:
                detail = f"order {known.id} ended as {known.state}, and the venue still lists it"
                self.anomalies.record("contradictory_snapshot", detail, known)
                self.unknown.meet(report, snapshot.cursor)
                self.modes.resync("contradictory_snapshot")
