import os
import resource
import signal
import sys

import pytest

from tests.end_to_end.bot import QUOTES, SPREAD
from tests.end_to_end.processes import wait_for

MOODY_STRATEGY = """
from decimal import Decimal
from pathlib import Path

from quotekeeper import Intent, Quote, Strategy


class Moody(Strategy):
    refresh_s = 0.05

    def quote(self, view):
        print("thinking aloud")
        if Path("crash").exists():
            raise RuntimeError("the strategy's own bug")
        while Path("hang").exists():
            pass
        return Intent([Quote(Decimal("1.40"), 10)], [Quote(Decimal("1.46"), 10)])
"""
QUICK_TO_SEE_A_HANG = "[timing]\nhang_s = 3"


def test_a_strategy_may_print_and_one_that_crashes_or_hangs_loses_its_quotes(bot, ledger):
    (bot.folder / "moody.py").write_text(MOODY_STRATEGY)
    bot.edit(SPREAD, 'use = "moody.py:Moody"')
    bot.append(QUICK_TO_SEE_A_HANG)
    bot.start()
    ledger.wait_for_offers(2)

    for mood, event in ("crash", "actor_failed"), ("hang", "actor_hung"):
        (bot.folder / mood).touch()
        bot.wait_for_event(event, actor="strategy")
        ledger.wait_for_offers(0)
        wait_for(lambda: not bot.actors()["strategy"]["healthy"], "/healthz to show it")
        assert bot.get("/metrics")[0] == 200
        (bot.folder / mood).unlink()
        ledger.wait_for_offers(2)
    bot.stop()

    bot.expect_matching_books(ledger)
    assert "the strategy's own bug" in bot.events("actor_failed")[0]["traceback"]
    assert "thinking aloud" in bot.log()
    assert (bot.folder / "stdout").read_text() == ""


def test_a_stopped_actor_is_replaced_and_metrics_answer_all_the_while(bot, ledger):
    bot.append(QUICK_TO_SEE_A_HANG)
    bot.start()
    ledger.wait_for_offers(QUOTES)
    stopped, seen = bot.pid("executor"), set()

    def is_replaced():
        executor, (status, metrics) = bot.actors()["executor"], bot.get("/metrics")
        assert (status, "quotekeeper_inventory_truth_mode" in metrics) == (200, True)
        seen.add(executor["healthy"])
        return executor["healthy"] and executor["pid"] != stopped

    os.kill(stopped, signal.SIGSTOP)
    ledger.take(ledger.offers()[0], percent=50)
    wait_for(is_replaced, "a new executor")
    bot.wait_for_event("fill")
    bot.stop()

    assert seen == {False, True}
    assert bot.events("actor_hung")
    assert bot.expect_matching_books(ledger).fills == 1


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux can limit a process that is running")
def test_a_full_disk_stops_the_engine_with_its_quotes_cancelled_and_nothing_lost(bot, ledger):
    bot.start()
    ledger.wait_for_offers(QUOTES)

    resource.prlimit(bot.pid("executor"), resource.RLIMIT_FSIZE, (1, 1))
    assert bot.wait() == 1

    assert "the disk is full" in bot.log()
    assert "Traceback" not in bot.log()
    assert not ledger.record().resting
    bot.start()
    ledger.wait_for_offers(QUOTES)
    bot.stop()
    bot.expect_matching_books(ledger)


def test_offers_that_outlive_a_damaged_and_then_lost_state_file_freeze_quoting_until_reviewed(bot, ledger):
    bot.start()
    ledger.wait_for_offers(QUOTES)
    os.killpg(bot.process.pid, signal.SIGKILL)
    bot.wait()
    orphans = ledger.sequences()
    for path in bot.folder.glob("quotekeeper.db-*"):
        path.unlink()
    bot.state_path.write_bytes(b"\xa5" * 8192)

    assert "is damaged" in bot.command("run", exit_code=1).stderr
    assert bot.state_path.read_bytes() == b"\xa5" * 8192

    bot.state_path.unlink()
    bot.start()
    bot.wait_for_event("quoting_blocked", reason="unknown_order_resting")
    assert bot.get("/readyz")[0] == 503
    assert (ledger.sequences(), bot.events("order_sent")) == (orphans, [])
    for held in bot.events("unknown_order"):
        bot.command("review", held["review"], "cancel")
    wait_for(lambda: len(ledger.sequences() - orphans) == QUOTES, "fresh quotes")
    bot.stop()

    record = ledger.record()
    assert not record.resting
    assert ledger.most_offers_at_once() == QUOTES
    assert bot.json("status")["balances"]["XRP"] == f"{record.balances['XRP'].normalize():f}"
