"""Each market's rules and book, read again only when the stream says that they have changed.

No stream tells of a maker's funds running out, an offer expiring, a new pool or an issuer's new settings. So
one market at a time is also read in full, at a fixed pace, however many there are.

No message ends a ledger's transactions. They are taken to be over when the next ledger is announced, or when
a later request has been answered and the stream has fallen quiet.
"""

from dataclasses import dataclass
from itertools import cycle

from gateway.messages import BookLost, BookSeen, RulesSeen, Trouble
from gateway.public import PoolSeen
from gateway.runtime import Runtime
from gateway.tasks import Signal
from gateway.xrpl.assets import XRP, issue, issuer_of
from gateway.xrpl.connection import Connection
from gateway.xrpl.ledger import AccountRoot, read_issuer
from gateway.xrpl.market_data import book_of, pairs_of, rules_of
from gateway.xrpl.metadata import nodes
from gateway.xrpl.pair import BOOK_DEPTH, Pair
from gateway.xrpl.settings import XrplSettings
from gateway.xrpl.tip import TipTracker
from gateway.xrpl.trade_feed import TradeFeed
from gateway.xrpl.trades import Trades
from gateway.xrpl.values import Json, asset_of, reading, text, whole
from state.activity import Activity
from state.markets import Market, Rules

REST_S = 0.1  # between rounds of reading, however fast ledgers close
QUIET_S = 0.03  # a nearby server can answer before it has streamed a whole ledger
REPEAT_S = 4
REVIEW_S = 10


@dataclass(slots=True)
class _Watched:
    market: Market
    pairs: tuple[Pair, ...]
    rules: Rules | None = None
    seen: BookSeen | None = None
    is_hidden: bool = False
    awaited: int = 0  # the last ledger that had news of our orders here
    reported: int = 0  # the sum of its pairs' ledgers, at its last book

    @property
    def is_outdated(self) -> bool:
        return self.reported < sum(pair.ledger for pair in self.pairs)

    @property
    def is_awaited(self) -> bool:
        return self.seen is not None and (self.seen.cursor or 0) < self.awaited


