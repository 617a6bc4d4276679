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
        self.at(self.now + delay_s, action)

    def advance(self, seconds: float) -> None:
        end = self.now + seconds
        while self._heap and self._heap[0][0] <= end:
            self.now, _, action = heapq.heappop(self._heap)
            action()
        self.now = end


class Alarm:
    """Calls its action once, at the earliest time that it has been set for."""

    def __init__(self, timeline: Timeline, action: Callable[[], None]) -> None:
        self._timeline = timeline
        self._action = action
        self._at = math.inf

    def set(self, when: float) -> None:
        when = max(when, self._timeline.now)
        if when < self._at:
            self._at = when
            self._timeline.at(when, self._ring)

    def _ring(self) -> None:
        if self._timeline.now >= self._at:
            self._at = math.inf
            self._action()
