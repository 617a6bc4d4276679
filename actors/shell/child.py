"""One actor's process, as the root sees it."""

import os
import signal
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from multiprocessing.connection import Connection

from actors.codec import decode
from actors.messages import Notice
from actors.shell.base import STOP_SIGNALS, run_actor, set_environment
from actors.shell.wiring import SPAWN, Links

FIRST_DELAY_S, LONGEST_DELAY_S = 0.1, 10
STEADY_AFTER_S = 10


@contextmanager
def spawning() -> Iterator[dict[str, str | None]]:
    """For starting a process. Yields the variables that it should put back.

    It inherits the mask, so a signal to the group cannot end it unprepared. And it searches for modules in
    our order from its first line, not in the current folder, where a user's signal.py may be.
    """
    guarded = {"PYTHONSAFEPATH": "1"}
    if "PYTHONPATH" in os.environ:
        guarded["PYTHONPATH"] = os.pathsep.join(sys.path)
    before = {name: os.environ.get(name) for name in guarded}
    set_environment(guarded)
    mask = signal.pthread_sigmask(signal.SIG_BLOCK, STOP_SIGNALS)
    try:
        yield before
    finally:
        set_environment(before)
        signal.pthread_sigmask(signal.SIG_SETMASK, mask)


class Child:
    def __init__(self, make_links: Callable[[Connection], Links]) -> None:
        self.notices, theirs = SPAWN.Pipe(duplex=False)
        links = make_links(theirs)
        self.started_at = links.clock()
        with theirs, spawning() as environment:
            self.process = SPAWN.Process(target=run_actor, args=(links, environment), name=links.role)
            self.process.start()
        self.pid = self.process.pid
        os.set_blocking(self.notices.fileno(), False)
        self._partial_line = b""

    def read_notices(self) -> list[Notice]:
        try:
            data = os.read(self.notices.fileno(), 2**20)
        except BlockingIOError:
            return []
        *lines, self._partial_line = (self._partial_line + data).split(b"\n")
        return [decode(line, Notice) for line in lines]

    def end(self) -> list[Notice]:
        """Kill it if it lives. Returns its last words."""
        self.process.kill()
        self.process.join()
        with self.notices:
            return self.read_notices()


@dataclass(slots=True)
class RestartDelay:
    """A lone crash is restarted at once, and a run of them ever more slowly."""

    delay_s: float = 0

    def after_crash(self, lived_s: float) -> float:
        is_repeat = lived_s < STEADY_AFTER_S
        self.delay_s = min(max(2 * self.delay_s, FIRST_DELAY_S), LONGEST_DELAY_S) if is_repeat else 0
        return self.delay_s
