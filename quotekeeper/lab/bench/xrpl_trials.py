"""The measurements on XRPL. Samples are in seconds, and each is taken after a rest."""

import asyncio
import shutil
import signal
import time
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from decimal import Decimal
from multiprocessing.connection import Connection
from pathlib import Path

from xrpl import CryptoAlgorithm

from quotekeeper.lab.bench import baselines, usage
from quotekeeper.lab.bench.effort import REST_S, WARM_UP, Effort, Samples
from quotekeeper.lab.bench.signing import time_signing
from quotekeeper.lab.bench.subject import Levels, Subject, until
from quotekeeper.lab.bench.xrpl_stopwatch import XrplStopwatch
from quotekeeper.lab.stages.xrpl import XrplStage
from sandbox.xrpl.market import payment
from sandbox.xrpl.protocol.flags import TF_IMMEDIATE_OR_CANCEL

QUIET_S = 0.3  # longer than the gateway waits between two readings of history
WAVE = 20
FUNDS = 1_000_000
VENUE = {"offer_lifetime_s": 86400, "ledger_window": 50}  # ledgers close in bursts here
TIMING = {"hang_s": 120, "silence_s": 120, "stale_market_s": 120}  # to outlast a held executor
FILLS_A_LEDGER = 200
LEDGER_S = 4
ONE_ASK = [("1.5", 10)]
BOOKED = "select max(rowid) from movements"
CURSOR = "select value from engine_state where key = 'stream.position'"


def ladder(first: str, step: str, count: int) -> Levels:
    return [(Decimal(first) + level * Decimal(step), 10) for level in range(count)]


