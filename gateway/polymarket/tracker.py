"""The account's orders and trades as last heard of, from whichever source. It reports what is news.

Nothing here is durable. What it forgets is reported again, which the executor allows.
"""

from collections import OrderedDict
from collections.abc import Callable
from dataclasses import dataclass, replace
from decimal import Decimal
from typing import TypeVar

from gateway.messages import Follow
from gateway.polymarket.client import Client
from gateway.polymarket.fills import Leg, own_legs, trade_activity
from gateway.polymarket.listings import Listing, Listings
from gateway.polymarket.payloads import DUST, Malformed, OrderRow, Trade
from gateway.polymarket.settings import CASH, PolymarketSettings
from gateway.runtime import Runtime
from gateway.tasks import Promise
from state.activity import Activity, OrderReport, Receipt, Settlement, Standing
from state.amounts import ZERO

V = TypeVar("V")
MEMORY = 20_000
WATCH_S = 600
STAGES = {Settlement.PENDING: 0, Settlement.FAILED: 1, Settlement.SETTLED: 2}


class Recent(OrderedDict[str, V]):
    """Keeps the newest entries only."""

    def __setitem__(self, key: str, value: V) -> None:
        super().__setitem__(key, value)
        if len(self) > MEMORY:
            self.popitem(last=False)


@dataclass(slots=True)
class OwnOrder:
    id: str
    asset: str
    sells: bool
    price: Decimal
    size: Decimal
    matched: Decimal = ZERO
    standing: Standing | None = None  # None until the venue has spoken of it

    @staticmethod
    def of(row: OrderRow, listing: Listing) -> "OwnOrder":
        asset, sells = listing.asset_of(row.asset_id), row.side == "SELL"
        return OwnOrder(row.id, asset, sells, row.price, row.original_size, row.size_matched, row.standing)

    def report(self, leaving_out: Decimal = ZERO) -> OrderReport:
        """The order as if it had been placed without `leaving_out` matched shares."""
        gives, gets = (self.asset, CASH) if self.sells else (CASH, self.asset)
        if self.standing is not Standing.RESTING:
            filled = max(self.matched - leaving_out, ZERO)
            return OrderReport(self.id, gives, gets, self.standing, filled_total=filled)
        shares = max(self.size - leaving_out, ZERO)
        gives_left, gets_left = (shares, shares * self.price) if self.sells else (shares * self.price, shares)
        return OrderReport(self.id, gives, gets, self.standing, gives_left=gives_left, gets_left=gets_left)


