"""One round of reading the account: the recent trades, those not yet settled, and the open orders.

Each row stands alone. One that cannot be understood is handed back, and the rest are reported.
"""

from contextlib import suppress

from gateway.messages import Trouble
from gateway.polymarket.client import Client, NotFound, together
from gateway.polymarket.payloads import Malformed, Trade, Unreadable
from gateway.polymarket.reader import sure_through
from gateway.polymarket.settings import PolymarketSettings
from gateway.polymarket.tracker import Recent, Tracker
from gateway.runtime import Runtime
from gateway.venue import VenueError
from state.activity import Settlement, Standing

OVERLAP_S = 60  # read again each round, in case reads lag by more than the settings allow
USUAL_SETTLEMENT_S = 300  # an older trade is asked after ever more rarely
RAREST_S = 3600
FORGET_FAILED_S = 86_400  # after this, the socket or `read_again` finds its confirmation
SEARCH_INTERVAL_S = 600


class Poller:
    def __init__(self, venue: PolymarketSettings, runtime: Runtime, client: Client, tracker: Tracker) -> None:
        self._opening_cursor = 0
        self._lag_s = venue.read_lag_s
        self._runtime = runtime
        self._client = client
        self._tracker = tracker
        self._told: Recent[None] = Recent()
        self._ask_at: dict[str, float] = {}  # by unsettled trade
        self._search_at = runtime.now
        self._trades_whole_at = float("-inf")  # when the last read began that could be understood in full
        self._absent_at: dict[str, float] = {}  # by order, since it was first missed

    def open_at(self, cursor: int) -> None:
        self._opening_cursor = cursor
        self._tracker.opened_through = sure_through(cursor, self._lag_s)

    async def read_trades(self, cursor: int) -> tuple[list[Trade], list[Unreadable]]:
        """The trades that were news, and the rows that leave a gap in the books."""
        started_at, since = self._runtime.now, max(self._tracker.opened_through, cursor - OVERLAP_S)
        # Whether `after` includes its own second is not documented, so ask for one more and drop it.
        listed, unreadable = await self._client.trades(after=str(max(since - 1, 0)))
        unsettled = self._tracker.unsettled
        trades = [each for each in listed if each.id in unsettled or self._is_due(each, since)]
        shown = {each.id for each in trades} | {each.id for each in unreadable}
        older = await together(self._runtime, map(self._find, self._unsettled_to_ask(shown)))
        news = []
        for trade in (*filter(None, older), *trades):
            if isinstance(trade, Unreadable):
                unreadable.append(trade)
                self._ask_at.pop(trade.id, None)
                continue
            try:
                if await self._tracker.see_trade(trade):
                    news.append(trade)
            except (Malformed, NotFound) as error:
                unreadable.append(Unreadable(trade.id, str(error), trade.match_time))
                self._ask_at.pop(trade.id, None)
        gaps = []
        for row in unreadable:
            if row.match_time is None or row.match_time > self._opening_cursor:
                gaps.append(row)
            else:  # an operator has moved the books past it
                self._tell_once("trade_unreadable", str(row))
        if not gaps:
            self._trades_whole_at = started_at
        return news, gaps

    async def read_again(self, since: int) -> None:
        """Look for a trade that showed late, or was confirmed long after it had failed.

        The venue filters by the time of the match, so the second takes a read of all since the books opened.
        """
        self._ask_at.clear()
        since -= OVERLAP_S
        after = self._tracker.opened_through
        if self._runtime.now < self._search_at:
            after = max(after, since)
        else:
            self._search_at = self._runtime.now + SEARCH_INTERVAL_S
        with suppress(VenueError):  # the next check asks again
            trades, _ = await self._client.trades(after=str(max(after - 1, 0)))
            for trade in trades:
                if trade.updated_at >= since and self._is_due(trade, after):
                    await self._tracker.see_trade(trade)

    async def read_orders(self) -> list[Unreadable]:
        """The open orders that cannot be understood."""
        tracker = self._tracker
        expected = [order.id for order in tracker.live.values() if order.standing]
        rows, unreadable = await self._client.open_orders()
        for row in rows:
            try:
                await tracker.see_order(row)
            except (Malformed, NotFound) as error:
                unreadable.append(Unreadable(row.id, str(error)))
        tracker.watched = {
            each: until for each, until in tracker.watched.items() if until > self._runtime.now
        }
        shown = {row.id for row in rows} | {row.id for row in unreadable}
        absent = [each for each in dict.fromkeys((*expected, *tracker.watched)) if each not in shown]
        self._absent_at = {each: self._absent_at[each] for each in absent if each in self._absent_at}
        await together(self._runtime, (self._look_for(each) for each in absent if not tracker.ending(each)))
        return unreadable

    def _is_due(self, trade: Trade, since: int) -> bool:
        is_in_opening = (
            trade.settlement is not Settlement.PENDING and trade.updated_at <= self._opening_cursor
        )
        return trade.match_time > since and not is_in_opening

    def _unsettled_to_ask(self, shown: set[str]) -> list[str]:
        now, unsettled = self._runtime.now, self._tracker.unsettled
        self._ask_at = {each: at for each, at in self._ask_at.items() if at > now and each in unsettled}
        due = [each for each in unsettled if each not in shown and each not in self._ask_at]
        for trade_id in due:
            age_s = now - unsettled[trade_id]
            if age_s > FORGET_FAILED_S and self._tracker.reported_as(trade_id) is Settlement.FAILED:
                del unsettled[trade_id]
            elif age_s > USUAL_SETTLEMENT_S:
                self._ask_at[trade_id] = now + min(age_s / 10, RAREST_S)
        return due

    async def _find(self, trade_id: str) -> Trade | Unreadable | None:
        try:
            trades, unreadable = await self._client.trades(id=trade_id)
        except VenueError:  # it stays unsettled, which holds nothing else back
            return None
        rows: list[Trade | Unreadable] = [*trades, *unreadable]
        found = next((each for each in rows if each.id == trade_id), None)
        if found is None and not self._tracker.reported_as(trade_id):
            self._tell_once("trade_unlisted", f"the venue does not show unsettled trade {trade_id}")
        return found

    async def _look_for(self, order_id: str) -> None:
        """An order that rested, and stays away for longer than reads lag, ends with the trades now seen."""
        absent_at = self._absent_at.pop(order_id, None)
        try:
            if row := await self._client.order(order_id):
                await self._tracker.see_order(row)
                return
        except Malformed as error:
            self._tell_once("order_unreadable", str(Unreadable(order_id, str(error))))
            return
        if not self._tracker.has_rested(order_id):
            return
        if absent_at is None or self._trades_whole_at <= absent_at + self._lag_s:
            self._absent_at[order_id] = absent_at or self._runtime.now
        elif not self._tracker.ending(order_id):
            self._tracker.end_by_trades(order_id, Standing.REMOVED)
            self._tracker.report(order_id)

    def _tell_once(self, code: str, detail: str) -> None:
        if detail not in self._told:
            self._told[detail] = None
            self._runtime.emit(Trouble(code, detail))
