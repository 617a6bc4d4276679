"""The limits that depend on time: orders a minute and fees an hour. They never hold back a cancel."""

from collections import deque
from decimal import Decimal

from state.amounts import ZERO

MINUTE_S, HOUR_S = 60, 3600
SLICES = 60


class Window:
    """What has been used in the last `span_s` seconds, against a limit."""

    def __init__(self, limit: Decimal, span_s: float) -> None:
        self.limit = limit
        self._span_s = span_s
        self._slice_s = span_s / SLICES
        self._uses: deque[tuple[float, Decimal]] = deque()
        self._used = ZERO

    def use(self, amount: Decimal, now: float) -> None:
        """Uses that are close in time expire together, with the last, so memory stays bounded."""
        self._used += amount
        if self._uses and self._uses[-1][0] // self._slice_s == now // self._slice_s:
            last_at, earlier = self._uses.pop()
            self._uses.append((max(now, last_at), earlier + amount))
        elif amount:
            self._uses.append((now, amount))

    def room(self, now: float) -> Decimal:
        while self._uses and self._uses[0][0] + self._span_s <= now:
            self._used -= self._uses.popleft()[1]
        return self.limit - self._used

    def next_relief_at(self, now: float) -> float:
        return (self._uses[0][0] if self._uses else now) + self._span_s
