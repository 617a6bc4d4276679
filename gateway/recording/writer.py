"""Writes a recording: a folder with a new file for each start and each UTC day.

The caller only appends to a queue. A thread writes what has gathered once a second, as one whole gzip member
in one write, so a file can be read at any moment and `kill -9` costs the last second.
"""

import fcntl
import gzip
import os
import shutil
import threading
import time
from collections import defaultdict, deque
from collections.abc import Iterator, Sequence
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
ROWS_A_TURN = 16  # while the thread has the interpreter, an order waits
DAY_MS = 86_400_000
DRAFT = ".draft"
MOST_WAITING = 500_000  # events, while the disk stalls
SPARE_BYTES = 256 * 2**20  # left for the state file, which may share the disk


class RecordingWriter:
    """Raises MarketDataError if it cannot begin. After that it never raises: it stops, and sets `failure`."""

    def __init__(
        self, folder: Path, venue: str, markets: Sequence[Market], spare_bytes: int = SPARE_BYTES
    ) -> None:
        self.failure = ""
        self.has_written = False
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
            self.failure = f"{self._folder}: {error.strerror or error}: make room, or mend it"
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
            events = list(group)
            if self._last_ms is None or self._last_ms // DAY_MS != day:
                self._begin_file(events[0].at_ms)
            self._append(b"".join(self._lines(events)))
            self._last_ms, self.has_written = events[-1].at_ms, True

    def _lines(self, events: list[MarketEvent]) -> Iterator[bytes]:
        for start in range(0, len(events), ROWS_A_TURN):
            some = events[start : start + ROWS_A_TURN]
            for event in some:
                self._standing.take(event)
            yield write_rows(map(row_of, some))
            time.sleep(0)

    def _begin_file(self, at_ms: int) -> None:
        """It takes its name once it has its header, since other tools refuse an empty file."""
        self._close_file()
        name = f"{datetime.fromtimestamp(at_ms // 1000, UTC):%Y-%m-%dT%H%M%S}.{at_ms % 1000:03}Z{SUFFIX}"
        self._file = FileIO(self._folder / DRAFT, "w")
        restated = self._standing.rows(at_ms)
        header = Header(FORMAT, self._venue, self._markets, self._last_ms, len(restated))
        self._append(write_rows([header_row(at_ms, header), *restated]))
        while (self._folder / name).exists():  # a clock can be set back
            name = name.replace(SUFFIX, f"_{SUFFIX}")
        (self._folder / DRAFT).rename(self._folder / name)

    def _append(self, lines: bytes) -> None:
        assert self._file is not None
        member, whole_bytes = gzip.compress(lines, compresslevel=6, mtime=0), self._file.tell()
        try:
            while member:
                member = member[self._file.write(member) :]
        except OSError:  # other tools refuse a file that ends in half a member
            self._file.truncate(whole_bytes)
            raise

    def _close_file(self) -> None:
        if self._file is not None:
            with self._file as file:
                self._file = None
                os.fsync(file)


class _Standing:
    """The events that are still true."""

    def __init__(self) -> None:
        self._lasting: dict[object, MarketEvent] = {}  # through a gap in the book
        self._books: dict[str, dict[object, MarketEvent]] = defaultdict(dict)

    def take(self, event: MarketEvent) -> None:
        match event:
            case LevelChange() if event.size:
                self._books[event.market][event.side, event.price] = event
            case LevelChange():
                self._books[event.market].pop((event.side, event.price), None)
            case BookCurrent() | PoolChange():
                self._books[event.market][type(event)] = event
            case RulesChange() | OutsidePrice():
                self._lasting[event.market, type(event)] = event
            case Gap():
                self._books.pop(event.market, None)

    def rows(self, at_ms: int) -> list[Row]:
        books = (event for book in self._books.values() for event in book.values())
        rows = [row_of(event) for event in (*self._lasting.values(), *books)]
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
