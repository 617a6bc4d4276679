"""A token bucket that mirrors the venue's, so that requests wait here and are not refused there."""

from dataclasses import dataclass


@dataclass(slots=True)
class Budget:
    per_s: float
    burst: int
    _paid_until: float = float("-inf")  # when the bucket will be full again

    def wait_s(self, cost: int, now: float) -> float:
        """How long until `cost` fits, behind all that has been booked."""
        return max(0, max(self._paid_until - now, 0) + (cost - self.burst) / self.per_s)

    def book(self, cost: int, now: float) -> None:
        self._paid_until = max(self._paid_until, now) + cost / self.per_s

    def exhaust(self, until: float) -> None:
        """The venue's count is lower than ours: somebody else signs with this key, or we restarted."""
        self._paid_until = max(self._paid_until, until + self.burst / self.per_s)


# A little under the venue's lowest tier, since requests bunch up on the way.
def order_budget() -> Budget:
    return Budget(per_s=38, burst=55)


def cancel_budget() -> Budget:
    return Budget(per_s=76, burst=110)


def refresh_budget() -> Budget:
    """Of balances. The venue takes 50 in 10 s, and delays the rest until they time out."""
    return Budget(per_s=4, burst=9)
