"""An XRP Ledger with one or two markets, read from the sandbox's own ledger entries."""

import dataclasses
import math
from decimal import Decimal
from random import Random

import orjson
from msgspec.structs import replace

from actors.config import Limits
from gateway.xrpl.venue import XrplVenue
from quotekeeper.simulation.world import TrueFill, TrueOrder, World
from quotekeeper.virtual.servers import XrplServers
from quotekeeper.virtual.timeline import Timeline
from sandbox.xrpl import market as sandbox
from sandbox.xrpl.clients import LocalClient
from sandbox.xrpl.ledger import transactor
from sandbox.xrpl.ledger.entries import Account, Line, Offer, holdings_key
from sandbox.xrpl.ledger.funds import OWNER_RESERVE_DROPS, reserve_drops
from sandbox.xrpl.ledger.history import Record
from sandbox.xrpl.limits import Limit
from sandbox.xrpl.node import Node
from sandbox.xrpl.protocol.amounts import EXACT, Asset, parse_amount
from sandbox.xrpl.protocol.amounts import XRP as NATIVE
from sandbox.xrpl.traders import Traders
from state.amounts import ONE, ZERO
from state.markets import Market, Side
from state.submissions import Draft

XRP = "XRP"
HIGHEST_FEE_DROPS = int(Limits().max_fee.scaleb(6))
QUIET_LEDGER_SIZE = 32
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


@dataclasses.dataclass(frozen=True, slots=True)
class Setup:
    servers: int
    pace_s: float
    pairs: tuple[tuple[str, str], ...]  # base and quote, of XRP, RLUSD and USD
    xrp: int
    tokens: int
    tick_size: int = 0
    transfer_rate: int = 0
    offer_lifetime_s: int = 300
    ledger_window: int = 6


def _pick_setup(random: Random) -> Setup:
    codes = random.choices((("RLUSD",), ("RLUSD", "USD")), (7, 3))[0]
    pairs = [(XRP, code) if random.random() < 0.75 else (code, XRP) for code in codes]
    xrp, tokens = random.choice(((1000, 1000), (1000, 1000), (18, 20), (32, 45), (25, 1000)))
    return Setup(
        servers=random.choice((1, 2)),
        pace_s=random.choice((1, 2, 3, 4, 4)),
        pairs=tuple(pairs),
        xrp=xrp,
        tokens=tokens,
        tick_size=random.choice((0, 0, 4, 5, 7)),
        transfer_rate=random.choice((0, 0, 1_002_000_000)),
        offer_lifetime_s=random.choice((40, 300, 300)),
        ledger_window=random.choice((3, 6)),
    )


