"""Follows each trade to its end. A failed one counts against limits for a while, as it may yet settle."""

from functools import partial

from actors.executor.desk import Desk
from state.activity import Activity, Settlement


class Settlements:
    def __init__(self, desk: Desk) -> None:
        self.overdue: set[str] = set()
        self._desk = desk
        self._books = desk.books

    def resume(self) -> None:
        self._books.recall_failed(self._desk.wall - self._desk.config.timing.failed_trade_s)
        for activity_id in (*self._books.unsettled, *self._books.failed):
            self.watch(activity_id)

    def watch(self, activity_id: str) -> None:
        desk, books, timing = self._desk, self._books, self._desk.config.timing
        if trade := books.unsettled.get(activity_id):
            wait_s, action = timing.settlement_s, self._report_overdue
        elif trade := books.failed.get(activity_id):
            wait_s, action = timing.failed_trade_s, self._stop_counting
        else:
            desk.agenda.clear(("settlement", activity_id))
            return
        due_at = desk.now + wait_s - (desk.wall - trade.entries[0].at)
        desk.agenda.set(("settlement", activity_id), due_at, partial(action, activity_id))

    def advance(self, activity: Activity, stored: Settlement) -> None:
        """Only SETTLED is final. It can follow FAILED, and nothing goes back to PENDING."""
        desk, books = self._desk, self._books
        if stored is Settlement.SETTLED or activity.settlement in (stored, Settlement.PENDING):
            return
        if stored is Settlement.FAILED and activity.cursor <= books.engine.realigned_cursor:
            return
        trade = books.settle(activity.id, activity.settlement, activity.cursor, desk.wall)
        self.overdue.discard(activity.id)
        self.watch(activity.id)
        for entry in trade.entries:
            desk.assets_to_show[entry.asset] = None
        for fill in trade.fills:
            if board := desk.boards.get(fill.market):
                board.settle_fill(fill)
                desk.touch(fill.market)
            if activity.settlement is Settlement.FAILED:
                desk.warning("fill_reversed", fill=fill.id, market=fill.market, venue_id=activity.id)
            elif stored is Settlement.FAILED:
                desk.warning("fill_restored", fill=fill.id, market=fill.market, venue_id=activity.id)
            else:
                desk.info("fill_settled", fill=fill.id, market=fill.market)

    def _report_overdue(self, activity_id: str) -> None:
        self.overdue.add(activity_id)
        wait_s = self._desk.config.timing.settlement_s
        detail = f"{activity_id} is still pending after {wait_s:g} s. Its funds stay held."
        self._desk.record_anomaly("trade_unsettled", detail)

    def _stop_counting(self, activity_id: str) -> None:
        self._books.forget_failed(activity_id)
        self._desk.touch_all()
