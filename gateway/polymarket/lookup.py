"""Finding out what became of a request or an order. Absence never proves that an order did not arrive."""

from collections.abc import Callable, Iterator
from contextlib import suppress

from gateway.messages import Finding, Investigate, Investigated, Outgoing
from gateway.polymarket.client import Client
from gateway.polymarket.composer import Placement
from gateway.polymarket.fills import own_legs
from gateway.polymarket.listings import Listings, full_id
from gateway.polymarket.payloads import Malformed, OrderRow, Trade, Unreadable, all_of
from gateway.polymarket.polling import OVERLAP_S
from gateway.polymarket.settings import PolymarketSettings, condition_of
from gateway.polymarket.tracker import OwnOrder, Tracker
from gateway.runtime import Runtime
from gateway.venue import VenueError
from gateway.verification import Sighting, look_alikes, match_quality
from state.activity import Receipt, Settlement, Standing
from state.amounts import ZERO
from state.submissions import Purpose

FIRST_PAUSE_S = 0.25
CLOCK_SKEW_S = 2  # between the venue's own machines


def receipt_for(outgoing: Outgoing, code: str, *, succeeded: bool = True) -> Receipt:
    return Receipt(outgoing.draft.nonce, outgoing.draft.fingerprint, code, succeeded)


def placed_order(order_id: str, placement: Placement, standing: Standing | None = None) -> OwnOrder:
    sells = placement.order.sells
    return OwnOrder(order_id, placement.asset, sells, placement.price, placement.size, standing=standing)


