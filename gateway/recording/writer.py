"""Writes a recording: a folder with a new file for each start and each UTC day.

The caller only appends to a queue. A thread writes what has gathered once a second, as one whole gzip member
in one write, so a file can be read at any moment and `kill -9` costs the last second.
"""

import fcntl
import gzip
import os
import shutil
import threading
from collections import defaultdict, deque
from collections.abc import Sequence
from contextlib import suppress
from datetime import UTC, datetime
from io import FileIO
from itertools import groupby
from pathlib import Path

from gateway.recording.events import (
    BookCurrent,
    Gap,
    LevelChange,
    MarketDataError,
    MarketEvent,
    OutsidePrice,
    PoolChange,
    RulesChange,
)
from gateway.recording.rows import FORMAT, SUFFIX, Header, Row, header_row, row_of, write_rows
from state.markets import Market

FLUSH_S = 1
DAY_MS = 86_400_000
MOST_WAITING = 500_000  # events, while the disk stalls
SPARE_BYTES = 256 * 2**20  # left for the state file, which may share the disk


class RecordingWriter:
    """Raises MarketDataError if it cannot begin. After that it never raises: it stops, and sets `failure`."""

    def __init__(
        self, folder: Path, venue: str, markets: Sequence[Market], spare_bytes: int = SPARE_BYTES
    ) -> None:
        self.failure = ""
        self._folder = folder
        self._venue = venue
        self._markets = tuple(markets)
        self._spare_bytes = spare_bytes
        self._lock = _locked(folder)
        self._waiting: deque[MarketEvent] = deque()
        self._standing = _Standing()
        self._file: FileIO | None = None
        self._last_ms: int | None = None
        self._is_closing = False
        self._wake = threading.Event()
        self._thread = threading.Thread(target=self._run, name="recording", daemon=True)
        self._thread.start()

    def write(self, event: MarketEvent) -> None:
        if len(self._waiting) >= MOST_WAITING:
            self.failure = self.failure or f"{self._folder}: the disk cannot keep up with the market"
        if not self.failure:
            self._waiting.append(event)

    def hurry(self) -> None:
        """Write what has gathered without waiting for the second to end."""
        self._wake.set()

    def close(self) -> None:
        self._is_closing = True
        self.hurry()
        self._thread.join()

    def _run(self) -> None:
        try:
            while not self._is_closing and not self.failure:
                self._wake.wait(FLUSH_S)
                self._wake.clear()
                self._flush()
            self._flush()
        except OSError as error:
            self.failure = f"{self._folder}: {error.strerror or error}: make room or mend it, and restart"
        finally:
            self._waiting.clear()
            with suppress(OSError):
                self._close_file()
            os.close(self._lock)

    def _flush(self) -> None:
        batch = [self._waiting.popleft() for _ in range(len(self._waiting))]
        for day, group in groupby(batch, lambda event: event.at_ms // DAY_MS):
            if shutil.disk_usage(self._folder).free < self._spare_bytes:
                raise OSError(f"the disk has less than {self._spare_bytes // 2**20} MiB free")
            events, rows = list(group), []
            if self._last_ms is None or self._last_ms // DAY_MS != day:
                rows = self._begin_file(events[0].at_ms)
            self._append([*rows, *map(row_of, events)])
            for event in events:
                self._standing.take(event)
            self._last_ms = events[-1].at_ms

    def _begin_file(self, at_ms: int) -> list[Row]:
        self._close_file()
        name = f"{datetime.fromtimestamp(at_ms // 1000, UTC):%Y-%m-%dT%H%M%S}.{at_ms % 1000:03}Z{SUFFIX}"
        self._file = FileIO(self._folder / name, "x")
        restated = self._standing.rows(at_ms)
        header = Header(FORMAT, self._venue, self._markets, self._last_ms, len(restated))
        return [header_row(at_ms, header), *restated]

    def _append(self, rows: list[Row]) -> None:
        assert self._file is not None
        member, whole_bytes = gzip.compress(write_rows(rows), compresslevel=6, mtime=0), self._file.tell()
        try:
            while member:
                member = member[self._file.write(member) :]
        except OSError:  # other tools refuse a file that is empty, or ends in half a member
            if whole_bytes:
                self._file.truncate(whole_bytes)
            else:
                Path(str(self._file.name)).unlink()
            raise

    def _close_file(self) -> None:
        if self._file is not None:
            with self._file as file:
                self._file = None
                os.fsync(file)


class _Standing:
    """The events that are still true."""

    def __init__(self) -> None:
        self._rules: dict[str, MarketEvent] = {}
        self._books: dict[str, dict[object, MarketEvent]] = defaultdict(dict)

    def take(self, event: MarketEvent) -> None:
        match event:
            case LevelChange() if event.size:
                self._books[event.market][event.side, event.price] = event
            case LevelChange():
                self._books[event.market].pop((event.side, event.price), None)
            case BookCurrent() | PoolChange() | OutsidePrice():
                self._books[event.market][type(event)] = event
            case RulesChange():
                self._rules[event.market] = event
            case Gap():
                self._books.pop(event.market, None)

    def rows(self, at_ms: int) -> list[Row]:
        books = (event for book in self._books.values() for event in book.values())
        rows = [row_of(event) for event in (*self._rules.values(), *books)]
        for row in rows:
            row.time = at_ms / 1000
        return rows


def _locked(folder: Path) -> int:
    try:
        folder.mkdir(parents=True, exist_ok=True)
        descriptor = os.open(folder, os.O_RDONLY)
    except OSError as error:
        raise MarketDataError(f"{folder}: {error.strerror}: name a folder that can be written") from None
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError:
        os.close(descriptor)
        raise MarketDataError(f"{folder} is being recorded into already: name another folder") from None
    return descriptor
