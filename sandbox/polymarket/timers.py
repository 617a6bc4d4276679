"""Work that falls due later, run in order when the caller moves time on."""

import heapq
import itertools
from collections.abc import Callable

Action = Callable[[float], None]


class Timers:
    def __init__(self) -> None:
        self._heap: list[tuple[float, int, Action]] = []
        self._tie_breaks = itertools.count()

    @property
    def next_due(self) -> float | None:
        return self._heap[0][0] if self._heap else None

    def at(self, due: float, action: Action) -> None:
        heapq.heappush(self._heap, (due, next(self._tie_breaks), action))

    def run_until(self, now: float) -> None:
        """Each action gets its own due time, so results do not depend on how often this is called."""
        while self._heap and self._heap[0][0] <= now:
            due, _, action = heapq.heappop(self._heap)
            action(due)
