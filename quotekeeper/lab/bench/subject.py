"""The engine under test: `quotekeeper run` as a user starts it."""

import asyncio
import os
import signal
import socket
import sqlite3
import sys
from collections.abc import AsyncIterator, Awaitable, Callable, Sequence
from contextlib import asynccontextmanager, closing
from dataclasses import dataclass
from decimal import Decimal
from pathlib import Path
from typing import Any

import msgspec
import orjson

from quotekeeper.lab.stages.stage import Table, write_settings

PATIENCE_S = 60
POLL_S = 0.01
STRATEGIES = "from quotekeeper.lab.bench.scripted_strategy import ScriptedStrategy, TimedSpread\n"

Levels = Sequence[tuple[Decimal | str, int]]  # price and size


@dataclass(frozen=True, slots=True)
class Report:
    published_at: float
    fill_seen_at: float
    resting: list[Decimal]
    live: int
    marks: list[tuple[int, float]]


async def until(condition: Callable[[], Awaitable[object]], every_s: float = POLL_S) -> None:
    async with asyncio.timeout(PATIENCE_S):
        while not await condition():
            await asyncio.sleep(every_s)


class Subject:
    def __init__(self, folder: Path) -> None:
        self.state_path = folder / "quotekeeper.db"
        self._folder = folder
        self._listener = socket.socket()
        self._scripted: set[int] = set()
        self._lines: dict[int, tuple[asyncio.StreamReader, asyncio.StreamWriter]] = {}
        self._process: asyncio.subprocess.Process | None = None

    def scripted(self, market: int, kind: str = "ScriptedStrategy", **settings: object) -> Table:
        """The settings of a strategy that keeps a line to us."""
        if not self._scripted:
            self._listener.bind(("127.0.0.1", 0))
        self._scripted.add(market)
        port = self._listener.getsockname()[1]
        return {"use": f"scripted_strategy.py:{kind}", "port": port, "market": str(market), **settings}

    @asynccontextmanager
    async def running(
        self, secret: str, venue: Table, markets: list[Table], **tables: Table
    ) -> AsyncIterator[None]:
        """It is killed at the end, so its orders stay for another run in the folder to catch up on."""
        server = await asyncio.start_server(self._greet, sock=self._listener, limit=2**24)
        (self._folder / "scripted_strategy.py").write_text(STRATEGIES)
        path = write_settings(self._folder, secret, venue, markets=markets, **tables)
        command = (sys.executable, "-m", "quotekeeper", "run", "-c", path)
        with (self._folder / "log").open("wb") as log:
            self._process = await asyncio.create_subprocess_exec(*command, stdout=log, stderr=log)
        try:
            yield
        finally:
            if self._process.returncode is None:
                self._process.kill()
            await self._process.wait()
            server.close()
            for _, writer in self._lines.values():
                writer.close()

    async def wait_until_quoting(self) -> None:
        async def is_ready() -> bool:
            assert self._process is not None
            if self._process.returncode is not None:
                raise ChildProcessError(f"the engine ended: {(self._folder / 'log').read_text()[-1000:]}")
            # `run` first tries the strategies out in a process that then ends, and its lines with it.
            open_lines = sum(not reader.at_eof() for reader, _ in self._lines.values())
            return bool(self._logged("feed")) and open_lines == len(self._scripted) and self._has_checked()

        await until(is_ready)

    def publish(self, market: int, bids: Levels = (), asks: Levels = ()) -> None:
        self._lines[market][1].write(orjson.dumps([bids, asks], default=str) + b"\n")

    async def report(self, market: int) -> Report:
        reader, writer = self._lines[market]
        writer.write(b"null\n")
        return msgspec.json.decode(await reader.readline(), type=Report)

    async def wait_for_orders(self, market: int, resting: int) -> None:
        """Until the strategy sees just so many orders, all resting."""

        async def has_settled() -> bool:
            report = await self.report(market)
            return len(report.resting) == report.live == resting

        await until(has_settled)

    @property
    def pids(self) -> dict[str, int]:
        assert self._process is not None
        return {"root": self._process.pid} | {
            line["actor"]: line["pid"] for line in self._logged("actor_started")
        }

    def signal_executor(self, number: signal.Signals) -> None:
        os.kill(self.pids["executor"], number)

    def query(self, sql: str) -> int:
        with closing(sqlite3.connect(f"{self.state_path.as_uri()}?mode=ro", uri=True)) as connection:
            return int(connection.execute(sql).fetchone()[0] or 0)

    def commits(self) -> int:
        """SQLite counts them in the header of its WAL's index."""
        with Path(f"{self.state_path}-shm").open("rb") as index:
            return int.from_bytes(index.read(12)[8:], sys.byteorder)

    def _has_checked(self) -> bool:
        return bool(self.query("select count(value) from engine_state where key like '%last_check'"))

    def _logged(self, event: str) -> list[dict[str, Any]]:
        with (self._folder / "log").open("rb") as log:
            start = log.read(2**16).splitlines(keepends=True)
        return [
            orjson.loads(line) for line in start if f'"{event}"'.encode() in line and line.endswith(b"\n")
        ]

    async def _greet(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        self._lines[int(await reader.readline())] = reader, writer
