"""One round of reading the account: the recent trades, those not yet settled, and the open orders.

Each row stands alone. One that cannot be understood is handed back, and the rest are reported.
"""

from gateway.messages import Trouble
from gateway.polymarket.client import Client, NotFound, together
from gateway.polymarket.payloads import Malformed, Trade, Unreadable
from gateway.polymarket.reader import sure_through
from gateway.polymarket.tracker import Recent, Tracker
from gateway.polymarket.venue import PolymarketVenue
from gateway.runtime import Runtime
from state.activity import Settlement

OVERLAP_S = 60  # read again each round, in case reads lag by more than the settings allow


class Poller:
    def __init__(self, venue: PolymarketVenue, runtime: Runtime, client: Client, tracker: Tracker) -> None:
        self.opening_position = 0
        self._lag_s = venue.read_lag_s
        self._runtime = runtime
        self._client = client
        self._tracker = tracker
        self._told: Recent[None] = Recent()

    async def read_trades(self, position: int) -> tuple[list[Trade], list[Unreadable]]:
        """The trades that were news, and the rows that leave a gap in the books."""
        since = max(sure_through(self.opening_position, self._lag_s), position - OVERLAP_S)
        # Whether `after` includes its own second is not documented, so ask for one more and drop it.
        listed, unreadable = await self._client.trades(after=str(max(since - 1, 0)))
        unsettled = self._tracker.unsettled
        trades = [each for each in listed if each.id in unsettled or self._is_due(each, since)]
        shown = {each.id for each in trades} | {each.id for each in unreadable}
        older = await together(self._runtime, (self._find(each) for each in unsettled if each not in shown))
        news = []
        for trade in (*filter(None, older), *trades):
            if isinstance(trade, Unreadable):
                unreadable.append(trade)
                continue
            try:
                if await self._tracker.see_trade(trade):
                    news.append(trade)
            except (Malformed, NotFound) as error:
                unreadable.append(Unreadable(trade.id, str(error), trade.match_time))
        gaps = []
        for row in unreadable:
            if row.match_time is None or row.match_time > self.opening_position:
                gaps.append(row)
            else:  # an operator has moved the books past it
                self._tell_once("trade_unreadable", str(row))
        return news, gaps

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
        await together(self._runtime, (self._look_for(each) for each in absent if not tracker.ending(each)))
        return unreadable

    def _is_due(self, trade: Trade, since: int) -> bool:
        is_in_opening = (
            trade.settlement is not Settlement.PENDING and trade.updated_at <= self.opening_position
        )
        return trade.match_time > since and not is_in_opening

    async def _find(self, trade_id: str) -> Trade | Unreadable | None:
        trades, unreadable = await self._client.trades(id=trade_id)
        rows: list[Trade | Unreadable] = [*trades, *unreadable]
        found = next((each for each in rows if each.id == trade_id), None)
        if found is None and not self._tracker.has_reported(trade_id):
            self._tell_once("trade_unlisted", f"the venue does not show unsettled trade {trade_id}")
        return found

    async def _look_for(self, order_id: str) -> None:
        asked_at = self._runtime.now
        try:
            if row := await self._client.order(order_id):
                await self._tracker.see_order(row)
                return
        except Malformed as error:
            self._tell_once("order_unreadable", str(Unreadable(order_id, str(error))))
        order = self._tracker.heard_of(order_id)
        if order and asked_at - order.rested_at > self._lag_s:
            self._tracker.lose_sight_of(order_id)  # gone is no ending: the truth check will ask after it

    def _tell_once(self, code: str, detail: str) -> None:
        if detail not in self._told:
            self._told[detail] = None
            self._runtime.emit(Trouble(code, detail))
