"""An XRP Ledger with one or two markets, read from the sandbox's own ledger entries."""

import dataclasses
import math
from decimal import Decimal
from random import Random

import orjson

from actors.config import Limits
from gateway.xrpl.settings import NETWORKS
from quotekeeper.lab.simulation.world import TrueFill, TrueOrder, World
from quotekeeper.lab.simulation.xrpl_setup import XRP, Setup, open_pool, pick_setup
from quotekeeper.lab.simulation.xrpl_takings import is_self_trade, shrinkage, taken, whole_units, would_take
from quotekeeper.lab.stages.xrpl import XrplStage
from quotekeeper.lab.virtual.servers import XrplServers
from quotekeeper.lab.virtual.timeline import Timeline
from sandbox.xrpl import market as sandbox
from sandbox.xrpl.clients import LocalClient
from sandbox.xrpl.ledger.entries import Account, Line, Offer
from sandbox.xrpl.ledger.funds import OWNER_RESERVE_DROPS, pooled, reserve_drops
from sandbox.xrpl.ledger.history import Record
from sandbox.xrpl.limits import Limit
from sandbox.xrpl.node import Node
from sandbox.xrpl.protocol.amounts import XRP as NATIVE
from sandbox.xrpl.protocol.amounts import Asset, parse_amount
from sandbox.xrpl.traders import Traders
from sandbox.xrpl.wallets import Wallet
from state.amounts import ONE, ZERO
from state.markets import Market, Side
from state.submissions import Draft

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


class XrplWorld(World):
    typical_size = Decimal(10)
    order_hold = Decimal(OWNER_RESERVE_DROPS).scaleb(-6)
    has_atomic_replace = True

    def __init__(self, timeline: Timeline, random: Random, setup: Setup | None = None) -> None:
        super().__init__()
        self._timeline = timeline
        self._random = random
        setup = self._setup = setup or pick_setup(random)
        self.server = self.servers = XrplServers(timeline, setup.servers)
        self.node = Node(peer_of=self.servers.node)  # the other traders' server, which never fails
        self.client = LocalClient(self.node)
        self.history = self.node._chain.history
        self.history_from = dict.fromkeys(self.servers.nodes, 0)
        self.pace_s, self.order_lifetime_s = setup.pace_s, setup.offer_lifetime_s
        issuer = {"tick_size": setup.tick_size, "transfer_rate": setup.transfer_rate}
        stage = XrplStage(self.client, setup.xrp, setup.tokens, **issuer)
        if len(setup.pairs) > 1:
            stage.add_token("USD")
        self.books, self.secret = stage.casts, stage.secret
        if setup.pool_fee is not None:
            open_pool(self.client, self.books[0], setup)
        self.price_grain = ONE.scaleb(1 - setup.tick_size) if setup.tick_size else Decimal("1e-5")
        self.transfer_rate = Decimal(setup.transfer_rate).scaleb(-9) or ONE
        self.maker, self.issuer = self.books[0].maker, self.books[0].issuer
        for node in self.servers.nodes.values():
            node.behaviour.network_id = setup.network_id
        self.node.expect_ledger_size(QUIET_LEDGER_SIZE)
        self.usual_limits: dict[Node, Limit] = {}
        tokens = (Asset(book.currency, book.issuer.address) for book in self.books)
        self.assets = {name_of(asset): asset for asset in (NATIVE, *tokens)}
        venue = self.venue = stage.venue_at(
            self.servers.nodes,
            setup.pairs,
            "local" if setup.network_id is None else NETWORKS[setup.network_id],
            offer_lifetime_s=setup.offer_lifetime_s,
            ledger_window=setup.ledger_window,
        )
        self.markets = venue.markets
        self._by_pair = {frozenset(market.assets): market for market in self.markets}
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
                if (name := name_of(Asset(entry.currency, entry.peer_of(us)))) in self.assets:
                    self._balances[name] = entry.held_by(us)
            elif isinstance(entry, Offer) and entry.owner == us:
                self._read_offer(record, entry, change.is_deleted)
        fills = self._fills[fills_before:]
        if fills:
            self.changed_at = self._timeline.now
        is_foreseen = all(fill.venue_id in self._engines for fill in fills) if fills else is_engines
        share = ONE if not is_foreseen else PRICE_IMPROVEMENT if is_engines and fills else ZERO
        for asset, balance in self._balances.items():
            self.surprises[asset] += abs(balance - before.get(asset, ZERO)) * share

    def _read_offer(self, record: Record, offer: Offer, is_deleted: bool) -> None:
        venue_id = str(offer.sequence)
        gave, got = shrinkage(self._offers.get(venue_id, offer), offer)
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
        gave, got = taken(record, self.history.view(record.ledger_index))
        if gave or got:
            tx = record.tx
            fill = TrueFill(
                tx.hash, str(tx.sequence), record.ledger_index, gave, got, rounding=TOKEN_ROUNDING
            )
            self._fills.append(fill)
            if self._is_engines(record):
                self.takers.append(fill.venue_id)
                if is_self_trade(record, self._engines):
                    self.self_traders.append(fill.venue_id)

    def was_bound_to_take(self, venue_id: str, cursor: int | None) -> bool:
        """In every ledger since: a bridged book has the cursor of its oldest part, and may know newer."""
        if cursor is None:
            return False
        record = self._engines[venue_id]
        known = range(cursor, max(cursor + 1, record.ledger_index))
        return all(would_take(self.history, record, ledger) for ledger in known)

    def pool_price(self, market: Market, side: Side, taker: Wallet | None = None) -> Decimal | None:
        view, (base, quote) = (
            self.history.view(self.history.last.index),
            map(self.assets.__getitem__, market.assets),
        )
        if (pool := view.pool(base, quote)) is None:
            return None
        held = [whole_units(asset, pooled(view, pool.account, asset)) for asset in (base, quote)]
        fee = pool.discounted_fee if pool.slot_holder == (taker or self.maker).address else pool.trading_fee
        return held[1] / held[0] * (1 + side.sign * Decimal(fee).scaleb(-5))

    def _order(self, venue_id: str, gives: Amount, gets: Amount, is_engines: bool) -> TrueOrder:
        asset, given, wanted = name_of(gives[0]), whole_units(*gives), whole_units(*gets)
        market = self._by_pair[frozenset((asset, name_of(gets[0])))]
        side, size, cash = (Side.SELL, given, wanted) if asset == market.base else (Side.BUY, wanted, given)
        cost = given if asset == XRP else given * self.transfer_rate
        return TrueOrder(venue_id, market.name, side, cash / size, size, asset, cost, is_engines)

    def fair_price(self, market: Market) -> Decimal:
        base, quote = (ONE if asset == XRP else self.traders[asset].price for asset in market.assets)
        return quote / base

    def balances(self) -> dict[str, Decimal]:
        return self._balances

    def spendable(self, asset: str) -> Decimal:
        lines = len(self.books) + self._setup.holds_slot
        reserve = Decimal(reserve_drops(lines)).scaleb(-6) if asset == XRP else ZERO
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
        best = (
            next((o for o in view.book(*pair) if o.owner != us), None)
            for pair in ((base, quote), (quote, base))
        )
        prices = [
            self._order("", (o.gets_asset, o.gets), (o.pays_asset, o.pays), False).price for o in best if o
        ]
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

    def has_gap_after(self, cursor: int) -> bool:
        return min(self.history_from.values()) > cursor + 1

    def keep_history_from(self, url: str, ledger: int) -> None:
        self.history_from[url] = ledger
        self.servers.nodes[url].keep_history_from(ledger)
