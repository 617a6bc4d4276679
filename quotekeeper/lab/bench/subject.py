"""The engine under test: `quotekeeper run` as a user starts it, with a scripted strategy in each market."""

import asyncio
import os
import signal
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

from quotekeeper.lab.bench.stopwatch import PATIENCE_S, Stopwatch
from quotekeeper.lab.stages.stage import write_settings
from quotekeeper.lab.stages.xrpl import XrplStage

MARKETS = 10  # the last replaces atomically
FUNDS = 1_000_000
POLL_S = 0.01
VENUE = {"offer_lifetime_s": 86400, "ledger_window": 50}  # ledgers close in bursts here
TIMING = {
    "hang_s": 120,
    "silence_s": 120,
    "stale_market_s": 120,
}  # to outlast a held executor

Levels = Sequence[tuple[Decimal | str, int]]  # price and size


@dataclass(frozen=True, slots=True)
class Report:
    published_at: float
    fill_seen_at: float
    resting: list[Decimal]
    live: int


async def until(condition: Callable[[], Awaitable[object]], every_s: float = POLL_S) -> None:
    async with asyncio.timeout(PATIENCE_S):
        while not await condition():
            await asyncio.sleep(every_s)


class Subject:
    def __init__(self, stopwatch: Stopwatch, folder: Path) -> None:
        self.stopwatch = stopwatch
        self.state_path = folder / "quotekeeper.db"
        self._folder = folder
        self._stage = XrplStage(stopwatch.client, FUNDS, FUNDS)
        for number in range(1, MARKETS):
            self._stage.add_token(f"T{number:02}")
        self.markets = self._stage.casts
        self._lines: dict[int, tuple[asyncio.StreamReader, asyncio.StreamWriter]] = {}
        self._process: asyncio.subprocess.Process | None = None

    @asynccontextmanager
    async def running(self) -> AsyncIterator[None]:
        """It is killed at the end, so its offers stay for the next run to catch up on."""
        self._lines.clear()
        server = await asyncio.start_server(self._greet, "127.0.0.1", 0)
        self._write_settings(server.sockets[0].getsockname()[1])
        command = (sys.executable, "-m", "quotekeeper", "run", "-c", self._folder / "quotekeeper.toml")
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
            await self.stopwatch.hang_up()

    async def wait_until_quoting(self) -> None:
        async def is_ready() -> bool:
            assert self._process is not None
            if self._process.returncode is not None:
                raise ChildProcessError(f"the engine ended: {(self._folder / 'log').read_text()[-1000:]}")
            return bool(self._logged("feed")) and len(self._lines) == MARKETS and self._has_checked()

        await until(is_ready)

    def publish(self, market: int, bids: Levels = (), asks: Levels = ()) -> None:
        self._lines[market][1].write(orjson.dumps([bids, asks], default=str) + b"\n")

    async def report(self, market: int) -> Report:
        reader, writer = self._lines[market]
        writer.write(b"null\n")
        return msgspec.json.decode(await reader.readline(), type=Report)

    async def settle(self, market: int, resting: int) -> None:
        """Close a ledger, and wait until the strategy sees just so many orders, all resting."""

        async def has_settled() -> bool:
            report = await self.report(market)
            return len(report.resting) == report.live == resting

        self.stopwatch.close_ledger()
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

    def _write_settings(self, port: int) -> None:
        stage, strategy = self._stage, {"use": "scripted_strategy.py:ScriptedStrategy", "port": port}
        markets = [
            stage.market_table(code, atomic_replace=n == MARKETS - 1, strategy={**strategy, "market": str(n)})
            for n, code in enumerate(list(stage.assets)[1:])
        ]
        venue = stage.venue_table(self.stopwatch.url, **VENUE)
        write_settings(self._folder, stage.secret, venue, markets=markets, timing=TIMING)
        (self._folder / "scripted_strategy.py").write_text(
            "from quotekeeper.lab.bench.scripted_strategy import ScriptedStrategy\n"
        )
