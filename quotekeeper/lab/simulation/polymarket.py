"""A Polymarket with one or two markets, read from the sandbox's own orders, trades and balances."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from decimal import Decimal
from random import Random

import orjson

from gateway.polymarket.settings import SignatureType
from gateway.polymarket.venue import PolymarketVenue
from quotekeeper.lab.simulation.world import TrueFill, TrueOrder, World
from quotekeeper.lab.stages.polymarket import PolymarketStage
from quotekeeper.lab.virtual.servers import PolymarketServer
from quotekeeper.lab.virtual.timeline import Timeline
from sandbox.polymarket import model
from sandbox.polymarket.model import CASH, Engine, Leg, MarketKind, Refusal, Trade
from sandbox.polymarket.rules import SIZE_STEP
from sandbox.polymarket.settlement import Fate
from sandbox.polymarket.traders import Traders
from sandbox.polymarket.venue import new_market, open_venue
from state.activity import Settlement
from state.amounts import ONE, ZERO
from state.markets import Market, Side
from state.submissions import Draft

KINDS: tuple[MarketKind, ...] = ("standard", "neg_risk", "v2")
ENGINES: tuple[Engine, ...] = ("classic", "nex")
SETTLEMENTS = {"CONFIRMED": Settlement.SETTLED, "FAILED": Settlement.FAILED}
BEFORE_A_GAME_S = 10  # the book is about to be cleared, so nobody should quote


WIDEST_SOUND_BOOK = Decimal("0.5")


@dataclass(frozen=True, slots=True)
class Setup:
    kinds: dict[str, MarketKind]  # by market
    cash: int
    shares: tuple[int, ...]  # of each token, one of these
    history_lag_s: float | None = None  # in place of the default


def _pick_setup(random: Random) -> Setup:
    names = ("RAIN", "SNOW") if random.random() < 0.25 else ("RAIN",)
    kinds = {name: random.choice(KINDS) for name in names}
    return Setup(kinds, random.choice((1000, 1000, 12, 30)), (0, 0, 4, 10, 22, 100), history_lag_s=60)


class PolymarketWorld(PolymarketStage, World):
    typical_size = Decimal(15)
    warm_up_s = 9
    min_size = Decimal(5)
    take_chance = 0.2  # of one of our orders, at each tick

    def __init__(self, timeline: Timeline, random: Random, setup: Setup | None = None) -> None:
        World.__init__(self)
        self._timeline = timeline
        self._random = random
        setup = self._setup = setup or _pick_setup(random)
        self.pace_s = random.choice((1, 2, 3))
        (first_name, first_kind), *others = setup.kinds.items()
        sandbox = open_venue(
            kind=first_kind,
            signature_type=random.choice(list(SignatureType)).value,
            cash=Decimal(setup.cash),
            engine=random.choice(ENGINES),
        )
        PolymarketStage.__init__(self, sandbox, first_name)
        self.server = PolymarketServer(timeline, self.api)
        for number, (name, kind) in enumerate(others, 1):
            self.add_market(name, new_market(number, kind))
        self.traders: dict[str, Traders] = {}
        for name, listing in self.listings.items():
            self._open(name, listing)
        self._assets = {token: asset for asset, token in self.tokens.items()}
        lag = {} if setup.history_lag_s is None else {"history_lag_s": setup.history_lag_s}
        self.venue = self._venue = self.venue_at(PolymarketServer.url, **lag)
        self.markets = self._venue.markets
        self.exchange.activity.lag_s = random.choice((0, 0.1, 0.4)) * self._venue.history_lag_s
        self.api.data.repeats, self.api.data.negative_withdrawals = (random.random() < 0.3 for _ in range(2))
        self.api.data.page_size = random.choice((3, self.api.data.page_size))
        self.others_orders: set[str] = set()  # placed for the account by another signer
        self.was_barred = False
        self._held: list[model.Order] = []  # by the venue, before they may take
        self._receipts_read = self._trades_read = 0
        self.tick(is_calm=True)

    def __str__(self) -> str:
        return f"Polymarket, {self.exchange.engine}, {self._venue.signature_type.name} wallet: {self._setup}"

    def venue_for(self, taking_markets: frozenset[str]) -> PolymarketVenue:
        return replace(self._venue, taking_markets=taking_markets)

    def _open(self, name: str, listing: model.Market) -> None:
        for token in listing.tokens:
            self.exchange.deposit(self.wallet, Decimal(self._random.choice(self._setup.shares)), token)
        traders = self.traders[name] = Traders(self.exchange, listing, self._random.getrandbits(32))
        traders.move_chance, traders.take_chance = 0.06, 0

    def tick(self, is_calm: bool) -> None:
        now, random = self._timeline.now, self._random
        self.api.advance(now)
        for traders in self.traders.values():
            (traders.quote if is_calm else traders.step)(now)
        if (
            not is_calm
            and (orders := self.exchange.open_orders(self.wallet))
            and random.random() < self.take_chance
        ):
            self.take(random.choice(orders).id, random.choice((100, random.randint(35, 99))))
        self._catch_up()

    def _catch_up(self) -> None:
        self.api.advance(self._timeline.now)
        for order, _, refusal in self.exchange.receipts[self._receipts_read :]:
            if order.wallet == self.wallet and order.status == "DELAYED":
                self._held.append(order)
            if order.wallet == self.wallet and refusal is None and order.id not in self.others_orders:
                self.arrivals.append(order.id)
            elif order.wallet != self.wallet:
                self.changed_at = self._timeline.now
        for trade in self.exchange.trades[self._trades_read :]:
            if trade.taker.order.wallet == self.wallet and trade.taker.order.id not in self.others_orders:
                self.takers.append(trade.taker.order.id)
            for leg in trade.legs:
                if leg.order.id in self.others_orders:
                    self.surprises[self._assets[leg.order.token]] += leg.size
                    self.surprises[CASH] += leg.cash
                if leg.order.wallet == self.wallet:
                    self.surprises[CASH] += leg.fee
        self._receipts_read, self._trades_read = len(self.exchange.receipts), len(self.exchange.trades)

    def take(self, venue_id: str, percent: int, fate: Fate | None = None) -> bool:
        self._catch_up()
        order = self.exchange.orders.get(venue_id)
        if order is None or order.status != "LIVE" or (fate and order.market.hold_s):
            return False
        size = model.floor(order.remaining * percent / 100, SIZE_STEP)
        token = self._random.choice(order.market.tokens)
        fates = self.exchange.settlement._fates
        if fate is not None:
            fates.appendleft(fate)  # for this very trade, whatever other faults have in store
        try:
            self.traders[self._name_of(order.token)].take(order, self._timeline.now, size, token)
        except Refusal:
            if fate is not None:
                fates.popleft()
            return False
        if fate is not None and fate.stalls:
            self.stalled.add(self.exchange.trades[-1].id)
        return True

    def _name_of(self, token: str) -> str:
        return next(name for name, listing in self.listings.items() if token in listing.tokens)

    def _order(self, venue_id: str, token: str, sells: bool, price: Decimal, size: Decimal) -> TrueOrder:
        name = self._name_of(token)
        is_yes = token == self.listings[name].yes
        side = Side.SELL if sells == is_yes else Side.BUY
        gives, cost = (self._assets[token], size) if sells else (CASH, size * price)
        is_engines = venue_id not in self.others_orders
        return TrueOrder(
            venue_id, name, side, price if is_yes else ONE - price, size, gives, cost, is_engines
        )

    def _legs(self) -> list[tuple[Trade, Leg]]:
        self._catch_up()
        return self.exchange.legs_of(self.wallet)

    def fair_price(self, market: Market) -> Decimal:
        return self.traders[market.name].fair

    def spendable(self, asset: str) -> Decimal:
        token, legs = self.tokens[asset], self._legs()
        amount = self.exchange.balance(self.wallet, token)
        for trade, leg in legs:
            change = leg.cash_change if token == CASH else leg.share_change * (leg.order.token == token)
            if trade.status not in SETTLEMENTS and (change > 0) == trade.on_chain:
                amount -= abs(change)
        return amount

    def holding(self, market: Market) -> Decimal:
        listing, legs = self.listings[market.name], self._legs()
        held = {token: self.exchange.balance(self.wallet, token) for token in listing.tokens}
        for trade, leg in legs:
            if trade.status != "FAILED" and not trade.on_chain and leg.order.token in held:
                held[leg.order.token] += leg.share_change
        return held[listing.yes] - held[listing.no]

    def stalled_size(self, market: Market, side: Side) -> Decimal:
        listing = self.listings[market.name]
        signs = {listing.yes: side.sign, listing.no: -side.sign}
        stalled = (leg for trade, leg in self._legs() if trade.id in self.stalled)
        return sum((max(ZERO, signs.get(leg.order.token, 0) * leg.share_change) for leg in stalled), ZERO)

    def resting(self) -> list[TrueOrder]:
        self._catch_up()
        self._held = [order for order in self._held if order.status == "DELAYED"]
        return [
            self._order(order.id, order.token, order.side == "SELL", order.price, order.remaining)
            for order in (*self.exchange.open_orders(self.wallet), *self._held)
        ]

    def quoted_markets(self) -> set[str]:
        self.api.advance(self._timeline.now)
        sides = {(order.market, order.bids_for_yes) for order in self.exchange.open_orders(self.wallet)}
        return {
            name for name, each in self.listings.items() if (each, True) in sides and (each, False) in sides
        }

    def is_fit(self, market: Market) -> bool:
        listing, modes, now = self.listings[market.name], self.exchange.modes, self._timeline.now
        if listing.resolved or not listing.ready or modes.disabled or modes.cancel_only:
            return False
        if now < modes.restarting_until or 0 <= (listing.game_start or 0) - now < BEFORE_A_GAME_S:
            return False
        may_buy = listing.kind != "neg_risk" or self.exchange.funds.of(self.wallet, CASH).adapter_approved
        return may_buy and self.middle(market) is not None

    def middle(self, market: Market) -> Decimal | None:
        """A book that is too wide has none."""
        listing = self.listings[market.name]
        orders = [each for each in self.exchange.books[listing.yes].orders() if each.wallet != self.wallet]
        bids = [order.yes_price for order in orders if order.bids_for_yes]
        asks = [order.yes_price for order in orders if not order.bids_for_yes]
        is_sound = bids and asks and min(asks) - max(bids) <= WIDEST_SOUND_BOOK
        return (min(asks) + max(bids)) / 2 if is_sound else None

    def was_bound_to_take(self, venue_id: str, cursor: int | None) -> bool:
        """It could always be avoided, since this venue refuses a taker that is marked post-only."""
        return True

    def fills(self) -> list[TrueFill]:
        fills = []
        for trade, leg in self._legs():
            gave, got = (leg.size, leg.cash) if leg.order.side == "SELL" else (leg.cash, leg.size)
            settlement = SETTLEMENTS.get(trade.status, Settlement.PENDING)
            fills.append(TrueFill(trade.id, leg.order.id, int(trade.matched_at), gave, got, settlement))
        return fills

    def was_filled(self, venue_id: str) -> bool | None:
        order = self.exchange.orders[venue_id]
        return order.status == "MATCHED" and not order.remaining

    def asked_by(self, draft: Draft) -> TrueOrder:
        order = orjson.loads(draft.payload)["order"]
        gives, gets = (Decimal(order[side]).scaleb(-6) for side in ("maker_amount", "taker_amount"))
        size, cash = (gives, gets) if order["sells"] else (gets, gives)
        return self._order(draft.venue_id, order["token"], order["sells"], cash / size, size)

    def may_land(self, draft: Draft) -> bool:
        return draft.venue_id not in self.exchange.orders

    def open_trades(self) -> list[Trade]:
        return [trade for trade, _ in self._legs() if trade.status not in SETTLEMENTS]

    def is_settled(self) -> bool:
        return all(trade.id in self.stalled for trade in self.open_trades())

    def is_closed(self, market: Market) -> bool:
        return self.listings[market.name].resolved

    def has_barred_us(self) -> bool:
        return self.was_barred

    def move_with_record(self, action: Callable[[], object]) -> None:
        """Money moves without a trade, and the activity feed will tell of it."""
        self._catch_up()
        before = self.balances()
        action()
        for asset, balance in self.balances().items():
            if balance != before[asset]:
                self.surprises[asset] += abs(balance - before[asset])
                self.listed_late.add(asset)

    def move(self, asset: str, amount: Decimal) -> None:
        """A deposit or a withdrawal on chain, of which no API says anything."""
        if amount > ZERO:
            self.exchange.deposit(self.wallet, amount, self.tokens[asset])
        else:
            self.exchange.withdraw(self.wallet, -amount, self._timeline.now, self.tokens[asset])
        self.unreported[asset] += amount
        self.surprises[asset] += abs(amount)
