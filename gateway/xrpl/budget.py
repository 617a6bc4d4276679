"""How much one server may be asked, submits and reads together. Nothing is held back until it complains.

Servers limit an address in three ways. Clio counts requests by the second, and refuses the rest. rippled
keeps a decaying balance of charges, warns, and then drops the connection. A balancer may name a time to stay
away. The reconciler shares our address, so some of each limit is left to it.
"""

import math
from collections import deque

from gateway.runtime import Runtime

SECOND_S = 1.05  # our clock is not the server's
READS_PAUSE_S = 1.1  # after a refusal, so that submits go first
LONGEST_ABSENCE_S = 120

FEWEST_READS, FEWEST_SUBMITS = 2, 10  # a second: a passing overload must not throttle cancels to a trickle
LOW_LIMIT_KEPT_S, LIMIT_KEPT_S = 60, 600
BACKLOG_S = 2  # of placements, at most, that a cancel may have to wait behind

DECAY_S = 32
LIGHT_CHARGE, HEAVY_CHARGE, WARNING_CHARGE = 20, 400, 2000
HEAVY = frozenset({"submit", "account_tx", "account_offers", "account_lines", "book_offers"})
WARNING_BALANCE = 5000  # it drops us at 15,000, and all between is left for cancels
PLACING_BALANCE = 4500
CHARGED_READS = 6  # a second, which is half of the balance at most
WARNING_KEPT_S = 3600


class Budget:
    """It outlives a connection, because a server limits an address."""

    def __init__(self, runtime: Runtime) -> None:
        self.absence = ""  # the server's words, when it last told us to stay away
        self._runtime = runtime
        self._away_until = -math.inf
        self._sent: deque[float] = deque()  # in the last second
        self._reads: deque[float] = deque()
        self._readers_waiting = 0
        self._limit = 0  # requests a second
        self._limit_until = self._refused_at = self._charged_until = -math.inf
        self._balance, self._balance_at = 0.0, runtime.now

    def spend(self, command: str) -> int:
        """Returns how many requests went in the second before this one."""
        now, before = self._runtime.now, _count(self._sent, self._runtime.now)
        self._sent.append(now)
        if command != "submit":
            _count(self._reads, now)
            self._reads.append(now)
        self._charge(HEAVY_CHARGE if command in HEAVY else LIGHT_CHARGE)
        return before

    def take_refusal(self, before: int) -> None:
        """`before` is what `spend` said of the refused request."""
        now = self._runtime.now
        if now < self._refused_at + SECOND_S:  # the refusals of one burst count once
            return
        limit = before - before // 10
        if now < self._limit_until:  # perhaps the reconciler took its turn, so come down by steps
            limit = min(self._limit, max(limit, self._limit * 3 // 4))
        self._limit, self._refused_at = max(limit, FEWEST_READS), now
        self._limit_until = now + (LIMIT_KEPT_S if self._limit >= FEWEST_SUBMITS else LOW_LIMIT_KEPT_S)

    def take_warning(self) -> None:
        self._charge(WARNING_CHARGE)
        self._balance = max(self._balance, WARNING_BALANCE)
        self._charged_until = self._runtime.now + WARNING_KEPT_S

    def stay_away(self, seconds: float, words: str) -> None:
        self._away_until, self.absence = self._runtime.now + min(seconds, LONGEST_ABSENCE_S), words

    @property
    def away_s(self) -> float:
        return max(0, self._away_until - self._runtime.now)

    async def wait_to_read(self) -> None:
        self._readers_waiting += 1
        try:
            while (at := self._next_read_at()) > self._runtime.now:
                await self._runtime.sleep(at - self._runtime.now)
        finally:
            self._readers_waiting -= 1

    def next_submit_at(self) -> float:
        """Submits may use the whole limit, but for a small share that keeps the books moving."""
        now = self._runtime.now
        if now >= self._limit_until:
            return now
        limit = max(self._limit, FEWEST_SUBMITS)
        if self._readers_waiting:
            limit -= max(0, self._read_share - _count(self._reads, now))
        return max(self._refused_at + SECOND_S, _free_at(self._sent, limit))

    def room(self, backlog: int) -> list[tuple[int, str]]:
        """For how many more submissions each known limit has room, and what that limit is."""
        rooms, now = [], self._runtime.now
        if now < self._limit_until:
            count = BACKLOG_S * max(self._limit, FEWEST_SUBMITS) - backlog
            rooms.append((count, f"the server takes about {self._limit} requests a second"))
        if now < self._charged_until:
            count = int((PLACING_BALANCE - self._decayed()) * DECAY_S / HEAVY_CHARGE) - backlog
            reason = "the server has warned of our load: quote less, or use a server of your own"
            rooms.append((count, reason))
        return rooms

    def _next_read_at(self) -> float:
        at = now = self._runtime.now
        if now < self._limit_until:
            limit = self._limit - self._limit // 4  # the rest is kept for cancels
            within_share = max(_free_at(self._sent, self._limit), _free_at(self._reads, self._read_share))
            at = max(self._refused_at + READS_PAUSE_S, min(_free_at(self._sent, limit), within_share))
        if now < self._charged_until:
            is_warned = self._decayed() >= WARNING_BALANCE
            at = max(at, _free_at(self._reads, FEWEST_READS if is_warned else CHARGED_READS))
        return at

    @property
    def _read_share(self) -> int:
        return max(1, self._limit // 6)

    def _charge(self, charge: int) -> None:
        self._balance, self._balance_at = self._decayed() + charge / DECAY_S, self._runtime.now

    def _decayed(self) -> float:
        return self._balance * math.exp(min(0, self._balance_at - self._runtime.now) / DECAY_S)


def _count(times: deque[float], now: float) -> int:
    while times and times[0] + SECOND_S <= now:
        times.popleft()
    return len(times)


def _free_at(times: deque[float], limit: int) -> float:
    """When fewer than `limit` of them are within the last second."""
    return times[-limit] + SECOND_S if len(times) >= limit else -math.inf
