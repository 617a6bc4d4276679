"""A real engine tells a listener on loopback."""

from pathlib import Path

import psutil

from tests.end_to_end.bot import QUOTES, SPREAD
from tests.end_to_end.processes import wait_for
from tests.quotekeeper.notify.listener import TOKEN, listening

CRASHING = """
import os
from pathlib import Path
from quotekeeper import Strategy

with Path(__file__).with_name("environment").open("a") as file:
    print(dict(os.environ), file=file)

class Crashing(Strategy):
    def quote(self, view):
        raise ValueError("no")
"""


def test_a_crashing_strategy_is_told_and_no_child_or_file_has_the_address(bot, monkeypatch):
    (bot.folder / "crashing.py").write_text(CRASHING)
    bot.edit(SPREAD, 'use = "crashing.py:Crashing"')
    bot.append('[notify]\nurls_env = "ALERTS"\nunquoted_s = 1')
    with listening() as listener:
        monkeypatch.setenv("ALERTS", listener.url)
        bot.start()
        listener.wait_for("XRP/RLUSD is unquoted")
        listener.wait_for("Restart loop in the strategy")
        for actor in "executor", "gateway", "reconciler":
            assert TOKEN not in str(psutil.Process(bot.pid(actor)).environ())
        assert TOKEN not in bot.get("/")[1] + bot.get("/metrics")[1]
        bot.stop()
    files = [path for path in Path(bot.folder).iterdir() if path.is_file()]
    assert bot.folder / "environment" in files
    assert [path.name for path in files if TOKEN.encode() in path.read_bytes()] == []


def test_it_trades_and_stops_while_a_message_hangs(bot, ledger):
    with listening() as listener:
        listener.answering.clear()
        bot.append(f'[notify]\nurls = ["{listener.url}?rto=600"]\nunquoted_s = 1')
        bot.edit("[markets.strategy]", 'max_order_size = "5"\n[markets.strategy]')
        bot.start()
        wait_for(lambda: listener.calls, "a message")
        bot.edit('max_order_size = "5"', 'max_order_size = "50"')
        bot.command("reload")
        wait_for(lambda: len(ledger.offers()) == QUOTES, "our quotes")
        bot.stop()
        assert listener.messages == [] and not ledger.offers() and TOKEN not in bot.log()
