"""A capture of Polymarket's market channel, played at ten times its pace into six quoted markets.

The sandbox takes our orders, and the capture stands in for its books. Our orders are added to their levels,
and never fill. Each change to a best level carries its number in the millionths of its size, which is how
the strategy can say when it saw it.
"""

import asyncio
import csv
import lzma
import time
from bisect import bisect_left
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from decimal import Decimal
from pathlib import Path
from typing import NamedTuple

import orjson

from quotekeeper.lab.bench import usage
from quotekeeper.lab.bench.effort import Effort, Samples
from quotekeeper.lab.bench.polymarket_stopwatch import PolymarketStopwatch
from quotekeeper.lab.bench.scripted_strategy import MARK_DIGITS
from quotekeeper.lab.bench.subject import Subject, until
from quotekeeper.lab.stages.polymarket import PolymarketStage
from sandbox.polymarket.api import Response
from sandbox.polymarket.model import Market, hash_of, plain
from sandbox.polymarket.sockets import Session
from sandbox.polymarket.venue import open_venue

PACE = 10
LASTING_S = 0.1  # a best level that stands for so long must be seen
STARTER = {"spread_bps": 300, "refresh_tolerance_bps": 50, "levels": 2, "size": "10"}  # as `init` writes
SIDES = {"BID": "BUY", "ASK": "SELL"}
OTHER_SIDE = {"BUY": "SELL", "SELL": "BUY"}


class Row(NamedTuple):
    at_s: float  # since the capture began
    is_trade: bool
    token: str
    side: str
    price: Decimal
    size: Decimal
    best_bid: Decimal
    best_ask: Decimal


@dataclass(slots=True)
class Mark:
    """A change to a best level."""

    level: tuple[str, Decimal]
    sent_at: float
    hidden_at: float = float("inf")


@dataclass(slots=True)
class PlayedBook:
    listing: Market
    sizes: dict[tuple[str, Decimal], Decimal] = field(default_factory=dict)  # by side and price, for YES
    ours: Counter[tuple[str, Decimal]] = field(default_factory=Counter)
    best: dict[str, Decimal] = field(default_factory=lambda: {"BUY": Decimal(0), "SELL": Decimal(1)})
    marks: list[Mark] = field(default_factory=list)
    showing: dict[str, Mark] = field(default_factory=dict)  # by side

    def take(self, row: Row, now: float | None = None) -> None:
        level, best = (row.side, row.price), {"BUY": row.best_bid, "SELL": row.best_ask}
        self.sizes[level] = row.size
        if best != self.best:  # the venue leaves out some removals
            self.best = best
            self.sizes = {each: size for each, size in self.sizes.items() if size and self._is_within(each)}
        if now is None:
            return
        for side, mark in list(self.showing.items()):
            if mark.level == level or mark.level[1] != best[side]:
                self.showing.pop(side).hidden_at = now
        if row.size and row.price == best[row.side]:
            self.marks.append(Mark(level, now))
            self.showing[row.side] = self.marks[-1]
            self.sizes[level] = round(row.size, 2) + Decimal(len(self.marks)).scaleb(-MARK_DIGITS)

    def change(self, side: str, price: Decimal) -> dict[str, object]:
        size, bid, ask = plain(self._size((side, price))), self.best["BUY"], self.best["SELL"]
        views = (
            (self.listing.yes, side, price, bid, ask),
            (self.listing.no, OTHER_SIDE[side], 1 - price, 1 - ask, 1 - bid),
        )
        changes = [
            {"asset_id": token, "price": plain(at), "size": size, "side": way, "hash": token[:40]}
            | {"best_bid": plain(best_bid), "best_ask": plain(best_ask)}
            for token, way, at, best_bid, best_ask in views
        ]
        return self.event("price_change", price_changes=changes)

    def whole(self) -> dict[str, object]:
        levels = sorted(filter(self._is_within, {*self.sizes, *self.ours}))
        bids, asks = (
            [
                {"price": plain(e[1]), "size": plain(self._size(e))}
                for e in levels
                if e[0] == side and self._size(e)
            ]
            for side in OTHER_SIDE
        )
        return self.event("book", asset_id=self.listing.yes, bids=bids, asks=asks[::-1])

    def event(self, kind: str, **fields: object) -> dict[str, object]:
        stamp = str(int(time.time() * 1000))
        return {"event_type": kind, "market": self.listing.condition_id, "timestamp": stamp, **fields}

    def delays_s(self, seen: list[tuple[int, float]]) -> Iterator[float]:
        """Until the strategy saw each mark. One that it never saw counts if it lasted, until a later one."""
        for number, mark in enumerate(self.marks, 1):
            at, has_lasted = bisect_left(seen, (number,)), mark.hidden_at - mark.sent_at >= LASTING_S
            if at < len(seen) and (has_lasted or seen[at][0] == number):
                yield seen[at][1] - mark.sent_at

    def _size(self, level: tuple[str, Decimal]) -> Decimal:
        return self.sizes.get(level, Decimal(0)) + self.ours[level]

    def _is_within(self, level: tuple[str, Decimal]) -> bool:
        side, price = level
        return price <= self.best[side] if side == "BUY" else price >= self.best[side]


