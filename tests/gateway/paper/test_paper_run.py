"""The whole engine trades on paper, against each real gateway's keyless feed from its sandbox."""

import random
from contextlib import closing
from dataclasses import dataclass, replace
from decimal import Decimal as D

import pytest

from actors.config import Config, MarketConfig
from actors.messages import Stop
from actors.shell.wiring import Role
from gateway.paper.imitation import imitate
from gateway.paper.journal import read_snapshot
from gateway.paper.settings import PaperSettings
from gateway.paper.venue import PaperVenue
from gateway.public import LedgerSeen, TradeSeen
from gateway.recording.reader import RecordingReader
from gateway.recording.recorder import Destination
from quotekeeper import Intent, Quote, Strategy
from quotekeeper.lab.backtest.replay import replay
from quotekeeper.lab.virtual.engine import Killed, VirtualEngine
from quotekeeper.lab.virtual.network import VirtualNetwork
from quotekeeper.lab.virtual.timeline import Timeline
from quotekeeper.testing.polymarket import PolymarketCounterparty
from quotekeeper.testing.xrpl import XrplCounterparty
from state.markets import Side
from state.tables import ANOMALIES, FILLS

TICK = D("0.01")


class Inside(Strategy):
    def quote(self, view):
        if view.book.mid is None:
            return Intent()
        return Intent([Quote(view.book.best_bid + TICK, 20)], [Quote(view.book.best_ask - TICK, 20)])


@dataclass
class WithTrades:
    """A real venue, whose gateway also reports the trades and ledgers that the test makes up."""

    real: object
    public: list

    identity = property(lambda self: self.real.identity)

    def gateway(self, runtime, secret):
        async def report():
            while True:
                await runtime.sleep(0.037)
                while self.public:
                    runtime.emit(self.public.pop(0))

        assert secret is None
        runtime.spawn(report())
        return self.real.gateway(runtime, secret)


class PaperRun:
    def __init__(self, kind, folder, seed=0):
        self.timeline, self.chance, self.folder, self.public = Timeline(), random.Random(seed), folder, []
        if kind == "xrpl":
            self.other = XrplCounterparty(self.timeline, D(1000), D(1000))
        else:
            self.other = PolymarketCounterparty(self.timeline, D(0), D(1000), D(0))
        self.other.set_book(*map(D, ("0.45", "0.55")))
        self.setup = imitate(self.other.venue, PaperSettings())
        self.config = Config(venue=self.other.venue, markets=(MarketConfig(self.other.market, Inside),))
        recording = Destination(folder / "recording", kind)
        venue = PaperVenue(
            WithTrades(self.other.venue, self.public), self.setup, folder / "venue.db", recording
        )
        config = replace(self.config, venue=venue, state_path=folder / "paper.db")
        self.engine = VirtualEngine(
            config, self.other.secret, VirtualNetwork(self.timeline, self.other.server)
        )
        self.engine.start()
        self.recorder = self.engine.actors[Role.GATEWAY]._core.recorder

    fills = property(lambda self: FILLS.read(self.engine.store.db))

    def restart(self):
        self.recorder.close()
        self.engine.start()
        self.recorder = self.engine.actors[Role.GATEWAY]._core.recorder

    def trade(self, rounds):
        for index in range(rounds):
            bid = TICK * self.chance.randint(44, 47)
            if self.chance.random() < 0.3:
                self.other.set_book(bid, bid + 8 * TICK)
            side, size = self.chance.choice(list(Side)), D(self.chance.randint(1, 30))
            price = bid + 8 * TICK if side is Side.BUY else bid
            self.public += TradeSeen(self.other.market.name, side, price, size), LedgerSeen(index)
            self.other.close_ledger()
            self.timeline.advance(self.chance.uniform(0.05, 1.5))

    def assert_books_match(self):
        self.timeline.advance(10)
        engine = self.engine
        engine.post(None, Role.EXECUTOR, Stop())
        self.timeline.advance(29)
        account = read_snapshot(self.folder / "venue.db")
        assert (engine.executor, account.orders, engine.store.live_orders()) == (None, (), [])
        assert engine.store.balances() == account.balances
        assert (engine.store.engine_state().mode, ANOMALIES.read(engine.store.db)) == ("NORMAL", [])

    def close(self):
        self.recorder.close()
        self.engine.store.close()


@pytest.fixture(params=["xrpl", "polymarket"])
def run(request, tmp_path):
    with closing(PaperRun(request.param, tmp_path)) as run:
        yield run


def test_a_paper_run_and_a_backtest_of_its_recording_give_the_same_fills(run):
    before = run.other.balances()
    run.trade(100)
    run.assert_books_match()
    assert (run.other.balances(), run.other.open_orders()) == (before, set())
    run.recorder.close()
    result = replay(run.config, run.setup, RecordingReader(run.folder / "recording", run.setup.markets))
    market, paper = run.other.market, []
    for fill in run.fills:
        side, price = fill.side, fill.quote_amount / fill.base_amount
        side, price = (side.opposite, 1 - price) if fill.asset == market.complement else (side, price)
        paper.append((side, price, fill.base_amount))
    replayed = result.markets[market.name].fills
    assert len(paper) > 20
    assert [(fill.side, fill.price, fill.size) for fill in replayed] == paper
    assert all(
        -0.001 < ours.at - theirs.time < 0.102 for ours, theirs in zip(run.fills, replayed, strict=True)
    )


def test_it_survives_being_killed_at_any_moment(run):
    def die(changes):
        if changes.fills:
            raise Killed

    for round in range(12):
        run.engine.before_commit = die if round % 2 else lambda changes: None
        run.trade(run.chance.randint(3, 9))
        run.restart()
    run.engine.before_commit = lambda changes: None
    before = len(run.fills)
    run.trade(20)
    assert len(run.fills) > before > 5
    run.assert_books_match()


def test_books_without_their_account_are_refused(run):
    run.trade(10)
    run.engine.kill()
    for file in run.folder.glob("venue.db*"):
        file.unlink()
    run.restart()
    executor = run.engine.executor
    run.timeline.advance(1)
    assert "does not go with the paper books: restore it, or delete" in executor.unusable
