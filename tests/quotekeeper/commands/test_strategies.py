import json
import pickle
import queue
import runpy
import subprocess
import sys
import threading
from contextlib import suppress
from decimal import Decimal as D

import pytest
from websockets.exceptions import ConnectionClosed
from websockets.sync.server import serve

from planner.intents import checked
from quotekeeper import Book, Holding, Intent, Level, MarketView, Mode, Quote
from quotekeeper.settings import SettingsError
from quotekeeper.settings.strategy_check import checked_strategies
from quotekeeper.strategies.spread import Spread
from tests.end_to_end.bot import SECRET_ENV, SPREAD
from tests.end_to_end.processes import CHECKOUT, wait_for
from tests.quotekeeper.commands.rig import MAKER


def view(mid=100, base=0, no=0, amm=None):
    bids, asks = ((Level(D(mid) * D(share), D(1)),) if mid else () for share in ("0.99", "1.01"))
    holding, complement = Holding(effective=D(base)), Holding(effective=D(no))
    return MarketView("m", 0, Mode.NORMAL, Book(bids, asks, amm), holding, Holding(), complement, (), ())


def prices(intent):
    return [str(quote.price.normalize()) for quote in (*reversed(intent.bids), *intent.asks)]


def spread(**settings):
    return Spread(**{"size": D(10), "spread_bps": D(50)} | settings)


def test_a_ladder_around_the_middle():
    intent = spread(levels=2, level_spacing_bps=D(10)).quote(view())
    assert prices(intent) == ["99.4", "99.5", "100.5", "100.6"]
    assert checked(intent) == intent and {quote.size for quote in intent.bids} == {10}


def test_each_reference_and_no_quotes_without_one():
    assert prices(spread(reference="amm").quote(view(amm=D(10)))) == ["9.95", "10.05"]
    assert prices(spread(reference=D(2)).quote(view(mid=0))) == ["1.99", "2.01"]
    assert spread().quote(view(mid=0, amm=D(10))) == spread(reference="amm").quote(view()) == Intent()


@pytest.mark.parametrize(("base", "bid"), [(50, "99.5"), (60, "99.0025"), (500, "98.505"), (0, "100.495")])
def test_inventory_skews_it_towards_the_target_up_to_a_limit(base, bid):
    skewed = spread(skew_bps=D(100), target_position=D(50), skew_range=D(20))
    assert prices(skewed.quote(view(base=base)))[0] == bid


def test_on_a_binary_market_no_shares_count_against_yes():
    skewed = spread(spread_bps=D(400), skew_bps=D(200), target_position=D(0))
    assert prices(skewed.quote(view("0.5", base=30, no=30))) == ["0.48", "0.52"]
    assert prices(skewed.quote(view("0.5", no=30))) == ["0.4896", "0.5304"]


def test_it_stays_put_within_the_tolerance():
    steady = spread(refresh_tolerance_bps=D(10))
    first = steady.quote(view())
    assert steady.quote(view()) == steady.quote(view("100.1")) == first
    assert steady.quote(view("100.11")) == spread().quote(view("100.11")) != first


def test_it_never_sells_under_the_floor_or_buys_over_the_ceiling():
    bounded = spread(price_floor=D(90), price_ceiling=D(110))
    assert [prices(bounded.quote(view(mid))) for mid in (80, 120)] == [["79.6"], ["120.6"]]


@pytest.mark.parametrize(
    "settings",
    [
        {"skew_bps": 5},
        {"spread_bps": 5000, "levels": 2},
        {"price_floor": 2, "price_ceiling": 1},
        {"reference": 0},
    ],
)
def test_settings_that_cannot_work_are_refused(settings):
    with pytest.raises(ValueError, match=next(iter(settings))):
        spread(**settings)


TYPED = """
from __future__ import annotations
import enum, os
from dataclasses import dataclass, field
from decimal import Decimal
from pathlib import Path
from quotekeeper import Strategy
print("importing")
assert "QUOTEKEEPER_SECRET" not in os.environ

class Mood(enum.Enum):
    BOLD = "bold"

@dataclass(frozen=True)
class Mine(Strategy):
    size: Decimal
    mood: Mood
    wait_s: float | None = None
    steps: list[int] = field(default_factory=list)
    def quote(self, view): ...

class Plain(Strategy):
    def __init__(self, edge, size=Decimal(1), count=1, data: Path = None, **others):
        self.seen = edge, size, count, data.is_file(), others
    def quote(self, view): ...
"""


def another_market(folder, number, strategy):
    pair = f'base = "T{number:02}.rHb9CJAWyB4rj91VRWn96DkukG4bwdtyTh"\nquote = "XRP"'
    folder.add(f"[[markets]]\n{pair}\n[markets.strategy]\n{strategy}")


