from decimal import Decimal as D

import pytest

from quotekeeper.settings import SettingsError, Use, load
from state.markets import Rewards
from tests.quotekeeper.commands.rig import POLYMARKET

BARE = '[venue]\nkind = "{}"\n[[markets]]\n{}\n[markets.strategy]\nuse = "spread"\nsize = 10\n'
CSV = "time,market,event,side,price,size\n" + "".join(
    f"{time},{{0}},{row}\n"
    for time, row in [(1, "level,buy,0.40,100"), (1, "level,sell,0.44,100"), (20, "trade,sell,0.39,7")]
)


def filled(folder, market):
    (folder.path / "data.csv").write_text(CSV.format(market))
    found = folder.json("backtest", folder.path / "data.csv", "--queue", "cautious")
    return [(fill["price"], fill["size"]) for fill in found["markets"][market]["fills"]]


@pytest.mark.parametrize(("venue", "market"), [("xrpl", "XRP/RLUSD"), ("polymarket", "my-market")])
def test_a_backtest_takes_settings_as_init_leaves_them(folder, venue, market):
    folder.file.unlink()
    folder.call("init", "--venue", venue, "--network", "mainnet")
    assert [size for _, size in filled(folder, market)] == ["7"]
    folder.call("run", code=2)


@pytest.mark.parametrize("quote", ["RLUSD", "RLUSD.r...", "USD"])
def test_a_backtest_needs_no_account_server_or_issuer(folder, quote):
    folder.file.write_text(BARE.format("xrpl", f'name = "M"\nbase = "XRP"\nquote = "{quote}"'))
    assert filled(folder, "M") == [("0.41916", "7")]


def test_a_csv_markets_rules_can_be_given(folder):
    folder.file.write_text(BARE.format("polymarket", 'name = "RAIN"'))
    assert filled(folder, "RAIN") == [("0.41", "7")]
    folder.add("[paper.rules.RAIN]\ntick = 0.001\nrewards = { band = 0.03, daily_rate = 50 }")
    assert filled(folder, "RAIN") == [("0.419", "7")]
    assert load(folder.file, use=Use.REPLAY).paper.rules["RAIN"].rewards == Rewards(D("0.03"), 0, 50)
    folder.add("min_size = 11")
    assert filled(folder, "RAIN") == []


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("[paper]\nbalances = { pUSDC = 5 }", "paper.balances.pUSDC is no asset.*did you mean pUSD"),
        ("[paper]\nbalances = { pUSD = -5 }", "paper.balances.pUSD = -5: write zero or more"),
        ("[paper]\nlatency_ms = 0.5", "write a whole number"),
        ("[paper]\ntick = 0.001", "belongs in .paper.rules"),
        ("[paper.rules.Rain]\ntick = 0.001", "is no market .did you mean rain"),
        ("[paper.rules.rain]\ntick = 0.3", "write a part of 1"),
        ("[paper.rules.rain]\nrewards = { band = 3, daily_rate = 1 }", "0.03 is three cents"),
        ('[record]\npath = "quotekeeper.toml"', "that is a file: name a folder"),
    ],
)
def test_a_mistake_is_named_with_its_cure(folder, text, words):
    folder.file.write_text(POLYMARKET + text)
    with pytest.raises(SettingsError, match=words):
        folder.load()


def test_a_paper_run_has_its_own_state_and_lock_and_no_command_makes_one(folder):
    real, paper = folder.load(), load(folder.file, use=Use.PAPER)
    assert (paper.state_path.name, paper.account == real.account) == ("quotekeeper.paper.db", False)
    assert "quotekeeper.paper.db" in folder.call("status", "--paper", code=1).stderr
    assert "quotekeeper.db" in folder.call("status", code=1).stderr
