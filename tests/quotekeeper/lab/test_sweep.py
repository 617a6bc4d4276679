"""Sweeps, on this host's cores and on a real Dask cluster."""

import json
import os
import signal
import socket
import subprocess
import sys
import time
from contextlib import ExitStack, contextmanager, suppress
from decimal import Decimal as D

import psutil
import pytest
from click.testing import CliRunner

from quotekeeper.cli.group import cli
from quotekeeper.lab.backtest.sweep.grid import read_axes
from quotekeeper.lab.backtest.sweep.ranking import ranks
from quotekeeper.lab.workers import cluster, task
from tests.end_to_end.processes import CHECKOUT
from tests.quotekeeper.commands.rig import Folder

SETTINGS = """
[venue]
kind = "polymarket"
[[markets]]
name = "RAIN"
[markets.strategy]
use = "spread"
size = 10
"""
# It keeps state in its module, imports a neighbour, opens a file beside it, and has a type of its own.
MINE = """
import enum, os, time
from pathlib import Path
from quotekeeper import Intent, Quote, Strategy
from prices import BID
made = []
class Mood(enum.Enum):
    CALM, FAIL, EXIT, WAIT = "calm", "fail", "exit", "wait"
class Mine(Strategy):
    def __init__(self, size: int, extra: Path, mood: Mood = Mood.CALM, gate: str = ""):
        more = int(extra.read_text()) + int(Path(__file__).with_name("more.txt").read_text())
        self.size, self.mood, self.gate = size + more + len(made), mood, Path(gate)
        made.append(self)
    def quote(self, view):
        print("thinking")
        if self.mood is Mood.FAIL:
            1 / 0
        if self.mood is Mood.EXIT:
            os._exit(3)
        if self.mood is Mood.WAIT:
            (self.gate / f"{os.getpid()} {os.getppid()}").touch()
            while not (self.gate / "open").exists():
                time.sleep(0.02)
        return Intent([Quote(BID, self.size)])
"""
# A bid at 0.40 gains at first, and then loses more.
CSV = """time,market,event,side,price,size
1780000000,RAIN,level,buy,0.39,100
1780000000,RAIN,level,sell,0.45,100
1780000005,RAIN,trade,sell,0.39,100
1780000016,RAIN,level,buy,0.19,100
1780000016,RAIN,level,buy,0.39,0
1780000020,RAIN,level,buy,0.01,5
"""


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "bot").mkdir()
    folder = Folder(tmp_path / "bot")
    folder.data = folder.path / "data.csv"
    files = {"data.csv": CSV, "mine.py": MINE, "prices.py": 'BID = "0.40"', "more.txt": "1", "extra": "2"}
    for name, text in files.items():
        (folder.path / name).write_text(text)
    folder.file.write_text(SETTINGS.replace('"spread"', '"mine.py:Mine"') + 'extra = "extra"\n')
    return folder


def until(condition):
    deadline = time.monotonic() + 60
    while not (found := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.02)
    return found


def waiting_runs(gate):
    """Each one's process, and its parent."""
    return [tuple(map(int, each.name.split())) for each in gate.glob("* *")]


def has_ended(pid):
    with suppress(psutil.NoSuchProcess):
        return psutil.Process(pid).status() == psutil.STATUS_ZOMBIE
    return True


def test_runs_come_as_asked_and_are_ranked_on_the_earlier_part_alone(folder):
    found = folder.json("backtest", folder.data, "--sweep", "size=7,17", "--sweep", "mood=calm")
    small, large = found["runs"]
    assert [small["settings"], large["settings"]] == [{"size": each, "mood": "calm"} for each in ("7", "17")]
    assert (found["split"], found["ranking"]) == (1780000014, [1, 0])
    assert [(run["rank"], run["later_rank"]) for run in (small, large)] == [(2, 1), (1, 2)]
    assert [large[part]["RAIN"]["profit"] for part in ("earlier", "later")] == ["0.4", "-2"]
    folder.edit("size = 10", "size = 17")
    assert large["markets"] == folder.json("backtest", folder.data)["markets"]


def test_a_built_in_strategy_is_swept_in_each_market_and_shown_as_a_table_and_a_page(folder):
    folder.file.write_text(SETTINGS + SETTINGS[SETTINGS.index("[[") :].replace("RAIN", "SNOW"))
    page = folder.path / "sweep.html"
    said = folder.call("backtest", folder.data, "--sweep", "spread_bps=2000,100", "--html", page).stdout
    rows = [line.split()[:4] for line in said.splitlines()[1:3]]
    assert rows == [["1", "100", "+0.1000", "-1.00"], ["2", "2000", "0", "0"]]
    assert "spread_bps = 100" in page.read_text() and "did not see the later 6 s" in page.read_text()


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (["sise=1,2"], "sise is not a setting of the strategy (did you mean size?)"),
        (["size=5,many"], 'size = "many": write a plain number'),
        (["mood=fail,sad"], "write one of calm"),
        (["size=5,,6"], "write KEY=A,B,C"),
        (["size=5", "size=6"], "size is given twice"),
        ([f"{key}={'1,' * 30}1" for key in "abc"], "29,791 runs"),
    ],
)
def test_bad_keys_and_values_are_refused_before_any_run(folder, capfd, flags, cause):
    words = [word for flag in flags for word in ("--sweep", flag)]
    assert cause in folder.call("backtest", folder.data, *words, code=2).stderr
    assert "thinking" not in capfd.readouterr().err


