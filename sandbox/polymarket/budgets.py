"""Each signer's token buckets, at the venue's lowest tier."""

import math
from dataclasses import dataclass, field

from sandbox.polymarket.model import Refusal


@dataclass(slots=True)
class Budget:
    per_s: float
    burst: int
    _last_seen: dict[str, tuple[float, float]] = field(default_factory=dict)

    def spend(self, signer: str, cost: int, now: float) -> dict[str, str]:
        """Take `cost` tokens and give the reply's headers, or refuse the request whole."""
        tokens = self._tokens(signer, now)
        if cost <= tokens:
            return self.overdraw(signer, cost, now)
        wait_s = (cost - tokens) / self.per_s
        refusal = Refusal("Too Many Requests", 429)
        refusal.headers = _headers(tokens, now + wait_s) | {"Retry-After": str(math.ceil(wait_s))}
        raise refusal

    def overdraw(self, signer: str, cost: int, now: float) -> dict[str, str]:
        tokens = self._tokens(signer, now) - cost
        self._last_seen[signer] = tokens, now
        return _headers(tokens, now + max(0, 1 - tokens) / self.per_s)

    def _tokens(self, signer: str, now: float) -> float:
        tokens, then = self._last_seen.get(signer, (self.burst, now))
        return min(self.burst, tokens + max(0, now - then) * self.per_s)


def _headers(tokens: float, reset_at: float) -> dict[str, str]:
    return {
        "Poly-RateLimit-Remaining": str(math.floor(tokens)),
        "Poly-RateLimit-Reset": str(math.ceil(reset_at)),
        "Poly-RateLimit-Tier": "standard",
    }
