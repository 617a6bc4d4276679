"""The queue model: how much of other people's size is ahead of each of our orders, on one side of a book.

A level falls because of a trade or a cancel, and the feed does not say which. The trade is printed a little
before or after. So a fall waits for a trade that explains it, and a trade for its fall, and the two count as
one event, at the time of the earlier. What no trade has claimed in time was a cancel. Whether that came from
ahead of us or behind nobody can know: it is the assumption.
"""

from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from decimal import Decimal
from enum import StrEnum

from gateway.paper.orders import PaperOrder
from state.amounts import ZERO

USUAL_LAG_MS = 50  # on Polymarket nine trades in ten are printed 17 to 34 ms after their fall


class Assumption(StrEnum):
    CAUTIOUS = "cautious"
    PROPORTIONAL = "proportional"
    HOPEFUL = "hopeful"


AHEAD_AFTER_CANCEL: dict[Assumption, Callable[[Decimal, Decimal, Decimal], Decimal]] = {
    Assumption.CAUTIOUS: lambda ahead, level, cancelled: ahead,
    Assumption.PROPORTIONAL: lambda ahead, level, cancelled: ahead - ahead * cancelled / level,
    Assumption.HOPEFUL: lambda ahead, level, cancelled: max(ZERO, ahead - cancelled),
}


@dataclass(slots=True)
class Fall:
    number: int
    at_ms: int
    price: Decimal
    remaining: Decimal  # what it left at the level
    size: Decimal  # that no trade has claimed


@dataclass(slots=True)
class EarlyTrade:
    at_ms: int
    price: Decimal
    size: Decimal  # that its level has yet to lose


@dataclass(frozen=True, slots=True)
class Match:
    """When a trade really happened: parts of it at earlier falls, and the rest as it was printed."""

    parts: list[tuple[int, Decimal]]
    rest: Decimal

    def size_for(self, order: PaperOrder) -> Decimal:
        """How much of it happened while this order rested."""
        last = order.cancelled_after
        parts = (size for n, size in self.parts if n > order.joined_after and (last is None or n <= last))
        return sum(parts, self.rest if last is None else ZERO)


class QueueModel:
    def __init__(self, assumption: Assumption, window_ms: int) -> None:
        """A fall and its trade are at most `window_ms` apart."""
        self.orders: dict[Decimal, list[PaperOrder]] = {}  # by price, oldest first
        self.fall_count = 0
        self._ahead_after_cancel = AHEAD_AFTER_CANCEL[assumption]
        self._window_ms = window_ms
        self._falls: deque[Fall] = deque()
        self._early: deque[EarlyTrade] = deque()

    def join(self, order: PaperOrder, level: Decimal, at_ms: int) -> None:
        self._expire(at_ms)
        traded = sum((trade.size for trade in self._early if trade.price == order.price), ZERO)
        order.ahead, order.joined_after = max(ZERO, level - traded), self.fall_count
        self.orders.setdefault(order.price, []).append(order)

    def leave(self, order: PaperOrder) -> None:
        self.orders[order.price].remove(order)
        if not self.orders[order.price]:
            del self.orders[order.price]

    def fall(self, at_ms: int, price: Decimal, remaining: Decimal, size: Decimal) -> None:
        if self._early or (self._falls and self._falls[0].at_ms < at_ms - self._window_ms):
            self._expire(at_ms)
        for trade in self._early:
            if trade.price == price:
                explained = min(trade.size, size)
                trade.size -= explained
                size -= explained
        if size:
            self.fall_count += 1
            self._falls.append(Fall(self.fall_count, at_ms, price, remaining, size))

    def match(self, at_ms: int, price: Decimal, size: Decimal) -> Match:
        """A trade claims a fall of its very size, or else the latest."""
        self._expire(at_ms)
        falls = [fall for fall in reversed(self._falls) if fall.price == price and fall.size]
        parts = []
        for fall in [fall for fall in falls if fall.size == size][:1] or falls:
            if claimed := min(fall.size, size):
                parts.append((fall.number, claimed))
                fall.size -= claimed
                size -= claimed
        if size:
            self._early.append(EarlyTrade(at_ms, price, size))
        for fall in reversed(falls):  # cancels that came first have moved us up before the trade
            if parts and fall.number < parts[-1][0] and fall.at_ms < at_ms - USUAL_LAG_MS:
                self._cancel(fall)
        return Match(parts, size)

    def unexplained(self, at_ms: int) -> list[Fall]:
        """The falls whose trades are most likely still to be printed."""
        return [fall for fall in self._falls if fall.size and fall.at_ms > at_ms - USUAL_LAG_MS]

    def _expire(self, at_ms: int) -> None:
        oldest_ms, falls, early = at_ms - self._window_ms, self._falls, self._early
        while falls and falls[0].at_ms < oldest_ms:
            fall = falls.popleft()
            if fall.price in self.orders:
                self._cancel(fall)
        while early and early[0].at_ms < oldest_ms:
            early.popleft()

    def _cancel(self, fall: Fall) -> None:
        for order in self.orders.get(fall.price, ()):
            if fall.size and fall.number > order.joined_after:
                ahead = self._ahead_after_cancel(order.ahead, fall.remaining + fall.size, fall.size)
                order.ahead = min(ahead, fall.remaining)
        fall.size = ZERO
