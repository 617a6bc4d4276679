"""Through Apprise, to a listener on loopback."""

import logging
import os
import subprocess
import sys
import time
from contextlib import closing, contextmanager
from dataclasses import replace

import pytest

from actors.messages import Notice
from gateway.paper.imitation import imitate
from gateway.paper.settings import PaperSettings
from gateway.paper.venue import PaperVenue
from quotekeeper.notify import notifier as notifier_module
from quotekeeper.notify import outbox
from quotekeeper.notify.notifier import Notifier, diagnose_notify
from quotekeeper.reporting.period import DAY_S
from quotekeeper.settings import SettingsError
from state.markets import Side
from tests.end_to_end.processes import wait_for
from tests.quotekeeper.commands.rig import Folder
from tests.quotekeeper.commands.test_reading import StateFile
from tests.quotekeeper.monitoring.stage import HOSTILE, Stage
from tests.quotekeeper.notify.listener import TOKEN, listening

HALT = Notice(0, "error", "mode_changed", {"mode": "HALT", "was": "NORMAL", "reason": HOSTILE})


@pytest.fixture
def folder(tmp_path):
    return Folder(tmp_path)


@pytest.fixture
def listener():
    with listening() as listener:
        yield listener


@contextmanager
def notifying(folder, log=print):
    settings = folder.load()
    notifier = Notifier(settings, log)
    with notifier.watching(Stage(settings.config).run().monitor):
        yield notifier


def test_a_service_that_hangs_holds_up_no_other_nor_the_end(folder, listener, monkeypatch):
    with listening() as stuck:
        stuck.answering.clear()
        monkeypatch.setenv("ALERTS", f"{stuck.url}?rto=600, {listener.url}")
        folder.add('[notify]\nurls_env = "ALERTS"')
        with notifying(folder) as notifier:
            assert "ALERTS" not in os.environ
            notifier.observe(HALT)
            message = listener.wait_for(HOSTILE)
            wait_for(lambda: stuck.calls)
        assert (message["title"], message["type"], stuck.messages) == ("Quotekeeper: HALT", "failure", [])


def test_a_refused_message_is_sent_again_and_no_log_has_the_address(folder, listener, monkeypatch, caplog):
    monkeypatch.setattr(outbox, "FIRST_RETRY_S", 0.01)
    caplog.set_level(logging.DEBUG)
    folder.add(f'[notify]\nurls = ["{listener.url}"]')
    listener.status, log = 500, []
    with notifying(folder, log.append) as notifier:
        notifier.observe(HALT)
        wait_for(lambda: log)
        listener.status = 200
        listener.wait_for("HALT")
    assert (log[0].event, log[0].details) == ("notify_failed", {"address": 1, "title": "HALT"})
    assert len(listener.messages) == 1 and TOKEN not in f"{caplog.text}{folder.load()}"


def test_a_failed_run_is_told_once_however_often_a_supervisor_starts_it(folder, listener, monkeypatch):
    monkeypatch.setattr(notifier_module, "LAST_WORD_S", 30)
    folder.add(f'[notify]\nurls = ["{listener.url}"]')
    for _ in range(3):
        with notifying(folder) as notifier:
            notifier.stopped("the disk is full")
    assert [each["title"] for each in listener.messages] == ["Quotekeeper: Stopped"]


def test_the_summary_comes_once_at_its_time_with_the_last_day_s_figures(folder, listener, monkeypatch):
    folder.add(f'[notify]\nurls = ["{listener.url}"]\nsummary_at = "08:00"')
    eight, books, looks = 20_000 * DAY_S + 8 * 3600, StateFile(folder), []
    with closing(books.store):
        for books.now, side, paid in (eight - DAY_S - 9, Side.BUY, 14), (eight - 9, Side.SELL, 15):
            books.trade(side, 10, paid)

    class Clock:
        monotonic = time.monotonic

        def time():
            looks.append(None)
            return eight + len(looks) - 5

    monkeypatch.setattr(notifier_module, "time", Clock)
    monkeypatch.setattr(notifier_module, "LOOK_EVERY_S", 0.001)
    with notifying(folder):
        body = listener.wait_for("08:00:00 UTC Daily summary")["message"]
        wait_for(lambda: len(looks) > 20)
    assert "+1.00 RLUSD against holding" in body and len(listener.messages) == 1
    assert "XRP/RLUSD: 1 fills for 15.00 RLUSD. On the book 99.5%. Quoting." in body


@pytest.mark.parametrize(
    ("table", "cure"),
    [
        (f'urls = ["nonsense://{TOKEN}"]', "cannot use address 1"),
        (f'urls = ["{TOKEN}"]', "list Apprise addresses"),
        (f'urls_env = "json://{TOKEN}"', "the name of a variable"),
        ('urls_env = "NOT_SET_ANYWHERE"', "is not set"),
        (f'urls = ["json://{TOKEN}"]\nurls_env = "A"', "one of urls and urls_env"),
        (f'"json://{TOKEN}" = true', "no keys but"),
        ('urls = []\nunquoted_s = "nan"', "number of seconds"),
        ('urls = []\nsummary_at = "25:00"', "time of day"),
    ],
    ids=range(8),
)
def test_bad_settings_name_their_cure_and_never_the_address(folder, table, cure):
    folder.add(f"[notify]\n{table}")
    with pytest.raises(SettingsError, match=cure) as caught:
        Notifier(folder.load(), print)
    assert TOKEN not in str(caught.value)


def test_without_apprise_only_those_who_ask_for_it_are_stopped(folder, monkeypatch):
    script = "import sys, quotekeeper.running, quotekeeper.cli.check; sys.exit('apprise' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", script]).returncode == 0
    monkeypatch.setitem(sys.modules, "apprise", None)
    assert diagnose_notify(folder.load()) == []
    folder.add('[notify]\nurls = ["json://127.0.0.1:1"]')
    (finding,) = diagnose_notify(folder.load())
    assert not finding.passed and "'.[notify]'" in finding.detail


def test_a_paper_run_says_so_in_each_title(folder, listener):
    folder.add(f'[notify]\nurls = ["{listener.url}"]')
    settings = folder.load()
    venue = settings.config.venue
    config = replace(settings.config, venue=PaperVenue(venue, imitate(venue, PaperSettings())))
    notifier = Notifier(replace(settings, config=config), print)
    with notifier.watching(Stage(config).run().monitor):
        notifier.observe(HALT)
        assert listener.wait_for(HOSTILE)["title"] == "Quotekeeper: PAPER: HALT"
