"""Follows each trade to its end. A failed one counts against limits for a while, as it may yet settle."""

from dataclasses import dataclass
from functools import partial

from actors.config import Config
from actors.executor.booking.anomalies import Anomalies
from actors.executor.clock import Clock, Log
from actors.executor.markets import Markets
from state.activity import Activity, Settlement
from state.books import Books


@dataclass
class Settlements:
    config: Config
    clock: Clock
    log: Log
    books: Books
    markets: Markets
    anomalies: Anomalies

    def __post_init__(self) -> None:
        self.overdue: set[str] = set()

    def resume(self) -> None:
        self.books.recall_failed(self.clock.wall - self.config.timing.failed_trade_s)
        for activity_id in (*self.books.unsettled, *self.books.failed):
            self.watch(activity_id)

    def watch(self, activity_id: str) -> None:
        books, timing = self.books, self.config.timing
        if trade := books.unsettled.get(activity_id):
            wait_s, action = timing.settlement_s, self._report_overdue
        elif trade := books.failed.get(activity_id):
            wait_s, action = timing.failed_trade_s, self._stop_counting
        else:
            self.clock.agenda.clear(("settlement", activity_id))
            return
        due_at = self.clock.now + wait_s - (self.clock.wall - trade.entries[0].at)
        self.clock.agenda.set(("settlement", activity_id), due_at, partial(action, activity_id))

    def advance(self, activity: Activity, stored: Settlement) -> None:
        """Only SETTLED is final. It can follow FAILED, and nothing goes back to PENDING."""
        books = self.books
        if stored is Settlement.SETTLED or activity.settlement in (stored, Settlement.PENDING):
            return
        if stored is Settlement.FAILED and activity.cursor <= books.engine.realigned_cursor:
            return
        trade = books.settle(activity.id, activity.settlement, activity.cursor, self.clock.wall)
        self.overdue.discard(activity.id)
        self.watch(activity.id)
        for entry in trade.entries:
            self.markets.assets_to_show[entry.asset] = None
        for fill in trade.fills:
            if live := self.markets.get(fill.market):
                live.settle_fill(fill)
                self.markets.touch(fill.market)
            if activity.settlement is Settlement.FAILED:
                self.log.warning("fill_reversed", fill=fill.id, market=fill.market, venue_id=activity.id)
            elif stored is Settlement.FAILED:
                self.log.warning("fill_restored", fill=fill.id, market=fill.market, venue_id=activity.id)
            else:
                self.log.info("fill_settled", fill=fill.id, market=fill.market)

    def _report_overdue(self, activity_id: str) -> None:
        self.overdue.add(activity_id)
        wait_s = self.config.timing.settlement_s
        detail = f"{activity_id} is still pending after {wait_s:g} s. Its funds stay held."
        self.anomalies.record("trade_unsettled", detail)

    def _stop_counting(self, activity_id: str) -> None:
        self.books.forget_failed(activity_id)
        self.markets.touch_all()
