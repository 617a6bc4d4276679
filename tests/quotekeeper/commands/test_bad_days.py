import gc
import resource
import shutil
import sys
from contextlib import closing
from dataclasses import replace
from types import SimpleNamespace

import pytest

from quotekeeper.operating import rehearsal
from quotekeeper.operating.in_force import settings_in_force
from quotekeeper.settings import SettingsError
from quotekeeper.settings.salvage import remember
from quotekeeper.settings.strategy_check import checked_strategies
from quotekeeper.strategies.files import import_file
from state.lock import account_locked
from tests.quotekeeper.commands.rig import MAKER, POLYMARKET, XRPL
from tests.quotekeeper.commands.test_trading import failures

STRATEGY = "from quotekeeper import Strategy\nclass Mine(Strategy):\n    def quote(self, view): {}\n"


@pytest.mark.parametrize("text", [XRPL, POLYMARKET], ids=["xrpl", "polymarket"])
def test_whatever_befalls_a_line_outside_venue_and_state_the_account_is_found(folder, text):
    text = text.replace("quotekeeper.db", "mine.db").replace('urls = ["', 'urls = [\n  "')
    folder.file.write_text(text)
    whole, lines = folder.load(), text.encode().splitlines()
    for at in range(lines.index(b"[http]" if b"[http]" in lines else b"[[markets]]"), len(lines)):
        for damage in lines[at][:-1], b"\xff" + lines[at], lines[at] + b" = [", b"a." * 100_000 + b"a = 1":
            folder.file.write_bytes(b"\n".join([*lines[:at], damage, *lines[at + 1 :]]))
            found = settings_in_force(folder.file).settings
            assert (found.account, found.state_path, found.secret) == (
                whole.account,
                whole.state_path,
                whole.secret,
            )


def test_the_last_run_is_not_taken_for_an_account_that_the_file_no_longer_names(folder):
    folder.add('[notify]\nurls = ["json://127.0.0.1:1/a-token"]')
    remember(folder.load())
    record = folder.path / ".quotekeeper.toml.last-run"
    assert "a-token" not in record.read_text() and record.stat().st_mode & 0o777 == 0o600
    folder.file.write_text("[venue")
    assert MAKER.address in settings_in_force(folder.file).settings.account
    folder.file.write_text(POLYMARKET + "oops")
    assert settings_in_force(folder.file).settings.account.startswith("polymarket")


@pytest.mark.parametrize(
    "key",
    ["a." * 100_000 + "a = 1", "[" + '"a" . ' * 50_000 + "a]", "x = {" + "a." * 100_000 + "a = 1}"],
    ids=["key", "table", "inline"],
)
def test_a_key_of_very_many_parts_is_refused_before_it_is_parsed(folder, key):
    folder.add(key)
    assert "line 28 has a key of over 32 parts" in folder.call("check", code=2).stderr


def test_a_neighbour_whose_name_is_taken_is_an_error_only_if_it_is_meant(folder):
    folder.use_strategy("import helper, json\njson.dumps(1)\n" + STRATEGY.format("..."))
    sources = {
        "helper": "import state\nfrom signal import edge",
        "state": "",
        "signal": "edge = 1",
        "json": "",
    }
    for name, source in sources.items():
        (folder.path / f"{name}.py").write_text(source)
    loaded = folder.load()
    with pytest.raises(SettingsError) as caught:
        checked_strategies(loaded.config, loaded.secret)
    state, signal = caught.value.problems
    assert "helper.py imports state, but that name belongs to Quotekeeper, so state.py cannot" in state
    assert "belongs to the standard library, so signal.py cannot be imported: rename it" in signal


def test_an_edited_strategy_file_is_a_change_and_is_imported_again(folder, monkeypatch):
    monkeypatch.setattr("sys.path", [*sys.path])
    folder.use_strategy(STRATEGY.format("return 1"))
    loaded, path = folder.load(), folder.path / "mine.py"
    before, module = checked_strategies(loaded.config, loaded.secret), import_file(path)
    assert import_file(path) is module and before.markets[0].make_strategy.digest
    path.write_text(STRATEGY.format("return 2"))
    assert checked_strategies(loaded.config, loaded.secret).markets != before.markets
    assert import_file(path).Mine().quote(None) == 2


def test_check_sees_a_full_disk_whether_or_not_it_shows_as_used(folder, ledger, monkeypatch):
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    with folder.process(
        "check", preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (999, limits[1]))
    ) as check:
        assert b"FAIL  disk" in check.stdout.read() and check.wait() == 1
    monkeypatch.setattr(shutil, "disk_usage", lambda _: SimpleNamespace(free=4096))
    assert list(failures(folder)) == ["disk"]


@pytest.mark.parametrize(
    ("old", "new", "expected"),
    [
        ('base = "XRP"', 'base = "XRP"\nmax_order_size = 9', "size = 10 is over max_order_size = 9"),
        ('base = "XRP"', 'base = "XRP"\nmax_distance_bps = 5', "too_far_from_reference"),
        ('base = "XRP"', 'base = "XRP"\nmin_position = 2000\nmax_position = 2000', None),
        ('"10"', '"0.0000001"', "below_min_size"),
        ("[truth]", "[limits]\nmax_open_orders = 3\n[truth]", "max_open_orders"),
        ("[truth]", "[limits.safety_buffer]\nXRP = 5000\nRLUSD = 5000\n[truth]", "every quote is left out"),
    ],
)
def test_check_sees_quotes_that_the_settings_rule_out(folder, ledger, old, new, expected):
    folder.edit(old, new)
    if expected is None:  # one side is left, which is what a position limit is for
        assert "cut or left out: position_limit" in folder.call("check").stdout
    else:
        assert expected in failures(folder)["quotes in XRP/RLUSD"]["detail"]


def test_check_sees_a_strategy_that_fails_at_its_first_look_and_another_engine(folder, ledger):
    folder.use_strategy(STRATEGY.format("1 / 0"))
    loaded = folder.load()
    with account_locked(loaded.account, folder.path / "other.db"):
        found = failures(folder)
    assert "line 3: ZeroDivisionError" in found["strategy"]["detail"] and "engine" in found


def test_each_sandbox_is_a_network_of_its_own_but_a_public_one_is_one_whatever_the_server(folder):
    def account(network, url):
        loaded = folder.load()
        venue = replace(loaded.config.venue, network=network, urls=(url,))
        return replace(loaded, config=replace(loaded.config, venue=venue)).account

    assert account("local", "ws://localhost:1") == account("local", "ws://127.0.0.1:1")
    assert account("local", "ws://localhost:1") != account("local", "ws://localhost:2")
    assert account("testnet", "ws://localhost:1") == account("testnet", "ws://127.0.0.1:2")


def test_a_rehearsal_that_ends_as_it_asks_the_venue_leaves_no_warning(folder, ledger, monkeypatch, recwarn):
    config = folder.load().config
    monkeypatch.setattr(rehearsal, "TIME_LIMIT_S", 1e-6 - config.venue.read_timeout_s)
    with closing(rehearsal.Rehearsal(config, None)) as cut_short:
        cut_short.start(None)
    del cut_short
    gc.collect()
    assert not [each for each in recwarn if "never awaited" in str(each.message)]
