"""The measurements on Polymarket. Samples are in seconds, and each is taken after a rest."""

import asyncio
import time
from contextlib import ExitStack
from decimal import Decimal
from multiprocessing.connection import Connection
from pathlib import Path

from quotekeeper.lab.bench import polymarket_baselines as baselines
from quotekeeper.lab.bench.effort import REST_S, WARM_UP, Effort, Samples
from quotekeeper.lab.bench.polymarket_stopwatch import PolymarketStopwatch
from quotekeeper.lab.bench.subject import Subject, until
from quotekeeper.lab.stages.polymarket import PolymarketStage
from sandbox.polymarket.model import Order
from sandbox.polymarket.sockets import MARKET_PATH
from sandbox.polymarket.traders import CENT, QUOTER, Traders
from sandbox.polymarket.venue import new_maker, new_market, open_venue

SCRIPTED, FOLLOWING = "scripted", "following"
FUNDS = Decimal(1_000_000)
DEPTH = 20  # levels on each side, which is all that a strategy is shown
BEST_BID, BEST_ASK, BETTER_BID = Decimal("0.4"), Decimal("0.6"), Decimal("0.44")
SPREAD = {"use": "spread", "spread_bps": 400, "size": "10"}  # 0.48 and 0.52, which the better bid moves
SHORTEST_ROUND_S = 0.1  # of three orders, so that none waits for the venue's rate limit


async def take_samples(samples: Samples, effort: Effort, folder: Path, with_sdk: bool) -> None:
    stage = PolymarketStage(open_venue(cash=FUNDS), SCRIPTED)
    stage.add_market(FOLLOWING, new_market(1))
    stopwatch, subject = PolymarketStopwatch(stage), Subject(folder)
    trials = _Trials(stage, stopwatch, subject)
    async with stopwatch.serving():
        markets = [
            stage.market_table(SCRIPTED, strategy=subject.scripted(0)),
            stage.market_table(FOLLOWING, strategy=SPREAD),
        ]
        async with subject.running(stage.secret, stage.venue_table(stopwatch.url), markets):
            await trials.take_turns(samples, effort.orders, folder, with_sdk)


class _Trials:
    def __init__(self, stage: PolymarketStage, stopwatch: PolymarketStopwatch, subject: Subject) -> None:
        self._stage, self._stopwatch, self._subject = stage, stopwatch, subject
        self._exchange = stage.exchange
        self._better_bid: Order | None = None
        for listing in stage.listings.values():
            Traders(self._exchange, listing, seed=0)  # which funds them
            for step in range(DEPTH):
                self._exchange.place(QUOTER, listing.yes, "BUY", BEST_BID - step * CENT, FUNDS, time.time())
                self._exchange.place(QUOTER, listing.yes, "SELL", BEST_ASK + step * CENT, FUNDS, time.time())

    async def take_turns(self, samples: Samples, rounds: int, folder: Path, with_sdk: bool) -> None:
        """The engine and its baselines take turns, so that they meet the same machine."""
        url, other, elsewhere = self._stopwatch.url, new_maker(self._stage.api, 1), new_market(2)
        self._exchange.add_market(elsewhere)
        self._exchange.deposit(other.wallet, FUNDS)
        with ExitStack() as undo:
            floor = undo.enter_context(baselines.floor(url, other, elsewhere.yes, folder))
            sdk = with_sdk and undo.enter_context(baselines.official_client(url, other, elsewhere.yes))
            await self._subject.wait_until_quoting()
            await self._settle()
            baseline_orders = 0
            for number in range(-WARM_UP, rounds):
                rested = asyncio.create_task(asyncio.sleep(SHORTEST_ROUND_S))
                times = {"polymarket_floor": await self._baseline(floor)}
                if sdk and number % 4 == 1:
                    times["polymarket_sdk"] = await self._baseline(sdk)
                baseline_orders += len(times)
                times |= {"polymarket_wire": await self._order(), "tick_to_cancel": await self._tick()}
                for name, seconds in times.items() if number >= 0 else ():
                    samples[name].append(seconds)
                await rested
        if len(self._exchange.open_orders(other.wallet.lower())) != baseline_orders:
            raise AssertionError("the venue did not accept every order of the baselines")

    async def _baseline(self, trigger: Connection) -> float:
        await self._rest()
        trigger.send(True)
        arrived_at = await self._stopwatch.arrival("POST")
        trigger.send(True)
        return arrived_at - float(await asyncio.to_thread(trigger.recv))

    async def _order(self) -> float:
        await self._rest()
        self._subject.publish(0, bids=[("0.45", 10)])
        arrived_at = await self._stopwatch.arrival("POST")
        published_at = (await self._subject.report(0)).published_at
        await self._subject.wait_for_orders(0, resting=1)
        self._subject.publish(0)
        await self._settle()
        return arrived_at - published_at

    async def _tick(self) -> float:
        """Somebody places or cancels the best bid, and the built-in `spread` moves both of its quotes."""
        await self._rest()
        stale, frame = self._stage.open_orders(), self._move_the_best_bid()
        assert self._stopwatch.market_socket is not None
        sent_at = time.monotonic()
        await self._stopwatch.market_socket.send_str(frame)
        arrived_at = await self._stopwatch.arrival("DELETE")
        await self._settle(gone=stale)
        return arrived_at - sent_at

    def _move_the_best_bid(self) -> str:
        """Returns the venue's word of it, unsent."""
        [session] = (each for each in self._stage.api.sockets.sessions if each.path == MARKET_PATH)
        frames: list[str] = []
        push, session.push = session.push, frames.append
        if self._better_bid is None:
            token = self._stage.listings[FOLLOWING].yes
            self._better_bid = self._exchange.place(QUOTER, token, "BUY", BETTER_BID, FUNDS, time.time())
        else:
            self._exchange.cancel(self._better_bid, time.time())
            self._better_bid = None
        session.push = push
        return frames[0]

    async def _settle(self, gone: set[str] | None = None) -> None:
        async def has_both_quotes() -> bool:
            resting = self._stage.open_orders()
            return len(resting) == 2 and not resting & (gone or set())

        await until(has_both_quotes)
        await self._subject.wait_for_orders(0, resting=0)

    async def _rest(self) -> None:
        await asyncio.sleep(REST_S)
        self._stopwatch.forget_arrivals()
