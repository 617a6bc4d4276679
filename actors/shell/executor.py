"""The executor's actor: the only writer of state."""

import os
import select
import socket
from collections import deque
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import msgspec

from actors import control
from actors.codec import decode, decode_batch, decode_named, encode_batch, split_batch
from actors.config import Config
from actors.executor.core import Commands, Executor, commit_then_send
from actors.mailbox import Reader
from actors.messages import Answer, Published, Request, Stop
from actors.shell.base import TURN, ProcessActor
from actors.shell.wiring import STATUS, Exit, Links, descriptor_of
from gateway.messages import BookSeen, Check, Prepare, Send, Stopping
from gateway.public import TradeSeen
from gateway.venue import VenueError
from state.reader import FILE_ERRORS, StateError, WrongStateFileError, explained, state_error
from state.store import Store
from state.submissions import Purpose

# An urgent intent shares its commit with the events before it, so batches are small while quotes can change.
EVENTS_A_COMMIT, EVENTS_A_COMMIT_CATCHING_UP = 16, 512
MOST_CALLERS = 16
STAND_ASIDE_S = 0.001
MARKET_NEWS = frozenset({BookSeen, TradeSeen, Published})  # none of these changes the books


@dataclass(frozen=True, slots=True)
class Call:
    caller: socket.socket
    request: Request


