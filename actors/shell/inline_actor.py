"""A pykka actor that runs on the thread that starts it. Only this file uses pykka's private names.

They are why setup.cfg pins pykka's minor version.
"""

from abc import abstractmethod
from collections import deque
from collections.abc import Iterator
from typing import Any, NoReturn

import pykka
from pykka._envelope import Envelope


class Inbox:
    """Draws each message from its source only when it is wanted, so no backlog gathers here."""

    def __init__(self) -> None:
        self.source: Iterator[object] = iter(())
        self._told: deque[Envelope[Any]] = deque()

    def put(self, envelope: Envelope[Any], /) -> None:
        self._told.append(envelope)

    def get(self) -> Envelope[Any]:
        return self._told.popleft() if self._told else Envelope(next(self.source))

    def empty(self) -> bool:
        return not self._told


class InlineActor(pykka.Actor):
    actor_inbox: Inbox

    @abstractmethod
    def messages(self) -> Iterator[object]:
        """Waits for and yields this actor's messages, for ever."""

    @abstractmethod
    def before_first_message(self) -> None:
        """Called after `on_start`."""

    @abstractmethod
    def end(self, error: BaseException | None) -> NoReturn: ...

    @staticmethod
    def _create_actor_inbox() -> Inbox:
        return Inbox()

    @staticmethod
    def _create_future() -> pykka.Future[Any]:
        return pykka.ThreadingFuture()

    def _actor_loop_running(self) -> None:
        self.before_first_message()
        super()._actor_loop_running()

    def _start_actor_loop(self) -> None:
        self.actor_inbox.source = self.messages()
        try:
            self._actor_loop()
        except Exception as error:
            self.end(error)
        self.end(None)

    def _handle_failure(self, *failure: Any) -> None:
        self.end(failure[1])