class PolymarketLookup:
    """It is the venue's Lookup, and answers Investigate."""

    lookup_method = "order_by_hash"
    search_method = "trades_and_open_orders"

    def __init__(
        self,
        venue: PolymarketSettings,
        runtime: Runtime,
        client: Client,
        listings: Listings,
        tracker: Tracker,
        poll_now: Callable[[], None],
    ) -> None:
        self._venue = venue
        self._runtime = runtime
        self._client = client
        self._listings = listings
        self._tracker = tracker
        self._poll_now = poll_now
        self._filters = {each.name: {"market": full_id(condition_of(each))} for each in venue.markets}

    # A submission's fate

    async def look_up(self, outgoing: Outgoing) -> Sighting:
        order_id = outgoing.draft.venue_id
        row = None if self._tracker.ending(order_id) else await self._client.order(order_id)
        if row and outgoing.purpose is Purpose.PLACE and not self._is_as_placed(row, outgoing):
            return Sighting(Finding.AMBIGUOUS, detail=f"order {order_id} is there, but on other terms")
        if row:
            await self._tracker.see_order(row)
            if row.size_matched > self._tracker.filled(order_id):
                self._poll_now()
        return Sighting(Finding.FOUND if self._report_if_proved(outgoing) else Finding.NOT_FOUND)

    async def learn_of_duplicate(self, outgoing: Outgoing) -> None:
        """The venue has had this order, even if it has ended since and can no longer be read."""
        if (await self.look_up(outgoing)).finding is Finding.NOT_FOUND:
            await self.search(outgoing)  # for its trades
            order_id = outgoing.draft.venue_id
            if self._tracker.note(placed_order(order_id, Placement.of(outgoing.draft), Standing.RESTING)):
                self._report_if_proved(outgoing)

    async def search(self, outgoing: Outgoing) -> Sighting:
        order_id, window_s = outgoing.draft.venue_id, self._venue.limits.search_window_s
        sent_at = outgoing.created_at + self._client.venue_clock - self._runtime.wall
        trades, _ = await self._trades_of(order_id, outgoing.market, int(outgoing.first_cursor - window_s))
        if outgoing.purpose is Purpose.PLACE:  # a cancel's order may have fills older than the books
            for trade in trades:
                await self._tracker.see_trade(trade)
            if trades:
                self._tracker.note(placed_order(order_id, Placement.of(outgoing.draft), Standing.RESTING))
        elif trades:
            self._poll_now()
        if self._report_if_proved(outgoing):
            return Sighting(Finding.FOUND, match_quality(trades[0].match_time - sent_at) if trades else "")
        if outgoing.purpose is not Purpose.PLACE:
            return Sighting(Finding.NOT_FOUND)
        return await self._search_open_orders(outgoing, sent_at)

    async def _search_open_orders(self, outgoing: Outgoing, sent_at: float) -> Sighting:
        rows, _ = await self._client.open_orders(**self._filters.get(outgoing.market, {}))
        alike = {row.id: row for row in rows if self._is_as_placed(row, outgoing)}
        if row := alike.get(outgoing.draft.venue_id):
            await self._tracker.see_order(row)
            self._report_if_proved(outgoing)
            return Sighting(Finding.FOUND, match_quality(row.created_at - sent_at))
        return look_alikes(
            (row.id, row.created_at - sent_at) for row in alike.values() if row.id not in self._tracker.posted
        )

    def _is_as_placed(self, row: OrderRow, outgoing: Outgoing) -> bool:
        placement = Placement.of(outgoing.draft)
        order = placement.order
        placed = (order.maker.lower(), order.token, order.sells, placement.price, placement.size)
        return placed == (
            row.maker_address.lower(),
            row.asset_id,
            row.side == "SELL",
            row.price,
            row.original_size,
        )

    def _report_if_proved(self, outgoing: Outgoing) -> bool:
        """A placement is proved by any word of its order. A cancel is over once its order is."""
        order_id = outgoing.draft.venue_id
        if outgoing.purpose is Purpose.PLACE and self._tracker.heard_of(order_id):
            self._tracker.report(order_id, receipt_for(outgoing, "found"))
            return True
        if ended := self._tracker.ending(order_id):
            deleted = ended.standing is Standing.CANCELLED
            code = "canceled" if deleted else "not_canceled"
            self._tracker.report(order_id, receipt_for(outgoing, code, succeeded=deleted))
        return ended is not None

    # An order's end

    async def learn_ending(self, cancel: Outgoing, *, deleted: bool) -> None:
        """Ask once or, if it was deleted, for as long as reads may lag. The socket cuts that short."""
        order_id = cancel.draft.venue_id
        for pause_s in self._pauses() if deleted else (0,):
            if pause_s:
                await self._tracker.wait_for_ending(order_id, pause_s)
            if self._tracker.ending(order_id):
                return
            with suppress(VenueError):  # the receipt then goes alone, and the executor investigates
                await self._read_order(order_id)
        if deleted and not self._tracker.ending(order_id):
            with suppress(VenueError):
                since = cancel.first_cursor - OVERLAP_S  # the feed has reported its earlier trades
                trades, unreadable = await self._trades_of(order_id, cancel.market, since)
                for trade in trades:
                    await self._tracker.see_trade(trade)
                if not unreadable:
                    self._tracker.end_by_trades(order_id, Standing.CANCELLED)

    async def investigate(self, command: Investigate) -> None:
        order_id = command.venue_id
        answer = Investigated(command.order_id)
        absent_at = None
        for pause_s in self._pauses():
            await self._runtime.sleep(pause_s)
            try:
                row, _ = await self._gather_evidence(command)
            except VenueError as error:
                answer = Investigated(command.order_id, error=str(error))
                continue
            absent_at = None if row else absent_at or self._runtime.now
            answer = self._conclusion(command, row)
            if not answer.error and not answer.still_resting and self._tracker.ending(order_id):
                break
        has_rested = command.has_rested or self._tracker.has_rested(order_id)
        if absent_at and has_rested and not self._tracker.ending(order_id):
            answer = await self._end_unreadable(command, absent_at)
        if self._tracker.ending(order_id):
            self._tracker.report(order_id)
        self._runtime.emit(answer)

    async def _end_unreadable(self, command: Investigate, absent_at: float) -> Investigated:
        """An order that rested and is not open has ended. Once reads have caught up, its trades say how."""
        order_id = command.venue_id
        await self._runtime.sleep(max(absent_at + self._venue.read_lag_s - self._runtime.now, 0))
        try:
            listed = all_of(await self._client.open_orders(id=order_id))
            row, unreadable = await self._gather_evidence(command)
            row = row or next((each for each in listed if each.id == order_id), None)
            if row is None and unreadable:
                raise Malformed(str(unreadable[0]))
        except VenueError as error:
            return Investigated(command.order_id, error=str(error))
        if row is None:
            self._tracker.end_by_trades(order_id, Standing.REMOVED, command.size)
        return self._conclusion(command, row)

    async def _gather_evidence(self, command: Investigate) -> tuple[OrderRow | None, list[Unreadable]]:
        """The trades are reported before the ending, so that the executor can close the order at once."""
        order_id = command.venue_id
        row = await self._client.order(order_id)
        placed_at = min(row.created_at, command.first_cursor) if row else command.first_cursor
        older_than_books = ZERO
        trades, unreadable = await self._trades_of(order_id, command.market, placed_at - CLOCK_SKEW_S - 1)
        for trade in trades:
            if self._predates(trade, command.first_cursor):
                legs = own_legs(trade, self._venue.account, await self._listings.get(trade.market))
                older_than_books += sum(leg.shares for leg in legs if leg.order_id == order_id)
            else:
                await self._tracker.see_trade(trade)
        if older_than_books:
            self._tracker.matched_before_books.setdefault(order_id, older_than_books)
        if row:
            await self._tracker.see_order(row)
        return row, unreadable

    def _predates(self, trade: Trade, first_cursor: int) -> bool:
        """An order found on the venue may have fills that the opening balances already hold."""
        is_old = trade.match_time < first_cursor - CLOCK_SKEW_S and not self._tracker.reported_as(trade.id)
        return (
            is_old and trade.settlement is not Settlement.PENDING and trade.id not in self._tracker.unsettled
        )

    def _conclusion(self, command: Investigate, row: OrderRow | None) -> Investigated:
        ended, filled = self._tracker.ending(command.venue_id), self._tracker.filled(command.venue_id)
        if ended and filled < ended.matched:
            error = f"the order matched {ended.matched} shares, but the venue's trades show {filled}"
            return Investigated(command.order_id, error=error)
        if ended or row or filled:  # with trades alone, the books can tell whether they add up to the order
            return Investigated(command.order_id, still_resting=row is not None and not ended)
        return Investigated(command.order_id, error="the venue shows neither the order nor a trade of it")

    async def _read_order(self, order_id: str) -> None:
        if row := await self._client.order(order_id):
            await self._tracker.see_order(row)

    async def _trades_of(
        self, order_id: str, market: str, after: int
    ) -> tuple[list[Trade], list[Unreadable]]:
        """With the rows that cannot be read, any of which may be its own. The feed reports those."""
        trades, unreadable = await self._client.trades(
            **self._filters.get(market, {}), after=str(max(after, 0))
        )
        return [trade for trade in trades if trade.involves(order_id)], unreadable

    def _pauses(self) -> Iterator[float]:
        """None before the first try, then doubling, so that the last try starts once reads have caught up."""
        deadline, pause_s = self._runtime.now + self._venue.read_lag_s, FIRST_PAUSE_S
        yield 0
        while (left_s := deadline - self._runtime.now) > pause_s:
            yield pause_s
            pause_s *= 2
        yield max(left_s, FIRST_PAUSE_S)