class XrplWorld(World):
    typical_size = Decimal(10)
    order_hold = Decimal(OWNER_RESERVE_DROPS).scaleb(-6)
    has_atomic_replace = True

    def __init__(self, timeline: Timeline, random: Random, setup: Setup | None = None) -> None:
        super().__init__()
        self._timeline = timeline
        self._random = random
        setup = self._setup = setup or _pick_setup(random)
        self.server = self.servers = XrplServers(timeline, setup.servers)
        self.node = Node(peer_of=self.servers.node)  # the other traders' server, which never fails
        self.client = LocalClient(self.node)
        self.history = self.node._chain.history
        self.history_from = dict.fromkeys(self.servers.nodes, 0)
        self.pace_s, self.order_lifetime_s = setup.pace_s, setup.offer_lifetime_s
        self.books = self._open_books(setup)
        self.maker, self.issuer = self.books[0].maker, self.books[0].issuer
        self.node.expect_ledger_size(QUIET_LEDGER_SIZE)
        self.usual_limits: dict[Node, Limit] = {}
        self.secret = self.maker.seed
        tokens = (Asset(book.currency, book.issuer.address) for book in self.books)
        self.assets = {name_of(asset): asset for asset in (NATIVE, *tokens)}
        names = {name.partition(".")[0]: name for name in self.assets}
        self.markets = tuple(Market(f"{base}/{quote}", names[base], names[quote]) for base, quote in setup.pairs)
        self._by_pair = {frozenset(market.assets): market for market in self.markets}
        self.venue = XrplVenue(
            network="local",
            urls=tuple(self.servers.nodes),
            account=self.maker.address,
            markets=self.markets,
            offer_lifetime_s=setup.offer_lifetime_s,
            ledger_window=setup.ledger_window,
        )
        self.traders = {
            token_of(book): Traders(self.client, book, random.getrandbits(32), step_bps=15, take_chance=0)
            for book in self.books
        }
        self._are_quotes_stale = True
        self._records_read = 0
        self._balances: dict[str, Decimal] = {}
        self._offers: dict[str, Offer] = {}
        self._resting: dict[str, TrueOrder] = {}
        self._engines: dict[str, Record] = {}
        self._filled: dict[str, bool] = {}
        self._fills: list[TrueFill] = []
        XrplWorld.tick(self, is_calm=True)
        self.surprises.clear()

    def __str__(self) -> str:
        return f"XRP Ledger: {self._setup}"

    def _open_books(self, setup: Setup) -> list[sandbox.Market]:
        self.price_grain = ONE.scaleb(1 - setup.tick_size) if setup.tick_size else Decimal("1e-5")
        self._transfer_rate = Decimal(setup.transfer_rate).scaleb(-9) or ONE
        first = sandbox.open_market(
            self.client,
            maker_xrp=setup.xrp,
            maker_tokens=setup.tokens,
            tick_size=setup.tick_size,
            transfer_rate=setup.transfer_rate,
        )
        if len(setup.pairs) == 1:
            return [first]
        second = sandbox.Market(first.issuer, first.maker, first.traders, "USD")
        sandbox.issue(self.client, second, {first.maker: setup.tokens, **dict.fromkeys(first.traders, 10**6)})
        return [first, second]

    def tick(self, is_calm: bool) -> None:
        random = self._random
        for traders in self.traders.values():
            if is_calm and self._are_quotes_stale:
                traders.quote()
            elif not is_calm and random.random() < 0.15:
                traders.step()
        self._are_quotes_stale = not is_calm
        if not is_calm and self._offers and random.random() < 0.25:
            self.take(random.choice(list(self._offers)), random.choice((100, random.randint(1, 99))))
        self.close_ledger()

    def close_ledger(self) -> None:
        self.node.close_ledger()
        if not all(map(self._is_engines, self.history.last.records)):
            self.changed_at = self._timeline.now
        records = self.history.records_by_account[self.maker.address]
        for record in records[self._records_read :]:
            self._read(record)
        self._records_read = len(records)

    def take(self, venue_id: str, percent: int) -> bool:
        if offer := self._offers.get(venue_id):
            amounts = offer.gets_asset.amount(offer.gets), offer.pays_asset.amount(offer.pays)
            next(iter(self.traders.values())).take(*amounts, percent)
        return offer is not None

    def _is_engines(self, record: Record) -> bool:
        return record.tx.account == self.maker.address and record.tx.signer is not None

    def _read(self, record: Record) -> None:
        us, tx = self.maker.address, record.tx
        is_engines = self._is_engines(record)
        before, fills_before = dict(self._balances), len(self._fills)
        if tx.account == us and tx.kind == "OfferCreate" and record.result == "tesSUCCESS":
            if is_engines:
                self.arrivals.append(str(tx.sequence))
                self._engines[str(tx.sequence)] = record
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
            self._resting.pop(venue_id, None)
            self._filled[venue_id] = not (offer.gets and offer.pays)
        else:
            gives, gets = (offer.gets_asset, offer.gets), (offer.pays_asset, offer.pays)
            self._resting[venue_id] = self._order(venue_id, gives, gets, venue_id in self._engines)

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
            if self._is_engines(record):
                self.takers.append(fill.venue_id)

    def was_bound_to_take(self, venue_id: str, cursor: int | None) -> bool:
        """The same transaction is run on that older ledger, less the offers of ours that it did not meet."""
        if cursor is None:
            return False
        us, record = self.maker.address, self._engines[venue_id]
        view, met = self.history.view(cursor).layer(), {change.key for change in record.changes}
        view.parent_close_time = self.history.ledger(cursor).close_time
        for key in view.members(holdings_key(us)):
            if key not in met and isinstance(view.get(key), Offer):
                view.delete_offer(key)
        view.put_account(replace(view.account(us), sequence=record.tx.sequence))
        return any(
            isinstance(entry, Line) and us in entry.mentions() and entry != view.get(key)
            for key, entry in transactor.apply(view, record.tx).changes.items()
        )

    def _order(self, venue_id: str, gives: Amount, gets: Amount, is_engines: bool) -> TrueOrder:
        asset, given, wanted = name_of(gives[0]), whole_units(*gives), whole_units(*gets)
        market = self._by_pair[frozenset((asset, name_of(gets[0])))]
        side, size, cash = (Side.SELL, given, wanted) if asset == market.base else (Side.BUY, wanted, given)
        cost = given if asset == XRP else given * self._transfer_rate
        return TrueOrder(venue_id, market.name, side, cash / size, size, asset, cost, is_engines)

    def fair_price(self, market: Market) -> Decimal:
        base, quote = (ONE if asset == XRP else self.traders[asset].price for asset in market.assets)
        return quote / base

    def balances(self) -> dict[str, Decimal]:
        return self._balances

    def spendable(self, asset: str) -> Decimal:
        reserve = Decimal(reserve_drops(len(self.books))).scaleb(-6) if asset == XRP else ZERO
        return self._balances[asset] - reserve

    def holding(self, market: Market) -> Decimal:
        return self._balances[market.base]

    def resting(self) -> list[TrueOrder]:
        return list(self._resting.values())

    def quoted_markets(self) -> set[str]:
        close_time = self.history.last.close_time
        sides = {
            (order.market, order.side)
            for venue_id, order in self._resting.items()
            if (self._offers[venue_id].expiration or math.inf) > close_time
        }
        return {market for market, side in sides if side is Side.BUY and (market, Side.SELL) in sides}

    def middle(self, market: Market) -> Decimal | None:
        view, us = self.history.view(self.history.last.index), self.maker.address
        base, quote = (self.assets[name] for name in market.assets)
        best = (next((o for o in view.book(*pair) if o.owner != us), None) for pair in ((base, quote), (quote, base)))
        prices = [self._order("", (o.gets_asset, o.gets), (o.pays_asset, o.pays), False).price for o in best if o]
        return (prices[0] + prices[1]) / 2 if len(prices) == len(Side) else None

    def is_fit(self, market: Market) -> bool:
        """Some server is current and passes submissions on, for a fee that the default settings allow."""
        return self.node.open_ledger_fee_drops <= HIGHEST_FEE_DROPS and any(
            not (node.lag_ledgers or node.behaviour.forwarding_error) for node in self.servers.nodes.values()
        )

    def fills(self) -> list[TrueFill]:
        return self._fills

    def was_filled(self, venue_id: str) -> bool | None:
        return self._filled.get(venue_id)

    def asked_by(self, draft: Draft) -> TrueOrder:
        tx = orjson.loads(draft.payload)
        gives, gets = parse_amount(tx["TakerGets"]), parse_amount(tx["TakerPays"])
        order = self._order(str(tx["Sequence"]), gives, gets, True)
        return dataclasses.replace(order, replaces=str(tx.get("OfferSequence", "")))

    def may_land(self, draft: Draft) -> bool:
        tx, ledger = orjson.loads(draft.payload), self.history.last.index
        sequence = self.history.view(ledger).account(self.maker.address).sequence
        return bool(tx["Sequence"] >= sequence and tx["LastLedgerSequence"] > ledger)

    def has_gap_after(self, position: int) -> bool:
        return min(self.history_from.values()) > position + 1

    def keep_history_from(self, url: str, ledger: int) -> None:
        self.history_from[url] = ledger
        self.servers.nodes[url].keep_history_from(ledger)


def _shrinkage(before: Offer, after: Offer) -> tuple[Decimal, Decimal]:
    """What its owner gave and got."""
    gave, got = EXACT.subtract(before.gets, after.gets), EXACT.subtract(before.pays, after.pays)
    return whole_units(after.gets_asset, gave), whole_units(after.pays_asset, got)
