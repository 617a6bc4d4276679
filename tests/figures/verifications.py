"""The real XRPL gateway verifies orders among look-alikes, over a socket to a sandbox in another process.

Every offer has the same price and size. Ten share each ledger, and are verified at once.
"""

import random
import time
from collections import Counter, defaultdict
from contextlib import closing
from dataclasses import dataclass, replace
from decimal import Decimal
from enum import StrEnum
from pathlib import Path
from statistics import mean
from tempfile import TemporaryDirectory

import click
import orjson

from gateway.messages import Finding, Follow, Outgoing, Tip, Verified, Verify
from gateway.network import run_online
from gateway.venue import Conditions
from gateway.wire import Frame
from gateway.xrpl.settings import spot_market
from sandbox.xrpl.clients import SocketClient
from sandbox.xrpl.market import open_market
from sandbox.xrpl.wallets import wallet
from state.activity import Activity
from state.markets import Side
from state.store import Store
from state.submissions import Purpose
from tests.figures.history import hash_of, write_history
from tests.figures.live import sandbox_process
from tests.figures.report import Figure, conclude, none_of, p95, under
from tests.gateway.xrpl.rig import RULES, make_order, venue_for

OTHER_KEY = wallet("regular key")
PATIENCE_S = 60


class Truth(StrEnum):
    LANDED = "landed"
    LOOK_UP_REFUSED = "landed, and the server fails the look-up"
    KEY_CHANGED = "landed under the previous key, so its hash is unknown"
    SEQUENCE_TAKEN = "another signer's twin has its Sequence"
    NEVER_SENT = "never sent"


WAVE = (*[Truth.LANDED] * 6, Truth.LOOK_UP_REFUSED, Truth.KEY_CHANGED, Truth.SEQUENCE_TAKEN)


@dataclass
class Case:
    truth: Truth
    outgoing: Outgoing
    tx_hash: str | None  # of our own transaction, by the sandbox's word
    answer: Verified | None = None
    took_ms: float = 0
    is_wrong_match: bool = False


class Examiner:
    """Stands where the executor would."""

    def __init__(self, url, client, runtime):
        self._client, self._runtime = client, runtime
        self._cast = open_market(client, maker_xrp=1_000_000)
        self._venue = venue_for(self._cast, [url])
        self._chance = random.Random(0)
        self._cases, self._failing_for, self._receipts = [], set(), defaultdict(set)
        self._tip, self._news = None, runtime.promise()
        self._deliver, runtime.deliver, runtime.emit = runtime.deliver, self._refuse_look_ups, self._take
        client.submit(self._cast.maker, {"TransactionType": "SetRegularKey", "RegularKey": OTHER_KEY.address})

    async def examine(self, count):
        await self._runtime.sleep(0.001)  # lets its clock catch up
        gateway = self._venue.gateway(self._runtime, self._cast.maker.seed)
        gateway.handle(Follow(None))
        await self._close_ledger()
        while len(self._cases) < count:
            wave = self._place_wave()
            await self._close_ledger()
            self._asked_at = time.perf_counter()
            for case in wave:
                gateway.handle(Verify(case.outgoing))
            await self._until(lambda wave=wave: all(case.answer for case in wave))
        return self._cases

    def _place_wave(self):
        root = self._client.request("account_info", account=self._venue.account)["account_data"]
        truths = (*self._chance.sample(WAVE, len(WAVE)), Truth.NEVER_SENT)
        return [self._place(truth, root["Sequence"] + n) for n, truth in enumerate(truths)]

    def _place(self, truth, sequence):
        tip, market, now = self._tip, self._venue.markets[0], time.time()
        at = Conditions(now, tip.cursor, tip.venue_time, Decimal("0.00001"), sequence, (), 0)
        draft = self._venue.composer().place(make_order(market, Side.SELL, 10, "1.5"), RULES, at)
        tx, tx_hash = orjson.loads(draft.payload), None
        if truth is Truth.SEQUENCE_TAKEN:
            field = self._chance.choice(["Expiration", "LastLedgerSequence"])
            self._submit(OTHER_KEY, tx | {field: tx[field] + 1})
        elif truth is not Truth.NEVER_SENT:
            tx_hash = self._submit(OTHER_KEY if truth is Truth.KEY_CHANGED else self._cast.maker, tx)
        if truth is Truth.LOOK_UP_REFUSED:
            self._failing_for.add(tx_hash)
        outgoing = Outgoing(len(self._cases), Purpose.PLACE, market.name, draft, now, tip.cursor)
        self._cases.append(Case(truth, outgoing, tx_hash))
        return self._cases[-1]

    def _submit(self, key, tx):
        result = self._client.request("submit", tx_blob=key.sign(tx))
        assert result["engine_result"] == "tesSUCCESS", result
        return result["tx_json"]["hash"]

    async def _close_ledger(self):
        closed = self._client.request("ledger_accept")["ledger_current_index"] - 1
        await self._until(lambda: self._tip and self._tip.cursor >= closed)

    async def _until(self, condition):
        while not condition():
            self._news = self._runtime.promise(PATIENCE_S)
            await self._news

    def _refuse_look_ups(self, event):
        if isinstance(event, Frame) and b'"transactions"' not in event.data:
            message = orjson.loads(event.data)
            if message.get("result", {}).get("hash") in self._failing_for:
                event = replace(event, data=orjson.dumps({"id": message["id"], "error": "internal"}))
        self._deliver(event)

    def _take(self, event):
        match event:
            case Tip():
                self._tip = event
            case Activity() if event.receipt:
                self._receipts[event.receipt.fingerprint].add(event.id)
            case Verified():
                case = self._cases[event.submission_id]
                case.answer, case.took_ms = event, (time.perf_counter() - self._asked_at) * 1000
                taken_for_it = self._receipts[case.outgoing.draft.fingerprint]
                case.is_wrong_match = event.finding is Finding.FOUND and taken_for_it != {case.tx_hash}
        self._news.resolve(None)


