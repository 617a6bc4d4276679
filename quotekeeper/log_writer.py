"""Writes the log from a thread: a reader that stalls must not keep the root from minding its actors."""

import os
import threading
import time
from collections import deque
from contextlib import suppress
from typing import Self, TextIO

from actors.messages import Notice
from quotekeeper.logs import as_json

MOST_WAITING_LINES = 20_000
CLOSE_TIMEOUT_S = 2


class LogWriter:
    def __init__(self, stream: TextIO) -> None:
        self._stream = stream
        self._lines: deque[str] = deque()
        self._dropped = self._told_dropped = 0
        self._is_closing = False
        self._news = threading.Event()
        self._writer = threading.Thread(target=self._drain, daemon=True)

    def __enter__(self) -> Self:
        self._writer.start()
        return self

    def __exit__(self, *exception: object) -> None:
        self._is_closing = True
        self._news.set()
        self._writer.join(CLOSE_TIMEOUT_S)

    def write(self, line: str) -> None:
        if len(self._lines) < MOST_WAITING_LINES:
            self._lines.append(line)
        else:
            self._dropped += 1
        if not self._news.is_set():
            self._news.set()

    def _drain(self) -> None:
        while self._lines or not self._is_closing:
            self._news.wait()
            if not self._is_closing:
                self._news.clear()
            lines = [self._lines.popleft() for _ in range(len(self._lines))]
            if missed := self._dropped - self._told_dropped:
                self._told_dropped += missed
                lines.append(
                    as_json(Notice(time.time(), "warning", "log_lines_dropped", {"count": missed})) + "\n"
                )
            data = memoryview("".join(lines).encode(self._stream.encoding, "backslashreplace"))
            # Not through the stream, whose lock a stuck thread would still hold when Python exits.
            # A closed pipe or a full disk must not end it, and a stuck thread may outlive the stream itself.
            with suppress(OSError, ValueError):
                while data:
                    data = data[os.write(self._stream.fileno(), data) :]
