"""The four real cores with many markets and a state file on disk, and one of each thing that they do.

Each piece of work is a method that sets the scene, yields the part to be measured, and checks its effect.
"""

from contextlib import closing
from dataclasses import replace
from decimal import Decimal
from functools import partial
from statistics import median
from types import SimpleNamespace

from actors.executor.core import Executor
from actors.monitor import Picture, Vitals
from actors.shell.wiring import Role
from quotekeeper.lab.virtual.engine import VirtualEngine
from quotekeeper.lab.virtual.network import VirtualNetwork
from quotekeeper.lab.virtual.servers import XrplServers
from quotekeeper.lab.virtual.timeline import Timeline
from quotekeeper.monitoring.status_page.history import History
from quotekeeper.monitoring.status_page.page import Page
from quotekeeper.reporting.status import status_of
from quotekeeper.settings import load
from sandbox.xrpl.clients import LocalClient
from state.reader import read_state
from state.store import Store
from tests.actors.rig import Steady, quotes
from tests.figures.history import write_history
from tests.figures.live import settings_for
from tests.figures.markets import LEVELS, open_markets
from tests.figures.meter import Meter

WORKS = ("fill", "book_change", "intent", "ledger", "start_up", "status", "status_page")
TICK = Decimal("0.0001")
REACTION_S = 0.05  # for an event to go all the way round
REST_S = 0.25  # the gateway pauses between reads
NEVER_S = 86_400


def ladder(shift=0):
    steps = [(level + shift) * TICK for level in range(LEVELS)]
    return quotes([Decimal("1.428") - step for step in steps], [Decimal("1.432") + step for step in steps])


class Quiet(Steady):
    """It speaks only when its market changes, so that no timer's work is taken for an event's."""

    refresh_s = NEVER_S


class Workload:
    def __init__(self, folder, markets, orders, meter):
        self._timeline = Timeline()
        servers = XrplServers(self._timeline)
        self._node, self._client = servers.node, LocalClient(servers.node)
        self._node.handle = meter.excusing(self._node.handle)
        self._cast, traders = open_markets(self._client, markets)
        self._traders = traders["T00"]
        path = folder / "quotekeeper.toml"
        path.write_text(settings_for(next(iter(servers.nodes)), self._cast, traders, ""))
        self._settings = load(path)
        config = self._settings.config
        write_history(config.state_path, config.venue.identity, config.venue.markets, orders)
        self._strategies = [Quiet() for _ in config.markets]
        pairs = zip(config.markets, self._strategies, strict=True)
        self._config = replace(
            config,
            markets=tuple(replace(each, make_strategy=lambda made=made: made) for each, made in pairs),
            timing=replace(config.timing, silence_s=NEVER_S),
        )
        network = VirtualNetwork(self._timeline, servers)
        self._engine = VirtualEngine(self._config, self._cast.maker.seed, network)
        self._shift = 0
        for strategy in self._strategies:
            strategy.intent = ladder()
        self._engine.start()
        self._settle()
        self._open_page()

    def close(self):
        self._engine.kill()
        self._engine.store.close()

    def fill(self):
        """From the stream to the books and the strategy, with the ledger that brings it."""
        before = self._last_fill()
        self._traders.take("1000000", self._token("1.432"), 10)
        self._node.close_ledger()
        yield self._react
        assert self._last_fill() == before + 1

    def book_change(self):
        before = self._shown().book
        self._traders.quote()
        self._node.close_ledger()
        yield self._react
        assert self._shown().book != before

    def intent(self):
        """From the strategy to the cancels' replies. It moves one quote on each side."""
        self._shift ^= 1
        self._strategies[0].intent = ladder(self._shift)
        self._strategies[0].wake()
        yield self._react
        assert len(self._engine.executor.books.cancelling) == 2
        self._settle()

    def ledger(self):
        self._node.close_ledger()
        yield self._react
        assert self._engine.store.engine_state().cursor == self._node.validated_index

    def start_up(self):
        """The executor's, up to its first commit. The other actors never open the file."""

        def start():
            with closing(Store.open(self._config.state_path, self._config.venue.identity)) as store:
                executor = Executor(self._config, store.load(), self._timeline.now)
                executor.start()
                store.commit(executor.step(self._timeline.now).changes)
                assert len(executor.books.orders) == self._quotes()

        yield start

    def status(self):
        def read():
            with read_state(self._config.state_path, self._config.venue.identity) as reader:
                assert status_of(reader, self._settings)["open_orders"] == self._quotes()

        yield read

    def status_page(self):
        """A browser's poll, and the chart's sample, after one market's book has changed."""
        self._poll()
        self._traders.quote()
        self._node.close_ledger()
        self._react()
        yield self._poll
        assert "book" in self._answer["parts"]

    def rest(self):
        self._timeline.advance(REST_S)

    def _react(self):
        self._timeline.advance(REACTION_S)

    def _settle(self):
        for _ in range(4):
            self.rest()
            self._node.close_ledger()
        self.rest()
        resting = [order for order in self._engine.executor.books.orders.values() if order.state == "OPEN"]
        assert len(resting) == self._quotes()

    def _quotes(self):
        return 2 * LEVELS * len(self._strategies)

    def _token(self, value):
        return replace(self._cast, currency="T00").tokens(value)

    def _shown(self):
        return self._engine.views.markets["XRP/T00"]

    def _last_fill(self):
        return self._engine.executor.books.last_ids["fills"]

    def _open_page(self):
        monitor = SimpleNamespace(look=self._picture, config=self._config)
        self._chart = History(self._config)
        self._page = Page(self._config, monitor, self._chart, on_look=lambda: None)
        self._page.whole(None)
        self._answer = {"since": f"{self._page._run}-0"}

    def _picture(self):
        views, actors = self._engine.views, dict.fromkeys(Role, Vitals(pid=1, healthy=True))
        status = self._engine.executor.status()
        return Picture(self._timeline.now, actors, status, dict(views.markets), dict(views.holdings))

    def _poll(self):
        self._chart.record(self._picture())
        self._answer = self._page.changes(None, self._answer["since"])


def costs(folder, markets, orders, units, repeats):
    """The median of each work in each unit, which leaves out the odd reading that a timer falls into."""
    meter = Meter()
    with meter.watching_sqlite(), closing(Workload(folder, markets, orders, meter)) as workload:

        def read(work, unit):
            workload.rest()
            [reading] = map(partial(meter.read, unit), getattr(workload, work)())
            return reading

        return {
            (work, unit): median(read(work, unit) for _ in range(repeats)) for work in WORKS for unit in units
        }
