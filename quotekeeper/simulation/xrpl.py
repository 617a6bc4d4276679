"""An XRP Ledger with one or two markets, read from the sandbox's own ledger entries."""

from decimal import Decimal
from random import Random

import orjson

from gateway.xrpl.venue import XrplVenue
from quotekeeper.simulation.world import TrueFill, TrueOrder, World
from quotekeeper.virtual.servers import XrplServers
from quotekeeper.virtual.timeline import Timeline
from sandbox.xrpl import market as sandbox
from sandbox.xrpl.clients import LocalClient
from sandbox.xrpl.ledger.entries import Account, Line, Offer
from sandbox.xrpl.ledger.funds import OWNER_RESERVE_DROPS, reserve_drops
from sandbox.xrpl.ledger.history import Record
from sandbox.xrpl.node import Node
from sandbox.xrpl.protocol.amounts import EXACT, Asset, parse_amount
from sandbox.xrpl.traders import Traders
from state.amounts import ONE, ZERO
from state.markets import Market, Side
from state.submissions import Draft

XRP = "XRP"
TOKEN_ROUNDING = Decimal("1e-8")  # the traders hold a million, to 16 digits
PRICE_IMPROVEMENT = Decimal("0.03")  # the most that a taker gets beyond what it asked

Amount = tuple[Asset, Decimal]


def name_of(asset: Asset) -> str:
    """As the books spell it."""
    return XRP if asset.is_xrp else f"{asset.currency.replace(sandbox.RLUSD, 'RLUSD')}.{asset.issuer}"


def token_of(book: sandbox.Market) -> str:
    return name_of(Asset(book.currency, book.issuer.address))


def whole_units(asset: Asset, value: Decimal) -> Decimal:
    return value.scaleb(-6) if asset.is_xrp else value