def test_settings_are_converted_from_the_constructor_in_a_process_without_the_secret(folder, monkeypatch):
    monkeypatch.setenv(SECRET_ENV, MAKER.seed)
    folder.use_strategy(TYPED, 'size = 10\nmood = "Bold"\nwait_s = 0.5\nsteps = ["1", 2.0]')
    (folder.path / "mine.py").write_bytes(TYPED.replace("\n", "\r\n").encode("utf-16"))
    another_market(
        folder, 1, 'use = "mine.py:Plain"\nedge = 0.1\nsize = "2"\ncount = "3"\ndata = "mine.py"\nm = "x"'
    )
    another_market(folder, 2, SPREAD)
    loaded, modules = folder.load(), set(sys.modules)
    makers = [each.make_strategy for each in checked_strategies(loaded.config, loaded.secret).markets]
    assert not any(name.startswith("strategy_") for name in set(sys.modules) - modules)

    monkeypatch.delenv(SECRET_ENV)
    actor = """if True:
        import pickle, sys
        mine, plain, spread = (make() for make in pickle.load(sys.stdin.buffer))
        print(mine, plain.seen, {"pydantic", "click", "rich", "jinja2", "xrpl"} & set(sys.modules))
    """
    made = subprocess.run([sys.executable, "-c", actor], input=pickle.dumps(makers), capture_output=True)
    assert made.stdout.decode().splitlines() == [
        "importing",
        "Mine(size=Decimal('10'), mood=<Mood.BOLD: 'bold'>, wait_s=0.5, steps=[1, 2])"
        " (Decimal('0.1'), Decimal('2'), 3, True, {'m': 'x'}) set()",
    ]


FAULTY = """from quotekeeper import Strategy
class Mine(Strategy):
    def __init__(self, size: int, edge=None):
        if size > 5:
            raise ValueError("size is at most 5")
        self.share = 1 / size
    def quote(self, view): ...
class Half(Strategy): ...
class Other: ...
"""
FAULTS = {
    'use = "mine.py:Mine"\nsize = 6': "strategy: size is at most 5",
    'use = "mine.py:Mine"\nsize = 0': "mine.py, line 6: ZeroDivisionError",
    'use = "mine.py:Mine"\nsize = true': "strategy.size = true: write a plain number",
    'use = "mine.py:Mine"\nsize = 1\nsise = 1': "strategy.sise is not a setting (did you mean size?)",
    'use = "mine.py:Mine"\nsize = 1\nedge = nan': "strategy.edge = NaN: write a finite number",
    'use = "mine.py:Mine"': "strategy.size is missing",
    'use = "mine.py:Mien"': "has no class Mien (did you mean Mine?)",
    'use = "mine.py:Half"': "give it a method quote",
    'use = "mine.py:Other"': "derive it from quotekeeper.Strategy",
    'use = "absent.py:Mine"': "there is no file",
    'use = "syntax.py:Mine"': "syntax.py, line 2: SyntaxError",
    'use = "exits.py:Mine"': "exits.py, line 1: SystemExit",
}


def test_every_fault_in_a_strategy_is_told_before_anything_starts(folder, monkeypatch):
    monkeypatch.setenv(SECRET_ENV, MAKER.seed)
    for name, source in {"mine": FAULTY, "syntax": "\ndef (", "exits": "raise SystemExit"}.items():
        (folder.path / f"{name}.py").write_text(source)
    for number, strategy in enumerate(FAULTS):
        another_market(folder, number, strategy)
    lines = folder.call("run", code=2).stderr.splitlines()
    for number, (line, expected) in enumerate(zip(lines, FAULTS.values(), strict=True), 2):
        assert f"markets[{number}]." in line and expected in line
    assert not list(folder.path.glob("*.db*"))


def test_a_strategy_that_kills_its_process_is_told(folder):
    folder.use_strategy("import os; os._exit(3)")
    loaded = folder.load()
    with pytest.raises(SettingsError, match="ended its process, with code 3"):
        checked_strategies(loaded.config, loaded.secret)


def test_the_short_example():
    strategy = runpy.run_path(str(CHECKOUT / "examples/my_strategy.py"))["MyStrategy"](size=D(3))
    assert strategy.quote(view()) == Intent([Quote(D("99.8"), 3)], [Quote(D("100.2"), 3)])
    assert strategy.quote(view(mid=0)) == Intent()


@pytest.mark.filterwarnings("ignore::pytest.PytestUnhandledThreadExceptionWarning")
def test_the_feed_example_wakes_on_a_price_and_pulls_its_quotes_when_that_is_stale(monkeypatch):
    example = runpy.run_path(str(CHECKOUT / "examples/outside_feed.py"))["OutsideFeed"]
    monkeypatch.setitem(example._listen.__globals__, "RECONNECT_S", 0.01)
    messages, intents = queue.Queue(), []

    def feed(connection):
        with suppress(ConnectionClosed, queue.Empty):
            connection.send(messages.get_nowait())
            connection.recv()  # and then silence

    messages.put(json.dumps({"price": "NaN"}))
    messages.put(json.dumps({"price": 10.0}))
    with serve(feed, "127.0.0.1", 0) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        strategy = example(f"ws://127.0.0.1:{server.socket.getsockname()[1]}", D(1), stale_after_s=0.5)
        strategy._waker = lambda: intents.append(prices(strategy.quote(view())))
        strategy.quote(view())
        wait_for(lambda: len(intents) >= 3)
        monkeypatch.undo()
        strategy._waker = sys.exit  # ends its thread
        strategy._listener.join()
    assert intents[:3] == [[], ["9.98", "10.02"], []]
