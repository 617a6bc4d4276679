"""The commands that reach a venue, used as a newcomer would use them."""

import re
import signal
import socket
from decimal import Decimal as D

import pytest

from sandbox.xrpl.clients import RequestError, SocketClient
from sandbox.xrpl.market import drops, payment
from sandbox.xrpl.wallets import GENESIS, wallet
from tests.end_to_end.bot import SECRET_ENV
from tests.end_to_end.processes import CHECKOUT, free_port, wait_for
from tests.quotekeeper.commands.rig import CONDITION, MAKER, RLUSD, notices, without_secret


def failures(folder):
    return {each["subject"]: each for each in folder.json("check", code=1)["findings"] if not each["passed"]}


@pytest.mark.parametrize(
    ("venue", "options", "stop"),
    [("xrpl", ["--market", "--ledger-seconds", 0.1], signal.SIGINT), ("polymarket", [], signal.SIGTERM)],
)
def test_init_sandbox_check_and_run_really_trade(folder, venue, options, stop):
    port = free_port()
    folder.file.unlink()
    folder.call("init", "--venue", venue, "--port", port)
    folder.edit(":9464", ":0")
    if venue == "polymarket":  # the sandbox's reads do not lag, so there is no need to wait for them
        folder.edit("[state]", "read_lag_s = 0.2\npoll_interval_s = 0.2\n[state]")
    with folder.process("sandbox", venue, "--port", port, *options) as sandbox:
        assert b"is listening" in sandbox.stdout.readline()
        assert not re.search(r"(YES|NO)\.0x", folder.call("check").stdout)
        with folder.process("run") as engine:
            wait_for(lambda: notices(engine, "fill"))
            assert folder.json("status")["running"] and folder.json("check")["ok"]
            engine.send_signal(stop)
            assert engine.wait() == 0 and engine.stdout.read() == b""
        sandbox.send_signal(stop)
        assert sandbox.wait() == 0 and sandbox.log.read_text() == ""
    status = folder.json("status")
    assert (status["mode"], status["running"], status["open_orders"]) == ("NORMAL", False, 0)
    assert len(folder.json("fills")) == folder.json("report")["markets"][0]["fills"] > 0
    filled = folder.json("fills")[0]["order"]
    assert "position=" not in folder.call("orders", filled).stdout
    assert (folder.path / "quotekeeper.secret").read_text().strip() not in engine.log.read_text()


def test_a_plain_sandbox_starts_from_genesis_and_a_busy_port_is_explained(folder):
    with folder.process("sandbox", "xrpl", "--port", 0, "--ledger-seconds", 0) as sandbox:
        url = sandbox.stdout.readline().split()[-1].decode()
        with SocketClient(url) as client, pytest.raises(RequestError, match="actNotFound"):
            client.request("account_info", account=MAKER.address)
        assert "--port" in folder.call("sandbox", "xrpl", "--port", url.rpartition(":")[2], code=1).stderr


@pytest.mark.parametrize(
    ("venue", "network", "account"),
    [
        ("xrpl", "testnet", MAKER.address),
        ("xrpl", "mainnet", MAKER.address),
        ("polymarket", "mainnet", "0x" + "12" * 20),
    ],
)
def test_init_s_comments_are_valid_settings_and_it_never_overwrites(folder, venue, network, account):
    before = folder.file.read_text()
    folder.call("init", code=2)
    assert folder.file.read_text() == before
    folder.file.unlink()
    folder.call("init", "--venue", venue, "--network", network, "--account", account)
    text = folder.file.read_text().replace("0x...", CONDITION)
    folder.file.write_text(text)
    written = folder.load()
    assert bool(written.refusal) == (network == "mainnet")
    folder.file.write_text(re.sub(r"^# (\w+ = (?!.*example))", r"\1", text, flags=re.MULTILINE))
    defaults = folder.load().config
    assert (defaults.limits, defaults.truth) == (written.config.limits, written.config.truth)
    folder.file.write_text(re.sub(r"^# (\w+ = )", r"\1", text, flags=re.MULTILINE))
    assert folder.load().config.limits.safety_buffer


def test_run_refuses_to_start_without_a_secret_or_leave_to_spend(folder):
    assert f"set the variable {SECRET_ENV}" in folder.call("run", code=2).stderr
    folder.edit('"local"', '"mainnet"')
    assert "allow_real_orders = true" in folder.call("run", code=2).stderr
    folder.edit("[state]", "allow_real_orders = true\n[state]")
    assert f"set the variable {SECRET_ENV}" in folder.call("run", code=2).stderr
    assert [path.name for path in folder.path.iterdir()] == ["quotekeeper.toml"]


