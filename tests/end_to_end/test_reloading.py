"""Living with a running engine: new settings, one market's pause, and the user's own files."""

import json
import os
import signal
import sqlite3
import subprocess
import sys
import time
from contextlib import closing
from datetime import datetime

import pytest

from tests.end_to_end.bot import SECRET_ENV
from tests.end_to_end.processes import CHECKOUT, wait_for

COUNTING = """
import logging
from decimal import Decimal
from quotekeeper import Intent, Quote, Strategy

log = logging.getLogger(__name__)

class Counting(Strategy):
    refresh_s = 0.2

    def __init__(self, middle: Decimal, size: Decimal):
        self.middle, self.size, self.calls = middle, size, 0

    def quote(self, view):
        self.calls += 1
        log.info("%s %d %d", view.market, self.calls, view.now)
        edge = Decimal("0.05")
        return Intent([Quote(self.middle - edge, self.size)], [Quote(self.middle + edge, self.size)])
"""


@pytest.fixture
def counting(engine, venue):
    (engine.folder / "mine.py").write_text(COUNTING)
    strategy = f'use = "mine.py:Counting"\nmiddle = "{venue.middle}"\nsize = 11'
    engine.settings_path.write_text(
        venue.settings().replace(venue.market("first"), venue.market("first", strategy))
    )
    return engine


def said(engine):
    return [event["message"].split() for event in engine.events("strategy_log")]


def test_a_market_is_added_changed_paused_and_retired_and_the_other_never_notices(counting, venue):
    engine, alone = counting, counting.settings_path.read_text()
    engine.start()
    untouched = venue.wait_for_quotes()

    engine.append(venue.market("second"))
    assert engine.command("reload").stdout == "Reloaded: added second.\n"
    second = venue.wait_for_quotes(name="second")
    executor = engine.pid("executor")
    engine.edit('size = "10"', 'size = "6"')
    engine.append("[limits]\nmax_open_orders = 50")
    assert "changed second, [limits]" in engine.command("reload").stdout
    wait_for(lambda: len(venue.resting("second") - second) == 2, "smaller quotes")
    assert engine.pid("executor") == executor and 'market="second"' in engine.get("/metrics")[1]

    good = engine.settings_path.read_text()
    for old, new in ("size = 11", "sise = 11"), ("127.0.0.1:0", "127.0.0.1:1"):
        engine.edit(old, new)
        engine.edit('size = "6"', 'size = "7"')
        assert "Nothing was changed" in engine.command("reload", exit_code=2).stderr
        engine.settings_path.write_text(good)

    assert "did you mean second" in engine.command("pause", "secnd", exit_code=2).stderr
    engine.command("pause", "second")
    assert not venue.resting("second")
    markets = engine.json("status")["markets"]
    assert [(each["quoting"], each["reason"]) for each in markets.values()] == [(True, ""), (False, "paused")]
    engine.command("resume", "second")
    venue.wait_for_quotes(name="second")

    engine.settings_path.write_text(alone)
    assert "removed second" in engine.command("reload").stdout
    assert not venue.resting("second")
    wait_for(lambda: engine.json("status")["markets"]["first"]["quoting"])
    assert venue.resting() == untouched and not engine.events("mode_changed")
    engine.process.send_signal(signal.SIGHUP)
    assert engine.wait() == 0 and not venue.resting()
    calls = [int(count) for _, count, _ in said(engine)]
    assert calls == list(range(1, len(calls) + 1)) and engine.events("strategy_log")[0]["logger"] == "mine"
    assert "No engine is running" in engine.command("reload", exit_code=1).stderr


