"""A pykka actor that has an OS process to itself, and ends that process when it ends."""

import ctypes
import gc
import importlib
import multiprocessing
import os
import signal
import sys
import threading
import traceback
from collections.abc import Iterable, Mapping
from contextlib import suppress
from typing import NoReturn

import orjson

from actors.config import Config
from actors.mailbox import Reader
from actors.messages import Notice
from actors.shell.inline_actor import InlineActor
from actors.shell.wiring import REVISION, Links, Role

HEARTBEAT_S = 1
MOST_UNSENT_BYTES = 4 * 2**20
OBJECTS_BETWEEN_COLLECTIONS = 50_000
STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)
PR_SET_PDEATHSIG, PR_SET_NAME = 1, 15
ACTORS = {  # by name, so that each process imports its own alone
    Role.STRATEGY: "actors.shell.strategy.StrategyActor",
    Role.EXECUTOR: "actors.shell.executor.ExecutorActor",
    Role.GATEWAY: "actors.shell.venue.GatewayActor",
    Role.RECONCILER: "actors.shell.venue.ReconcilerActor",
}


class Turn:
    """The message that follows each batch: now act on what came."""


TURN = Turn()


class ProcessActor(InlineActor):
    def __init__(self, links: Links) -> None:
        super().__init__()
        self.links = links
        self.clock = links.clock
        self.beat_due_at = 0.0
        self._unsent = bytearray()
        self._dropped = 0
        self._revisions, self._revision = Reader(links.mailboxes.revisions), links.revision
        os.set_blocking(links.notices.fileno(), False)

    def new_config(self) -> Config | None:
        """After a reload."""
        revision = self._revisions.take().get(REVISION) if self._revisions.has_news() else None
        if revision is None or revision.number <= self._revision:
            return None
        self._revision = revision.number
        return self.links.mailboxes.follow(revision)

    def confirm_config(self) -> None:
        self.links.mailboxes.revisions_taken[self.links.role.number] = self._revision

    def wait_s(self, deadline: float) -> float:
        return max(0, min(deadline, self.beat_due_at) - self.clock())

    def beat(self) -> bool:
        """Show the root that this actor is making progress. Returns whether that was due."""
        now = self.clock()
        if now < self.beat_due_at:
            return False
        self.links.mailboxes.heartbeats[self.links.role.number] = now
        self.beat_due_at = now + HEARTBEAT_S
        self.report(())
        return True

    def report(self, notices: Iterable[Notice]) -> None:
        """It never blocks: a stalled log must not stall trading."""
        for notice in notices:
            if len(self._unsent) < MOST_UNSENT_BYTES:
                self._unsent += orjson.dumps(notice, default=str, option=orjson.OPT_APPEND_NEWLINE)
            else:
                self._dropped += 1
        if self._unsent:
            with suppress(BlockingIOError):
                del self._unsent[: os.write(self.links.notices.fileno(), self._unsent)]
        if self._dropped and not self._unsent:
            count, self._dropped = self._dropped, 0
            self.note("warning", "notices_dropped", count=count)

    def note(self, level: str, event: str, **details: object) -> None:
        self.report([Notice(self.clock.wall(), level, event, details)])

    def exit(self, code: int, failure: str = "") -> NoReturn:
        os.set_blocking(self.links.notices.fileno(), True)
        self.report([Notice(self.clock.wall(), "error", "fatal", {"detail": failure})] if failure else [])
        sys.stderr.flush()
        os._exit(code)  # a queue's feeder or a strategy's thread could hold up a gentler exit

    def redact(self, text: str) -> str:
        return text.encode(errors="replace").decode()

    def before_first_message(self) -> None:
        # Messages die by their reference counts. Searching among them for cycles would double their cost.
        gc.freeze()
        gc.set_threshold(OBJECTS_BETWEEN_COLLECTIONS)

    def end(self, error: BaseException | None) -> NoReturn:
        if error is not None:
            story = self.redact("".join(traceback.format_exception(error)))
            self.note("error", "actor_failed", actor=self.links.role, traceback=story)
        self.exit(1)


def set_environment(values: Mapping[str, str | None]) -> None:
    for name, value in values.items():
        if value is None:
            os.environ.pop(name, None)
        else:
            os.environ[name] = value


def run_actor(links: Links, environment: Mapping[str, str | None]) -> None:
    """A child process starts here."""
    set_environment(environment)
    _die_with_parent(links.role)
    for number in STOP_SIGNALS:  # Ctrl-C reaches the whole group, and the root decides who stops when
        signal.signal(number, lambda *_: None)
    signal.pthread_sigmask(signal.SIG_UNBLOCK, STOP_SIGNALS)
    os.dup2(2, 1)  # a strategy's print() must not get into the JSON on standard output
    sys.stdout = sys.stderr
    module, _, name = ACTORS[links.role].rpartition(".")
    getattr(importlib.import_module(module), name).start(links)


def _die_with_parent(role: Role) -> None:
    parent = multiprocessing.parent_process()
    assert parent is not None

    def watch() -> None:
        parent.join()
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()
    if sys.platform == "linux":  # the kernel can also end a process that is too stuck to run that thread
        prctl = ctypes.CDLL(None).prctl
        prctl(PR_SET_PDEATHSIG, signal.SIGKILL)
        prctl(PR_SET_NAME, f"qk-{role}".encode())
