"""Each market's rules and book, read again only when the stream says that they have changed.

No stream tells of a maker's funds running out, an offer expiring, a new pool or an issuer's new settings. So
one market at a time is also read in full, at a fixed pace, however many there are.

A server lists only the top of a book, and our own offers can fill that list. The side behind them then stands
as it was last seen, until someone else changes it. After that the book is unknown, and is not reported.
"""

from dataclasses import dataclass, replace
from decimal import Context, Decimal
from itertools import cycle

from gateway.messages import BookSeen, RulesSeen, Trouble
from gateway.runtime import Runtime
from gateway.tasks import Signal
from gateway.xrpl.assets import XRP, issue, issuer_of
from gateway.xrpl.connection import Connection, ServerError
from gateway.xrpl.ledger import AccountRoot, read_issuer
from gateway.xrpl.metadata import nodes
from gateway.xrpl.tip import TipTracker
from gateway.xrpl.values import (
    DROP,
    Json,
    asset_of,
    listed,
    number,
    reading,
    text,
    unix_time,
    value_of,
    whole,
)
from gateway.xrpl.venue import XrplVenue
from state.amounts import ONE, ZERO
from state.markets import Book, Level, Market, Rules

BOOK_DEPTH = 100  # the most that a server gives, and there is no next page
REST_S = 0.1  # between rounds of reading, however fast ledgers close
REPEAT_S = 4
REVIEW_S = 10
TOKEN_STEP = Decimal("1e-8")
NO_POOL = frozenset({"actNotFound", "unknownCmd", "notEnabled"})
PRICES = Context(prec=14)  # a bid's price is one over a rate of 16 digits, so its last ones are noise


@dataclass(slots=True)
class _Side:
    """Other people's offers."""

    levels: tuple[Level, ...] = ()
    seen_in: int = -1  # a ledger
    changed_in: int = 0


@dataclass(slots=True)
class _Watched:
    market: Market
    sides: dict[str, _Side]  # by the asset that the offers give
    rules: Rules | None = None
    book: Book | None = None
    ledger: int = 0  # that the book was read from
    may_have_pool: bool = True
    is_hidden: bool = False  # by our own offers, so that the book is unknown