class ExecutorActor(ProcessActor):
    def __init__(self, links: Links) -> None:
        super().__init__(links)
        assert links.queues is not None
        self._queues = links.queues
        self._backlog: deque[tuple[str, msgspec.Raw]] = deque()
        self._events_taken = 0
        self._callers: list[socket.socket] = []
        self._answers: list[tuple[socket.socket, Answer]] = []
        self._failure = ""
        self._shown_standing: object = None
        self._pause_path = links.config.state_path and control.pause_path(links.config.state_path)
        self._pause_file = bytes(self._pause_path or b"")
        self._has_left_pause = False
        self._is_paper, self._is_standing_aside = links.config.is_paper, False
        self._has_only_market_news = False  # since the last commit

    def on_start(self) -> None:
        config = self.links.config
        try:
            self._store = Store.open(config.state_path, config.venue.identity)
            with explained(self._store.path):
                self._core = Executor(
                    config, self._store.load([each.market for each in config.markets]), self.clock()
                )
                self._core.wall_offset_s = self.clock.wall_offset_s()
                self._core.start()
        except (WrongStateFileError, VenueError) as error:
            self.exit(Exit.BAD_SETTINGS, str(error))
        except StateError as error:
            self.exit(Exit.STATE_FAILED, str(error))

    def messages(self) -> Iterator[object]:
        """The mailbox is looked at after every event, so an urgent intent never waits behind a backlog."""
        bell, intents = self.links.mailboxes.intent_bell, Reader(self.links.mailboxes.intents)
        events, from_root = descriptor_of(self._queues.events), descriptor_of(self._queues.from_root)
        rung = bell.fileno()
        sources: list[Any] = [rung, events, from_root, *filter(None, [self.links.listener])]
        while True:
            wait_s = 0 if self._backlog else self.wait_s(self._core.next_deadline)
            if self._is_standing_aside:
                wait_s = min(wait_s, STAND_ASIDE_S)
            ready = select.select([*sources, *self._callers], [], [], wait_s)[0]
            self._core.wall_offset_s = self.clock.wall_offset_s()
            if rung in ready:
                bell.silence()
            if config := self.new_config():
                yield config
            if from_root in ready:
                yield from decode_batch(self._queues.from_root.get())
            if self._backlog or events in ready:
                for _ in range(EVENTS_A_COMMIT if self._core.is_live else EVENTS_A_COMMIT_CATCHING_UP):
                    if not self._backlog and not self._refill(events):
                        break
                    self._events_taken += 1
                    yield decode_named(*self._backlog.popleft())
                    if intents.has_news():
                        break
            yield from intents.take().values()
            # Every turn, or news of a `cancel-all` made during a hang would bring the quotes back first.
            if self._pause_path and not self._failure and os.access(self._pause_file, os.F_OK):
                self._has_left_pause = True
                yield control.LEFT_PAUSE
            if self._callers or self.links.listener in ready:
                yield from self._calls(ready)
            yield TURN

    def on_receive(self, message: Any) -> None:
        try:
            self._act_on(message)
        except FILE_ERRORS as error:
            self._lose_state(state_error(self._store.path, error))
        except StateError as error:
            self._lose_state(error)

    def _act_on(self, message: Any) -> None:
        if message is TURN:
            self._turn()
            return
        self._has_only_market_news &= type(message) in MARKET_NEWS
        if isinstance(message, Config):
            self._core.reconfigure(message)
        elif isinstance(message, Request):
            self._core.answer(message, self.clock())
        elif isinstance(message, Call):
            self._answers.append((message.caller, self._core.answer(message.request, self.clock())))
        else:
            self._core.receive(message, self.clock())
            if isinstance(message, Stop):
                self._send([Stopping()])

    def _refill(self, events: int) -> bool:
        if select.select([events], [], [], 0)[0]:
            self._backlog.extend(split_batch(self._queues.events.get()))
        return bool(self._backlog)

    def _turn(self) -> None:
        core = self._core
        if self._has_only_market_news and not self._is_standing_aside:  # the strategy can think while we plan
            self._show_views()
        step = core.step(self.clock())
        wave = next((each.wave for each in step.commands if isinstance(each, Send)), ())
        if any(each.purpose is Purpose.PLACE for each in wave) and not self._is_paper:
            self._queues.to_gateway.put(encode_batch([Prepare(wave)]))  # it signs while we wait for the disk
        commit_then_send(step, self._store.commit, self._send)
        self._has_only_market_news = True
        core.confirm_sent()
        self.confirm_config()
        if self._has_left_pause and self._pause_path and not self._failure:  # the books hold it now
            self._has_left_pause = False
            self._pause_path.unlink(missing_ok=True)
        # Views and notices wake two more processes, which could take the gateway's core from its wave.
        self._is_standing_aside = bool(wave) and not (self._is_standing_aside or core.finished)
        if self._is_standing_aside:
            return
        self._show_views()
        self._show_status()
        self.report(core.take_notices())
        self._answer_callers()
        if core.finished:
            self._store.close()
            failure = "\n".join(filter(None, (self._failure, core.unusable, core.unconfirmed)))
            if self._failure:
                self.exit(Exit.STATE_FAILED, failure)
            if core.unusable:
                self.exit(Exit.BAD_SETTINGS, failure)
            self.exit(Exit.UNCONFIRMED if failure else Exit.DONE, failure)

    def _send(self, commands: Commands) -> None:
        if for_gateway := [command for command in commands if not isinstance(command, Check)]:
            self._queues.to_gateway.put(encode_batch(for_gateway))
        if checks := [command for command in commands if isinstance(command, Check)]:
            self._queues.to_reconciler.put(encode_batch(checks))

    def _show_views(self) -> None:
        mailboxes = self.links.mailboxes
        if views := self._core.take_views():
            for asset, holding in views.holdings.items():
                if asset in mailboxes.holdings.slots:
                    mailboxes.holdings.put(asset, holding)
            for name, context in views.contexts.items():
                mailboxes.contexts.put(name, context)
            for name, state in views.markets.items():
                mailboxes.markets.put(name, state)
            if views.markets or views.contexts:
                mailboxes.view_bell.ring()

    def _show_status(self) -> None:
        if self.beat() or self._core.standing != self._shown_standing:
            self._shown_standing = self._core.standing
            depth = max(0, sum(self._queues.events_put) - self._events_taken)
            self.links.mailboxes.status.put(STATUS, self._core.status(depth))

    def _lose_state(self, error: StateError) -> None:
        """Carry on in memory, for just as long as it takes to cancel."""
        if self._failure:
            self.exit(Exit.STATE_FAILED, self._failure)
        self._failure = str(error)
        self.note("error", "state_file_failed", detail=self._failure)
        self._answers = [(caller, Answer(False, self._failure)) for caller, _ in self._answers]
        self._store = Store.open(None, self.links.config.venue.identity)
        self._core.lose_state(self._store)

    def _calls(self, ready: list[Any]) -> Iterator[Call]:
        for caller in [caller for caller in self._callers if caller in ready]:
            self._callers.remove(caller)
            try:
                data = caller.recv(control.LONGEST_REQUEST_BYTES)
                if data == control.RELOAD and self.links.to_root is not None:
                    control.hand_over(caller, self.links.to_root)
                else:
                    yield Call(caller, decode(data, Request))
            except (OSError, msgspec.DecodeError) as error:
                self._answers.append((caller, Answer(False, f"The request cannot be read: {error}")))
        if self.links.listener is not None and self.links.listener in ready:
            with suppress(OSError):
                self._callers.append(self.links.listener.accept()[0])
            if len(self._callers) > MOST_CALLERS:
                self._callers.pop(0).close()

    def _answer_callers(self) -> None:
        while self._answers:
            control.reply(*self._answers.pop())