class Tracker:
    def __init__(
        self, venue: PolymarketSettings, runtime: Runtime, client: Client, listings: Listings
    ) -> None:
        self.live: dict[str, OwnOrder] = {}  # resting, or being posted
        self.watched: dict[str, float] = {}  # orders that nobody can find, and until when to ask
        self.unsettled: dict[str, float] = {}  # trades that are pending or have failed, and since when
        self.posted: Recent[None] = Recent()  # orders known to be the engine's own
        self.opened_through = 0  # a trade that matched by then is in the opening balances, unless unsettled
        self.matched_before_books: dict[str, Decimal] = {}  # by order
        self.on_change: Callable[[], None] = lambda: None
        self._account = venue.account.lower()
        self._runtime = runtime
        self._client = client
        self._listings = listings
        self._trades_before_books: set[str] = set()
        self._ended: Recent[OwnOrder] = Recent()
        self._out_of_sight: Recent[OwnOrder] = Recent()  # their trades may yet show that they filled
        self._settlements: Recent[Settlement] = Recent()
        self._fills: Recent[dict[str, Leg]] = Recent()  # by order and trade
        self._awaited_ends: dict[str, Promise[None]] = {}

    def follow(self, command: Follow) -> None:
        """Start from what the books hold, and not from what was reported before."""
        self._ended.clear()
        self._settlements.clear()
        self.live = {order.id: order for order in self.live.values() if order.standing is None}
        self.unsettled = dict.fromkeys(command.unsettled, self._runtime.now)
        self.on_change()
        for order_id in command.open_orders:
            self.posted[order_id] = None
            self.watch(order_id)

    def open(
        self, matched: dict[str, Decimal], trades: list[Trade], unsettled: list[Trade], failed: list[Trade]
    ) -> None:
        """New books hold these shares of each order, and each trade that is neither unsettled nor failed."""
        self.matched_before_books, self._trades_before_books = matched, {trade.id for trade in trades}
        self.unsettled = {trade.id: self._runtime.now for trade in (*unsettled, *failed)}
        for trade in failed:
            self._settlements[trade.id] = Settlement.FAILED

    def has_rested(self, order_id: str) -> bool:
        order = self.live.get(order_id) or self._out_of_sight.get(order_id)
        return bool(order and order.standing) or order_id in self._fills

    def heard_of(self, order_id: str) -> OwnOrder | None:
        order = self._ended.get(order_id) or self.live.get(order_id)
        return order if order and order.standing else None

    def ending(self, order_id: str) -> OwnOrder | None:
        return self._ended.get(order_id)

    def reported_as(self, trade_id: str) -> Settlement | None:
        return self._settlements.get(trade_id)

    def filled(self, order_id: str) -> Decimal:
        """The shares of this order that are in reported trades, or older than the books."""
        shares = (leg.shares for leg in self._fills.get(order_id, {}).values())
        return sum(shares, self.matched_before_books.get(order_id, ZERO))

    async def wait_for_ending(self, order_id: str, timeout_s: float) -> None:
        """Returns when the order ends, or within `timeout_s`."""
        if order_id in self._ended:
            return
        if order_id not in self._awaited_ends:
            self._awaited_ends[order_id] = self._runtime.promise(timeout_s)
        try:
            await self._awaited_ends[order_id]
        except TimeoutError:
            return
        finally:
            self._awaited_ends.pop(order_id, None)

    # Our own posts

    def expect(self, order: OwnOrder) -> None:
        self.posted[order.id] = None
        if order.id not in self._ended:
            self.live.setdefault(order.id, self._out_of_sight.pop(order.id, order))
            self.on_change()

    def stop_expecting(self, order_id: str) -> None:
        if order_id in self.live and not self.heard_of(order_id):
            self._out_of_sight[order_id] = self.live.pop(order_id)
            self.on_change()

    def watch(self, order_id: str) -> None:
        self.watched[order_id] = self._runtime.now + WATCH_S

    # What the venue says

    async def see_order(self, row: OrderRow) -> None:
        if row.maker_address.lower() != self._account:
            raise Malformed(f"order {row.id} does not name {self._account}: is that the key's wallet?")
        known = self.live.get(row.id)
        if known and known.standing and row.status == "LIVE" and row.size_matched <= known.matched:
            self.watched.pop(row.id, None)
            return  # no news, as in most rounds
        order = OwnOrder.of(row, await self._listings.get(row.market))
        if row.type and row.type != "CANCELLATION" and row.status == "MATCHED":
            order.standing = Standing.RESTING  # its trade follows on the socket, and ends it
            if order.size - order.matched < DUST:
                order.size = order.matched  # the venue drops a remainder that is too small to trade
        if self.note(order):
            self.report(order.id)

    def note(self, order: OwnOrder) -> bool:
        """Take the venue's word on an order. Returns whether its standing is news."""
        if order.id in self._ended:
            return False
        known = self.heard_of(order.id)
        filled = self.filled(order.id)
        order.matched = max(order.matched, filled, known.matched if known else ZERO)
        if order.standing is Standing.RESTING and filled >= order.size:
            order.standing = Standing.FILLED
        self._file(order)
        is_news = known is None or known.standing is not order.standing
        if is_news or (known and known.matched != order.matched):
            self.on_change()
        return is_news

    def end_by_trades(self, order_id: str, standing: Standing, size: Decimal = ZERO) -> None:
        """For an order that is proved off the book, once all of its trades have been seen."""
        if order_id in self._ended:
            return
        known = self.live.get(order_id) or self._out_of_sight.get(order_id)
        # After a restart its terms may be unknown. The books have them, and an ending needs none.
        order = replace(known) if known else OwnOrder(order_id, "", False, ZERO, size)
        filled = self.filled(order_id)
        is_filled = filled and order.size and order.size - filled < DUST  # the venue drops such a remainder
        order.standing = Standing.FILLED if is_filled and standing is Standing.REMOVED else standing
        self.note(order)

    async def see_trade(self, trade: Trade) -> bool:
        """Returns whether it was news."""
        if self._is_in_opening(trade):
            return False
        listing = await self._listings.get(trade.market)
        legs = own_legs(trade, self._account, listing)
        reported = self._settlements.get(trade.id)
        # Statuses come in any order, and only CONFIRMED is final.
        if reported and STAGES[trade.settlement] <= STAGES[reported]:
            return False
        if trade.settlement is Settlement.SETTLED:
            self.unsettled.pop(trade.id, None)
        else:
            self.unsettled[trade.id] = self._runtime.now
        self._settlements[trade.id] = trade.settlement
        ours = self._listings.market(trade.market) is not None
        self._runtime.emit(trade_activity(trade, legs, books_shares=ours))
        for leg in legs:
            self._count_fill(trade.id, leg)
        return True

    def report(self, order_id: str, receipt: Receipt | None = None) -> None:
        """Tell the executor where the order stands, if that is known, with a receipt if there is one."""
        order = self.heard_of(order_id)
        is_cancel = receipt is not None and receipt.nonce != order_id
        if order and is_cancel and order.standing is Standing.RESTING:
            order = None  # older news than the cancel's answer
        # An order may be news to the books when its fills are not, so one that rests is told without them.
        rests = order is not None and order.standing is Standing.RESTING
        told = self.filled(order_id) if rests else self.matched_before_books.get(order_id, ZERO)
        reports = (order.report(leaving_out=told),) if order else ()
        name = f"receipt:{receipt.nonce}" if receipt else f"order:{order_id}"
        now = self._client.venue_time
        activity_id = f"{name}:{order.standing}" if order else name
        self._runtime.emit(Activity(activity_id, now, (), reports, receipt, venue_time=now))

    def _is_in_opening(self, trade: Trade) -> bool:
        """Its `last_update` cannot tell, since NEX may confirm it again."""
        is_old = trade.match_time <= self.opened_through or trade.id in self._trades_before_books
        return is_old and trade.id not in self.unsettled and trade.id not in self._settlements

    def _file(self, order: OwnOrder) -> None:
        self.watched.pop(order.id, None)
        self._out_of_sight.pop(order.id, None)
        if order.standing is Standing.RESTING:
            self.live[order.id] = order
            return
        self.live.pop(order.id, None)
        self._ended[order.id] = order
        if awaited := self._awaited_ends.get(order.id):
            awaited.resolve(None)

    def _count_fill(self, trade_id: str, leg: Leg) -> None:
        self._fills[leg.order_id] = self._fills.get(leg.order_id, {}) | {trade_id: leg}
        order = self.live.get(leg.order_id) or self._out_of_sight.get(leg.order_id)
        if order is None:
            return
        filled = self.filled(order.id)
        order.matched = max(order.matched, filled)
        if filled >= order.size:
            order.standing = Standing.FILLED
            self._file(order)
            self.report(order.id)
        elif order.id not in self.posted:  # the books may not have met it, and a snapshot of it is now stale
            self.report(order.id)
        self.on_change()
