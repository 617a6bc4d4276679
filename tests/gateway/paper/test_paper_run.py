"""The whole engine trades on paper, against each real gateway's keyless feed from its sandbox."""

import random
from contextlib import closing
from dataclasses import dataclass, replace
from decimal import Decimal as D

import pytest

from actors.messages import Stop
from actors.shell.wiring import Role
from gateway.messages import Stopping
from gateway.paper.journal import read_snapshot
from gateway.public import PriceSeen
from gateway.recording.reader import RecordingReader
from gateway.wrapper import VenueWrapper
from quotekeeper import Intent, Quote, Strategy
from quotekeeper.lab.backtest.replay import replay
from quotekeeper.lab.backtest.session import SandboxSession
from quotekeeper.lab.virtual.engine import Killed, VirtualEngine
from quotekeeper.lab.virtual.network import VirtualNetwork
from quotekeeper.operating.venues import running_venue
from quotekeeper.settings import Use, load
from state.tables import ANOMALIES, FILLS


class PaperRun:
    def __init__(self, kind, folder):
        self.session = SandboxSession(kind, 0, folder)
        self.settings = load(self.session.settings_path, use=Use.PAPER)
        self.config, self.venue = self.settings.config, running_venue(self.settings)
        self.network = VirtualNetwork(self.session.timeline, self.session.server)
        self.engine = VirtualEngine(self.config, None, self.network)
        self.recorder = None

    fills = property(lambda self: FILLS.read(self.engine.store.db))
    account = property(lambda self: read_snapshot(self.venue.path))

    def start(self):
        if self.recorder:
            self.recorder.close()
        self.engine.config = replace(self.config, venue=self.venue)
        self.engine.start()
        self.recorder = self.engine.actors[Role.GATEWAY]._core.recorder

    def stop(self):
        engine = self.engine
        engine.post(None, Role.EXECUTOR, Stop())
        engine.post(None, Role.GATEWAY, Stopping())
        self.session.pass_time(10)
        assert (engine.executor, self.account.orders, engine.store.live_orders()) == (None, (), [])
        assert engine.store.balances() == self.account.balances
        assert (engine.store.engine_state().mode, ANOMALIES.read(engine.store.db)) == ("NORMAL", [])

    def backtest(self):
        self.recorder.close()
        setup, config = self.venue.setup, replace(self.config, venue=self.settings.config.venue.real)
        [result] = replay(
            config, setup, RecordingReader(self.settings.recording, setup.markets)
        ).markets.values()
        return result

    def close(self):
        self.recorder.close()
        self.engine.store.close()


@pytest.fixture(params=["xrpl", "polymarket"])
def run(request, tmp_path):
    with closing(PaperRun(request.param, tmp_path)) as run:
        yield run


def test_a_paper_run_and_a_backtest_of_its_recording_give_the_same_fills(run):
    sent = []
    run.network.filters.append(lambda parcel: sent.append(parcel) or [parcel])
    run.start()
    run.session.pass_time(60)
    run.stop()
    replayed, paper = run.backtest(), []
    for fill in run.fills:
        side, price = fill.side, fill.quote_amount / fill.base_amount
        side, price = (
            (side.opposite, 1 - price) if fill.asset == replayed.market.complement else (side, price)
        )
        paper.append((side, round(price, 12), fill.base_amount))
    assert len(paper) > 15
    assert [(fill.side, round(fill.price, 12), fill.size) for fill in replayed.fills] == paper
    assert all(-0.001 < a.at - b.time < 0.102 for a, b in zip(run.fills, replayed.fills, strict=True))
    assert {parcel.method for parcel in sent} <= {"", "GET"}
    assert not any(b'"submit"' in parcel.data for parcel in sent)


@dataclass(frozen=True)
class WithPrices(VenueWrapper):
    def gateway(self, runtime, secret):
        async def report():
            for number in range(1, 100):
                await runtime.sleep(0.737)
                runtime.emit(PriceSeen(self.inner.markets[0].name, D(number), "test"))

        runtime.spawn(report())
        return self.inner.gateway(runtime, secret)


def test_both_show_the_strategy_the_same_trades_and_outside_prices_with_their_own_times(run):
    trades, prices = {}, {}

    class Watching(Strategy):
        def quote(self, view):
            trades.update({(round(each.at, 3), each.price, each.size): None for each in view.trades})
            if view.outside_price:
                prices[view.outside_price] = round(view.now - view.outside_age_s, 3)
            return Intent([Quote("0.01", 10)])

    run.config = replace(run.config, markets=(replace(run.config.markets[0], make_strategy=Watching),))
    run.venue = replace(run.venue, real=WithPrices(run.venue.real))
    run.start()
    run.session.pass_time(15)
    on_paper = list(trades), prices.copy()
    run.session.pass_time(4)
    trades.clear()
    prices.clear()
    run.backtest()
    assert len(on_paper[0]) > 2
    assert list(trades)[: len(on_paper[0])] == on_paper[0]
    assert prices.items() >= on_paper[1].items()
    assert on_paper[1][9] - on_paper[1][8] == pytest.approx(0.737, abs=0.002)


def test_it_survives_being_killed_at_any_moment(run):
    def die(changes):
        if changes.fills:
            raise Killed

    chance = random.Random(0)
    for round in range(8):
        run.start()
        run.engine.before_commit = die if round % 2 else lambda changes: None
        run.session.pass_time(chance.randint(3, 7))
    run.engine.before_commit = lambda changes: None
    run.start()
    before = len(run.fills)
    run.session.pass_time(15)
    assert len(run.fills) > before > 3
    run.stop()


def test_changed_balances_are_a_deposit_or_a_withdrawal_once(run):
    run.config = replace(run.config, markets=(replace(run.config.markets[0], make_strategy=Idle),))
    setup, cash = run.venue.setup, run.config.traded[0].quote
    for funds in 1000, 1500, 1500, 20:
        run.venue = replace(
            run.venue, setup=replace(setup, settings=replace(setup.settings, balances={cash: D(funds)}))
        )
        run.start()
        run.session.pass_time(2)
        assert run.engine.store.balances()[cash] == run.account.balances[cash] == funds


class Idle(Strategy):
    def quote(self, view):
        return Intent()


def test_books_without_their_account_are_refused(run):
    run.start()
    run.session.pass_time(3)
    run.engine.kill()
    for file in run.venue.path.parent.glob("*paper-venue*"):
        file.unlink()
    run.start()
    executor = run.engine.executor
    run.session.pass_time(1)
    assert "does not go with the paper books: restore it, or delete" in executor.unusable