def verify(count):
    with sandbox_process() as url, SocketClient(url) as client:

        async def examine(runtime):
            return await Examiner(url, client, runtime).examine(count)

        return run_online(examine, time.time)


def accuracy(cases):
    yield Figure("verifications", f"{len(cases):,}")
    endings = Counter((case.truth, case.answer.finding, case.answer.probes[-1].method) for case in cases)
    for (truth, finding, method), count in sorted(endings.items()):
        yield Figure(f"  {truth}", f"{count:,} {finding}, by {method}")
    findings = Counter(case.answer.finding for case in cases if case.tx_hash)
    found, existing = findings[Finding.FOUND], findings.total()
    yield Figure(
        "existing orders found", f"{found:,} of {existing:,}", "over 99.9%", found > 0.999 * existing
    )
    yield none_of("existing orders declared dead", findings[Finding.NEVER])
    yield none_of("wrong matches", sum(case.is_wrong_match for case in cases))


def speed(cases):
    """From command to verdict, so a search includes the look-up that failed before it, with its retries."""
    for phase, name, mean_limit_ms in (1, "look-up", 200), (2, "search", 1500):
        times_ms = [case.took_ms for case in cases if case.answer.probes[-1].phase == phase]
        yield under(f"{name}, mean", mean(times_ms), mean_limit_ms, "ms")
        yield under(f"{name}, 95th percentile", p95(times_ms), 2000, "ms")


def look_up_keys(folder, keys, count):
    """Half are stored, and half are not. Yields whether it should be found, whether it was, and the time."""
    path, chance = folder / "keys.db", random.Random(0)
    market = spot_market("XRP/RLUSD", "XRP", "RLUSD", "mainnet")
    write_history(path, "keys", [market], orders=4, keys=keys)
    with closing(Store.open(path, "keys")) as store:
        for number in (chance.randint(1, 2 * keys) for _ in range(count)):
            key, started_at = hash_of(number), time.perf_counter()
            found = store.submission(key)
            yield number <= keys, found is not None, (time.perf_counter() - started_at) * 1000


def figures(count, keys):
    cases = verify(count)
    yield from accuracy(cases)
    yield from speed(cases)
    with TemporaryDirectory() as folder:
        look_ups = list(look_up_keys(Path(folder), keys, count))
    yield none_of(f"wrong answers among {keys:,} keys", sum(stored != found for stored, found, _ in look_ups))
    for name, is_stored in ("known", True), ("new", False):
        times_ms = [took_ms for stored, _, took_ms in look_ups if stored == is_stored]
        yield under(f"look-up of a {name} key, mean", mean(times_ms), 1, "ms")
        yield under(f"look-up of a {name} key, 95th percentile", p95(times_ms), 1, "ms")


@click.command(help=__doc__)
@click.option("--count", type=click.IntRange(20), default=10_000, show_default=True)
@click.option("--keys", type=click.IntRange(100), default=1_000_000, show_default=True)
def main(count, keys):
    conclude(figures(count, keys))


if __name__ == "__main__":
    main()
