import pytest

from gateway.messages import Finding, Outgoing
from gateway.runtime import LinkError, Runtime
from gateway.venue import VenueError, VerificationLimits
from gateway.verification import Sighting, look_alikes, match_quality, verify
from state.submissions import Draft, Purpose

HANG = object()
FOUND, NOT_FOUND, NEVER, ERROR = Finding.FOUND, Finding.NOT_FOUND, Finding.NEVER, Finding.ERROR


class Scripted:
    lookup_method, search_method = "direct", "search"

    def __init__(self, runtime, script):
        self._runtime, self._script = runtime, iter(script)

    async def look_up(self, outgoing):
        step = next(self._script)
        if step is HANG:
            await self._runtime.promise()
        if isinstance(step, Exception):
            raise step
        return Sighting(step)

    search = look_up


def verified(script):
    runtime = Runtime(0)
    outgoing = Outgoing(1, Purpose.PLACE, "m", Draft("1", "", ""), 0, 0)
    runtime.spawn(verify(runtime, Scripted(runtime, script), outgoing, VerificationLimits()))
    runtime.run(0)
    while not runtime.events:
        runtime.run(runtime.next_deadline)
    return runtime.events[0], runtime.now


@pytest.mark.parametrize(
    ("script", "probes"),
    [
        ([FOUND], [(1, FOUND)]),
        ([NEVER], [(1, NEVER)]),
        ([NOT_FOUND, FOUND], [(1, NOT_FOUND), (2, FOUND)]),
        ([VenueError("busy"), HANG, FOUND], [(1, ERROR), (1, ERROR), (1, FOUND)]),
        ([NOT_FOUND, LinkError("reset"), LinkError("reset")], [(1, NOT_FOUND), (2, ERROR), (2, ERROR)]),
    ],
)
def test_the_last_probe_decides_and_only_errors_are_retried(script, probes):
    verdict, _ = verified(script)
    assert [(probe.phase, probe.finding) for probe in verdict.probes] == probes
    assert verdict.finding is probes[-1][1]


def test_an_attempt_that_hangs_throughout_ends_in_five_seconds():
    verdict, elapsed_s = verified([HANG] * 5)
    assert verdict.finding is ERROR and len(verdict.probes) == 5 and elapsed_s == pytest.approx(5)


def test_look_alikes_are_graded_and_listed_closest_first():
    assert list(map(match_quality, (-4, 5, 30, 60))) == ["excellent", "good", "acceptable", "suspicious"]
    sighting = look_alikes([("far", -70), ("near", 8)])
    assert (sighting.finding, sighting.quality) == (Finding.AMBIGUOUS, "good")
    assert sighting.detail.index("near") < sighting.detail.index("far")
    assert look_alikes([]).finding is NOT_FOUND
