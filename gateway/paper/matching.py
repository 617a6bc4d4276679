"""One market's matching: which of our orders the market's events fill, and by how much."""

from collections.abc import Callable
from decimal import ROUND_FLOOR, Decimal

from gateway.paper.book import BookSide
from gateway.paper.orders import PaperOrder
from gateway.paper.pool import Pool
from gateway.paper.queue import USUAL_LAG_MS, Assumption, QueueModel
from gateway.recording.events import LevelChange, PoolChange, PublicTrade, Swap
from state.amounts import EXACT, ZERO
from state.markets import Book, Side

# A ledger's book is read some time after its trades are streamed.
WINDOW_MS, LEDGER_WINDOW_MS = 250, 1000
LEDGER_PRICE_NOISE = Decimal("1e-7")  # a ledger rounds both amounts, and so the price that they imply
FILL_STEP = Decimal("1e-6")
BUY = Side.BUY  # an enum's member is slow to look up

OnFill = Callable[[PaperOrder, Decimal, Decimal, bool], None]  # with the price, the size, and whether it took


class MatchingEngine:
    """It lives from one gap to the next, so nothing that it knows can cross one."""

    def __init__(self, assumption: Assumption, has_ledgers: bool, on_fill: OnFill) -> None:
        window_ms = LEDGER_WINDOW_MS if has_ledgers else WINDOW_MS
        self.bids, self.asks = (BookSide(side, QueueModel(assumption, window_ms)) for side in Side)
        self.fill_step = FILL_STEP
        self._pool: Pool | None = None
        self._noise = LEDGER_PRICE_NOISE if has_ledgers else ZERO
        self._on_fill = on_fill

    def book(self) -> Book:
        pool = self._pool
        if pool is None:
            return Book(self.bids.shown(), self.asks.shown())
        return Book(self.bids.shown(), self.asks.shown(), pool.price, pool.fee)

    def sides(self, side: Side) -> tuple[BookSide, BookSide]:
        """That side, and the other."""
        return (self.bids, self.asks) if side is Side.BUY else (self.asks, self.bids)

    # The market's events

    def change_level(self, change: LevelChange) -> None:
        theirs, ours = (self.bids, self.asks) if change.side is BUY else (self.asks, self.bids)
        theirs.set(change.at_ms, change.price, change.size)
        if ours.own_best is not None and change.size and ours.reaches(ours.own_best, change.price):
            for order in ours.orders():
                for level in theirs.unused(order.price):
                    if order.left and order.cancelled_after is None:
                        theirs.use(level.price, self._fill(ours, order, level.size))

    def trade(self, trade: PublicTrade) -> None:
        ours = self.sides(trade.side)[1]
        match, used = ours.queue.match(trade.at_ms, trade.price, trade.size), ZERO
        for order in ours.orders():
            size = max(ZERO, match.size_for(order) - used)
            if abs(order.price - trade.price) <= self._noise * trade.price:
                passed = min(order.ahead, size)
                order.ahead -= passed
                size -= passed
            elif not ours.reaches(order.price, trade.price):
                break
            used += self._fill(ours, order, size)

    def change_pool(self, change: PoolChange) -> None:
        self._pool = Pool(change.price, change.fee, change.size) if change.price else None

    def swap(self, swap: Swap) -> None:
        ours, used = self.sides(swap.side)[1], ZERO
        pool = self._pool or Pool(swap.price_before, ZERO, None)
        for order in ours.orders():
            used += self._fill(ours, order, pool.diverted(swap, order.price) - used)

    # Our requests

    def would_cross(self, order: PaperOrder) -> bool:
        ours, theirs = self.sides(order.ticket.side)
        return theirs.best is not None and ours.reaches(order.price, theirs.best)

    def place(self, order: PaperOrder, at_ms: int) -> None:
        """It takes what it can at other people's prices, and the rest joins the back of its level."""
        ours, theirs = self.sides(order.ticket.side)
        for level in theirs.unused(order.price):
            self._take_from_pool(order, level.price)
            if size := min(level.size, order.left):
                theirs.use(level.price, size)
                self._report(order, level.price, size, is_taker=True)
        self._take_from_pool(order, order.price)
        if order.left:
            ours.add(order, at_ms)

    def cancel(self, order: PaperOrder, at_ms: int) -> int:
        """No later trade can fill it. Returns until when an earlier one may yet be printed."""
        ours = self.sides(order.ticket.side)[0]
        if order.cancelled_after is None:
            order.cancelled_after = ours.queue.fall_count
        best, until_ms, at_price = ours.best, at_ms, ZERO
        for fall in ours.queue.unexplained(at_ms):
            could_be_trade = best is None or ours.reaches(fall.price, best)
            if could_be_trade and fall.number > order.joined_after and ours.reaches(order.price, fall.price):
                at_price += fall.size if fall.price == order.price else ZERO
                if fall.price != order.price or at_price > order.ahead:
                    until_ms = fall.at_ms + USUAL_LAG_MS
        return until_ms

    def remove(self, order: PaperOrder) -> None:
        self.sides(order.ticket.side)[0].remove(order)

    def _take_from_pool(self, order: PaperOrder, limit: Decimal) -> None:
        if self._pool and (taken := self._pool.use(order.ticket.side, limit, order.left, self.fill_step)):
            self._report(order, taken.price, taken.size, is_taker=True)

    def _fill(self, side: BookSide, order: PaperOrder, most: Decimal) -> Decimal:
        size = order.left if most >= order.left else most.quantize(self.fill_step, ROUND_FLOOR, EXACT)
        if size <= 0:
            return ZERO
        if size == order.left:
            side.remove(order)
        self._report(order, order.price, size, is_taker=False)
        return size

    def _report(self, order: PaperOrder, price: Decimal, size: Decimal, is_taker: bool) -> None:
        order.left -= size
        self._on_fill(order, price, size, is_taker)