def read_capture(path: Path, until_s: float) -> tuple[list[Row], dict[str, str]]:
    """Its trades and the changes to YES, and each YES token's NO. A change is two rows, one for each."""
    rows, pairs, first_ms, newest_s = [], {}, 0, 0.0
    with lzma.open(path, "rt", newline="") as file:
        lines = csv.reader(file)
        next(lines)
        for line in lines:
            if not (is_trade := line[1] == "LAST_TRADE"):
                line, mirror = sorted((line, next(lines)), key=lambda each: each[2])
                pairs[line[2]] = mirror[2]
            first_ms = first_ms or int(line[0])
            newest_s = max(newest_s, (int(line[0]) - first_ms) / 1000)  # its times step back now and then
            if newest_s > until_s:
                break
            rows.append(Row(newest_s, is_trade, line[2], SIDES[line[3]], *map(Decimal, line[4:])))
    return rows, pairs


class _Player:
    def __init__(self, pairs: dict[str, str]) -> None:
        listings = [Market(hash_of(yes), yes, no) for yes, no in pairs.items()]
        self.stage = PolymarketStage(open_venue(cash=Decimal(1_000_000)))
        for number, listing in enumerate(listings):
            self.stage.add_market(str(number), listing)
        self.books = {listing.yes: PlayedBook(listing) for listing in listings}
        self.stopwatch = PolymarketStopwatch(self.stage)
        self._by_token = {token: book for book in self.books.values() for token in book.listing.tokens}
        self._has_new_orders = False
        self.stage.intercept(self._answer_for_books)
        self.stage.api.sockets.market_feed.subscribed = self._take_over  # type: ignore[method-assign]

    def _take_over(self, session: Session, tokens: list[str], now: float) -> None:
        session.send([book.whole() for book in self.books.values()])
        session.muted = True

    def _answer_for_books(self, method: str, target: str, body: bytes, now: float) -> Response | None:
        self._has_new_orders |= target in ("/order", "/orders")
        if not target.startswith("/book?"):
            return None
        return Response(200, {}, orjson.dumps(self.books[target.partition("=")[2]].whole()))

    async def play(self, rows: list[Row]) -> None:
        began_at = time.monotonic() - rows[0].at_s / PACE
        for row in rows:
            if (wait_s := began_at + row.at_s / PACE - time.monotonic()) > 0:
                await asyncio.sleep(wait_s)
            if self._has_new_orders:
                await self._show_our_orders()
            book = self._by_token[row.token]
            if row.is_trade:
                terms = {"side": row.side, "price": plain(row.price), "size": plain(row.size)}
                await self._send(book.event("last_trade_price", asset_id=row.token, **terms))
            else:
                book.take(row, time.monotonic())
                await self._send(book.change(row.side, row.price))

    async def _show_our_orders(self) -> None:
        self._has_new_orders, orders = False, self.stage.exchange.open_orders(self.stage.wallet)
        for book in self.books.values():
            before, book.ours = book.ours, Counter()
            for order in orders:
                if order.market is book.listing:
                    book.ours["BUY" if order.bids_for_yes else "SELL", order.yes_price] += int(
                        order.remaining
                    )
            for level in (before - book.ours) + (book.ours - before):
                await self._send(book.change(*level))

    async def _send(self, event: dict[str, object]) -> None:
        assert self.stopwatch.market_socket is not None
        await self.stopwatch.market_socket.send_str(orjson.dumps(event).decode())


async def take_samples(samples: Samples, effort: Effort, folder: Path, path: Path) -> None:
    from_s, until_s = effort.capture_s
    rows, pairs = read_capture(path, until_s)
    player, subject, played = _Player(pairs), Subject(folder), [row for row in rows if row.at_s >= from_s]
    for row in rows[: -len(played)]:  # it has no snapshots, so what comes before fills the books
        if not row.is_trade:
            player.books[row.token].take(row)
    stage, exchange = player.stage, player.stage.exchange
    async with player.stopwatch.serving():
        markets = [
            stage.market_table(str(number), strategy=subject.scripted(number, "TimedSpread", **STARTER))
            for number in range(len(pairs))
        ]
        async with subject.running(stage.secret, stage.venue_table(player.stopwatch.url), markets):
            await subject.wait_until_quoting()
            await until(lambda: asyncio.sleep(0, stage.open_orders()))
            pids, orders_before = usage.family(subject.pids["root"]), len(exchange.orders)
            started_at, used_s = time.monotonic(), usage.processor_s(pids)
            await player.play(played)
            took_s = time.monotonic() - started_at
            samples["capture_cpu"].append((usage.processor_s(pids) - used_s) / took_s)
            samples["capture_changes_per_s"].append(len(played) / took_s)
            samples["capture_orders_per_s"].append((len(exchange.orders) - orders_before) / took_s)
            await asyncio.sleep(3 * LASTING_S)
            for number, book in enumerate(player.books.values()):
                samples["capture_lag"] += book.delays_s((await subject.report(number)).marks)
