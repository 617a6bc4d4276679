import gc
import json
import random
from dataclasses import replace
from decimal import Decimal as D

import pytest
from click.testing import CliRunner

from actors.config import Config, MarketConfig
from gateway.paper.imitation import BINARY_RULES, imitate
from gateway.paper.settings import PaperSettings
from gateway.recording.events import Gap, LevelChange, PublicTrade, RulesChange
from planner.policy import Policy
from quotekeeper import Intent, Quote, Strategy
from quotekeeper.lab.backtest import archive, performance
from quotekeeper.lab.backtest.bypass import Bypass
from quotekeeper.lab.backtest.command import backtest
from quotekeeper.lab.backtest.replay import replay
from state.markets import Rewards, Side
from tests.gateway.paper.rig import POLYMARKET, RAIN, SPOT, START_MS, XRPL
from tests.quotekeeper.lab import capture

SNOW = replace(RAIN, name="SNOW", base="YES.0x" + "cd" * 32, complement="NO.0x" + "cd" * 32)
SETTINGS = f"""
[venue]
kind = "polymarket"
network = "mainnet"
account = "{POLYMARKET.account}"
[[markets]]
name = "RAIN"
condition_id = "0x{"ab" * 32}"
[markets.strategy]
use = "mine.py:Mine"
"""
MINE = """
from quotekeeper import Intent, Quote, Strategy
class Mine(Strategy):
    def quote(self, view):
        print("thinking")
        return Intent([Quote("0.40", 20)])
"""
CSV = """time,market,event,side,price,size
1780795851.120,RAIN,level,buy,0.40,100
1780795851.120,RAIN,level,sell,0.44,100
1780795853.120,RAIN,level,buy,0.40,40
1780795853.141,RAIN,trade,sell,0.40,60
1780795854,RAIN,level,buy,0.40,90
1780795855,RAIN,level,buy,0.40,45
1780795855.021,RAIN,trade,sell,0.40,45
"""


class Join(Strategy):
    def quote(self, view):
        book = view.book
        return Intent([Quote(book.best_bid, 20)], [Quote(book.best_ask, 20)]) if book.mid else Intent()


def run(events, strategy=Join, venue=POLYMARKET, policy=None, rules=None, **settings):
    """An event is (seconds, kind, values), in the first market, unless it is a real one."""
    markets = tuple(MarketConfig(market, strategy, policy or Policy()) for market in venue.markets)
    setup, name = imitate(venue, PaperSettings(**settings)), venue.markets[0].name

    def stream():
        for market, usual in setup.settings.rules.items():
            yield RulesChange(START_MS, market, replace(usual, **rules or {}))
        for event in events:
            if isinstance(event, tuple):
                seconds, kind, *values = event
                if kind in (LevelChange, PublicTrade):
                    values = Side(values[0]), D(values[1]), D(values[2])
                event = kind(START_MS + round(seconds * 1000), name, *values)
            yield event

    return replay(Config(venue=venue, markets=markets), setup, stream())


def book(seconds, bid, ask, old=()):
    gone = [(seconds, LevelChange, side, price, 0) for side, price in zip(Side, old, strict=False)]
    return [*gone, (seconds, LevelChange, "buy", bid, 100), (seconds, LevelChange, "sell", ask, 100)]


def busy_market(seed, count, markets=(RAIN,), trades=0.05):
    chance, at_ms = random.Random(seed), START_MS
    for _ in range(count):
        at_ms += chance.choice([0, 7, 40, 300]) if chance.random() < 0.998 else 45_000
        name, side = chance.choice(markets).name, chance.choice(list(Side))
        depth = chance.choice([1, 2, 2, 3, 3, 4, 4, 5])
        price = D(50 - depth if side is Side.BUY else 50 + depth) / 100
        if chance.random() < trades:
            yield PublicTrade(at_ms, name, side.opposite, price, D(chance.randint(1, 60)))
        elif chance.random() < 0.002:
            yield Gap(at_ms, name, "lost")
        else:
            yield LevelChange(at_ms, name, side, price, D(chance.choice([0, 10, 30, 50, 80])))


