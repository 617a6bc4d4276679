"""Times are not judged here: only what does not depend on the machine."""

import json
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from decimal import Decimal as D

import pytest
from click.testing import CliRunner

from quotekeeper.cli.group import cli
from quotekeeper.lab.bench import command
from quotekeeper.lab.bench.capture import PlayedBook, Row
from sandbox.polymarket.venue import new_market


def measure(part):
    arguments = [sys.executable, "-m", "quotekeeper", "bench", "--quick", "--json", "--only", part]
    return json.loads(subprocess.run(arguments, stdout=subprocess.PIPE, check=True).stdout)


def test_the_benchmark_runs_and_its_counts_hold():
    with ThreadPoolExecutor() as threads:  # side by side, since each mostly waits
        xrpl, polymarket, capture = threads.map(measure, command.PARTS)
    assert all(xrpl[key] for key in ("sign_speedup", "wire_speedup", "wire_over_floor", "backlog_over_idle"))
    assert (xrpl["requote_ledgers"], xrpl["requote_ledgers_atomic"], xrpl["wave_commits"]) == (2, 1, 1)
    assert polymarket["polymarket_wire_over_floor"] > 0 < polymarket["tick_to_cancel_over_floor"]
    assert polymarket["polymarket_wire_speedup"] > 0 and polymarket["wire_over_floor"] is None
    assert "capture" in capture["skipped"] or capture["capture_lag_max_ms"] > 0


def test_without_the_capture_it_says_so_and_claims_no_target(monkeypatch, tmp_path):
    monkeypatch.setattr(command, "CAPTURE", tmp_path / "ticks.csv.xz")
    result = CliRunner().invoke(cli, ["bench", "--only", "capture"])
    assert result.exit_code == 0 and "Skipped capture" in result.output and "0 of 0" in result.output


def test_a_best_level_that_lasted_counts_as_late_even_if_the_strategy_never_saw_it():
    book = PlayedBook(new_market(0))
    for now in 0, 0.01, 1:  # the first is replaced at once, and the second stands for most of a second
        book.take(Row(now, False, "", "BUY", D("0.4"), D(10), D("0.4"), D("0.6")), now)
    assert list(book.delays_s([(3, 1.002)])) == pytest.approx([0.992, 0.002])
