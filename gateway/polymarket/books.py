"""One market's book in YES terms, and what is left of it without our own orders."""

from collections import defaultdict
from collections.abc import Iterable
from decimal import Decimal

from gateway.polymarket.payloads import LevelChange, WholeBook
from gateway.polymarket.tracker import OwnOrder
from state.amounts import ONE, ZERO
from state.markets import Book, Level, Market

DEPTH = 20
Place = tuple[bool, Decimal]  # whether it is a bid, and its price
Sizes = dict[Place, Decimal]


def own_sizes(market: Market, orders: Iterable[OwnOrder]) -> Sizes:
    """An order for NO at p stands on the other side of the book, at 1 - p."""
    sizes: Sizes = defaultdict(Decimal)
    for order in orders:
        if order.asset == market.base:
            sizes[not order.sells, order.price] += order.size - order.matched
        elif order.asset == market.complement:
            sizes[order.sells, ONE - order.price] += order.size - order.matched
    return sizes


def sizes_in(book: WholeBook) -> Sizes:
    sides = ((True, book.bids), (False, book.asks))
    return {(is_bid, level.price): level.size for is_bid, levels in sides for level in levels if level.size}


class Depth:
    """Our orders and the book come on different sockets, so either can be first with the same change.

    Our share of a level is therefore taken off when that level changes. Were it taken off on every reading,
    an order that had just been cancelled would pass for somebody else's until the book caught up.
    """

    def __init__(self) -> None:
        self.totals: Sizes = {}
        self.timestamp_ms = 0
        self._others: Sizes = {}

    def replace(self, book: WholeBook, own: Sizes) -> None:
        self.totals, self.timestamp_ms = sizes_in(book), book.timestamp
        self.recount(own)

    def change(self, change: LevelChange, timestamp_ms: int, own: Sizes) -> None:
        place = (change.side == "BUY", change.price)
        self.timestamp_ms = timestamp_ms
        if change.size:
            self.totals[place], self._others[place] = change.size, change.size - own.get(place, ZERO)
        else:
            self.totals.pop(place, None)
            self._others.pop(place, None)

    def recount(self, own: Sizes) -> None:
        self._others = {place: size - own.get(place, ZERO) for place, size in self.totals.items()}

    def without_ours(self) -> Book:
        levels = sorted(item for item in self._others.items() if item[1] > 0)
        bids = [(price, size) for (is_bid, price), size in reversed(levels) if is_bid]
        asks = [(price, size) for (is_bid, price), size in levels if not is_bid]
        return Book(
            tuple(Level(*each) for each in bids[:DEPTH]), tuple(Level(*each) for each in asks[:DEPTH])
        )