def test_a_busy_port_is_told_by_check_and_by_run(folder, ledger):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        folder.edit(':0"', f':{taken.getsockname()[1]}"')
        assert list(failures(folder)) == ["http"]
        assert "choose another address" in folder.call("run", code=2).stderr


def test_a_bad_key_ends_run_with_its_cure(folder, ledger, monkeypatch):
    monkeypatch.setenv(SECRET_ENV, MAKER.seed[:-1])
    with folder.process("run") as engine:
        assert engine.wait() == 2
    log = engine.log.read_text()
    assert (
        log.splitlines()[-1].startswith("Error: the secret is not an XRPL seed")
        and MAKER.seed[:-1] not in log
    )


def test_an_operator_s_day_with_the_user_s_own_strategy(folder, ledger):
    def offers():
        return ledger.client.request("account_offers", account=MAKER.address, ledger_index="validated")[
            "offers"
        ]

    folder.use_strategy(
        (CHECKOUT / "examples/my_strategy.py").read_text(), 'size = "7"', "mine.py:MyStrategy"
    )
    folder.edit(':0"', f':{free_port()}"')
    folder.call("pause", "--reason", "not yet")
    with (
        folder.process("run") as engine,
        folder.process("run", "--dry-run", env=without_secret()) as rehearsal,
    ):
        assert D(wait_for(lambda: notices(rehearsal, "would_place"))[0]["size"]) == 7
        rehearsal.terminate()
        assert rehearsal.wait() == 0
        wait_for(lambda: folder.json("status")["checked_at"])
        assert offers() == [] and "paused" in failures(folder)["state"]["detail"]
        folder.call("resume")
        wait_for(lambda: len(offers()) == 2)
        assert folder.json("check")["ok"]
        assert "Another engine is using" in folder.call("run", code=1).stderr
        assert "Stop the engine first" in folder.call("trust", code=1).stderr
        assert "nothing to realign" in folder.call("realign").stdout
        assert "--reason" in folder.call("realign", "--apply", code=2).stderr
        assert "no halt to clear" in folder.json("clear-halt", code=1)["text"]
        assert "RESYNCING" in folder.call("resync").stdout
        wait_for(lambda: len(notices(engine, "mode_changed")) == 2)

        ledger.client.submit(MAKER, ledger.market.ask(5, 50))
        held = wait_for(lambda: folder.json("review")["rows"])[0]
        assert (
            "unknown orders" in failures(folder) and "cancel, adopt, ignore" in folder.call("review").stdout
        )
        folder.call("review", held["id"], "Cancel")
        engine.terminate()
        assert engine.wait() == 0
    assert offers() == []


def test_check_names_what_is_missing_and_trust_mends_the_line(folder, ledger, monkeypatch):
    newcomer = wallet("newcomer")
    folder.edit(MAKER.address, newcomer.address)
    monkeypatch.delenv(SECRET_ENV)
    assert set(failures(folder)) == {"key", "account"}
    ledger.client.submit(GENESIS, payment(newcomer, drops(50)))
    ledger.client.close_ledger()
    folder.edit(f'secret_env = "{SECRET_ENV}"', 'secret_file = "key"')
    (folder.path / "key").write_bytes(f" {newcomer.seed}\r\n".encode("utf-16"))
    assert "to mend: open one with: quotekeeper trust" in folder.call("check", code=1).stdout
    assert "needs no trust line" in folder.call("trust", "XRP", code=2).stderr
    assert f"trusts {RLUSD} up to 500" in folder.call("trust", "--limit", 500).stdout
    assert folder.call("trust").stdout == "No trust line is missing.\n"
    assert folder.json("check")["ok"] and not (folder.path / "quotekeeper.db").exists()


def test_check_finds_unknown_offers_and_a_broken_strategy(folder, ledger):
    ledger.client.submit(MAKER, ledger.market.ask(5, 50))
    ledger.client.close_ledger()
    assert list(failures(folder)) == ["unknown orders"]
    folder.edit("interval_s = 60", 'unknown_orders = "ignore"')
    folder.use_strategy("print('noise'); import absent_module")
    (failure,) = failures(folder).values()
    assert "line 1: ModuleNotFoundError" in failure["detail"]
