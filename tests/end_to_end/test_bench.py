import json
import subprocess
import sys


def test_the_benchmark_runs_and_its_counts_hold():
    """Times are not judged here: only what does not depend on the machine."""
    command = [sys.executable, "-m", "quotekeeper", "bench", "--quick", "--json"]
    figures = json.loads(subprocess.run(command, capture_output=True, check=True).stdout)
    assert {"sign_speedup", "wire_speedup", "wire_over_floor", "backlog_over_idle"} <= figures.keys()
    assert (figures["requote_ledgers"], figures["requote_ledgers_atomic"]) == (2, 1)
    assert figures["wave_commits"] == 1
