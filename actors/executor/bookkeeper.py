"""Books the venue's record: what moved, which request it proves, and what it did to each order."""

from dataclasses import replace
from decimal import Decimal

from actors.executor.desk import Desk
from actors.executor.differences import Differences
from actors.executor.endings import back_off, end_order
from actors.executor.guard import Guard
from actors.executor.inquiries import Inquiries
from actors.executor.settlements import Settlements
from actors.executor.strangers import Strangers
from actors.executor.verifier import Verifier
from state.activity import Activity, Cause, Movement, OrderReport, Receipt, Settlement, Snapshot, Standing
from state.amounts import ZERO
from state.markets import Side
from state.orders import ABSENT_STATES, Kind, Order, Origin, Trigger
from state.records import Entry, Fill
from state.submissions import Fate, Purpose, Submission

ENDINGS = {
    Standing.FILLED: Trigger.FILLED,
    Standing.CANCELLED: Trigger.CANCELLED,
    Standing.REMOVED: Trigger.REMOVED,
}
FEES = (Cause.NETWORK_FEE, Cause.TRANSFER_FEE, Cause.TRADING_FEE)


class Bookkeeper:
    def __init__(
        self, desk: Desk, guard: Guard, inquiries: Inquiries, verifier: Verifier, strangers: Strangers
    ) -> None:
        self._desk = desk
        self._books = desk.books
        self._guard = guard
        self._inquiries = inquiries
        self._verifier = verifier
        self._strangers = strangers
        self.settlements = Settlements(desk)
        self.differences = Differences(desk)

    def open(self, snapshot: Snapshot) -> None:
        engine = self._books.engine
        if engine.cursor is not None:
            return
        engine.cursor = engine.opening_cursor = snapshot.cursor
        self._desk.account = snapshot
        self.adjust("opening", snapshot.balances, Cause.OPENING, snapshot.sure_through)
        self._desk.info("books_opened", position=snapshot.cursor)
        for report in snapshot.orders:
            self._strangers.meet(report, snapshot.cursor)

    def adjust(
        self, name: str, amounts: dict[str, Decimal], cause: Cause, cursor: int, note: str = ""
    ) -> None:
        """Book amounts that no activity explains."""
        movements = tuple(Movement(asset, amount, cause) for asset, amount in amounts.items())
        self._write(Activity(name, cursor, movements), note)

    def skip_to(self, snapshot: Snapshot) -> None:
        """Give up a gap in history. What happened in it has been booked as an adjustment."""
        engine = self._books.engine
        engine.cursor = max(engine.cursor or 0, snapshot.cursor)
        engine.opening_cursor = snapshot.cursor
        listed = {report.venue_id: report for report in snapshot.orders}
        for order in list(self._books.orders.values()):
            is_older = order.rested_cursor is None or order.rested_cursor <= snapshot.cursor
            if report := listed.get(order.venue_id):
                _shrink(order, report, is_new=False)
                self._desk.save(order)
            elif is_older and order.id not in self._books.placing:
                end_order(self._desk, order, Trigger.WRITTEN_OFF, "lost_in_gap")

    def book(self, activity: Activity) -> None:
        is_new = self._enter(activity)
        submission = activity.receipt and self._prove(activity, activity.receipt, is_new)
        for report in activity.reports:
            self._apply(activity, report, is_new)
        if activity.receipt and submission:
            self._read_result(activity, activity.receipt, submission)

    def rest(self, order: Order, cursor: int) -> None:
        """The venue has shown that it has, or had, this order."""
        if order.rested_cursor is None:
            order.rested_cursor, order.rested_at = cursor, self._desk.wall
            order.apply(Trigger.RESTED)
            self._desk.save(order)
        placement = self._books.placing.get(order.id)
        # With a window comes a nonce that another signer could have used, so there only the receipt is proof.
        if placement is not None and placement.draft.last_cursor is None:
            self._verifier.conclude(placement, Fate.LANDED, "seen")

    def _enter(self, activity: Activity) -> bool:
        """Book the movements, once. Returns whether this is the first that the books hear of them."""
        books = self._books
        # Even a trade that moved nothing needs an entry, by which to know it when it comes again.
        movements = activity.movements or tuple(
            Movement(report.gives, ZERO, Cause.FILL) for report in activity.reports if report.traded
        )
        for asset in activity.burns:
            movements += (Movement(asset, -books.inventory.settled[asset], Cause.REDEMPTION),)
        if not movements and activity.id not in books.unsettled:
            return False
        if (stored := books.settlement_of(activity.id)) is not None:
            self.settlements.advance(activity, stored)
            if stored is not activity.settlement is Settlement.SETTLED:
                self._burn_if_redeemed(activity)
            return False
        if self._is_in_opening(activity):
            return False
        self._write(
            replace(activity, movements=movements) if movements is not activity.movements else activity
        )
        if activity.settlement is not Settlement.SETTLED:
            self.settlements.watch(activity.id)
        elif self._is_transfer(activity):
            self.differences.explain(movements)
            self._desk.touch_all()
        return True

    def _burn_if_redeemed(self, trade: Activity) -> None:
        """It was on chain before a redemption, and is confirmed only after it."""
        books, moved = self._books, {movement.asset for movement in trade.movements}
        moved.discard(self._desk.config.venue.fee_asset)
        later = books.entries_after((trade.venue_time or trade.cursor) - 1)
        burnt = sorted({entry.asset for entry in later if entry.cause is Cause.REDEMPTION} & moved)
        if left := {
            asset: -books.inventory.settled[asset] for asset in burnt if books.inventory.settled[asset]
        }:
            self.adjust(f"redemption-after-{trade.id}", left, Cause.REDEMPTION, trade.cursor)

    def _is_transfer(self, activity: Activity) -> bool:
        """Has money moved without a trade, on a venue that tells of that late?"""
        return not activity.reports and bool(self._desk.config.venue.history_lag_s)

    def _is_in_opening(self, activity: Activity) -> bool:
        engine = self._books.engine
        through = engine.booked_in_bulk if self._is_transfer(activity) else engine.opening_cursor
        return activity.cursor <= through and activity.settlement is not Settlement.PENDING

    def _write(self, activity: Activity, note: str = "") -> None:
        desk, status = self._desk, (activity.settlement, activity.cursor, self._desk.wall, note)
        entries = [
            Entry(activity.id, line, movement.asset, movement.amount, movement.cause, *status)
            for line, movement in enumerate(activity.movements)
        ]
        self._books.enter(activity.id, entries)
        for entry in entries:
            desk.assets_to_show[entry.asset] = None
            if entry.cause in FEES:
                desk.debug("fee_paid", asset=entry.asset, amount=-entry.amount, cause=entry.cause)
            elif entry.amount and entry.cause not in (Cause.FILL, Cause.ROUNDING, Cause.OPENING):
                desk.info("balance_moved", asset=entry.asset, amount=entry.amount, cause=entry.cause)

    def _prove(self, activity: Activity, receipt: Receipt, is_new: bool) -> Submission | None:
        """End the submission that held this nonce. Returns it, if it was the one that landed."""
        desk = self._desk
        desk.next_nonce = max(desk.next_nonce, receipt.next_nonce)
        submission = self._books.by_nonce.get(receipt.nonce)
        if submission is not None and submission.draft.fingerprint == receipt.fingerprint:
            self._verifier.conclude(submission, Fate.LANDED, receipt.code)
            return submission
        is_foreign = submission is not None or (is_new and receipt.next_nonce and not desk.config.dry_run)
        if is_foreign and not receipt.by_command:
            desk.record_anomaly(
                "another_signer", f"{activity.id} used nonce {receipt.nonce}, and is not ours"
            )
        if submission is not None:
            self._verifier.conclude(submission, Fate.DEAD, "nonce_taken")
        return None

    def _read_result(self, activity: Activity, receipt: Receipt, submission: Submission) -> None:
        books = self._books
        placed = books.orders.get(submission.places_id or 0)
        if placed is not None and not receipt.succeeded:
            back_off(self._desk, placed)
            end_order(self._desk, placed, Trigger.NEVER_PLACED, receipt.code)
            if receipt.lacked_funds:
                self._guard.balance_refused(receipt.code)
        elif placed is not None and placed.rested_cursor is None:
            self._inquiries.vanished(placed, activity.cursor)
        # An atomic replace that failed has cancelled nothing, and a plain cancel follows it.
        if submission.cancels_id is not None and (receipt.succeeded or submission.purpose is Purpose.CANCEL):
            cancelled = books.order(submission.cancels_id)
            if cancelled is not None:
                self._inquiries.cancel_landed(cancelled, activity.cursor)

    def _apply(self, activity: Activity, report: OrderReport, is_new: bool) -> None:
        order = self._books.order_at_venue(report.venue_id) if report.venue_id else None
        if order is None:
            self._apply_to_stranger(activity, report, is_new)
            return
        if is_new and report.traded:
            self._book_fill(activity, report, order)
        if board := self._desk.boards.get(order.market):
            board.news_cursor, board.news_at = max(board.news_cursor, activity.cursor), self._desk.now
        if not order.is_live:
            return
        self.rest(order, activity.cursor)
        if self._awaits_fills(order, report):
            self._inquiries.vanished(order, activity.cursor)
            return
        _shrink(order, report, is_new)
        order.changed_cursor = max(order.changed_cursor, activity.cursor)
        self._desk.save(order)
        if report.standing is Standing.REMOVED:
            back_off(self._desk, order)
        if report.standing in ENDINGS:
            end_order(self._desk, order, ENDINGS[report.standing])
        elif report.standing is None and order.size_left <= 0:
            end_order(self._desk, order, Trigger.FILLED)

    def _awaits_fills(self, order: Order, report: OrderReport) -> bool:
        """Has its end overtaken a fill? Ending it now would free funds that are already spent."""
        if report.standing not in ENDINGS or order.origin is not Origin.OWN:
            return False
        if report.filled_total is not None:
            return report.filled_total > order.filled
        if report.standing is not Standing.CANCELLED or order.state in ABSENT_STATES:
            return False
        size_left = report.gives_left if order.sells else report.gets_left
        return size_left is not None and size_left < order.size_left

    def _apply_to_stranger(self, activity: Activity, report: OrderReport, is_new: bool) -> None:
        order = None
        is_resting = report.standing is Standing.RESTING and report.gives_left is not None
        if is_resting and not self._is_in_opening(activity):
            order = self._strangers.meet(report, activity.cursor)
        if not is_new or not report.traded:
            return
        fill = self._book_fill(activity, report, order)
        if fill.market and report.venue_id and activity.receipt is None:
            self._desk.record_anomaly(
                "fill_for_unknown_order", f"{activity.id} filled {report.venue_id}", order
            )
            self._guard.resync("fill_for_unknown_order")

    def _book_fill(self, activity: Activity, report: OrderReport, order: Order | None) -> Fill:
        desk = self._desk
        role = order or self._strangers.role(report.gives, report.gets)
        sold = role.kind is Kind.REDUCE_SELL
        fill = Fill(
            id=self._books.next_id("fills"),
            activity_id=activity.id,
            order_id=order.id if order else None,
            market=role.market,
            side=Side.SELL if sold else Side.BUY,
            asset=role.asset,
            cash=role.cash,
            base_amount=report.gave if sold else report.got,
            quote_amount=report.got if sold else report.gave,
            settlement=activity.settlement,
            cursor=activity.cursor,
            at=desk.wall,
        )
        self._books.add_fill(fill, order)
        if board := desk.boards.get(fill.market):
            board.add_fill(fill)
            desk.touch(fill.market)
        desk.info(
            "fill",
            order=fill.order_id,
            market=fill.market,
            side=fill.side,
            asset=fill.asset,
            base_amount=fill.base_amount,
            quote_amount=fill.quote_amount,
            venue_id=activity.id,
        )
        return fill


def _shrink(order: Order, report: OrderReport, is_new: bool) -> None:
    """What is left only ever gets less, so reports may come in any order."""
    gives, gets = (order.size_left, order.cash_left) if order.sells else (order.cash_left, order.size_left)
    if report.gives_left is not None and report.gets_left is not None:
        gives, gets = min(gives, report.gives_left), min(gets, report.gets_left)
    elif is_new:
        gives, gets = max(ZERO, gives - report.gave), max(ZERO, gets - report.got)
    order.size_left, order.cash_left = (gives, gets) if order.sells else (gets, gives)
