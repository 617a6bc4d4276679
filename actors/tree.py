"""The root process: it starts the four actors, restarts those that die or hang, and stops them in order.

The strategy is restarted alone. The other three share queues, which a death can wedge, so they go together;
the executor's commits make that as safe as any other crash.
"""

import os
import socket
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from functools import partial
from multiprocessing.connection import Connection, wait
from typing import Any

from actors import control
from actors.agenda import Agenda
from actors.codec import encode_batch
from actors.config import Config
from actors.mailbox import Doorbell
from actors.messages import Notice, Stop, StrategyLost
from actors.monitor import Monitor
from actors.secret import SecretSource
from actors.shell.child import Child, RestartDelay, spawning
from actors.shell.wiring import Clock, Exit, Links, Mailboxes, Queues, Role
from actors.strategist import with_strategy_revisions
from state.lock import account_locked, lock_state

STRATEGY = (Role.STRATEGY,)
CORE = (Role.EXECUTOR, Role.GATEWAY, Role.RECONCILER)
LOCK_WAIT_S = 2  # for the executor of a root that was killed a moment ago
START_TIMEOUT_S = 60
STOP_MARGIN_S = 10
WATCH_S = 1
REVISION_POLL_S = 0.02
EXIT_CODES = {Exit.DONE: 0, Exit.UNCONFIRMED: 1, Exit.STATE_FAILED: 1, Exit.BAD_SETTINGS: 2}


@dataclass(frozen=True, slots=True)
class Ending:
    exit_code: int
    failure: str = ""  # the cause and the cure
    was_cut_short: bool = False  # so the executor could not say what it left


