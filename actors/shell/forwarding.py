"""Which of a gateway's events cross the queue to the executor, and when.

A busy market changes its sizes a thousand times a second, and each book that crosses wakes two processes. So
a book gives way to a newer one of its market, and books whose best prices have not moved are rationed.
Nothing else waits, and nothing overtakes a book. Recordings and paper trading see every book before this.
"""

import math
from collections.abc import Iterable

from gateway.messages import BookLost, BookSeen, Event
from gateway.public import LedgerSeen, PoolSeen, TradesMissed
from state.markets import best_prices

FOR_RECORDINGS = (LedgerSeen, PoolSeen, TradesMissed)
SIZES_EVERY_S = 0.025
SIZES_IN_A_BURST = 20


class Forwarder:
    def __init__(self) -> None:
        self._held: dict[str, BookSeen] = {}
        self._best_prices: dict[str, object] = {}  # as last forwarded
        self._rationed_until = -math.inf  # when a whole burst is allowed again

    @property
    def next_deadline(self) -> float:
        return self._rationed_until - (SIZES_IN_A_BURST - 1) * SIZES_EVERY_S if self._held else math.inf

    def select(self, events: Iterable[Event], now: float) -> list[Event]:
        """What is to cross now, of these and of the books that have waited."""
        crossing: list[Event] = []
        changed: dict[str, None] = {}
        for event in events:
            if isinstance(event, BookSeen) and event.cursor is None:  # a ledger's book is awaited, and rare
                self._held[event.market], changed[event.market] = event, None
            elif not isinstance(event, FOR_RECORDINGS):
                crossing += *map(self._release, list(self._held)), event
                if isinstance(event, BookLost):
                    self._best_prices.pop(event.market, None)
        for market in changed:
            if (seen := self._held.get(market)) and best_prices(seen.book) != self._best_prices.get(market):
                crossing.append(self._release(market))
        if now >= self.next_deadline:
            self._rationed_until = max(self._rationed_until, now) + SIZES_EVERY_S
            crossing += map(self._release, list(self._held))
        return crossing

    def _release(self, market: str) -> BookSeen:
        seen = self._held.pop(market)
        self._best_prices[market] = best_prices(seen.book)
        return seen
