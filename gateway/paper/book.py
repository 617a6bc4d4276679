"""One side of a book: other people's levels, and our orders' places among them."""

import operator
from bisect import bisect_left
from decimal import Decimal
from itertools import takewhile

from gateway.paper.orders import PaperOrder
from gateway.paper.queue import QueueModel
from state.amounts import ZERO
from state.markets import Level, Side

SHOWN_DEPTH = 20


class BookSide:
    def __init__(self, side: Side, queue: QueueModel) -> None:
        self.queue = queue
        self.is_bid = side is Side.BUY
        self.reaches = operator.ge if self.is_bid else operator.le  # is one price as good as another?
        self.own_best: Decimal | None = None
        self._prices: list[Decimal] = []  # rising
        self._levels: list[Level] = []
        self._used: dict[Decimal, Decimal] = {}  # by our fills, which the data does not know of

    @property
    def best(self) -> Decimal | None:
        return self._prices[-1 if self.is_bid else 0] if self._prices else None

    def shown(self) -> tuple[Level, ...]:
        return tuple(self._levels[: -SHOWN_DEPTH - 1 : -1] if self.is_bid else self._levels[:SHOWN_DEPTH])

    def set(self, at_ms: int, price: Decimal, size: Decimal) -> None:
        prices, levels = self._prices, self._levels
        index = bisect_left(prices, price)
        if index == len(prices) or prices[index] != price:
            if size:
                prices.insert(index, price)
                levels.insert(index, Level(price, size))
            return
        before = levels[index].size
        if size == before:
            return
        if size:
            levels[index] = Level(price, size)
        else:
            del prices[index], levels[index]
        if size < before:
            self.queue.fall(at_ms, price, size, before - size)
            if self._used and price in self._used and (used := min(self._used.pop(price), size)):
                self._used[price] = used

    def unused(self, limit: Decimal) -> list[Level]:
        """The shown size at `limit` or better that has not yet filled us, best first."""
        levels = reversed(self._levels) if self.is_bid else self._levels
        within = takewhile(lambda level: self.reaches(level.price, limit), levels)
        return [Level(level.price, level.size - self._used.get(level.price, ZERO)) for level in within]

    def use(self, price: Decimal, size: Decimal) -> None:
        self._used[price] = self._used.get(price, ZERO) + size

    def add(self, order: PaperOrder, at_ms: int) -> None:
        index = bisect_left(self._prices, order.price)
        is_shown = index < len(self._prices) and self._prices[index] == order.price
        self.queue.join(order, self._levels[index].size if is_shown else ZERO, at_ms)
        self._note_best()

    def remove(self, order: PaperOrder) -> None:
        self.queue.leave(order)
        self._note_best()

    def orders(self) -> list[PaperOrder]:
        """Ours, in the order in which they would fill."""
        by_price = self.queue.orders
        return [order for price in sorted(by_price, reverse=self.is_bid) for order in by_price[price]]

    def _note_best(self) -> None:
        self.own_best = (max if self.is_bid else min)(self.queue.orders, default=None)
