"""How fast one server may be read. Submissions never wait here, so what it still allows goes to them."""

import math

from gateway.runtime import Runtime

PAUSE_S = 1  # servers count requests by the second
GAPS_S = (0.1, 0.2, 0.4, 0.5)  # between reads: one step for each pause
CALM_AFTER_S = 60


class Pace:
    """It outlives a connection, because a server limits an address."""

    def __init__(self, runtime: Runtime) -> None:
        self._runtime = runtime
        self._complained_at = -math.inf
        self._next_read_at = -math.inf
        self._step = 0

    def slow_down(self) -> None:
        now = self._runtime.now
        if self._is_calm:
            self._step = 0
        elif now >= self._complained_at + PAUSE_S:  # the refusals of one burst count once
            self._step = min(self._step + 1, len(GAPS_S) - 1)
        self._complained_at, self._next_read_at = now, now + PAUSE_S

    async def wait_turn(self) -> None:
        while self._runtime.now < self._next_read_at:
            await self._runtime.sleep(self._next_read_at - self._runtime.now)
        if not self._is_calm:
            self._next_read_at = self._runtime.now + GAPS_S[self._step]

    @property
    def _is_calm(self) -> bool:
        return self._runtime.now >= self._complained_at + CALM_AFTER_S
