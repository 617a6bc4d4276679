"""Joins the watch, the daily summary and the senders to a running engine."""

import os
import re
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from actors.messages import Notice
from actors.monitor import Monitor
from gateway.venue import Diagnosis
from quotekeeper.notify.outbox import Message, Severity
from quotekeeper.notify.sender import Address, Sender
from quotekeeper.notify.summary import summary_of
from quotekeeper.notify.watch import Watch
from quotekeeper.reporting.period import DAY_S
from quotekeeper.settings import Settings, SettingsError
from quotekeeper.settings.notify import Notify

LOOK_EVERY_S = 1
LAST_WORD_S = 1
STOP_REMINDER_S = 3600
BETWEEN_ADDRESSES = re.compile(r"[\s,]+(?=[A-Za-z0-9]+://)")


class Notifier:
    """Raises SettingsError. Make it before any child process: it takes `urls_env` out of the environment."""

    def __init__(self, settings: Settings, on_notice: Callable[[Notice], None]) -> None:
        self._settings = settings
        self._notify = settings.notify
        self._on_notice = on_notice
        if settings.config.dry_run:
            os.environ.pop(settings.notify.urls_env, None)
        self._addresses = [] if settings.config.dry_run else take_addresses(settings.notify)
        self._senders: list[Sender] = []
        self._watch = Watch(settings.config, settings.notify.unquoted_s, self._tell)
        self._lock = threading.Lock()  # of the watch; never held over I/O

    def reconfigure(self, settings: Settings) -> None:
        self._settings = settings
        self._watch.config = settings.config

    def observe(self, notice: Notice) -> None:
        if self._senders:
            # An odd notice must never stop the process that supervises.
            with self._lock, suppress(KeyError, TypeError, ValueError):
                self._watch.hear(notice, time.monotonic())

    def stopped(self, failure: str) -> None:
        """A supervisor may start it again every second, so a file's time carries the limit across runs."""
        if not self._senders:
            return
        with suppress(OSError):
            if 0 <= time.time() - self._stamp.stat().st_mtime < STOP_REMINDER_S:
                return
            os.utime(self._stamp)  # unlike a write, this works on a full disk
        self._tell(Message(Severity.URGENT, "Stopped", failure or "See its log.", time.time()))

    @contextmanager
    def watching(self, monitor: Monitor) -> Iterator[None]:
        if not self._addresses:
            yield
            return
        with suppress(OSError):
            self._stamp.touch(exist_ok=False)
            os.utime(self._stamp, (0, 0))
        identity, is_over = self._settings.config.venue.identity, threading.Event()
        prefix = "PAPER: " if self._settings.config.is_paper else ""
        self._senders = [Sender(each, identity, self._on_notice, prefix) for each in self._addresses]
        threading.Thread(target=self._look, args=[monitor, is_over], name="watch", daemon=True).start()
        try:
            yield
        finally:
            is_over.set()
            deadline = time.monotonic() + LAST_WORD_S
            for sender in self._senders:
                sender.close()
            for sender in self._senders:
                sender.join(deadline)

    @property
    def _stamp(self) -> Path:
        return Path(f"{self._settings.state_path}.notified")

    def _look(self, monitor: Monitor, is_over: threading.Event) -> None:
        summarised = self._day(time.time())
        while not is_over.wait(LOOK_EVERY_S):
            picture, wall = monitor.look(), time.time()
            with self._lock:
                self._watch.look(picture, wall)
            if self._day(wall) > summarised:
                summarised = self._day(wall)
                body = summary_of(self._settings, picture, wall)
                self._tell(Message(Severity.INFO, "Daily summary", body, wall))

    def _day(self, wall: float) -> int:
        return int((wall - self._notify.summary_after_midnight_s) // DAY_S)

    def _tell(self, message: Message) -> None:
        for sender in self._senders:
            sender.put(message)


def take_addresses(notify: Notify) -> list[Address]:
    """Raises SettingsError."""
    urls = list(notify.urls)
    if notify.urls_env:
        if not (given := os.environ.pop(notify.urls_env, "").strip()):
            raise SettingsError(
                "notify.urls_env: the variable that it names is not set: put the addresses there"
            )
        urls = BETWEEN_ADDRESSES.split(given)
    return [Address(url, number) for number, url in enumerate(urls, 1)]


def diagnose_notify(settings: Settings) -> list[Diagnosis]:
    try:
        count = len(take_addresses(settings.notify))
    except SettingsError as error:
        return [Diagnosis("notify", False, str(error))]
    return [Diagnosis("notify", True, f"Apprise accepts all {count}; nothing was sent")] if count else []