async def take_samples(samples: Samples, effort: Effort, folder: Path) -> None:
    stopwatch = XrplStopwatch()
    async with stopwatch.serving():
        trials = _Trials(samples, stopwatch, effort.markets, folder)
        async with trials.running():
            await trials.take_turns(effort.orders)
            for _ in range(effort.waves):
                await trials.wave()
            await trials.requote("requote_ledgers", 0)
            await trials.requote("requote_ledgers_atomic", effort.markets - 1)
            await trials.fills(effort.orders)
            if usage.can_be_measured():
                await trials.idle(effort.idle_s)
            for _ in range(effort.backlogs):
                await trials.stops(effort.backlog_events)
            await trials.leave_an_offer()
        await trials.catch_up(effort.catch_up_fills, effort.catch_ups)
    for algorithm in CryptoAlgorithm:
        ours_s, theirs_s = time_signing(algorithm, runs=max(3, effort.orders // 10))
        samples["sign"].append(ours_s)
        samples["sign_speedup"].append(theirs_s / ours_s)


class _Trials:
    _subject: Subject

    def __init__(self, samples: Samples, stopwatch: XrplStopwatch, markets: int, folder: Path) -> None:
        self._samples, self._stopwatch, self._folder = samples, stopwatch, folder
        self._stage = XrplStage(stopwatch.client, FUNDS, FUNDS)
        for number in range(1, markets):
            self._stage.add_token(f"T{number:02}")

    @asynccontextmanager
    async def running(self) -> AsyncIterator[None]:
        """The last market replaces atomically."""
        subject = self._subject = Subject(self._folder)
        stage, codes = self._stage, list(self._stage.assets)[1:]
        markets = [
            stage.market_table(code, atomic_replace=code == codes[-1], strategy=subject.scripted(number))
            for number, code in enumerate(codes)
        ]
        venue = stage.venue_table(self._stopwatch.url, **VENUE)
        async with subject.running(stage.secret, venue, markets, timing=TIMING):
            yield
        await self._stopwatch.hang_up()

    async def take_turns(self, rounds: int) -> None:
        """The engine and its baselines take turns, so that they meet the same machine."""
        url, cast = self._stopwatch.url, self._stage.cast
        with baselines.floor(url, cast, self._folder) as floor, baselines.stock_client(url, cast) as stock:
            await self._subject.wait_until_quoting()
            for number in range(WARM_UP + rounds):
                if number == WARM_UP:
                    self._samples.clear()
                await self.baseline("floor", floor, is_real=False)
                await self.order()
                if number % 4 == 0:
                    await self.baseline("xrpl_py", stock, is_real=True)

    async def order(self) -> None:
        await asyncio.sleep(REST_S)
        await self._time("wire", 0, 1, asks=ONE_ASK)
        self._stopwatch.release()
        await self._clear(0, resting=1)
        await until(self._has_caught_up)  # until then, a new order would wait for that ledger's book

    async def baseline(self, name: str, trigger: Connection, is_real: bool) -> None:
        await asyncio.sleep(REST_S)
        trigger.send(True)
        arrived_at = await self._stopwatch.arrival()
        self._stopwatch.release(discard=not is_real)
        trigger.send(True)
        self._samples[name].append(arrived_at - await asyncio.to_thread(trigger.recv))

    async def wave(self) -> None:
        await self._quiet()
        commits, requests = self._subject.commits(), self._stopwatch.requests
        await self._time(
            "wave", 0, WAVE, ladder("1.4", "-0.001", WAVE // 2), ladder("1.5", "0.001", WAVE // 2)
        )
        self._stopwatch.release()
        await asyncio.sleep(REST_S)
        self._samples["wave_commits"].append(self._subject.commits() - commits)
        self._samples["requests_per_order"].append((self._stopwatch.requests - requests) / WAVE)
        await self._settle(0, resting=WAVE)
        await self._clear(0, resting=WAVE)

    async def requote(self, name: str, market: int) -> None:
        subject = self._subject
        await self._rest(market, ladder("1.4", "-0.001", 5), ladder("1.5", "0.001", 5))
        bids, asks = ladder("1.41", "-0.001", 5), ladder("1.51", "0.001", 5)
        subject.publish(market, bids, asks)
        ledgers, wanted = 0, sorted(Decimal(price) for price, _ in (*bids, *asks))
        await self._stopwatch.arrival(len(wanted))
        while sorted((await subject.report(market)).resting) != wanted and ledgers < 10:
            self._stopwatch.close_ledger()
            ledgers += 1
            await asyncio.sleep(QUIET_S)
        self._samples[name].append(ledgers)
        await self._clear(market, resting=len(wanted))

    async def fills(self, count: int) -> None:
        stopwatch = self._stopwatch
        await self._rest(0, asks=[("1.5", 100_000)])
        for _ in range(count):
            self._take(1)
            await asyncio.sleep(REST_S)
            stopwatch.transaction_streamed_at = None
            stopwatch.close_ledger()
            self._samples["fill"].append(await self._fill_delay_s(stopwatch.transaction_streamed_at or 0))
        await self._clear(0, resting=1)

    async def stops(self, backlog: int) -> None:
        """One stop in each market: first with the executor idle, and then with it far behind."""
        subject = self._subject
        for name in "idle_stop", "backlog_stop":
            for market in range(len(self._stage.casts)):
                await self._rest(market, asks=ONE_ASK)
            await self._quiet()
            booked_in_the_end = await self._build_backlog(backlog) if name == "backlog_stop" else 0
            for market in range(len(self._stage.casts)):
                await asyncio.sleep(REST_S)
                await self._time(name, market, 1)
            if booked_in_the_end:
                self._samples["backlog_events"].append(booked_in_the_end - subject.query(BOOKED))
            for market in range(len(self._stage.casts)):
                await self._settle(market, resting=0)

    async def idle(self, seconds: float) -> None:
        for market in range(len(self._stage.casts)):
            await self._rest(market, ladder("1.4", "-0.001", 5), ladder("1.5", "0.001", 5))
        await self._quiet()
        pids = usage.family(self._subject.pids["root"])
        started_at, used_s = time.monotonic(), usage.processor_s(pids)
        while time.monotonic() - started_at < seconds:
            self._stopwatch.close_ledger()
            await asyncio.sleep(min(LEDGER_S, seconds))
        self._samples["idle_cpu"].append((usage.processor_s(pids) - used_s) / (time.monotonic() - started_at))
        self._samples["idle_memory_mb"].append(usage.memory_mb(pids))
        for market in range(len(self._stage.casts)):
            await self._clear(market, resting=10)

    async def leave_an_offer(self) -> None:
        await self._rest(0, asks=[("1.5", 100_000)])
        await self._quiet()

    async def catch_up(self, fills: int, times: int) -> None:
        """With the engine down. Each time starts from the same file, and the last counts."""
        subject, stopwatch, folder = self._subject, self._stopwatch, self._folder
        for _ in range(fills // FILLS_A_LEDGER):
            self._take(FILLS_A_LEDGER)
            stopwatch.close_ledger()
        before = subject.query("select count(*) from fills")
        (folder / "kept").mkdir()
        for path in folder.glob(f"{subject.state_path.name}*"):
            if path.is_file():
                shutil.copy(path, folder / "kept")

        for _ in range(times):
            stopwatch.first_history_at = None
            async with self.running():
                await until(self._has_caught_up, every_s=2 * REST_S)  # looking takes a processor from it
                took_s = time.monotonic() - (stopwatch.first_history_at or 0)
            self._samples["catch_up_per_s"] = [
                (subject.query("select count(*) from fills") - before) / took_s
            ]
            await asyncio.sleep(QUIET_S)  # for the actors to follow their root
            shutil.copytree(folder / "kept", folder, dirs_exist_ok=True)

    async def _time(self, name: str, market: int, count: int, bids: Levels = (), asks: Levels = ()) -> None:
        self._subject.publish(market, bids, asks)
        arrived_at = await self._stopwatch.arrival(count)
        self._samples[name].append(arrived_at - (await self._subject.report(market)).published_at)

    async def _fill_delay_s(self, streamed_at: float) -> float:
        await asyncio.sleep(REST_S)
        while (seen_at := (await self._subject.report(0)).fill_seen_at) < streamed_at:
            await asyncio.sleep(REST_S)
        return seen_at - streamed_at

    async def _has_caught_up(self) -> bool:
        return self._subject.query(CURSOR) >= self._stopwatch.node.validated_index

    async def _settle(self, market: int, resting: int) -> None:
        self._stopwatch.close_ledger()
        await self._subject.wait_for_orders(market, resting)

    async def _rest(self, market: int, bids: Levels = (), asks: Levels = ()) -> None:
        self._subject.publish(market, bids, asks)
        await self._stopwatch.arrival(len(bids) + len(asks))
        await self._settle(market, resting=len(bids) + len(asks))

    async def _clear(self, market: int, resting: int) -> None:
        self._subject.publish(market)
        await self._stopwatch.arrival(resting)
        await self._settle(market, resting=0)

    async def _quiet(self) -> None:
        await asyncio.sleep(QUIET_S)
        while time.monotonic() - self._stopwatch.last_request_at < QUIET_S:
            await asyncio.sleep(REST_S)

    async def _build_backlog(self, count: int) -> int:
        """Real deposits pile up while the executor is held still. Returns how many rows they will make."""
        subject, market = self._subject, self._stage.cast
        booked = subject.query(BOOKED)
        subject.signal_executor(signal.SIGSTOP)
        for number in range(count):
            self._stopwatch.client.submit(market.traders[0], payment(market.maker, "1"))
            if number % FILLS_A_LEDGER == 0:
                await asyncio.sleep(0)
        self._stopwatch.close_ledger()
        self._stopwatch.first_history_at = None
        while not self._stopwatch.first_history_at:
            await asyncio.sleep(QUIET_S)
        for _ in range(3):
            await self._quiet()
        subject.signal_executor(signal.SIGCONT)
        return booked + count

    def _take(self, count: int) -> None:
        market = self._stage.cast
        for _ in range(count):
            self._stopwatch.client.submit(market.traders[-1], market.bid(1, 2, TF_IMMEDIATE_OR_CANCEL))