class MarketWatch:
    def __init__(self, venue: XrplVenue, runtime: Runtime, connection: Connection, tip: TipTracker) -> None:
        self._account = venue.account
        self._runtime = runtime
        self._connection = connection
        self._tip = tip
        self._by_pair = {
            frozenset(market.assets): _Watched(market, {asset: _Side() for asset in market.assets})
            for market in venue.markets
        }
        self._by_pool: dict[str, _Watched] = {}
        self._changed: dict[str, _Watched] = {}
        self._wake = Signal(runtime)

    def subscriptions(self) -> list[Json]:
        markets = (each.market for each in self._by_pair.values())
        return [
            {"taker_gets": issue(one.base), "taker_pays": issue(one.quote), "both": True} for one in markets
        ]

    def notice(self, message: Json) -> None:
        """Take note of a streamed transaction. Our own offers change no book, but may uncover one."""
        with reading("transaction"):
            ledger = whole(message["ledger_index"])
            for _, kind, fields, _ in nodes(message["meta"]):
                if kind == "Offer":
                    self._notice_offer(fields, ledger)
                elif kind == "RippleState" and self._by_pool:
                    for party in fields["LowLimit"], fields["HighLimit"]:
                        self._mark(self._by_pool.get(party["issuer"]), ledger)

    def _notice_offer(self, offer: Json, ledger: int) -> None:
        gives, is_ours = asset_of(offer["TakerGets"]), offer["Account"] == self._account
        watched = self._by_pair.get(frozenset((gives, asset_of(offer["TakerPays"]))))
        if watched is not None and not is_ours:
            watched.sides[gives].changed_in = ledger
        if watched is not None and (watched.is_hidden or not is_ours):
            self._mark(watched, ledger)

    def doubt_all(self) -> None:
        for watched in self._by_pair.values():
            for side in watched.sides.values():
                side.changed_in = self._tip.ledger
            self._mark(watched, self._tip.ledger)

    def _mark(self, watched: _Watched | None, ledger: int) -> None:
        if watched is not None and ledger > watched.ledger:
            self._changed[watched.market.name] = watched
            self._wake.set()

    async def read_all_rules(self) -> None:
        issuers: dict[str, AccountRoot | None] = {}
        for watched in self._by_pair.values():
            await self._read_rules(watched, issuers)

    async def read_changed_books(self) -> None:
        self.doubt_all()
        while True:
            await self._wake.wait()
            for name in list(self._changed):
                await self._read_book(self._changed.pop(name))
            await self._runtime.sleep(REST_S)

    async def repeat_current_books(self) -> None:
        while True:
            await self._runtime.sleep(REPEAT_S)
            if self._tip.is_current:
                for watched in self._by_pair.values():
                    if watched.book is not None and watched.market.name not in self._changed:
                        self._runtime.emit(BookSeen(watched.market.name, watched.book))

    async def review_in_turn(self) -> None:
        for watched in cycle(self._by_pair.values()):
            await self._runtime.sleep(REVIEW_S)
            await self._read_rules(watched, {})
            watched.may_have_pool = True
            self._mark(watched, self._tip.ledger)

    async def _read_rules(self, watched: _Watched, issuers: dict[str, AccountRoot | None]) -> None:
        tokens = [asset for asset in watched.market.assets if asset != XRP]
        for issuer in map(issuer_of, tokens):
            if issuer not in issuers:
                issuers[issuer] = await read_issuer(self._connection, issuer, self._tip.ledger)
        rules = _rules(watched.market, {token: issuers[issuer_of(token)] for token in tokens})
        if rules != watched.rules:
            watched.rules = rules
            self._runtime.emit(RulesSeen(watched.market.name, rules))

    async def _read_book(self, watched: _Watched) -> None:
        market = watched.market
        watched.ledger = self._tip.ledger
        asking = [
            self._runtime.attempt(self._read_side(watched, gives, gets))
            for gives, gets in ((market.quote, market.base), (market.base, market.quote))
        ]
        book = await self._read_pool(watched) if watched.may_have_pool else Book()
        bids, asks = await asking[0], await asking[1]
        if bids is not None and asks is not None:
            watched.book, watched.is_hidden = replace(book, bids=bids, asks=asks), False
            self._runtime.emit(BookSeen(market.name, watched.book))
        elif not watched.is_hidden:
            watched.book, watched.is_hidden = None, True
            detail = f"{market.name}: our offers hide all others in the best {BOOK_DEPTH}: quote fewer levels"
            self._runtime.emit(Trouble("book_hidden", detail))

    async def _read_side(self, watched: _Watched, gives: str, gets: str) -> tuple[Level, ...] | None:
        """None if it cannot be known."""
        ledger, side, is_ask = watched.ledger, watched.sides[gives], gives == watched.market.base
        result = await self._connection.query(
            "book_offers",
            taker_gets=issue(gives),
            taker_pays=issue(gets),
            ledger_index=ledger,
            limit=BOOK_DEPTH,
        )
        unit = (DROP if gets == XRP else ONE) / (DROP if gives == XRP else ONE)  # a rate counts XRP in drops
        levels = []
        with reading("book_offers"):
            offers = listed(result["offers"])
            for offer in offers:
                expires_at = unix_time(offer.get("Expiration"))
                if offer["Account"] == self._account or (expires_at and expires_at <= self._tip.venue_time):
                    continue
                rate = number(offer["quality"]) * unit
                funded = value_of(offer.get("taker_gets_funded", offer["TakerGets"]))
                wanted = value_of(offer.get("taker_pays_funded", offer["TakerPays"]))
                if min(rate, funded, wanted) > 0:
                    price = PRICES.normalize(rate if is_ask else ONE / rate)
                    levels.append(Level(price, funded if is_ask else wanted))
        if levels or len(offers) < BOOK_DEPTH or all(each["Account"] != self._account for each in offers):
            side.levels, side.seen_in = tuple(levels), ledger
        elif side.seen_in < side.changed_in:
            return None
        return side.levels

    async def _read_pool(self, watched: _Watched) -> Book:
        market = watched.market
        try:
            result = await self._connection.query(
                "amm_info", asset=issue(market.base), asset2=issue(market.quote), ledger_index=watched.ledger
            )
        except ServerError as error:
            if error.code not in NO_POOL:
                raise
            watched.may_have_pool = False
            return Book()
        with reading("amm_info"):
            pool = result["amm"]
            held = {asset_of(pool[side]): value_of(pool[side]) for side in ("amount", "amount2")}
            base, quote, address = held[market.base], held[market.quote], text(pool["account"])
            fee = Decimal(whole(pool["trading_fee"])).scaleb(-5)
        if address not in self._by_pool:  # the books stream leaves out trades with a pool alone
            self._by_pool[address] = watched
            await self._connection.request("subscribe", accounts=[address])
        if min(base, quote) <= 0 or pool.get("asset_frozen") or pool.get("asset2_frozen"):
            return Book()
        return Book(amm_price=PRICES.normalize(quote / base), amm_fee=fee)


def _rules(market: Market, issuers: dict[str, AccountRoot | None]) -> Rules:
    roots = {token: root for token, root in issuers.items() if root is not None}
    missing = [token for token in issuers if token not in roots]
    step = DROP if market.base == XRP else TOKEN_STEP
    return Rules(
        size_step=step,
        min_size=step,
        min_value=DROP if market.quote == XRP else ZERO,
        tick_digits=min((root.tick_size for root in roots.values() if root.tick_size), default=None),
        transfer_rates={
            token: root.transfer_rate for token, root in roots.items() if root.transfer_rate != ONE
        },
        closed_reason=f"the issuer of {missing[0]} does not exist on this network" if missing else "",
    )
