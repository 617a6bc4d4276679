import json
import os
import pty
import re
import shutil
import signal
import sqlite3
import subprocess
from contextlib import ExitStack, closing, contextmanager

from click.testing import CliRunner

from quotekeeper.cli.group import cli
from quotekeeper.lab.demo.acts import programme
from quotekeeper.lab.demo.audit import audit
from quotekeeper.lab.demo.xrpl import FaultyLedger
from sandbox.xrpl.market import payment
from tests.end_to_end.bot import QUOTES
from tests.end_to_end.processes import PATIENCE_S, QUOTEKEEPER, end_session, expect_no_survivors

FAULTS = ["cancel_race", "lost_reply", "killed_process", "degraded"]
TAMPERINGS = {
    "update balances set settled = settled || '1' where asset = 'XRP'": "the books hold",
    "delete from fills": "is booked as 0",
    "update fills set base_amount = '10'": "is booked as",
    "delete from orders where id = 1": "counts 1 at the venue, and 0 in the books",
    "update orders set state = 'REJECTED' where id = 1": "counts 1 at the venue, and 0 in the books",
    "update orders set venue_id = '1' where id = 1": "counts 0 at the venue, and 1 in the books",
    "update orders set state = 'OPEN' where id = 1": "gone from the venue",
}


@contextmanager
def demo(folder, *arguments, **streams):
    """Whatever it is asked, it must exit 0 and leave no process and no file."""
    process = subprocess.Popen(
        [QUOTEKEEPER, "demo", *arguments],
        cwd=folder,
        env={"TMPDIR": str(folder), "TERM": "xterm", "PYTHONIOENCODING": "ascii", "COLUMNS": "100"},
        start_new_session=True,
        text=True,
        **streams,
    )
    try:
        yield process
        assert process.wait(PATIENCE_S) == 0
        expect_no_survivors(process)
    finally:
        end_session(process)
    assert not list(folder.iterdir())


def test_the_demo_comes_through_every_fault_on_both_venues(tmp_path_factory):
    with ExitStack() as undo:  # side by side, since each mostly waits
        runs = [
            undo.enter_context(
                demo(
                    tmp_path_factory.mktemp(venue),
                    "--venue",
                    venue,
                    "--seconds",
                    "11",
                    "--json",
                    stdout=subprocess.PIPE,
                    stderr=subprocess.PIPE,
                )
            )
            for venue in ("xrpl", "polymarket")
        ]
        for process in runs:
            summary, story = process.communicate()
            assert process.returncode == 0 and "Traceback" not in story, story
            result = json.loads(summary)
            assert (result["books_match"], result["open_orders"], result["faults_survived"]) == (
                True,
                0,
                FAULTS,
            )
            assert min(result["orders"], result["fills"], result["cancel_races"]) > 0


def test_a_short_demo_leaves_out_what_does_not_fit():
    assert [len(programme(seconds)) for seconds in (1, 2, 5, 10, 11, 3600)] == [0, 1, 2, 3, 4, 4]
    assert all(start_s + act.typical_s <= 5 for start_s, act in programme(5))


def test_a_terminal_shows_live_quotes_and_ctrl_c_ends_with_the_audit(tmp_path):
    ours, theirs = pty.openpty()
    shown, interrupted = b"", False
    with (
        os.fdopen(ours, "rb", buffering=0) as terminal,
        demo(tmp_path, "--seconds", "3600", stdout=theirs, stderr=theirs) as process,
    ):
        os.close(theirs)
        while b"The books" not in shown:
            shown += terminal.read(65536)
            if b"ours, resting" in shown and not interrupted:
                os.killpg(process.pid, signal.SIGINT)
                interrupted = True
    assert b"The books match" in shown
    assert b"NORMAL" in shown
    assert re.search(rb"http://127\.0\.0\.1:\d+/", shown)


def test_the_demo_fails_if_the_ledger_differs_by_one_drop(monkeypatch):
    def pay_a_drop_first(stage, record=FaultyLedger.record):
        with stage._client_lock:
            stage._client.submit(stage.market.issuer, payment(stage.market.maker, "1"))
        return record(stage)

    monkeypatch.setattr(FaultyLedger, "record", pay_a_drop_first)

    result = CliRunner().invoke(cli, ["demo", "--seconds", "1", "--json"])

    assert (result.exit_code, json.loads(result.stdout)["books_match"]) == (1, False)
    assert "The books differ: the books hold" in result.stderr
    assert "\x1b" not in result.stderr


def test_the_audit_notices_each_kind_of_wrong_book(bot, ledger):
    bot.start()
    ledger.wait_for_offers(QUOTES)
    ledger.take(ledger.offers()[0], percent=50)
    bot.wait_for_event("fill")
    while_trading = ledger.record()
    bot.stop()
    bot.expect_matching_books(ledger)
    identity, record = f"xrpl:local:{ledger.account}", ledger.record()

    assert "still rests at the venue" in str(audit(bot.state_path, identity, while_trading).differences)
    for number, (sql, complaint) in enumerate(TAMPERINGS.items()):
        copy = bot.folder / f"{number}.db"
        shutil.copy(bot.state_path, copy)
        with closing(sqlite3.connect(copy, isolation_level=None)) as books:
            books.execute(sql)
        assert complaint in str(audit(copy, identity, record).differences), sql