class Tree:
    def __init__(
        self, config: Config, secret: SecretSource, on_notice: Callable[[Notice], None], account: str = ""
    ) -> None:
        """`account` is locked on this host, if it is given."""
        self._account = account
        self._config = config
        self._secret = secret
        self._on_notice = on_notice
        self._clock = Clock.start()
        self._bell = Doorbell()
        self._agenda = Agenda()
        self._children: dict[Role, Child] = {}
        self._delays: dict[tuple[Role, ...], RestartDelay] = {STRATEGY: RestartDelay(), CORE: RestartDelay()}
        self._queues: Queues | None = None
        self._for_executor: dict[str, Any] = {}
        self._hidden_env: dict[str, str] = {}
        self._stop_wanted = self._stopping = False
        self._failure = ""
        self._ending: Ending | None = None
        self._revision = 0
        self._errands: deque[Callable[[], None]] = deque()  # from other threads
        self._from_executor: socket.socket | None = None
        self._mailboxes = Mailboxes(config)
        self.monitor = Monitor(config, self._mailboxes, self._clock)

    def stop(self) -> None:
        """Cancel everything, and then end `run`. A signal handler or any thread may call this."""
        self._stop_wanted = True
        self._bell.ring()

    def soon(self, errand: Callable[[], None]) -> None:
        """Have the thread that is in `run` do this."""
        self._errands.append(errand)
        self._bell.ring()

    def reload_callers(self) -> Iterator[socket.socket]:
        """For a thread of its own. It ends with `run`."""
        if self._from_executor is not None:
            with self._from_executor:
                yield from control.handed_over(self._from_executor)

    def reconfigure(self, config: Config, then: Callable[[], None]) -> bool:
        """Not for the thread in `run`, which calls `then`. Returns whether the actors took it up."""
        number, deadline = self._revision + 1, self._clock() + START_TIMEOUT_S
        self.soon(partial(self._revise, config, then))
        taken = self._mailboxes.revisions_taken
        while min(taken[Role.STRATEGY.number], taken[Role.EXECUTOR.number]) < number:
            if self._stop_wanted or self._ending or self._clock() >= deadline:
                return False
            time.sleep(REVISION_POLL_S)
        return True

    def _revise(self, config: Config, then: Callable[[], None]) -> None:
        """The gateway is built around its markets. Replacing it is as safe as a crash, and keeps orders."""
        if self._stopping:
            return
        if is_new_venue := config.venue != self._config.venue:
            self._agenda.clear(CORE)
            self._end(CORE)
        self._revision += 1
        config = with_strategy_revisions(self._config, config, self._revision)
        self._mailboxes.revise(self._revision, self._config, config)
        self._config = config
        self.monitor.reconfigure(config)
        if is_new_venue:
            self._start(CORE)
        then()

    def run(self, on_locked: Callable[[], None] = lambda: None) -> Ending:
        """Raises StateError if another engine has the state or the account. `on_locked` comes next."""
        with ExitStack() as undo:
            self._hide_secret(undo)
            self._claim_state(undo)
            on_locked()
            undo.callback(self._end, Role)
            self._start(CORE)
            self._start(STRATEGY)
            self._watch()
            while self._ending is None:
                self._turn()
            return self._ending

    def _hide_secret(self, undo: ExitStack) -> None:
        if self._secret.env in os.environ:
            self._hidden_env = {self._secret.env: os.environ.pop(self._secret.env)}
            undo.callback(os.environ.update, self._hidden_env)

    def _claim_state(self, undo: ExitStack) -> None:
        if (path := self._config.state_path) is not None:
            # As a Connection, the lock's descriptor can be handed to a spawned process.
            self._for_executor["lock"] = undo.enter_context(Connection(lock_state(path, LOCK_WAIT_S)))
            if self._account:
                undo.enter_context(account_locked(self._account, path, LOCK_WAIT_S))
            self._from_executor, to_root = socket.socketpair(type=socket.SOCK_DGRAM)
            self._for_executor["to_root"] = undo.enter_context(to_root)
            undo.callback(to_root.send, b"end")
            self._for_executor["listener"] = undo.enter_context(control.listen(path))
            undo.callback(control.socket_path(path).unlink, missing_ok=True)

    def _turn(self) -> None:
        sources: list[Any] = [self._bell]
        for child in self._children.values():
            sources += [child.notices, child.process.sentinel]
        ready = wait(sources, max(0, self._agenda.next_deadline - self._clock()))
        self._bell.silence()
        for child in self._children.values():
            if child.notices in ready:
                self._pass_on(child.read_notices())
        if self._stop_wanted and not self._stopping:
            self._begin_stopping()
        for role, child in list(self._children.items()):
            if child.process.sentinel in ready and self._children.get(role) is child:
                child.process.join(WATCH_S)
                self._bury(role, child.process.exitcode)
        while self._errands and self._ending is None:
            self._errands.popleft()()
        self._agenda.run(self._clock())

    def _watch(self) -> None:
        now = self._clock()
        self._agenda.set("watch", now + WATCH_S, self._watch)
        for role, child in self._children.items():
            beat_at = self.monitor.last_beat(role)
            if now > (
                beat_at + self._config.timing.hang_s if beat_at else child.started_at + START_TIMEOUT_S
            ):
                self._note("error", "actor_hung", actor=role, pid=child.pid)
                child.process.kill()

    def _start(self, group: tuple[Role, ...]) -> None:
        if group is CORE:
            with spawning():  # the first queue starts multiprocessing's resource tracker
                self._queues = Queues()
        for role in group:
            with self._environment_for(role):
                child = self._children[role] = Child(partial(self._links, role))
            self._update(role, pid=child.pid, started_at=child.started_at)
            self._note("info", "actor_started", actor=role, pid=child.pid)
        if self._stopping:
            self._tell_executor(Stop())

    def _links(self, role: Role, notices: Connection) -> Links:
        return Links(
            role,
            self._config,
            self._clock,
            self._mailboxes,
            notices,
            queues=self._queues if role in CORE else None,
            secret=self._secret if role is Role.GATEWAY and not self._config.dry_run else None,
            revision=self._revision,
            **(self._for_executor if role is Role.EXECUTOR else {}),
        )

    @contextmanager
    def _environment_for(self, role: Role) -> Iterator[None]:
        os.environ.update(self._hidden_env if role is Role.GATEWAY else {})
        try:
            yield
        finally:
            for name in self._hidden_env:
                os.environ.pop(name, None)

    def _bury(self, role: Role, exit_code: int | None) -> None:
        group = STRATEGY if role is Role.STRATEGY else CORE
        now = self._clock()
        lived_s = now - self._children[role].started_at
        self._end(group)
        if group is CORE and exit_code in EXIT_CODES:
            self._ending = Ending(EXIT_CODES[Exit(exit_code or 0)], self._failure)
            return
        delay_s = self._delays[group].after_crash(lived_s)
        self._update(role, restarts=self.monitor.vitals[role].restarts + 1)
        self._note("error", "actor_died", actor=role, exit_code=exit_code, restart_in_s=delay_s)
        if group is STRATEGY:
            self._tell_executor(StrategyLost(now))
        if group is CORE or not self._stopping:
            self._agenda.set(group, now + delay_s, partial(self._start, group))

    def _end(self, roles: Iterable[Role]) -> None:
        for role in roles:
            if child := self._children.pop(role, None):
                self._pass_on(child.end())
                self._update(role, pid=None)
        if self._queues is not None and Role.EXECUTOR not in self._children:
            self._queues.close()
            self._queues = None

    def _begin_stopping(self) -> None:
        self._stopping = True
        self._note("info", "stopping")
        self._tell_executor(Stop())
        self._agenda.clear(STRATEGY)
        patience_s = self._config.timing.shutdown_s + STOP_MARGIN_S
        self._agenda.set("give_up", self._clock() + patience_s, self._give_up)

    def _give_up(self) -> None:
        self._ending = Ending(1, "The executor did not stop in time.", was_cut_short=True)

    def _tell_executor(self, message: Stop | StrategyLost) -> None:
        if self._queues is not None:
            self._queues.from_root.put(encode_batch([message]))

    def _update(self, role: Role, **changes: Any) -> None:
        self.monitor.vitals[role] = replace(self.monitor.vitals[role], **changes)

    def _pass_on(self, notices: Iterable[Notice]) -> None:
        for notice in notices:
            if notice.event == "fatal":
                self._failure = self._failure or notice.details["detail"]
            else:
                self._on_notice(notice)

    def _note(self, level: str, event: str, **details: object) -> None:
        self._on_notice(Notice(self._clock.wall(), level, event, details))
