"""The process tree without processes: the same cores, joined as the actors join them."""

import sqlite3
from collections.abc import Callable, Collection
from functools import cache, partial
from typing import Any

from actors.config import Config
from actors.executor.core import Commands, Executor, Message, commit_then_send
from actors.messages import Answer, Notice, Request, Views
from actors.reconciler import Reconciler
from actors.shell.wiring import Role
from actors.strategist import Strategist
from gateway.messages import Check
from gateway.runtime import Runtime
from gateway.wire import WireEvent
from quotekeeper.lab.virtual.network import VirtualNetwork
from quotekeeper.lab.virtual.timeline import Alarm
from state.books import Changes
from state.store import Store

HOP_S = 0.0005  # from one actor to the next


class Killed(Exception):
    """Raised by a commit hook, it ends the executor at that very point."""


@cache
def _blank_state(identity: str) -> bytes:
    connection = sqlite3.connect(":memory:")
    Store(connection, ":memory:", identity)
    return connection.serialize()


def open_store(config: Config) -> Store:
    """Real SQLite. In memory it is copied from a blank, since making the tables takes longer than a run."""
    if config.state_path is not None:
        return Store.open(config.state_path, config.venue.identity)
    connection = sqlite3.connect(":memory:")
    connection.deserialize(_blank_state(config.venue.identity))
    return Store(connection, ":memory:", config.venue.identity)


class _VenueActor:
    def __init__(self, engine: "VirtualEngine", role: Role, open_core: Callable[[Runtime], Any]) -> None:
        self._engine = engine
        self._role = role
        self._runtime = Runtime(engine.timeline.now)
        self._core = open_core(self._runtime)
        self._port = engine.network.open_port(role, self._arrive)
        self._alarm = Alarm(engine.timeline, self._turn)
        self._is_alive = True

    def receive(self, command: object) -> None:
        if self._is_alive:
            self._runtime.now = self._engine.timeline.now
            self._core.handle(command)
            self._turn()

    def kill(self) -> None:
        self._is_alive = False
        self._port.close()
        for task in list(self._runtime.runnable):  # or Python warns of those that never started
            task.cancel()

    def _arrive(self, event: WireEvent) -> None:
        if self._is_alive:
            self._runtime.deliver(event)
            self._alarm.set(0)

    def _turn(self) -> None:
        if not self._is_alive:
            return
        self._runtime.run(self._engine.timeline.now)
        requests, events = self._runtime.take_output()
        for request in requests:
            self._port.perform(request)
        for event in events:
            self._engine.post(self._role, Role.EXECUTOR, event)
        self._alarm.set(self._runtime.next_deadline)


class _StrategyActor:
    def __init__(self, engine: "VirtualEngine") -> None:
        self._engine = engine
        self._alarm = Alarm(engine.timeline, self._turn)
        self._core = Strategist(engine.config, lambda: self._alarm.set(0))

    def receive(self, views: Views) -> None:
        self._core.see(views)
        self._alarm.set(0)

    def _turn(self) -> None:
        if self._engine.actors.get(Role.STRATEGY) is self:
            for published in self._core.step(lambda: self._engine.timeline.now):
                self._engine.post(Role.STRATEGY, Role.EXECUTOR, published)
            self._alarm.set(self._core.next_deadline)


class _ExecutorActor:
    def __init__(self, engine: "VirtualEngine") -> None:
        books = engine.store.load([each.market for each in engine.config.markets])
        self.core = Executor(engine.config, books, engine.timeline.now)
        self.core.start()
        self._engine = engine
        self._alarm = Alarm(engine.timeline, self.turn)
        self._alarm.set(0)

    def receive(self, message: Message) -> None:
        if self._engine.actors.get(Role.EXECUTOR) is self:
            self.core.receive(message, self._engine.timeline.now)
            self._alarm.set(0)

    def turn(self) -> None:
        engine, core = self._engine, self.core
        if engine.actors.get(Role.EXECUTOR) is not self:
            return
        try:
            commit_then_send(core.step(engine.timeline.now), self._commit, self._send)
        except Killed:
            del engine.actors[Role.EXECUTOR]
            return
        if views := core.take_views():
            engine.views.update(views)
            engine.post(Role.EXECUTOR, Role.STRATEGY, views)
        engine.notices += core.take_notices()
        if core.finished:
            engine.kill()
        self._alarm.set(core.next_deadline)

    def _commit(self, changes: Changes) -> None:
        if changes:
            self._engine.before_commit(changes)
            self._engine.store.commit(changes)
            self._engine.after_commit(changes)

    def _send(self, commands: Commands) -> None:
        for command in commands:
            self._engine.post(
                Role.EXECUTOR, Role.RECONCILER if isinstance(command, Check) else Role.GATEWAY, command
            )


class VirtualEngine:
    """An actor that is not running loses its messages, as it loses its queues in the real tree."""

    def __init__(
        self,
        config: Config,
        secret: str | None,
        network: VirtualNetwork,
        roles: Collection[Role] = tuple(Role),
    ) -> None:
        self.config = config
        self.secret = secret
        self.network = network
        self.timeline = network.timeline
        self.store = open_store(config)
        self.actors: dict[Role, Any] = {}
        self.views = Views({}, {})  # the latest of each, as the mailboxes would hold them
        self.notices: list[Notice] = []
        self.before_commit: Callable[[Changes], None] = lambda changes: None
        self.after_commit: Callable[[Changes], None] = lambda changes: None
        self.on_message: Callable[[Role | None, Role, Any], Any] = lambda sender, receiver, message: message
        self._roles = roles

    @property
    def executor(self) -> Executor | None:
        actor = self.actors.get(Role.EXECUTOR)
        return actor.core if isinstance(actor, _ExecutorActor) else None

    def start(self) -> None:
        """Start every actor afresh from the state file, killing any that still run."""
        self.kill()
        venue = self.config.venue
        makers: dict[Role, Callable[[], object]] = {
            Role.GATEWAY: lambda: _VenueActor(self, Role.GATEWAY, lambda rt: venue.gateway(rt, self.secret)),
            Role.RECONCILER: lambda: _VenueActor(self, Role.RECONCILER, partial(Reconciler, venue)),
            Role.STRATEGY: lambda: _StrategyActor(self),
            Role.EXECUTOR: lambda: _ExecutorActor(self),
        }
        self.actors.update((role, make()) for role, make in makers.items() if role in self._roles)

    def kill(self) -> None:
        for actor in self.actors.values():
            if isinstance(actor, _VenueActor):
                actor.kill()
        self.actors.clear()

    def post(self, sender: Role | None, receiver: Role, message: object) -> None:
        """`on_message` sees it first, and may change it, or lose it by returning None."""
        message = self.on_message(sender, receiver, message)
        if message is not None and (actor := self.actors.get(receiver)):
            self.timeline.after(HOP_S, partial(actor.receive, message))

    def ask(self, request: Request) -> Answer:
        actor = self.actors.get(Role.EXECUTOR)
        if not isinstance(actor, _ExecutorActor):
            return Answer(False, "The executor is not running.")
        answer = actor.core.answer(request, self.timeline.now)
        actor.turn()
        return answer