def test_a_value_may_hold_commas():
    assert read_axes([' a = [1, 2], "x,y" ,z']) == {"a": ["[1, 2]", '"x,y"', "z"]}


def test_a_run_that_fails_costs_no_other(folder):
    said = folder.call("backtest", folder.data, "--sweep", "mood=fail,exit,calm", "--json", code=1)
    failed, ended, calm = json.loads(said.stdout)["runs"]
    assert "mine.py, line 17: ZeroDivisionError" in failed["error"] and "code 3" in ended["error"]
    assert (calm["rank"], calm["markets"]["RAIN"]["position"]) == (1, "13")
    assert "2 of the runs failed" in said.stderr


def test_profits_in_different_assets_are_never_added():
    profits = [{"XRP": D(a), "USD": D(b)} for a, b in ((1000, 1), (3, 3), (2, 2), (3, 3))]
    assert ranks(profits) == [3, 1, 4, 1]


def test_ctrl_c_leaves_no_process(folder, tmp_path):
    folder.add(f'mood = "wait"\ngate = "{tmp_path}"')
    words = "backtest", "data.csv", "--sweep", "size=5,6,7", "--jobs", "2"
    with folder.process(*words, start_new_session=True) as process:
        until(lambda: len(waiting_runs(tmp_path)) == 2)
        os.killpg(process.pid, signal.SIGINT)
        assert process.wait() == 1
    assert [has_ended(pid) for pid, _ in waiting_runs(tmp_path)] == [True, True]
    assert "Traceback" not in process.log.read_text()


def test_a_scheduler_that_cannot_be_used_is_explained(folder, monkeypatch):
    def refusal(address, code):
        return folder.call(
            "backtest", folder.data, "--sweep", "size=5", "--scheduler", address, code=code
        ).stderr

    folder.file.write_text(SETTINGS)
    monkeypatch.setattr(cluster, "CONNECT_S", 0.1)
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        assert "No Dask scheduler answers" in refusal(f"127.0.0.1:{unused.getsockname()[1]}", 1)
    assert "tcp://HOST:PORT" in refusal("", 2)
    monkeypatch.setattr(cluster, "find_spec", lambda name: None)
    assert "pip install '.[research]'" in refusal("127.0.0.1:1", 2)


@contextmanager
def dask_cluster(home):
    """A scheduler and two workers, on loopback. Gives its address, and the workers by process id."""

    def start(*words):
        command = [sys.executable, "-m", "dask", *words, "--host", "127.0.0.1", "--no-dashboard"]
        command += ["--dashboard-address", "127.0.0.1:0", "--scheduler-file", "scheduler.json"]
        environment = os.environ | {"PYTHONPATH": str(CHECKOUT), "DASK_TEMPORARY_DIRECTORY": str(home)}
        quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
        process = stack.enter_context(subprocess.Popen(command, cwd=home, env=environment, **quiet))
        stack.callback(process.kill)
        return process

    def address():
        with suppress(OSError, ValueError):
            return json.loads((home / "scheduler.json").read_text())["address"]

    with ExitStack() as stack:
        start("scheduler", "--port", "0")
        workers = [start("worker", "--nthreads", "1", "--no-nanny") for _ in range(2)]
        yield until(address), {worker.pid: worker for worker in workers}


def test_a_cluster_gives_the_same_results_without_our_disk_though_a_worker_is_killed(
    folder, tmp_path, monkeypatch
):
    folder.add(f'mood = "wait"\ngate = "{tmp_path}"')
    words = "backtest", folder.data, "--sweep", "size=5,6", "--json"
    with dask_cluster(tmp_path) as (address, workers):
        with folder.process(*words, "--scheduler", address) as process:
            until(lambda: len(waiting_runs(tmp_path)) == 2)
            (orphan, victim), (_, survivor) = waiting_runs(tmp_path)
            assert {victim, survivor} == set(workers)
            folder.path.rename(tmp_path / "away")
            workers[victim].kill()
            until(lambda: has_ended(orphan))
            (tmp_path / "open").touch()
            found = json.loads(process.communicate()[0])
            (tmp_path / "away").rename(folder.path)
        assert process.returncode == 0 and len(waiting_runs(tmp_path)) == 3
        assert found == folder.json(*words[:-1])

        seeds = "simulate", "--seeds", "1"
        assert json_of(*seeds, "--scheduler", address) == json_of(*seeds)
        monkeypatch.setattr(task.Path, "read_bytes", lambda path: b"edited")
        with pytest.raises(Exception, match="another version of Quotekeeper"), cluster.connect(address):
            pass


def json_of(*words):
    return json.loads(CliRunner().invoke(cli, [*words, "--json"], catch_exceptions=False).stdout)
