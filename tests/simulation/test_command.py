import json
import os
import subprocess
import sys

import pytest
from click.testing import CliRunner

from actors.executor.booking.bookkeeper import Bookkeeper
from quotekeeper.lab.simulation.command import simulate
from quotekeeper.lab.simulation.planted import BUGS

STORIES = """
from quotekeeper.lab.simulation.planted import BUGS
from quotekeeper.lab.simulation.run import VENUES, run_seed

for venue in VENUES:
    for seed in SEEDS:
        print(seed, run_seed(venue, seed, with_story=True))
with BUGS[2].planted():
    print(0, run_seed("xrpl", 0, with_story=True))
"""


def invoke(*arguments):
    return CliRunner().invoke(simulate, [str(each) for each in arguments])


def test_a_pool_of_processes_gives_the_same_report_as_one():
    alone, pooled = (invoke("--seeds", 40, "--first-seed", 60, "--jobs", jobs, "--json") for jobs in (1, 2))
    report = json.loads(pooled.stdout)
    assert pooled.exit_code == 0 and report == json.loads(alone.stdout)
    assert (report["seeds"], report["failed"]) == (40, [])
    assert report["faults"] == sum(report["faults_by_kind"].values()) > 0 and report["fills"] > 0


def test_a_failure_names_its_seed_and_the_command_that_replays_it():
    with BUGS[2].planted():
        batch = invoke("--seeds", 8, "--json")
        report = json.loads(batch.stdout)
        seed = report["failed"][0]
        replay = invoke("--story", seed)
    assert batch.exit_code == replay.exit_code == 1
    assert f"quotekeeper simulate --venue xrpl --story {seed}" in batch.stderr
    assert report["findings"][str(seed)] in replay.stdout and "order_sent" in replay.stdout


def test_an_exception_in_a_core_fails_the_seed(monkeypatch):
    monkeypatch.setattr(Bookkeeper, "open", lambda *_: 1 / 0)
    result = invoke("--seeds", 1)
    assert result.exit_code == 1 and "Seed 0 failed. exception: ZeroDivisionError" in result.stdout


def test_seeds_replay_exactly_whatever_the_hash_seed_and_whatever_ran_before():
    def stories(hash_seed, seeds):
        command = [sys.executable, "-c", STORIES.replace("SEEDS", seeds)]
        environment = os.environ | {"PYTHONHASHSEED": hash_seed}
        return sorted(subprocess.check_output(command, env=environment, text=True).splitlines())

    first = stories("1", "range(8)")
    assert first == stories("2", "reversed(range(8))")
    assert len(set(first)) == 17 and all("order_sent" in story for story in first[:3])


@pytest.mark.parametrize("arguments", [("--seeds", 0), ("--jobs", 0), ("--venue", "nasdaq")])
def test_bad_usage_exits_2(arguments):
    assert invoke(*arguments).exit_code == 2
