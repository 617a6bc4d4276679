import pytest

from quotekeeper.lab.backtest.fidelity import MOST_ERROR, compare


@pytest.mark.parametrize(("kind", "seed"), [("xrpl", 0), ("xrpl", 3), ("polymarket", 0), ("polymarket", 1)])
def test_a_backtest_fills_about_as_much_as_the_run_that_recorded_it(kind, seed):
    found = compare(kind, seed, seconds=120)
    assert found.live_volume > 150
    assert abs(found.volume_error) < MOST_ERROR
