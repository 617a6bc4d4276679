"""`kill -9` at random instants, while trading. QUOTEKEEPER_TEST_KILLS says how many."""

import os
import signal
import time
from itertools import cycle, islice
from random import Random

import pytest

from tests.end_to_end.bot import ACTORS, QUOTES
from tests.end_to_end.processes import wait_for

KILLS = int(os.environ.get("QUOTEKEEPER_TEST_KILLS", "3"))
VICTIMS = ("executor", "tree", "gateway", "root", "reconciler", "strategy")
LONGEST_WAIT_S = 0.6  # two of the traders' steps


def kill(bot, victim):
    if victim in ACTORS:
        os.kill(bot.pid(victim), signal.SIGKILL)
        bot.wait_for_event("actor_died", actor=victim)
    else:
        (os.killpg if victim == "tree" else os.kill)(bot.process.pid, signal.SIGKILL)
        assert bot.wait() == -signal.SIGKILL
        bot.start()


@pytest.mark.timeout(120 + 30 * KILLS)
def test_no_kill_loses_a_fill_doubles_an_order_or_leaves_a_process(bot, ledger, capsys):
    random = Random(1)
    ledger.trading = True
    for victim in islice(cycle(VICTIMS), KILLS):
        bot.start()
        bot.wait_for_event("fill")
        time.sleep(random.uniform(0, LONGEST_WAIT_S))  # picks the instant; it waits for nothing
        kill(bot, victim)

        bot.wait_until_ready()
        sent = len(bot.events("order_sent"))
        wait_for(lambda sent=sent: len(bot.events("order_sent")) > sent, f"quotes after killing the {victim}")
        bot.stop()

        result = bot.expect_matching_books(ledger)
        assert not bot.events("mode_changed")
    assert ledger.most_offers_at_once() <= QUOTES
    if "QUOTEKEEPER_TEST_KILLS" in os.environ:
        with capsys.disabled():
            print(f"{KILLS} kills among {result.orders} orders and {result.fills} fills")
