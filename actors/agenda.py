"""Named deadlines. Setting a name again moves its deadline."""

import heapq
import math
from collections.abc import Callable, Hashable
from itertools import count


class Agenda:
    def __init__(self) -> None:
        self._items: dict[Hashable, tuple[float, Callable[[], object]]] = {}
        self._heap: list[tuple[float, int, Hashable]] = []
        self._queued_at: dict[Hashable, float] = {}
        self._tiebreak = count()

    def set(self, name: Hashable, at: float, action: Callable[[], object]) -> None:
        self._items[name] = at, action
        # A deadline that is put off keeps its old place in the heap, so the heap stays small.
        if at < self._queued_at.get(name, math.inf):
            self._queued_at[name] = at
            heapq.heappush(self._heap, (at, next(self._tiebreak), name))

    def bring_forward(self, name: Hashable, at: float, action: Callable[[], object]) -> None:
        if name not in self._items or at < self._items[name][0]:
            self.set(name, at, action)

    def clear(self, name: Hashable) -> None:
        self._items.pop(name, None)

    def deadline(self, name: Hashable) -> float | None:
        return self._items[name][0] if name in self._items else None

    @property
    def next_deadline(self) -> float:
        while self._heap:
            at, _, name = self._heap[0]
            if (item := self._items.get(name)) and item[0] == at:
                return at
            self._drop_first()
            if name in self._items:
                self.set(name, *self._items[name])
        return math.inf

    def run(self, now: float) -> None:
        while self.next_deadline <= now:
            self._items.pop(self._drop_first())[1]()

    def _drop_first(self) -> Hashable:
        at, _, name = heapq.heappop(self._heap)
        if self._queued_at.get(name) == at:
            del self._queued_at[name]
        return name
