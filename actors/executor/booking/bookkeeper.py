"""Books the venue's record: what moved, which request it proves, and what it did to each order."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from decimal import Decimal

from actors.config import Config
from actors.executor.booking.anomalies import Alarms, Anomalies
from actors.executor.booking.missing_orders import MissingOrders
from actors.executor.booking.orders import Orders
from actors.executor.booking.settlements import Settlements
from actors.executor.booking.unknown_orders import UnknownOrderHandler
from actors.executor.booking.verifier import Verifier
from actors.executor.clock import Clock, Log
from actors.executor.markets import Markets
from actors.executor.venue_link import VenueLink
from state.activity import Activity, Cause, Movement, OrderReport, Receipt, Settlement, Snapshot, Standing
from state.amounts import ZERO
from state.books import Books
from state.markets import Side
from state.orders import ABSENT_STATES, Kind, Order, Origin, Trigger
from state.records import Entry, Fill
from state.submissions import Fate, Purpose, Submission

FINAL_STANDINGS = {
    Standing.FILLED: Trigger.FILLED,
    Standing.CANCELLED: Trigger.CANCELLED,
    Standing.REMOVED: Trigger.REMOVED,
}
FEES = (Cause.NETWORK_FEE, Cause.TRANSFER_FEE, Cause.TRADING_FEE)


@dataclass
class Bookkeeper:
    config: Config
    clock: Clock
    log: Log
    books: Books
    venue: VenueLink
    markets: Markets
    anomalies: Anomalies
    orders: Orders
    alarms: Alarms
    missing: MissingOrders
    unknown: UnknownOrderHandler
    verifier: Verifier
    settlements: Settlements
    on_transfer: Callable[[tuple[Movement, ...]], None]  # money has moved without a trade

    def open(self, snapshot: Snapshot) -> None:
        engine = self.books.engine
        if engine.cursor is not None:
            return
        engine.cursor = engine.opening_cursor = snapshot.cursor
        self.venue.account = snapshot
        self.adjust("opening", snapshot.balances, Cause.OPENING, snapshot.sure_through)
        self.log.info("books_opened", position=snapshot.cursor)
        for report in snapshot.orders:
            self.unknown.meet(report, snapshot.cursor)

    def adjust(
        self, name: str, amounts: dict[str, Decimal], cause: Cause, cursor: int, note: str = ""
    ) -> None:
        """Book amounts that no activity explains."""
        movements = tuple(Movement(asset, amount, cause) for asset, amount in amounts.items())
        self._write(Activity(name, cursor, movements), note)

    def skip_to(self, snapshot: Snapshot) -> None:
        """Give up a gap in history. What happened in it has been booked as an adjustment."""
        engine = self.books.engine
        engine.cursor = max(engine.cursor or 0, snapshot.cursor)
        engine.opening_cursor = snapshot.cursor
        listed = {report.venue_id: report for report in snapshot.orders}
        for order in list(self.books.orders.values()):
            is_older = order.rested_cursor is None or order.rested_cursor <= snapshot.cursor
            if report := listed.get(order.venue_id):
                _shrink(order, report, is_new=False)
                self.orders.save(order)
            elif is_older and order.id not in self.books.placing:
                self.orders.end(order, Trigger.WRITTEN_OFF, "lost_in_gap")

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
            order.rested_cursor, order.rested_at = cursor, self.clock.wall
            order.apply(Trigger.RESTED)
            self.orders.save(order)
        placement = self.books.placing.get(order.id)
        # With a window comes a nonce that another signer could have used, so there only the receipt is proof.
        if placement is not None and placement.draft.last_cursor is None:
            self.verifier.conclude(placement, Fate.LANDED, "seen")

    def _enter(self, activity: Activity) -> bool:
        """Book the movements, once. Returns whether this is the first that the books hear of them."""
        books = self.books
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
            return True
        self._burn_if_redeemed(activity)
        if self._is_transfer(activity):
            self.on_transfer(movements)
            self.markets.touch_all()
        return True

    def _burn_if_redeemed(self, activity: Activity) -> None:
        """A trade, split or merge can be booked after the redemption that burnt its shares."""
        books, venue = self.books, self.config.venue
        if activity.burns or not venue.history_lag_s:
            return
        moved = {movement.asset for movement in activity.movements} - {venue.fee_asset}
        later = books.entries_after((activity.venue_time or activity.cursor) - 1) if moved else []
        burnt = sorted({entry.asset for entry in later if entry.cause is Cause.REDEMPTION} & moved)
        if left := {
            asset: -books.inventory.settled[asset] for asset in burnt if books.inventory.settled[asset]
        }:
            self.adjust(f"redemption-after-{activity.id}", left, Cause.REDEMPTION, activity.cursor)

    def _is_transfer(self, activity: Activity) -> bool:
        """Has money moved without a trade, on a venue that tells of that late?"""
        return not activity.reports and bool(self.config.venue.history_lag_s)

    def _is_in_opening(self, activity: Activity) -> bool:
        engine = self.books.engine
        if activity.cursor <= engine.opening_cursor:
            return activity.settlement is not Settlement.PENDING
        return activity.cursor <= engine.realigned_cursor and self._was_realigned(activity)

    def _was_realigned(self, activity: Activity) -> bool:
        """An adjustment that left its assets alone cannot hold it."""
        if not self._is_transfer(activity):
            return False
        moved = {*activity.burns, *(movement.asset for movement in activity.movements)}
        later = self.books.entries_after(activity.cursor - int(self.config.venue.history_lag_s))
        return any(entry.cause is Cause.ADJUSTMENT and entry.asset in moved for entry in later)

    def _write(self, activity: Activity, note: str = "") -> None:
        status = (activity.settlement, activity.cursor, self.clock.wall, note)
        entries = [
            Entry(activity.id, line, movement.asset, movement.amount, movement.cause, *status)
            for line, movement in enumerate(activity.movements)
        ]
        self.books.enter(activity.id, entries)
        for entry in entries:
            self.markets.assets_to_show[entry.asset] = None
            if entry.cause in FEES:
                self.log.debug("fee_paid", asset=entry.asset, amount=-entry.amount, cause=entry.cause)
            elif entry.amount and entry.cause not in (Cause.FILL, Cause.ROUNDING, Cause.OPENING):
                self.log.info("balance_moved", asset=entry.asset, amount=entry.amount, cause=entry.cause)

    def _prove(self, activity: Activity, receipt: Receipt, is_new: bool) -> Submission | None:
        """End the submission that held this nonce. Returns it, if it was the one that landed."""
        self.venue.next_nonce = max(self.venue.next_nonce, receipt.next_nonce)
        submission = self.books.by_nonce.get(receipt.nonce)
        if submission is not None and submission.draft.fingerprint == receipt.fingerprint:
            self.verifier.conclude(submission, Fate.LANDED, receipt.code)
            return submission
        is_foreign = submission is not None or (is_new and receipt.next_nonce and not self.config.dry_run)
        if is_foreign and not receipt.by_command:
            self.anomalies.record(
                "another_signer", f"{activity.id} used nonce {receipt.nonce}, and is not ours"
            )
        if submission is not None:
            self.verifier.conclude(submission, Fate.DEAD, "nonce_taken")
        return None

    def _read_result(self, activity: Activity, receipt: Receipt, submission: Submission) -> None:
        books = self.books
        placed = books.orders.get(submission.places_id or 0)
        if placed is not None and not receipt.succeeded:
            self.orders.back_off(placed)
            self.orders.end(placed, Trigger.NEVER_PLACED, receipt.code)
            if receipt.lacked_funds:
                self.alarms.balance_refused(receipt.code)
        elif placed is not None and placed.rested_cursor is None:
            self.missing.vanished(placed, activity.cursor)
        # An atomic replace that failed has cancelled nothing, and a plain cancel follows it.
        if submission.cancels_id is not None and (receipt.succeeded or submission.purpose is Purpose.CANCEL):
            cancelled = books.order(submission.cancels_id)
            if cancelled is not None:
                self.missing.cancel_landed(cancelled, activity.cursor)

    def _apply(self, activity: Activity, report: OrderReport, is_new: bool) -> None:
        order = self.books.order_at_venue(report.venue_id) if report.venue_id else None
        if order is None:
            self._apply_to_unknown(activity, report, is_new)
            return
        if is_new and report.traded:
            self._book_fill(activity, report, order)
        if live := self.markets.get(order.market):
            live.news_cursor, live.news_at = max(live.news_cursor, activity.cursor), self.clock.now
        if not order.is_live:
            return
        self.rest(order, activity.cursor)
        if self._awaits_fills(order, report):
            self.missing.vanished(order, activity.cursor)
            return
        _shrink(order, report, is_new)
        order.changed_cursor = max(order.changed_cursor, activity.cursor)
        self.orders.save(order)
        if report.standing is Standing.REMOVED:
            self.orders.back_off(order)
        if report.standing in FINAL_STANDINGS:
            self.orders.end(order, FINAL_STANDINGS[report.standing])
        elif report.standing is None and order.size_left <= 0:
            self.orders.end(order, Trigger.FILLED)

    def _awaits_fills(self, order: Order, report: OrderReport) -> bool:
        """Has its end overtaken a fill? Ending it now would free funds that are already spent."""
        if report.standing not in FINAL_STANDINGS or order.origin is not Origin.OWN:
            return False
        if report.filled_total is not None:
            return report.filled_total > order.filled
        if report.standing is not Standing.CANCELLED or order.state in ABSENT_STATES:
            return False
        size_left = report.gives_left if order.sells else report.gets_left
        return size_left is not None and size_left < order.size_left

    def _apply_to_unknown(self, activity: Activity, report: OrderReport, is_new: bool) -> None:
        order = None
        is_resting = report.standing is Standing.RESTING and report.gives_left is not None
        if is_resting and not self._is_in_opening(activity):
            order = self.unknown.meet(report, activity.cursor)
        if not is_new or not report.traded:
            return
        fill = self._book_fill(activity, report, order)
        if fill.market and report.venue_id and activity.receipt is None:
            self.anomalies.record("fill_for_unknown_order", f"{activity.id} filled {report.venue_id}", order)
            self.alarms.resync("fill_for_unknown_order")

    def _book_fill(self, activity: Activity, report: OrderReport, order: Order | None) -> Fill:
        role = order or self.unknown.role(report.gives, report.gets)
        sold = role.kind is Kind.REDUCE_SELL
        fill = Fill(
            id=self.books.next_id("fills"),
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
            at=self.clock.wall,
        )
        self.books.add_fill(fill, order)
        if live := self.markets.get(fill.market):
            live.add_fill(fill)
            self.markets.touch(fill.market)
        self.log.info(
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