class XrplWorld(World):
    typical_size = Decimal(10)
    order_hold = Decimal(OWNER_RESERVE_DROPS).scaleb(-6)
    has_atomic_replace = True

    def __init__(self, timeline: Timeline, random: Random) -> None:
        super().__init__()
        self._random = random
        self.server = self.servers = XrplServers(timeline, random.choice((1, 2)))
        self.node = Node(peer_of=self.servers.node)  # the other traders' server, which never fails
        self.client = LocalClient(self.node)
        self.history = self.node._chain.history
        self.history_from = dict.fromkeys(self.servers.nodes, 0)
        self.pace_s = random.choice((1, 2, 3, 4, 4))
        self.books = self._open_books()
        self.maker, self.issuer = self.books[0].maker, self.books[0].issuer
        self.secret = self.maker.seed
        self.markets = tuple(map(self._market_on, self.books))
        self.venue = XrplVenue(
            network="local",
            urls=tuple(self.servers.nodes),
            account=self.maker.address,
            markets=self.markets,
            offer_lifetime_s=random.choice((40, 300, 300)),
            ledger_window=random.choice((3, 6)),
        )
        self._traders = {
            market.name: Traders(self.client, book, random.getrandbits(32), step_bps=15, take_chance=0)
            for market, book in zip(self.markets, self.books, strict=True)
        }
        self._are_quotes_stale = True
        self._records_read = 0
        self._balances: dict[str, Decimal] = {}
        self._offers: dict[str, Offer] = {}
        self._engines: set[str] = set()
        self._filled: dict[str, bool] = {}
        self._fills: list[TrueFill] = []
        self.tick(is_calm=True)
        self.surprises.clear()

    def _open_books(self) -> list[sandbox.Market]:
        random = self._random
        tick_size, rate = random.choice((0, 0, 4, 5, 7)), random.choice((0, 0, 1_002_000_000))
        self.price_grain = ONE.scaleb(1 - tick_size) if tick_size else Decimal("1e-5")
        self._transfer_rate = Decimal(rate).scaleb(-9) or ONE
        xrp, tokens = random.choice(((1000, 1000), (1000, 1000), (18, 20), (32, 45), (25, 1000)))
        first = sandbox.open_market(
            self.client, maker_xrp=xrp, maker_tokens=tokens, tick_size=tick_size, transfer_rate=rate
        )
        if random.random() < 0.7:
            return [first]
        second = sandbox.Market(first.issuer, first.maker, first.traders, "USD")
        sandbox.issue(self.client, second, {first.maker: tokens, **dict.fromkeys(first.traders, 10**6)})
        return [first, second]

    def _market_on(self, book: sandbox.Market) -> Market:
        token = token_of(book)
        code = token.partition(".")[0]
        if self._random.random() < 0.75:
            return Market(f"XRP/{code}", XRP, token)
        return Market(f"{code}/XRP", token, XRP)

    def tick(self, is_calm: bool) -> None:
        random = self._random
        for traders in self._traders.values():
            if is_calm and self._are_quotes_stale:
                traders.quote()
            elif not is_calm and random.random() < 0.15:
                traders.step()
        self._are_quotes_stale = not is_calm
        if not is_calm and self._offers and random.random() < 0.25:
            self.take(random.choice(list(self._offers)), random.choice((100, random.randint(1, 99))))
        self.node.close_ledger()
        records = self.history.records_by_account[self.maker.address]
        for record in records[self._records_read :]:
            self._read(record)
        self._records_read = len(records)

    def take(self, venue_id: str, percent: int) -> bool:
        if offer := self._offers.get(venue_id):
            amounts = offer.gets_asset.amount(offer.gets), offer.pays_asset.amount(offer.pays)
            next(iter(self._traders.values())).take(*amounts, percent)
        return offer is not None

    def _read(self, record: Record) -> None:
        us, tx = self.maker.address, record.tx
        is_engines = tx.account == us and tx.signer is not None
        before, fills_before = dict(self._balances), len(self._fills)
        if tx.account == us and tx.kind == "OfferCreate" and record.result == "tesSUCCESS":
            if is_engines:
                self.arrivals.append(str(tx.sequence))
                self._engines.add(str(tx.sequence))
            self._read_taking(record)
        for change in record.changes:
            entry = change.after
            if isinstance(entry, Account) and entry.address == us:
                self._balances[XRP] = Decimal(entry.balance_drops).scaleb(-6)
            elif isinstance(entry, Line) and us in entry.mentions():
                self._balances[name_of(Asset(entry.currency, entry.peer_of(us)))] = entry.held_by(us)
            elif isinstance(entry, Offer) and entry.owner == us:
                self._read_offer(record, entry, change.is_deleted)
        fills = self._fills[fills_before:]
        is_foreseen = all(fill.venue_id in self._engines for fill in fills) if fills else is_engines
        share = ONE if not is_foreseen else PRICE_IMPROVEMENT if is_engines and fills else ZERO
        for asset, balance in self._balances.items():
            self.surprises[asset] += abs(balance - before.get(asset, ZERO)) * share

    def _read_offer(self, record: Record, offer: Offer, is_deleted: bool) -> None:
        venue_id = str(offer.sequence)
        gave, got = _shrinkage(self._offers.get(venue_id, offer), offer)
        if gave or got:
            self._fills.append(TrueFill(record.tx.hash, venue_id, record.ledger_index, gave, got))
        self._offers[venue_id] = offer
        if is_deleted:
            del self._offers[venue_id]
            self._filled[venue_id] = not (offer.gets and offer.pays)

    def _read_taking(self, record: Record) -> None:
        gave, got = ZERO, ZERO
        for change in record.changes:
            before, after = change.before and change.before.entry, change.after
            if isinstance(before, Offer) and isinstance(after, Offer) and after.owner != self.maker.address:
                they_gave, they_got = _shrinkage(before, after)
                gave, got = gave + they_got, got + they_gave
        if gave or got:
            tx = record.tx
            fill = TrueFill(
                tx.hash, str(tx.sequence), record.ledger_index, gave, got, rounding=TOKEN_ROUNDING
            )
            self._fills.append(fill)

    def _order(self, venue_id: str, gives: Amount, gets: Amount, is_engines: bool) -> TrueOrder:
        asset, given, wanted = name_of(gives[0]), whole_units(*gives), whole_units(*gets)
        market = next(each for each in self.markets if {asset, name_of(gets[0])} == set(each.assets))
        side, size, cash = (Side.SELL, given, wanted) if asset == market.base else (Side.BUY, wanted, given)
        cost = given if asset == XRP else given * self._transfer_rate
        return TrueOrder(venue_id, market.name, side, cash / size, size, asset, cost, is_engines)

    def fair_price(self, market: Market) -> Decimal:
        price = self._traders[market.name].price
        return price if market.base == XRP else ONE / price

    def balances(self) -> dict[str, Decimal]:
        return self._balances

    def spendable(self, asset: str) -> Decimal:
        reserve = Decimal(reserve_drops(len(self.books))).scaleb(-6) if asset == XRP else ZERO
        return self._balances[asset] - reserve

    def holding(self, market: Market) -> Decimal:
        return self._balances[market.base]

    def resting(self) -> list[TrueOrder]:
        return [
            self._order(
                name, (each.gets_asset, each.gets), (each.pays_asset, each.pays), name in self._engines
            )
            for name, each in self._offers.items()
        ]

    def fills(self) -> list[TrueFill]:
        return self._fills

    def was_filled(self, venue_id: str) -> bool | None:
        return self._filled.get(venue_id)

    def asked_by(self, draft: Draft) -> TrueOrder:
        tx = orjson.loads(draft.payload)
        return self._order(
            str(tx["Sequence"]), parse_amount(tx["TakerGets"]), parse_amount(tx["TakerPays"]), True
        )

    def may_land(self, draft: Draft) -> bool:
        tx, ledger = orjson.loads(draft.payload), self.history.last.index
        sequence = self.history.view(ledger).account(self.maker.address).sequence
        return bool(tx["Sequence"] >= sequence and tx["LastLedgerSequence"] > ledger)

    def can_prove(self, venue_id: str, since_position: int) -> bool:
        return not self.has_gap_after(since_position)

    def has_gap_after(self, position: int) -> bool:
        return min(self.history_from.values()) > position + 1

    def keep_history_from(self, url: str, ledger: int) -> None:
        self.history_from[url] = ledger
        self.servers.nodes[url].keep_history_from(ledger)


def _shrinkage(before: Offer, after: Offer) -> tuple[Decimal, Decimal]:
    """What its owner gave and got."""
    gave, got = EXACT.subtract(before.gets, after.gets), EXACT.subtract(before.pays, after.pays)
    return whole_units(after.gets_asset, gave), whole_units(after.pays_asset, got)
