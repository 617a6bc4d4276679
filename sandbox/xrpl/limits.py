"""Rate limits. Real servers keep one for each client address, and on loopback there is only one."""

from abc import ABC, abstractmethod

from sandbox.xrpl.protocol.amounts import Json
from sandbox.xrpl.rpc.errors import RpcError

_DECAY_S = 32
_REFERENCE_COST, _MEDIUM_COST, _WARNING_COST, _DROP_COST = 20, 400, 2000, 3000
_MEDIUM_COMMANDS = ("account_lines", "account_objects", "account_offers", "account_tx", "submit")


class DroppedError(Exception):
    """The server closes the connection, with this reason."""


class Limit(ABC):
    refusals = 0

    @abstractmethod
    def charge(self, request: Json, now: float) -> Json:
        """Return what to add to the response, or raise RpcError or DroppedError."""


class RippledLimit(Limit):
    """Each request adds its cost to a balance, which loses a 32nd every second."""

    def __init__(self, warn_at: int = 5000, drop_at: int = 15_000) -> None:
        self.warnings = 0
        self._warn_at, self._drop_at = warn_at, drop_at
        self._total = 0
        self._second = 0
        self._warned_second: int | None = None

    def charge(self, request: Json, now: float) -> Json:
        self._decay(int(now))
        if self._total // _DECAY_S >= self._drop_at:
            self._total += _DROP_COST
            self.refusals += 1
            raise DroppedError("threshold exceeded")
        self._total += _MEDIUM_COST if request.get("command") in _MEDIUM_COMMANDS else _REFERENCE_COST
        if self._total // _DECAY_S < self._warn_at or self._warned_second == self._second:
            return {}
        self._total += _WARNING_COST
        self._warned_second = self._second
        self.warnings += 1
        return {"warning": "load"}

    def _decay(self, second: int) -> None:
        elapsed, self._second = second - self._second, second
        if elapsed > 4 * _DECAY_S:
            self._total = 0
            return
        for _ in range(elapsed):
            self._total -= -(-self._total // _DECAY_S)


class ClioLimit(Limit):
    """So many requests in each second of the clock. The rest get ``slowDown``."""

    def __init__(self, per_second: int = 20) -> None:
        self._per_second = per_second
        self._second = self._count = 0

    def charge(self, request: Json, now: float) -> Json:
        if int(now) != self._second:
            self._second, self._count = int(now), 0
        self._count += 1
        if self._count > self._per_second:
            self.refusals += 1
            raise RpcError("slowDown")
        return {}


class QuotaLimit(Limit):
    """So many requests in a period, then ``tooBusy`` with the time to wait, as some balancers answer."""

    def __init__(self, requests: int, period_s: int = 60, penalty_s: float = 105) -> None:
        self._requests, self._period_s, self._penalty_s = requests, period_s, penalty_s
        self._count = 0
        self._renews_at = float("-inf")

    def charge(self, request: Json, now: float) -> Json:
        if now >= self._renews_at:
            self._count, self._renews_at = 0, now + self._period_s
        self._count += 1
        if self._count <= self._requests:
            return {}
        if self._count == self._requests + 1:
            self._renews_at = now + self._penalty_s
        self.refusals += 1
        quota, wait_ms = f"{self._requests} per {self._period_s}s", round((self._renews_at - now) * 1000)
        raise RpcError("tooBusy", f"rate limit: units quota ({quota}) exhausted, retry in ~{wait_ms}ms")
