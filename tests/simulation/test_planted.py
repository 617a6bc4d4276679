import pytest
from click.testing import CliRunner

from quotekeeper.lab.simulation import planted
from quotekeeper.lab.simulation.planted import BUGS, Bug, hunt

# Where `make planted` catches each. They only save time: if a seed's meaning changes, the hunt goes on.
FIRST_SEEDS = (55, 10, 20, 1, 191, 24, 3, 0, 0, 0, 15, 46)


@pytest.mark.parametrize("bug", BUGS, ids=lambda bug: bug.name)
def test_the_auditor_catches(bug):
    assert hunt(bug, FIRST_SEEDS[BUGS.index(bug)]) is not None


def test_a_crash_is_no_catch_and_a_survivor_fails_the_run(monkeypatch):
    crash = Bug("a crash", "xrpl", "slot_overrun", planted.Slots, "is_busy", lambda *_: 1 / 0)
    monkeypatch.setattr(planted, "BUGS", (crash,))
    monkeypatch.setattr(planted, "MOST_SEEDS", 2)
    result = CliRunner().invoke(planted.main)
    assert (result.exit_code, result.output) == (1, "SURVIVED 2 seeds: a crash\n")
