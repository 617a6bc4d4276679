"""The latency model: how long a request takes from a decision to the venue."""

from collections import deque
from typing import Generic, TypeVar

NEVER = 2**62
T = TypeVar("T")


class FixedLatency(Generic[T]):
    """Every request takes as long, a cancel too, so none overtakes another."""

    def __init__(self, latency_ms: int) -> None:
        self._latency_ms = latency_ms
        self._in_flight: deque[tuple[int, T]] = deque()

    @property
    def next_arrival_ms(self) -> int:
        return self._in_flight[0][0] if self._in_flight else NEVER

    def send(self, request: T, decided_ms: int) -> None:
        self._in_flight.append((decided_ms + self._latency_ms, request))

    def arrivals(self, at_ms: int) -> list[T]:
        arrived = []
        while self._in_flight and self._in_flight[0][0] <= at_ms:
            arrived.append(self._in_flight.popleft()[1])
        return arrived
