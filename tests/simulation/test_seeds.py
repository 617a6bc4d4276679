"""A quick batch on each venue, and every seed that has ever failed."""

import pytest

from quotekeeper.lab.simulation.batch import Totals, run_seeds
from quotekeeper.lab.simulation.run import VENUES, run_seed

# A seed's meaning changes with the simulator, so test_regressions.py sets the same bugs up directly.
ONCE_FAILED = {
    "xrpl": [86, 136, 141, 191, 246, 386, 448, 571, 797, 991, 1394, 1567, 2918, 4718, 5439, 5766, 6534],
    "polymarket": [221, 287, 365, 567, 765, 2058, 2146, 7907, 8429],
}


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