def test_the_result_splits_the_profit_and_follows_each_fill():
    events = [
        *book(0, "0.40", "0.44"),
        (10, PublicTrade, "sell", "0.39", 20),
        *book(15, "0.30", "0.46", ("0.40", "0.44")),
        *book(40, "0.48", "0.52", ("0.30", "0.46")),
        (100, LevelChange, "buy", "0.01", 5),
    ]

    class Once(Strategy):
        def quote(self, view):
            return Intent() if view.fills else Intent([Quote("0.40", 20)], [Quote("0.90", 20)])

    market = run(events, Once).markets["RAIN"]
    assert (market.position, market.mark, market.profit) == (20, D("0.5"), 2)
    assert (market.spread, market.inventory, market.fees, market.rewards) == (D("0.4"), D("1.6"), 0, None)
    assert market.markouts == {1: D("0.02"), 10: D("-0.02"), 60: D("0.10")}
    assert market.drawdown == D("0.8")
    assert market.uptime == pytest.approx(0.099)
    assert (market.samples[5].bid, market.samples[5].ask, market.samples[-1].profit) == (
        D("0.4"),
        D("0.9"),
        2,
    )


def test_a_resolved_market_is_marked_at_its_payout():
    resolved = replace(BINARY_RULES, closed_reason="resolved", payout=D(1))
    events = [*book(0, "0.40", "0.44"), (5, PublicTrade, "sell", "0.39", 20), (9, RulesChange, resolved)]
    assert run(events).markets["RAIN"].profit == 12


def test_rewards_are_our_share_of_the_score():
    rewards = Rewards(band=D("0.03"), min_size=D(20), daily_rate=D(144))
    events = [*book(0, "0.40", "0.44"), (610, LevelChange, "buy", "0.01", 5)]
    assert run(events, rules={"rewards": rewards}).markets["RAIN"].rewards == round(D(20) / 120, 6)


def test_on_a_ledger_renewals_are_paid_for_and_fees_count_against_the_profit():
    result = run([*book(0, "1.9", "2.1"), (600, LevelChange, "buy", "1", 5)], venue=XRPL)
    market = result.markets[SPOT.name]
    requests = market.fees / 2 / D("0.00001")
    assert (market.profit, result.warnings) == (-market.fees, {})
    assert requests in (6, 10)  # two offers, renewed twice, in one step or two


def test_a_loss_limit_halts_a_backtest_too():
    events = [*book(0, "0.40", "0.44"), *book(5, "0.10", "0.14", ("0.40", "0.44")), *book(9, "0.10", "0.14")]
    result = run(events, policy=Policy(max_loss=D(1)))
    assert (result.mode, result.mode_reason[:10]) == ("HALT", "loss_limit")


@pytest.mark.parametrize("venue", [POLYMARKET, XRPL])
@pytest.mark.parametrize("gap_s", [0.001, 50, 3e7])
def test_quoting_resumes_after_a_gap_of_any_length(venue, gap_s):
    later = 10 + gap_s
    events = [*book(0, "0.40", "0.44"), (10, Gap, "down"), *book(later, "0.20", "0.24")]
    result = run([*events, (later + 20, PublicTrade, "sell", "0.19", 7)], venue=venue)
    [market] = result.markets.values()
    assert [(fill.price, fill.size) for fill in market.fills] == [(D("0.2"), 7)]
    assert (result.mode, market.observed_s) == ("NORMAL", pytest.approx(30, abs=0.2))


def test_the_strategy_never_sees_the_future():
    events, seen = list(busy_market(1, 2000)), []

    class Watching(Join):
        def quote(self, view):
            seen.append(view)
            return super().quote(view)

    run(events[:1000], Watching)
    early = seen.copy()
    seen.clear()
    run(events, Watching)
    assert len(early) > 100
    assert seen[: len(early)] == early


class Fussy(Strategy):
    """It looks behind the best prices, at its funds, and at the time, and sometimes says nothing."""

    def quote(self, view):
        if not view.book.mid or view.now % 200 < 50:
            return None
        size = 30 if len(view.book.bids) > 3 and view.quote.available > 9 else 20
        return Intent([Quote(view.book.best_bid, size)], [Quote(view.book.best_ask, 20)])


