"""Real supervisord, with the configuration in deploy/. QUOTEKEEPER_TEST_ACCOUNTS says how many accounts."""

import os
import shutil
import signal
import subprocess
import tempfile
import xmlrpc.client
from contextlib import ExitStack, closing
from pathlib import Path

import pytest
from supervisor.xmlrpc import SupervisorTransport

from tests.end_to_end.bot import QUOTES, SECRET_ENV, Bot, sample_settings
from tests.end_to_end.ledger import open_ledger
from tests.end_to_end.processes import BIN, CHECKOUT, PATIENCE_S, end_session, expect_no_survivors, wait_for

ACCOUNTS = int(os.environ.get("QUOTEKEEPER_TEST_ACCOUNTS", "2"))


class Deployment:
    def __init__(self, folder, undo):
        self.folder, self._undo = folder, undo
        shutil.copy(CHECKOUT / "deploy/supervisord.conf", folder)
        (folder / "accounts").mkdir()

    def add(self, name, ledger):
        """As the comment at the top of main.conf tells."""
        accounts = self.folder / "accounts"
        program = (CHECKOUT / "deploy/accounts/main.conf").read_text()
        (accounts / f"{name}.conf").write_text(program.replace("[program:main]", f"[program:{name}]"))
        bot = self._undo.enter_context(closing(Bot(accounts, sample_settings(ledger), "", name)))
        bot.edit(f'secret_env = "{SECRET_ENV}"', f'secret_file = "{name}.secret"')
        bot.edit("quotekeeper.db", f"{name}.db")
        (accounts / f"{name}.secret").touch(0o600)
        (accounts / f"{name}.secret").write_text(f"{ledger.market.maker.seed}\n")
        return bot

    def start(self):
        self.process = subprocess.Popen(
            [BIN / "supervisord", "--nodaemon", "-c", "supervisord.conf"],
            cwd=self.folder,
            env=os.environ | {"PATH": f"{BIN}{os.pathsep}{os.environ['PATH']}"},
            start_new_session=True,
        )
        self._undo.callback(end_session, self.process)

    def info(self, name):
        return self.call("getProcessInfo", name)

    def call(self, method, name):
        transport = SupervisorTransport(serverurl=f"unix://{self.folder}/supervisord.sock")
        with xmlrpc.client.ServerProxy("http://127.0.0.1", transport) as server:
            return getattr(server.supervisor, method)(name)

    def stop(self):
        self.process.terminate()
        assert self.process.wait(PATIENCE_S) == 0
        expect_no_survivors(self.process)

    def times_started(self, name):
        return (self.folder / "supervisord.log").read_text().count(f"spawned: '{name}'")


@pytest.fixture
def deployment():
    # Not under tmp_path, which can be too long for a socket's address.
    with tempfile.TemporaryDirectory() as folder, ExitStack() as undo:
        yield Deployment(Path(folder), undo)


def expect_new_quotes(bot, ledger):
    bot.wait_for_event("order_sent", len(bot.events("order_sent")) + 1)
    wait_for(ledger.offers, "offers")


def test_quoting_outlives_a_killed_actor_and_a_killed_root_and_bad_settings_do_not_loop(deployment, ledger):
    bot, broken = deployment.add("main", ledger), deployment.add("broken", ledger)
    broken.edit("interval_s", "intervall_s")
    deployment.start()
    ledger.wait_for_offers(QUOTES)
    ledger.trading = True

    os.kill(bot.pid("gateway"), signal.SIGKILL)
    bot.wait_for_event("actor_died")
    expect_new_quotes(bot, ledger)
    assert deployment.times_started("main") == 1
    os.kill(deployment.info("main")["pid"], signal.SIGKILL)
    bot.wait_for_event("serving", 2)
    expect_new_quotes(bot, ledger)
    ended = deployment.info("broken")
    deployment.stop()

    bot.expect_matching_books(ledger)
    assert deployment.times_started("main") == 2
    assert (ended["statename"], ended["exitstatus"], deployment.times_started("broken")) == ("EXITED", 2, 1)
    assert "intervall_s" in broken.log()


def test_a_stop_that_the_venue_did_not_confirm_is_still_a_stop(deployment, ledger):
    bot = deployment.add("main", ledger)
    bot.append("[timing]\nshutdown_s = 0.5")
    deployment.start()
    ledger.wait_for_offers(QUOTES)
    ledger.closing = False
    deployment.call("stopProcess", "main")
    assert deployment.info("main")["statename"] == "STOPPED"
    deployment.stop()
    assert "may still rest" in bot.log() and deployment.times_started("main") == 1
    assert "stopped: main (exit status 1)" in (deployment.folder / "supervisord.log").read_text()


@pytest.mark.timeout(120 + 20 * ACCOUNTS)
def test_several_accounts_trade_under_one_supervisord(deployment, xrpl_url):
    with ExitStack() as undo:
        ledgers = [undo.enter_context(open_ledger(xrpl_url)) for _ in range(ACCOUNTS)]
        bots = [deployment.add(f"account{number}", ledger) for number, ledger in enumerate(ledgers)]
        for ledger in ledgers[1:]:
            ledger.closing = False  # they share one server
        deployment.start()
        for ledger in ledgers:
            ledger.wait_for_offers(QUOTES)
            ledger.take(ledger.offers()[0], percent=50)
        for bot in bots:
            bot.wait_for_event("fill")
            bot.wait_until_ready()
        deployment.stop()

        assert [
            bot.expect_matching_books(ledger).fills for bot, ledger in zip(bots, ledgers, strict=True)
        ] == [1] * ACCOUNTS
