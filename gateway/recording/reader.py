"""Reads a recording, or one of its files, as a stream."""

import gzip
import zlib
from collections.abc import Iterator, Sequence
from io import BufferedReader
from pathlib import Path

import msgspec

from gateway.recording.events import Gap, MarketDataError, MarketEvent
from gateway.recording.rows import FORMAT, HEADER, SUFFIX, Header, Row, event_of, read_row
from state.markets import Market

STOPPED = "the recording stopped"


class _Version(msgspec.Struct):
    format: int


class RecordingReader:
    """Gives these markets' events under these names: a market is known by its assets.

    Raises MarketDataError.
    """

    def __init__(self, path: Path, markets: Sequence[Market]) -> None:
        self._path = path
        self._files = sorted(path.glob(f"[!.]*{SUFFIX}")) if path.is_dir() else [path]
        if not self._files:
            raise MarketDataError(f"{path} holds no recording: make one with `quotekeeper record`")
        self._names = {market.assets: market.name for market in markets}
        self.total_bytes = sum(file.stat().st_size for file in self._files)
        self._finished_bytes = 0
        self._open: BufferedReader | None = None
        self._recorded: dict[tuple[str, ...], str] = {}
        self._last_ms: int | None = None

    @property
    def read_bytes(self) -> int:
        return self._finished_bytes + (self._open.tell() if self._open else 0)

    def __iter__(self) -> Iterator[MarketEvent]:
        self._finished_bytes, self._last_ms = 0, None
        for file in self._files:
            yield from self._events(file)
        if not self._recorded.keys() & self._names.keys():
            raise MarketDataError(
                f"{self._path} has none of the settings' markets, but"
                f" {', '.join(self._recorded.values()) or 'no others either':.300}:"
                " use the settings that it was recorded with"
            )

    def _events(self, file: Path) -> Iterator[MarketEvent]:
        number, skipped, names = 0, 0, dict[str | None, str]()
        try:
            for number, line in enumerate(self._lines(file), 1):
                row = read_row(line)
                if number == 1 or row.event == HEADER:  # files may have been joined end to end
                    header = _header(row, file)
                    names = self._relabel(header)
                    skipped = header.restated if self._last_ms and header.continues_ms == self._last_ms else 0
                    if self._last_ms is not None and header.continues_ms != self._last_ms:
                        yield from (Gap(self._last_ms, name, STOPPED) for name in self._names.values())
                elif skipped:
                    skipped -= 1
                else:
                    at_ms = self._last_ms = max(row.at_ms, self._last_ms or 0)  # a clock can be set back
                    if row.market in names and (event := event_of(row, at_ms, names[row.market])):
                        yield event
        except (ValueError, OverflowError, msgspec.MsgspecError, gzip.BadGzipFile, zlib.error) as error:
            raise MarketDataError(
                f"{file} is damaged, or is no recording, near line {max(number, 1)} ({error!s:.100}):"
                " restore it, or move it out of its folder"
            ) from None

    def _relabel(self, header: Header) -> dict[str | None, str]:
        self._recorded |= {market.assets: market.name for market in header.markets}
        ours = (market for market in header.markets if market.assets in self._names)
        return {None: "", **{market.name: self._names[market.assets] for market in ours}}

    def _lines(self, file: Path) -> Iterator[bytes]:
        with file.open("rb") as self._open, gzip.open(self._open) as lines:
            try:
                yield from lines
            except EOFError:
                pass  # it was cut off as it was written, and the next file's header shows the gap
            finally:
                self._finished_bytes += self._open.tell()
                self._open = None


def _header(row: Row, file: Path) -> Header:
    if row.event != HEADER:
        raise ValueError("it starts with no header")
    if (version := msgspec.json.decode(row.detail or "", type=_Version).format) > FORMAT:
        raise MarketDataError(f"{file} has format {version}, and this release reads {FORMAT}: upgrade it")
    return msgspec.json.decode(row.detail or "", type=Header)
