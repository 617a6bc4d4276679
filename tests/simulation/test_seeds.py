"""A quick batch on each venue, and every seed that has ever failed."""

import pytest

from quotekeeper.simulation.batch import Totals, run_seeds
from quotekeeper.simulation.run import VENUES, run_seed

ONCE_FAILED = {
    "xrpl": [
        13, 124, 126, 169, 265, 286, 359, 785, 2291, 2484, 10431, 11437, 20000, 20717, 21584,
    ],
    "polymarket": [
        2, 5, 6, 13, 14, 23, 25, 34, 37, 39, 41, 42, 43, 46, 48, 49, 50, 51, 53, 54, 55, 61, 64, 65, 68, 69,
        70, 72, 74, 75, 77, 81, 88, 92, 96, 97, 98, 248, 267, 779, 3014, 3849, 11334, 21066,
    ],
}  # fmt: skip


@pytest.mark.parametrize("venue", VENUES)
def test_a_quick_batch_is_clean_and_far_from_idle(venue):
    totals = Totals()
    for result in run_seeds(venue, range(60), jobs=1):
        totals.add(result)
    assert totals.findings == {}
    assert totals.fills > 60 and len(totals.faults) > 25
    assert totals.happenings["starts"] > totals.seeds
    for kind in "replaces", "cancel_races", "verifications", "resends", "resyncs", "degraded_spells":
        assert totals.happenings[kind], kind


@pytest.mark.parametrize(("venue", "seed"), [(v, seed) for v, seeds in ONCE_FAILED.items() for seed in seeds])
def test_a_seed_that_once_failed(venue, seed):
    assert run_seed(venue, seed).finding == ""
