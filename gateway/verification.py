"""One attempt to learn a submission's fate: a direct look-up, then a search. Venues supply the two probes."""

from collections.abc import Callable, Coroutine, Iterable
from dataclasses import dataclass
from typing import Any, Protocol

from gateway.messages import Finding, Outgoing, Probe, Verified
from gateway.runtime import LinkError, Runtime
from gateway.venue import VenueError, VerificationLimits

FIRST_BACKOFF_S = 0.1
MATCH_QUALITIES = ((5, "excellent"), (30, "good"), (60, "acceptable"))


@dataclass(frozen=True, slots=True)
class Sighting:
    finding: Finding
    quality: str = ""
    detail: str = ""


class Lookup(Protocol):
    """Each probe emits the activity that it finds. It raises if it cannot tell: an error is no absence."""

    lookup_method: str
    search_method: str

    async def look_up(self, outgoing: Outgoing) -> Sighting: ...

    async def search(self, outgoing: Outgoing) -> Sighting: ...


def match_quality(seconds_apart: float) -> str:
    return next((name for limit_s, name in MATCH_QUALITIES if abs(seconds_apart) < limit_s), "suspicious")


def look_alikes(candidates: Iterable[tuple[str, float]]) -> Sighting:
    """The verdict on orders that resemble ours but are not it, each given as (id, seconds apart)."""
    ranked = sorted(candidates, key=lambda candidate: abs(candidate[1]))
    if not ranked:
        return Sighting(Finding.NOT_FOUND)
    listed = ", ".join(f"{name} ({abs(apart):.0f} s apart, {match_quality(apart)})" for name, apart in ranked)
    return Sighting(Finding.AMBIGUOUS, match_quality(ranked[0][1]), f"look-alikes: {listed}")


async def verify(runtime: Runtime, lookup: Lookup, outgoing: Outgoing, limits: VerificationLimits) -> None:
    deadline = runtime.now + limits.attempt_timeout_s
    probes: list[Probe] = []

    async def run_phase(
        phase: int,
        method: str,
        probe: Callable[[Outgoing], Coroutine[Any, Any, Sighting]],
        timeout_s: float,
        retries: int,
    ) -> Sighting:
        for retry in range(retries + 1):
            started_at = runtime.now
            try:
                sighting = await runtime.within(min(timeout_s, deadline - started_at), probe(outgoing))
            except (VenueError, LinkError, TimeoutError) as error:
                sighting = Sighting(Finding.ERROR, detail=str(error))
            probes.append(Probe(phase, method, sighting.finding, runtime.now - started_at, sighting.quality))
            backoff_s = FIRST_BACKOFF_S * 2**retry
            if (
                sighting.finding is not Finding.ERROR
                or retry == retries
                or runtime.now + backoff_s >= deadline
            ):
                break
            await runtime.sleep(backoff_s)
        return sighting

    sighting = await run_phase(
        1, lookup.lookup_method, lookup.look_up, limits.lookup_timeout_s, limits.lookup_retries
    )
    if sighting.finding not in (Finding.FOUND, Finding.NEVER):
        sighting = await run_phase(
            2, lookup.search_method, lookup.search, limits.search_timeout_s, limits.search_retries
        )
    runtime.emit(Verified(outgoing.id, sighting.finding, tuple(probes), sighting.detail))
