"""The account's orders and trades as last heard of, from whichever source. It reports what is news.

Nothing here is durable. What it forgets is reported again, which the executor allows.
"""

from collections import OrderedDict
from collections.abc import Callable
from dataclasses import dataclass
from decimal import Decimal
from typing import TypeVar

from gateway.messages import Follow
from gateway.polymarket.client import Client
from gateway.polymarket.fills import Leg, own_legs, trade_activity
from gateway.polymarket.listings import Listing, Listings
from gateway.polymarket.payloads import DUST, Malformed, OrderRow, Trade
from gateway.polymarket.venue import CASH, PolymarketVenue
from gateway.runtime import Runtime
from gateway.tasks import Promise
from state.activity import Activity, OrderReport, Receipt, Settlement, Standing
from state.amounts import ZERO

V = TypeVar("V")
MEMORY = 20_000
WATCH_S = 600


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
    rested_at: float = 0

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
    def __init__(self, venue: PolymarketVenue, runtime: Runtime, client: Client, listings: Listings) -> None:
        self.live: dict[str, OwnOrder] = {}  # resting, or being posted
        self.watched: dict[str, float] = {}  # orders that nobody can find, and until when to ask
        self.unsettled: dict[str, None] = {}  # trade ids, in order
        self.posted: Recent[None] = Recent()  # orders known to be the engine's own
        self.trades_before_books: set[str] = set()
        self.matched_before_books: dict[str, Decimal] = {}  # by order
        self.on_change: Callable[[], None] = lambda: None
        self._account = venue.account.lower()
        self._runtime = runtime
        self._client = client
        self._listings = listings
        self._ended: Recent[OwnOrder] = Recent()
        self._out_of_sight: Recent[OwnOrder] = Recent()  # their trades may yet show that they filled
        self._settlements: Recent[Settlement] = Recent()
        self._fills: Recent[dict[str, Leg]] = Recent()  # by order and trade
        self._awaited_endings: dict[str, Promise[None]] = {}

    def follow(self, command: Follow) -> None:
        """Start from what the books hold, and not from what was reported before."""
        self._ended.clear()
        self._settlements.clear()
        self.live = {order.id: order for order in self.live.values() if order.standing is None}
        self.unsettled = dict.fromkeys(command.unsettled)
        for order_id in command.open_orders:
            self.posted[order_id] = None
            self.watch(order_id)

    def heard_of(self, order_id: str) -> OwnOrder | None:
        order = self._ended.get(order_id) or self.live.get(order_id)
        return order if order and order.standing else None

    def ending(self, order_id: str) -> OwnOrder | None:
        return self._ended.get(order_id)

    def has_reported(self, trade_id: str) -> bool:
        return trade_id in self._settlements

    def filled(self, order_id: str) -> Decimal:
        """The shares of this order that are in reported trades, or older than the books."""
        shares = (leg.shares for leg in self._fills.get(order_id, {}).values())
        return sum(shares, self.matched_before_books.get(order_id, ZERO))

    async def wait_for_ending(self, order_id: str, timeout_s: float) -> None:
        """Returns when the order ends, or within `timeout_s`."""
        if order_id in self._ended:
            return
        if order_id not in self._awaited_endings:
            self._awaited_endings[order_id] = self._runtime.promise(timeout_s)
        try:
            await self._awaited_endings[order_id]
        except TimeoutError:
            return
        finally:
            self._awaited_endings.pop(order_id, None)

    # Our own posts

    def expect(self, order: OwnOrder) -> None:
        self.posted[order.id] = None
        if order.id not in self._ended:
            self.live.setdefault(order.id, order)

    def stop_expecting(self, order_id: str) -> None:
        if order_id in self.live and not self.heard_of(order_id):
            self._out_of_sight[order_id] = self.live.pop(order_id)
            self.on_change()

    def watch(self, order_id: str) -> None:
        self.watched[order_id] = self._runtime.now + WATCH_S

    def lose_sight_of(self, order_id: str) -> None:
        if order_id in self.live:
            self._out_of_sight[order_id] = self.live.pop(order_id)
            self.watch(order_id)
            self.on_change()

    # What the venue says

    async def see_order(self, row: OrderRow) -> None:
        if row.maker_address.lower() != self._account:
            raise Malformed(f"order {row.id} does not name {self._account}: is that the key's wallet?")
        order = OwnOrder.of(row, await self._listings.get(row.market))
        if row.type and order.standing is Standing.FILLED:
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
        order.rested_at = known.rested_at if known else self._runtime.now
        if order.standing is Standing.RESTING and filled >= order.size:
            order.standing = Standing.FILLED
        self._file(order)
        is_news = known is None or known.standing is not order.standing
        if is_news or (known and known.matched != order.matched):
            self.on_change()
        return is_news

    def end_if_only_dust_is_left(self, order_id: str, size: Decimal) -> None:
        """For an order that is off the book. It ends with what its trades show, and not with its size."""
        legs = list(self._fills.get(order_id, {}).values())
        if legs and ZERO < size - sum(leg.shares for leg in legs) < DUST:
            self.note(OwnOrder(order_id, legs[0].asset, legs[0].sells, ZERO, size, standing=Standing.FILLED))

    async def see_trade(self, trade: Trade) -> bool:
        """Returns whether it was news."""
        if trade.id in self.trades_before_books:
            return False
        listing = await self._listings.get(trade.market)
        legs = own_legs(trade, self._account, listing)
        reported = self._settlements.get(trade.id)
        if reported in (trade.settlement, Settlement.SETTLED, Settlement.FAILED):
            return False
        if trade.settlement is Settlement.PENDING:
            self.unsettled[trade.id] = None
        else:
            self.unsettled.pop(trade.id, None)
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

    def _file(self, order: OwnOrder) -> None:
        self.watched.pop(order.id, None)
        self._out_of_sight.pop(order.id, None)
        if order.standing is Standing.RESTING:
            self.live[order.id] = order
            return
        self.live.pop(order.id, None)
        self._ended[order.id] = order
        if awaited := self._awaited_endings.get(order.id):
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
