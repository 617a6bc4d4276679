"""Delivery to one address, in a thread of its own, so that a service that hangs holds up nothing else."""

import logging
import threading
import time
from collections.abc import Callable
from contextlib import suppress

from actors.messages import Notice
from quotekeeper.notify.outbox import Message, Outbox, Severity, merged
from quotekeeper.settings import SettingsError

LONGEST_WAIT_S = 3600
KINDS = {Severity.INFO: "info", Severity.SUCCESS: "success", Severity.WARNING: "warning"}


class Address:
    """Known to logs and errors by its number alone. Raises SettingsError."""

    def __init__(self, url: str, number: int) -> None:
        try:
            import apprise
        except ImportError:
            raise SettingsError(
                "[notify] needs Apprise: in the checkout, run pip install '.[notify]'"
            ) from None
        for library in "apprise", "urllib3":  # their records quote the address
            logging.getLogger(library).setLevel(logging.CRITICAL + 1)
        self.number = number
        # Either option would send from its pool of threads, which Python waits for as it exits.
        self._service = apprise.Apprise(asset=apprise.AppriseAsset(async_mode=False, service_timeout=0))
        with suppress(Exception):
            self._service.add([url])
        if not len(self._service):
            raise SettingsError(
                f"notify: Apprise cannot use address {number}: see the form that its service takes"
            )

    def deliver(self, message: Message) -> bool:
        kind = KINDS.get(message.severity, "failure")
        try:
            return bool(
                self._service.notify(
                    message.body, f"Quotekeeper: {message.title}", notify_type=kind, body_format="text"
                )
            )
        except Exception:  # whatever a plugin raises may quote the address
            return False


class Sender:
    def __init__(
        self, address: Address, footer: str, on_notice: Callable[[Notice], None], prefix: str = ""
    ) -> None:
        self._address = address
        self._footer = footer
        self._prefix = prefix  # of each title
        self._on_notice = on_notice
        self._outbox = Outbox()
        self._changed = threading.Condition()
        self._is_closing = False
        self._thread = threading.Thread(target=self._work, name="notify", daemon=True)
        self._thread.start()

    def put(self, message: Message) -> None:
        with self._changed:
            self._outbox.put(message)
            self._changed.notify()

    def close(self) -> None:
        with self._changed:
            self._is_closing = True
            self._outbox.hurry()
            self._changed.notify()

    def join(self, deadline: float) -> None:
        self._thread.join(max(0, deadline - time.monotonic()))

    def _work(self) -> None:
        while batch := self._next_batch():
            whole = merged(batch)
            body = f"{whole.body}\n{self._footer}"
            is_sent = self._address.deliver(
                Message(whole.severity, self._prefix + whole.title, body, whole.at)
            )
            with self._changed:
                if is_sent:
                    self._outbox.sent(time.monotonic())
                    continue
                self._outbox.failed(batch, time.monotonic())
            details = {"address": self._address.number, "title": whole.title}
            self._on_notice(Notice(time.time(), "warning", "notify_failed", details))

    def _next_batch(self) -> list[Message]:
        with self._changed:
            while (wait_s := self._outbox.due_at - time.monotonic()) > 0:
                if self._is_closing:
                    return []
                self._changed.wait(min(wait_s, LONGEST_WAIT_S))
            return self._outbox.take()