class MarketWatch:
    def __init__(
        self, venue: XrplSettings, runtime: Runtime, connection: Connection, tip: TipTracker, feed: TradeFeed
    ) -> None:
        self._account = venue.account
        self._runtime = runtime
        self._connection = connection
        self._tip = tip
        self._feed = feed
        self._pairs: dict[frozenset[str], Pair] = {}
        self._markets = {frozenset(market.assets): self._watch(market) for market in venue.markets}
        self._pools: dict[str, tuple[str, str]] = {}  # the assets of each, by its address
        self._changed: dict[Pair, int] = {}  # and the first ledger that did it
        self._reading_from: int | None = None  # the same, for the pairs whose books are on their way
        self._newest = 0  # ledger that any change was in
        self._proved = 0  # the stream has had the time to tell of this ledger's changes
        self._ended = 0  # and has told of them all
        self._streamed_at = runtime.now
        self._wake, self._may_end = Signal(runtime), Signal(runtime)

    def _watch(self, market: Market) -> _Watched:
        """Markets share their pairs."""
        pairs = (Pair(*assets, self._account) for assets in pairs_of(market))
        return _Watched(market, tuple(self._pairs.setdefault(frozenset(pair.assets), pair) for pair in pairs))

    def subscriptions(self) -> list[Json]:
        pairs = (pair.assets for pair in self._pairs.values())
        return [
            {"taker_gets": issue(base), "taker_pays": issue(quote), "both": True} for base, quote in pairs
        ]

    def notice(self, message: Json) -> None:
        """Take note of a streamed transaction. Our own offers change no book, but may uncover one."""
        self._streamed_at = self._runtime.now
        with reading("transaction"):
            if message["validated"] is not True:
                raise ValueError("it is not validated")
            ledger, changes = whole(message["ledger_index"]), list(nodes(message["meta"]))
            tx = message.get("tx_json") or message["transaction"]
            if tx.get("Account") == self._account:
                self._feed.report_turn(ledger)
            self._feed.report(
                text(message.get("hash") or tx["hash"]), ledger, Trades(tx, changes, self._pools)
            )
            for _, kind, fields, _ in changes:
                if kind == "Offer":
                    self._notice_offer(fields, ledger)
                elif kind == "AMM":
                    self._notice_pool(fields, ledger)
                elif kind == "RippleState" and self._pools:
                    for party in fields["LowLimit"], fields["HighLimit"]:
                        if assets := self._pools.get(party["issuer"]):
                            self._mark(self._pairs[frozenset(assets)], ledger)

    def notice_close(self) -> None:
        self._streamed_at = self._runtime.now
        self._end_ledgers(self._tip.ledger - 1)

    def notice_ours(self, activity: Activity) -> None:
        """The executor waits for that ledger's book. After a fill it is read again, changed or not."""
        for report in activity.reports:
            if watched := self._markets.get(frozenset((report.gives, report.gets))):
                watched.awaited = max(watched.awaited, activity.cursor)
                for pair in watched.pairs if report.traded else ():
                    self._mark(pair, activity.cursor)

    def notice_proved(self, ledger: int) -> None:
        self._proved = ledger
        self._may_end.set()
        if any(watched.is_awaited for watched in self._markets.values()):
            self._wake.set()

    async def await_ledger_ends(self) -> None:
        while True:
            await self._may_end.wait()
            while self._ended < self._proved and self._runtime.now < self._streamed_at + QUIET_S:
                await self._runtime.sleep(QUIET_S)
            self._end_ledgers(self._proved)

    def _end_ledgers(self, through: int) -> None:
        """A ledger is reported after the books that it changed."""
        self._ended = max(self._ended, through)
        unread = min([self._reading_from or self._ended + 1, *self._changed.values()])
        self._feed.report_ledgers(min(self._ended, unread - 1))

    def _notice_offer(self, offer: Json, ledger: int) -> None:
        gives, is_ours = asset_of(offer["TakerGets"]), offer["Account"] == self._account
        pair = self._pairs.get(frozenset((gives, asset_of(offer["TakerPays"]))))
        if pair is not None and not is_ours:
            pair.sides[gives].changed_in = ledger
        if pair is not None and (pair.is_hidden or not is_ours):
            self._mark(pair, ledger)

    def _notice_pool(self, pool: Json, ledger: int) -> None:
        """Its fee or its auction slot has changed, or it is new."""
        issues = (pool.get(name, {}) for name in ("Asset", "Asset2"))  # a new entry leaves XRP out
        assets = frozenset(asset_of(each) if "issuer" in each else XRP for each in issues)
        if pair := self._pairs.get(assets):
            pair.may_have_pool = True
            self._mark(pair, ledger)

    def doubt_all(self) -> None:
        for pair in self._pairs.values():
            for side in pair.sides.values():
                side.changed_in = self._tip.ledger
            self._mark(pair, self._tip.ledger)

    def _mark(self, pair: Pair, ledger: int) -> None:
        if ledger > pair.ledger:
            self._changed.setdefault(pair, ledger)
            self._newest = max(self._newest, ledger)
            self._wake.set()

    async def read_all_rules(self) -> None:
        issuers: dict[str, AccountRoot | None] = {}
        for watched in self._markets.values():
            await self._read_rules(watched, issuers)

    async def read_changed_books(self) -> None:
        self.doubt_all()
        while True:
            await self._wake.wait()
            proved = self._proved
            for watched in self._markets.values():
                for pair in watched.pairs:
                    if pair in self._changed:
                        await self._read_pair(pair)
                if watched.is_outdated or (watched.is_awaited and watched.awaited <= proved):
                    self._report_book(watched, proved)
            for watched in self._markets.values():
                if watched.is_outdated:  # a later market has read a pair that they share
                    self._report_book(watched, proved)
            has_read, self._reading_from = self._reading_from is not None, None
            self._end_ledgers(self._ended)
            if has_read:
                await self._runtime.sleep(REST_S)

    async def repeat_current_books(self) -> None:
        while True:
            await self._runtime.sleep(REPEAT_S)
            if self._tip.is_current:
                for watched in self._markets.values():
                    if watched.seen is not None and self._changed.keys().isdisjoint(watched.pairs):
                        self._emit_book(watched)

    async def review_in_turn(self) -> None:
        for watched in cycle(self._markets.values()):
            await self._runtime.sleep(REVIEW_S)
            await self._read_rules(watched, {})
            for pair in watched.pairs:
                pair.may_have_pool = True
                self._mark(pair, self._tip.ledger)

    async def _read_rules(self, watched: _Watched, issuers: dict[str, AccountRoot | None]) -> None:
        tokens = [asset for asset in watched.market.assets if asset != XRP]
        for issuer in map(issuer_of, tokens):
            if issuer not in issuers:
                issuers[issuer] = await read_issuer(self._connection, issuer, self._tip.ledger)
        rules = rules_of(watched.market, {token: issuers[issuer_of(token)] for token in tokens})
        if rules != watched.rules:
            watched.rules = rules
            self._runtime.emit(RulesSeen(watched.market.name, rules))

    async def _read_pair(self, pair: Pair) -> None:
        changed_in = self._changed.pop(pair)
        self._reading_from = min(changed_in, self._reading_from or changed_in)
        was_read = pair.ledger > 0
        ledger = max(self._tip.ledger, self._newest)
        await pair.read(self._runtime, self._connection, ledger, self._tip.venue_time)
        # The books stream leaves out trades with a pool alone.
        if pair.pool is not None and pair.pool.address not in self._pools:
            self._pools[pair.pool.address] = pair.assets
            await self._connection.request("subscribe", accounts=[pair.pool.address])
            self._mark(pair, self._tip.ledger)
            if was_read:
                markets = (each.market for each in self._markets.values() if pair in each.pairs)
                self._feed.report_missed(markets, "a new pool was found, which may have traded already")

    def _report_book(self, watched: _Watched, proved: int) -> None:
        name, was_hidden = watched.market.name, watched.is_hidden
        watched.reported = sum(pair.ledger for pair in watched.pairs)
        watched.is_hidden = any(pair.is_hidden for pair in watched.pairs)
        watched.seen = None if watched.is_hidden else book_of(watched.market, proved, *watched.pairs)
        self._emit_book(watched)
        if watched.is_hidden and not was_hidden:
            reason = f"our offers hide all others in the best {BOOK_DEPTH}: quote fewer levels"
            self._runtime.emit(Trouble("book_hidden", f"{name}: {reason}"))
            self._runtime.emit(BookLost(name, reason))

    def _emit_book(self, watched: _Watched) -> None:
        if watched.seen is not None:
            if (pool := watched.pairs[0].pool) and watched.seen.book.amm_price:
                self._runtime.emit(PoolSeen(watched.market.name, pool.held[watched.market.base]))
            self._runtime.emit(watched.seen)