@pytest.mark.parametrize("strategy", [Join, Fussy])
@pytest.mark.parametrize("venue", [replace(POLYMARKET, markets=(RAIN, SNOW)), XRPL])
@pytest.mark.parametrize("seed", range(2))
def test_the_result_is_the_same_every_time_and_without_the_bypass(monkeypatch, venue, strategy, seed):
    def outcome():
        balances = {"pUSD": D(70), "XRP": D(60), SPOT.quote: D(30)}
        result = run(busy_market(seed, 1200, venue.markets), strategy, venue, balances=balances)
        return replace(result, replay_s=0)

    with_bypass = outcome()
    monkeypatch.setattr(Bypass, "views_for", lambda self, news, now: None)
    monkeypatch.setattr(Bypass, "withholds", lambda self, published: False)
    assert outcome() == with_bypass
    assert with_bypass.mode == "NORMAL"
    assert all(market.fills for market in with_bypass.markets.values())


def test_memory_does_not_grow_with_the_data(monkeypatch):
    monkeypatch.setattr(performance, "MOST_SAMPLES", 16)
    monkeypatch.setattr(archive, "KEPT_ORDERS", 16)
    held = []

    def watched():
        for number, event in enumerate(busy_market(0, 10 * 1024, trades=0)):
            if number in (3 * 1024, 9 * 1024):
                gc.collect()
                held.append(len(gc.get_objects()))
            yield event

    run(watched())
    assert held[1] - held[0] < 300


@pytest.mark.skipif(not capture.CAPTURE.exists(), reason="the capture is not beside this checkout")
def test_the_real_capture_fills_within_the_range_of_other_backtesters(tmp_path):
    capture.prepare(tmp_path)
    found = capture.backtest(tmp_path, "--queue", "cautious")
    assert 1060 < D(found["markets"]["NHL"]["volume"]) < 5793
    assert (found["events"], found["markets"]["NHL"]["mark"]) == (38_464, "0.9")


@pytest.fixture
def command(tmp_path):
    def call(*flags, csv=CSV, mine=MINE, code=0):
        for name, text in ("quotekeeper.toml", SETTINGS), ("mine.py", mine), ("data.csv", csv):
            (tmp_path / name).write_text(text)
        words = [str(tmp_path / "data.csv"), "-c", str(tmp_path / "quotekeeper.toml"), *flags]
        result = CliRunner().invoke(backtest, words, catch_exceptions=False)
        assert result.exit_code == code, result.output
        return result

    return call


def test_the_command_prints_json_alone(command):
    found = json.loads(command("--json").stdout)
    market = found["markets"]["RAIN"]
    assert market["fills"] == [{"time": 1780795855.021, "side": "buy", "price": "0.4", "size": "5"}]
    assert (market["position"], market["profit"], market["uptime"]) == ("5", "0.1", 0)
    assert (found["events"], found["replay_s"] > 0) == (7, True)
    assert [each["RAIN"]["volume"] for each in found["range"].values()] == ["5", "5", "5"]
    assert list(json.loads(command("--json", "--queue", "hopeful").stdout)["range"]) == ["hopeful"]


def test_the_command_shows_the_range_and_says_what_it_assumes(command):
    lines = [line.split() for line in command().stdout.splitlines()]
    assert lines[:2] == [["RAIN", "cautious", "proportional", "hopeful"], ["profit", "0.1", "0.1", "0.1"]]
    assert lines[-1][:5] == ["Nobody", "reacts", "to", "our", "orders."]


def test_bad_data_is_explained(command):
    assert "data.csv, line 6: size is 'many'" in command(csv=CSV.replace(",90", ",many"), code=2).stderr


def test_a_failing_strategy_is_explained(command):
    stderr = command(mine=MINE.replace('print("thinking")', "1 / 0"), code=1).stderr
    assert "failed at time 1780795851.200" in stderr
    assert "mine.py, line 5: ZeroDivisionError" in stderr
