"""A start, rehearsed: the real executor and gateway on a copy of the books, with nothing sent or stored.

Only that can tell drift from the fills that were made while the engine was stopped, and show what the planner
makes of a strategy's quotes.
"""

import asyncio
import sqlite3
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

from actors.config import Config
from actors.executor.core import Executor
from actors.executor.safety.drift import judge_drift
from actors.messages import MarketState, Published, Views
from actors.reconciler import Reconciler
from actors.shell.wiring import Clock
from gateway.messages import Check, Command, Send
from gateway.network import Network
from gateway.paper.gateway import WARM_UP_S
from gateway.paper.venue import PaperVenue
from gateway.polymarket.venue import PolymarketVenue
from gateway.runtime import Runtime
from gateway.wire import WireEvent
from state.modes import Comparison, TruthStatus
from state.reader import StateReader, explained
from state.store import Store

TIME_LIMIT_S = 30  # besides the time that one read may take
BOOKS_WAIT_S = 2  # after the check
HISTORY_WAIT_S = 3  # for a difference to be explained, on a venue whose history lags
LONGEST_WAIT_S = 0.1


class Rehearsal:
    def __init__(self, config: Config, original: StateReader | None) -> None:
        """Raises StateError."""
        venue = config.venue
        if isinstance(venue, PolymarketVenue):  # a heartbeat that starts and stops cancels orders
            venue = replace(venue, sends_heartbeats=False)
        self._scratch = TemporaryDirectory()
        if isinstance(venue, PaperVenue):  # a new account, since its gateway writes to its file
            venue, original = replace(venue, path=Path(self._scratch.name, "account")), None
        self.views = Views({}, {})
        self._config = replace(config, venue=venue, dry_run=True, state_path=None)
        self._clock = Clock.start()
        self._now = self._clock()
        with explained(original.path if original else ""):
            copy = sqlite3.connect("")  # a temporary file, once it outgrows the cache
            if original:
                original.db.conn.backup(copy)
            self._store = Store(copy, original.path if original else "", venue.identity)
            books = self._store.load([each.market for each in config.markets])
        self._stored_check = books.engine.last_check
        self.executor = Executor(self._config, books, self._now)

    def close(self) -> None:
        self._store.close()
        self._scratch.cleanup()

    @property
    def check(self) -> Comparison | None:
        """Its own, once it has one."""
        check = self.executor.books.engine.last_check
        return None if check is self._stored_check else check

    def start(self, secret: str | None) -> None:
        """Runs until the first check is done and each market has a book, or for as long as is fair."""
        needs_key = isinstance(self._config.venue, PolymarketVenue)  # to read the account
        with explained(self._store.path):
            asyncio.run(self._drive(secret if needs_key else None))

    def plan(self, intent: Published) -> MarketState:
        self.executor.receive(replace(intent, at=self._now), self._now)
        self._step(lambda _: None)
        return self.views.markets[intent.market]

    async def _drive(self, secret: str | None) -> None:
        venue, runtime = self._config.venue, Runtime(self._now)
        arrivals: asyncio.Queue[WireEvent] = asyncio.Queue()
        network = Network(asyncio.get_running_loop(), arrivals.put_nowait)
        gateway, reconciler = venue.gateway(runtime, secret), Reconciler(venue, runtime)

        def pass_on(command: Check | Command) -> None:
            if isinstance(command, Check):
                reconciler.handle(command)
            elif not isinstance(command, Send):
                gateway.handle(command)

        self.executor.start()
        deadline = self._now + TIME_LIMIT_S + venue.read_timeout_s
        try:
            while self._now < deadline and not self.executor.unusable:
                self._now = self._clock()
                runtime.run(self._now)
                requests, events = runtime.take_output()
                network.perform(requests)
                for event in events:
                    self.executor.receive(event, self._now)
                has_asked = self._step(pass_on)
                if self.check:
                    deadline = min(deadline, self._now + self._patience_s(self.check))
                with suppress(TimeoutError):
                    async with asyncio.timeout(0 if has_asked else LONGEST_WAIT_S):
                        runtime.deliver(await arrivals.get())
        finally:
            runtime.run(self._now)  # Python warns of a task that never began. Its requests are not sent
            await network.close()

    def _patience_s(self, check: Comparison) -> float:
        has_drift = judge_drift(check.drift, self._config.truth)[0] is not TruthStatus.OK
        if has_drift and self._config.venue.history_lag_s:
            return HISTORY_WAIT_S
        shown = [state for state in self.views.markets.values() if state.book is not None]
        return (
            0 if len(shown) == len(self._config.markets) else BOOKS_WAIT_S + WARM_UP_S * self._config.is_paper
        )

    def _step(self, pass_on: Callable[[Check | Command], None]) -> bool:
        step = self.executor.step(self._now)
        self._store.commit(step.changes)
        for command in step.commands:
            pass_on(command)
        self.executor.confirm_sent()
        self.executor.take_notices()
        if views := self.executor.take_views():
            self.views.update(views)
        return bool(step.commands)