def test_a_limit_lifted_for_a_new_strategy_does_not_let_the_old_one_s_quotes_through(counting, venue):
    engine = counting
    engine.edit('name = "first"', 'name = "first"\nmax_order_size = 10')
    engine.start()
    engine.wait_for_event("quote_omitted", reason="max_order_size")
    engine.wait_until_ready()
    warming_up = "if self.calls < 5:\n            return None\n        edge ="
    (engine.folder / "mine.py").write_text(COUNTING.replace("edge =", warming_up))
    engine.edit("max_order_size = 10", "")
    engine.edit("size = 11", "size = 6")
    engine.command("reload")
    venue.wait_for_quotes()
    assert {order["size"] for order in engine.json("orders")} == {"6"}


STEPPED_CLOCK = """
import os, time
true_time = time.time
time.time = lambda: true_time() - (0 if os.path.exists({flag!r}) else 3600)
"""


def test_after_the_clock_is_corrected_times_are_true_and_no_timer_fires(counting, venue, monkeypatch):
    engine, flag = counting, counting.folder / "corrected"
    (engine.folder / "site").mkdir()
    (engine.folder / "site/sitecustomize.py").write_text(STEPPED_CLOCK.format(flag=str(flag)))
    monkeypatch.setenv("PYTHONPATH", f"{engine.folder / 'site'}{os.pathsep}{CHECKOUT}")
    engine.start()
    engine.wait_for_event("actor_started", actor="strategy")
    corrected_at = int(time.time())
    flag.touch()
    venue.wait_for_quotes()
    venue.take_one()
    logged = engine.wait_for_event("fill")
    engine.stop()

    def seconds(event):
        return datetime.fromisoformat(event["time"]).timestamp()

    assert seconds(engine.events("serving")[0]) < corrected_at - 3000
    times = seconds(logged), seconds(engine.json("fills")[0]), int(said(engine)[-1][2])
    assert all(corrected_at <= each <= time.time() for each in times)
    assert not engine.events("actor_hung")


@pytest.mark.parametrize("how", ["script", "module"])
def test_no_file_of_the_user_s_hides_a_module(bot, ledger, how):
    for name in "state", "planner", "gateway", "actors", "signal", "decimal", "socket", "pickle", "click":
        (bot.folder / f"{name}.py").write_text("raise SystemExit('the wrong module')")
    (bot.folder / "helper.py").write_text(COUNTING)
    (bot.folder / "random.py").write_text("import random\nrandom.seed(1)\nfrom helper import Counting")
    bot.edit(
        '"spread"\nspread_bps = 20\nsize = "10"\nlevels = 2', '"random.py:Counting"\nmiddle = 1.43\nsize = 9'
    )
    if how == "script":
        bot.start()
    else:
        environment = os.environ | {SECRET_ENV: bot.secret, "PYTHONPATH": f".{os.pathsep}{CHECKOUT}"}
        bot.process = subprocess.Popen(
            [sys.executable, "-m", "quotekeeper", "run"],
            cwd=bot.folder,
            env=environment,
            start_new_session=True,
        )
    wait_for(lambda: len(ledger.offers()) == 2 or bot.process.poll() is not None)
    assert bot.process.poll() is None
    bot.stop()


def test_check_tells_a_fill_made_while_stopped_from_drift_and_sees_what_limits_leave_out(counting, venue):
    def failures():
        findings = json.loads(engine.command("check", "--json", exit_code=1).stdout)["findings"]
        return {each["subject"]: each["detail"] for each in findings if not each["passed"]}

    engine = counting
    engine.start()
    venue.wait_for_quotes()
    engine.wait_until_ready()
    os.killpg(engine.process.pid, signal.SIGKILL)
    engine.wait()
    venue.take_one()
    assert engine.json("check")["ok"] and engine.json("fills") == []

    with closing(sqlite3.connect(engine.state_path)) as books, books:
        books.execute("update balances set settled = '500' where asset in ('XRP', 'pUSD')")
    assert "the venue differs from the books by" in failures()["drift"]

    for path in engine.folder.glob("quotekeeper.db*"):
        path.unlink()
    engine.edit('name = "first"', 'name = "first"\nmax_order_size = 10')
    assert "size 11 is left out: max_order_size" in failures()["quotes in first"]
