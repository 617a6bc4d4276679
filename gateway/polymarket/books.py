"""One market's book in YES terms, and what is left of it without our own orders.

Snapshots and changes come by different ways, and either can be the older. So each level remembers when it
last changed, and takes only newer words. Each change also names the venue's best prices: whatever lies beyond
those is gone, though its removal was lost or is still to come.
"""

from bisect import bisect_left, insort
from collections import defaultdict, deque
from collections.abc import Iterable
from decimal import Decimal
from operator import attrgetter

from gateway.polymarket.book_payloads import BookLevel, LevelChange, WholeBook
from gateway.polymarket.sweeps import Fall
from gateway.polymarket.tracker import OwnOrder
from state.amounts import ONE, ZERO
from state.markets import Book, Level, Market, Side

DEPTH = 20
FALLS_KEPT = 200
Sizes = dict[Decimal, Decimal]  # by price

_price_of = attrgetter("price")


def own_sizes(market: Market, orders: Iterable[OwnOrder]) -> tuple[Sizes, Sizes]:
    """Our bids and our asks. An order for NO at p stands on the other side of the book, at 1 - p."""
    bids: Sizes = defaultdict(Decimal)
    asks: Sizes = defaultdict(Decimal)
    for order in orders:
        if order.asset == market.base:
            (asks if order.sells else bids)[order.price] += order.size - order.matched
        elif order.asset == market.complement:
            (bids if order.sells else asks)[ONE - order.price] += order.size - order.matched
    return bids, asks


class _Side:
    """Our orders and the book come on different sockets, so either can be first with the same change.

    Our share of a level is therefore taken off when that level changes. Were it taken off on every reading,
    an order that had just been cancelled would pass for somebody else's until the book caught up.
    """

    def __init__(self, *, is_bid: bool) -> None:
        self.own: Sizes = {}
        self.changed_ms: dict[Decimal, int] = {}
        self.falls: deque[Fall] = deque(maxlen=FALLS_KEPT)
        self._is_bid = is_bid
        self._totals: Sizes = {}
        self._prices: list[Decimal] = []  # rising
        self._others: list[Level] = []  # rising, too
        self._top: tuple[Level, ...] | None = ()
        self._snapshot: list[BookLevel] | None = None  # while the totals are just this

    @property
    def best(self) -> Decimal:
        """As the venue writes it: 0 for no bids, and 1 for no asks."""
        if self._is_bid:
            return self._prices[-1] if self._prices else ZERO
        return self._prices[0] if self._prices else ONE

    @property
    def top(self) -> tuple[Level, ...]:
        """Other people's best levels."""
        if self._top is None:
            self._top = tuple(self._others[: -DEPTH - 1 : -1] if self._is_bid else self._others[:DEPTH])
        return self._top

    def change(self, price: Decimal, size: Decimal, at_ms: int) -> None:
        if at_ms >= self.changed_ms.get(price, 0):
            self.changed_ms[price] = at_ms
            if (before := self._totals.get(price, ZERO)) > size:
                self.falls.append((at_ms, price, before, size))
            self._set(price, size)

    def drop_beyond(self, best: Decimal, at_ms: int) -> None:
        while (price := self.best) > best if self._is_bid else (price := self.best) < best:
            self.changed_ms[price] = at_ms
            self.falls.append((at_ms, price, self._totals[price], ZERO))
            self._set(price, ZERO)

    def replace(self, levels: list[BookLevel], newer_ms: int) -> bool:
        """Levels that changed at `newer_ms` or later stay as they are. Returns whether any other differed."""
        self.changed_ms = {price: at_ms for price, at_ms in self.changed_ms.items() if at_ms >= newer_ms}
        if levels == self._snapshot:  # as a quiet book's is, in round after round
            return False
        sizes = dict.fromkeys(self._totals, ZERO) | {level.price: level.size for level in levels}
        differed = False
        for price, size in sizes.items():
            if price not in self.changed_ms and size != self._totals.get(price, ZERO):
                self._set(price, size)
                differed = True
        self._snapshot = None if self.changed_ms else levels
        return differed

    def recount(self) -> None:
        for price, size in list(self._totals.items()):
            self._set(price, size)

    def _set(self, price: Decimal, size: Decimal) -> None:
        self._top = self._snapshot = None
        if size:
            if price not in self._totals:
                insort(self._prices, price)
            self._totals[price] = size
        elif self._totals.pop(price, None):
            del self._prices[bisect_left(self._prices, price)]
        others, left = self._others, size - self.own.get(price, ZERO)
        at = bisect_left(others, price, key=_price_of)
        is_there = at < len(others) and others[at].price == price
        others[at : at + is_there] = [Level(price, left)] if left > 0 else []


class Depth:
    def __init__(self) -> None:
        self.snapshot_ms = 0
        self.newest_ms = 0
        self._bids = _Side(is_bid=True)
        self._asks = _Side(is_bid=False)
        self._last_change: LevelChange | None = None  # if it is newer than the snapshot

    @property
    def is_crossed(self) -> bool:
        return self._bids.best >= self._asks.best

    @property
    def lacks_a_level(self) -> bool:
        """Has the venue named a best price that is not here?"""
        if self._last_change is None:
            return False
        bid, ask = self._last_change.best_prices
        return (bid is not None and bid != self._bids.best) or (ask is not None and ask != self._asks.best)

    def without_ours(self) -> Book:
        return Book(self._bids.top, self._asks.top)

    def falls_facing(self, taker: Side) -> deque[Fall]:
        return (self._asks if taker is Side.BUY else self._bids).falls

    def set_own(self, bids: Sizes, asks: Sizes) -> bool:
        """Returns whether they have changed. They count from each level's next change, or from `recount`."""
        changed = (bids, asks) != (self._bids.own, self._asks.own)
        self._bids.own, self._asks.own = bids, asks
        return changed

    def recount(self) -> None:
        self._bids.recount()
        self._asks.recount()

    def change(self, change: LevelChange, at_ms: int) -> None:
        if at_ms < self.snapshot_ms:
            return
        (self._bids if change.side == "BUY" else self._asks).change(change.price, change.size, at_ms)
        if at_ms >= self.newest_ms:
            self.newest_ms, self._last_change = at_ms, change
        self._trim()

    def replace(self, book: WholeBook, *, wins_ties: bool) -> bool:
        """Take a snapshot that is no older than the last. Returns whether it told anything new."""
        newer_ms = book.timestamp + wins_ties
        differed = self._bids.replace(book.bids, newer_ms) | self._asks.replace(book.asks, newer_ms)
        if newer_ms > self.newest_ms:
            self.newest_ms, self._last_change = book.timestamp, None
        self.snapshot_ms = book.timestamp
        self._trim()
        return differed

    def mark_gap(self) -> None:
        """Changes are being missed, so only a snapshot that is newer than all so far can make it whole."""
        self.snapshot_ms = self.newest_ms

    def forget_times(self) -> None:
        self.snapshot_ms = self.newest_ms = 0
        self._bids.changed_ms.clear()
        self._asks.changed_ms.clear()

    def _trim(self) -> None:
        if self._last_change is not None:
            bid, ask = self._last_change.best_prices
            if bid is not None:
                self._bids.drop_beyond(bid, self.newest_ms)
            if ask is not None:
                self._asks.drop_beyond(ask, self.newest_ms)
