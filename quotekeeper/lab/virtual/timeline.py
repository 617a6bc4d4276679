"""Virtual time: things happen in the order of their times, and those of one time in the order of asking."""

import heapq
import math
from collections.abc import Callable
from itertools import count

START = 1_800_000_000.0  # Unix seconds


class Timeline:
    def __init__(self) -> None:
        self.now = START
        self._heap: list[tuple[float, int, Callable[[], object]]] = []
        self._tiebreak = count()

    def at(self, when: float, action: Callable[[], object]) -> None:
        heapq.heappush(self._heap, (max(when, self.now), next(self._tiebreak), action))

    def after(self, delay_s: float, action: Callable[[], object]) -> None:
        when = self.now + delay_s if delay_s > 0 else self.now
        heapq.heappush(self._heap, (when, next(self._tiebreak), action))

    def advance(self, seconds: float) -> None:
        end, heap = self.now + seconds, self._heap
        while heap and heap[0][0] <= end:
            self.now, _, action = heapq.heappop(heap)
            action()
        self.now = end


class Alarm:
    """Calls its action once, at the earliest time that it has been set for."""

    def __init__(self, timeline: Timeline, action: Callable[[], None]) -> None:
        self._timeline = timeline
        self._action = action
        self._at = math.inf
        self._booked: set[float] = set()  # a far deadline is set again after each nearer one

    def set(self, when: float) -> None:
        if when < self._timeline.now:
            when = self._timeline.now
        if when < self._at:
            self._at = when
            if when not in self._booked:
                self._booked.add(when)
                self._timeline.at(when, self._ring)

    def _ring(self) -> None:
        self._booked.discard(self._timeline.now)
        if self._timeline.now >= self._at:
            self._at = math.inf
            self._action()
