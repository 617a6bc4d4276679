"""The matching engine. It has no I/O, clock or randomness: time is an argument.

Its attributes are the venue's own truth, which an auditor may read: `receipts`, `orders`, `trades`
and `balance`. Wallet addresses are kept in lower case.
"""

from collections import defaultdict
from decimal import Decimal
from functools import partial
from typing import get_args

from sandbox.polymarket import rules
from sandbox.polymarket.book import Book, Match, taker_leg
from sandbox.polymarket.funds import Funds, Holding
from sandbox.polymarket.history import History
from sandbox.polymarket.model import (
    CASH,
    ZERO,
    Engine,
    Leg,
    Listener,
    Market,
    Order,
    OrderChange,
    OrderType,
    Refusal,
    Side,
    Trade,
    floor,
    hash_of,
    uuid_of,
)
from sandbox.polymarket.settlement import Settlement
from sandbox.polymarket.timers import Timers

ENDS_BEFORE_EXPIRATION_S = 60


class Exchange(History):
    def __init__(self, engine: Engine = "classic") -> None:
        if engine not in get_args(Engine):
            raise ValueError(f"There is no matching engine {engine!r}: use 'classic' or 'nex'.")
        super().__init__()
        self.engine = engine
        self.markets: dict[str, Market] = {}
        self.books: dict[str, Book] = {}  # by token: both tokens of a market lead to one book
        self.sweeper: Order | None = None  # the order being matched, if its remainder will rest
        self.listeners: list[Listener] = []
        self.modes = rules.Modes()
        self.timers = Timers()
        self.funds = Funds()
        self.settlement = Settlement(self.funds, self.timers, self.activity, self._announce_trade)
        self._resting: defaultdict[str, dict[str, Order]] = defaultdict(dict)

    def add_market(self, market: Market) -> None:
        self.markets[market.condition_id] = market
        self.books[market.yes] = self.books[market.no] = Book(market)

    def advance(self, now: float) -> None:
        self.timers.run_until(now)

    # Reading

    def balance(self, wallet: str, asset: str = CASH) -> Decimal:
        return self.funds.of(wallet, asset).balance

    def open_orders(self, wallet: str) -> list[Order]:
        return list(self._resting[wallet.lower()].values())

    # Trading

    def place(
        self,
        wallet: str,
        token: str,
        side: Side,
        price: Decimal,
        size: Decimal,
        now: float,
        order_type: OrderType = "GTC",
        *,
        post_only: bool = False,
        expiration: int = 0,
    ) -> Order:
        """Place an order without a signature. No route leads here: it is for callers in this process."""
        wallet = wallet.lower()
        order_id = hash_of(f"unsigned order {self.receipt_count}")
        market = self.books[token].market
        order = Order(
            order_id,
            uuid_of(wallet),
            wallet,
            market,
            token,
            side,
            price,
            size,
            order_type,
            post_only,
            expiration,
        )
        self.submit(order, now)
        return order

    def submit(self, order: Order, now: float) -> Trade | None:
        """Match and book an order, or raise Refusal. Either way its arrival is recorded."""
        self.advance(now)
        order.created_at = now
        try:
            match = self._admit(order, now)
        except Refusal as refusal:
            order.status = "INVALID"
            self._record_arrival(order, now, refusal.text)
            raise
        self._record_arrival(order, now, None)
        if match.makers and order.market.hold_s:
            self._hold(order, now)
            return None
        return self._execute(order, match, now)

    def cancel(self, order: Order, now: float, status: str = "CANCELED") -> bool:
        """Take an order off the book; False if it is not on it."""
        if order.status != "LIVE":
            return False
        self._funding(order).in_orders -= order.cost(order.remaining)
        self._retire(order, status, now)
        self._announce_order(order, "CANCELLATION", now)
        self._announce_level(order, now)
        return True

    # What happens to a market or a wallet from outside. `Chain` moves money with a row in the feed.

    def deposit(self, wallet: str, amount: Decimal, asset: str = CASH) -> None:
        self.funds.of(wallet, asset).balance += amount

    def withdraw(self, wallet: str, amount: Decimal, now: float, asset: str = CASH) -> None:
        """Move funds out on chain. The venue then cancels, newest first, the orders left unfunded."""
        self.advance(now)
        holding = self.funds.of(wallet, asset)
        if amount > holding.balance:
            raise ValueError(f"cannot withdraw {amount}: the wallet holds {holding.balance}")
        holding.balance -= amount
        for order in reversed(self.open_orders(wallet)):
            if holding.free < 0 and order.pays_with == asset:
                self.cancel(order, now, "CANCELED_NOT_ENOUGH_BALANCE")

    def change_tick(self, market: Market, tick: Decimal, now: float) -> None:
        """Resting orders stay where they are, even off the new grid."""
        old_tick, market.tick = market.tick, tick
        for listener in self.listeners:
            listener.tick_changed(market, old_tick, now)

    def resolve(self, market: Market, winner: str | None, now: float) -> None:
        """With no winner, each outcome pays a half."""
        self.advance(now)
        market.winner, market.tied, market.resolved_at = winner, winner is None, now
        for order in self.books[market.yes].orders():
            self.cancel(order, now, "CANCELED_MARKET_RESOLVED")
        for listener in self.listeners:
            listener.market_resolved(market, now)

    def redeem(self, wallet: str, market: Market) -> None:
        for token in market.tokens:
            self.deposit(wallet, floor(self.balance(wallet, token) * market.payout(token)))
            self.funds.of(wallet, token).balance = ZERO

    def clear_book(self, market: Market, now: float) -> None:
        for order in self.books[market.yes].orders():
            self.cancel(order, now, "INVALID" if self.engine == "nex" else "CANCELED")

    def schedule_game(self, market: Market, start: float) -> None:
        """List a game's start, or move it. The book is cleared then."""

        def begin(now: float) -> None:
            if market.game_start == start:
                self.clear_book(market, now)

        market.game_start = start
        self.timers.at(start, begin)

    def restart_weekly(self, now: float) -> None:
        """From now on, restart the matching engine when the venue does."""

        def restart(due: float) -> None:
            self.modes.restart(due, rules.WEEKLY_RESTART_S)
            self.restart_weekly(due)

        self.timers.at(rules.next_weekly_restart(now), restart)

    def _admit(self, order: Order, now: float) -> Match:
        self.modes.check_order(order, now)
        if order.id in self.orders:
            raise rules.invalid(order, "Duplicated.")
        rules.check_terms(order, now)
        match = self._match(order)
        fee = taker_leg(order, match.makers).fee if match.makers and order.side == "BUY" else ZERO
        self._funding(order).require(order.full_cost + fee, neg_risk=order.market.kind == "neg_risk")
        rules.check_match(order, *match)
        return match

    def _match(self, order: Order) -> Match:
        return self.books[order.token].match(order, self_trades=self.engine != "nex")

    def _hold(self, order: Order, now: float) -> None:
        """A held order ties up its funds, yet is not on the book and cannot be cancelled."""
        order.status = "DELAYED"
        self._funding(order).in_orders += order.full_cost
        self.timers.at(now + order.market.hold_s, partial(self._end_hold, order))

    def _end_hold(self, order: Order, now: float) -> None:
        self._funding(order).in_orders -= order.full_cost
        match = self._match(order)
        if order.market.resolved:
            self._close(order, "CANCELED_MARKET_RESOLVED", now)
        elif order.order_type == "FOK" and not match.complete:
            self._close(order, "CANCELED", now)
        else:
            order.status = "LIVE"
            self._execute(order, match, now)

    def _execute(self, order: Order, match: Match, now: float) -> Trade | None:
        rests = order.may_rest and not (match.complete or match.meets_own)
        self.sweeper = order if rests and match.makers else None
        trade = self._trade(order, match.makers, now) if match.makers else None
        if rests:
            self._rest(order, now)
        elif match.complete:
            self._close(order, "MATCHED", now, "UPDATE")
        else:
            self._close(order, "MATCHED" if trade and self.engine == "nex" else "CANCELED", now)
        self.sweeper = None
        return trade

    def _close(self, order: Order, status: str, now: float, change: OrderChange = "CANCELLATION") -> None:
        self._end(order, status, now)
        self._announce_order(order, change, now)

    def _end(self, order: Order, status: str, now: float) -> None:
        """NEX gives no reason for an order that it removes."""
        order.status = "INVALID" if self.engine == "nex" and status.startswith("CANCELED_") else status
        order.ended_at = now

    def _trade(self, order: Order, makers: list[Leg], now: float) -> Trade:
        market, name = order.market, f"trade {self.trade_count} of {order.id}"
        market.last_yes_price = makers[-1].order.yes_price
        price = market.mirror(order.token, market.last_yes_price)
        trade = Trade(uuid_of(name), taker_leg(order, makers), makers, price, hash_of(f"tx {name}"), now, now)
        trade.engine = self.engine
        self._record_trade(trade)
        for leg in trade.legs:
            leg.order.matched += leg.size
            leg.order.trade_ids.append(trade.id)
        self.books[order.token].shown.clear()
        for leg in makers:
            self._shrink(leg, now)
        self.settlement.begin(trade, now)
        return trade

    def _shrink(self, maker: Leg, now: float) -> None:
        order = maker.order
        self._funding(order).in_orders -= order.cost(maker.size)
        if not order.remaining:
            self._retire(order, "MATCHED", now)
        self._announce_order(order, "UPDATE", now)
        self._announce_level(order, now)

    def _rest(self, order: Order, now: float) -> None:
        self.books[order.token].add(order)
        self._resting[order.wallet][order.id] = order
        self._funding(order).in_orders += order.cost(order.remaining)
        if order.order_type == "GTD":
            self.timers.at(order.expiration - ENDS_BEFORE_EXPIRATION_S, partial(self._expire, order))
        self._announce_order(order, "PLACEMENT", now)
        self._announce_level(order, now)

    def _expire(self, order: Order, now: float) -> None:
        self.cancel(order, now, "CANCELED_EXPIRED_ORDER")

    def _retire(self, order: Order, status: str, now: float) -> None:
        self.books[order.token].remove(order)
        del self._resting[order.wallet][order.id]
        self._end(order, status, now)

    def _funding(self, order: Order) -> Holding:
        return self.funds.of(order.wallet, order.pays_with)

    def _announce_order(self, order: Order, change: OrderChange, now: float) -> None:
        for listener in self.listeners:
            listener.order_changed(order, change, now)

    def _announce_level(self, order: Order, now: float) -> None:
        for listener in self.listeners:
            listener.level_changed(order, now)

    def _announce_trade(self, trade: Trade, now: float) -> None:
        for listener in self.listeners:
            listener.trade_changed(trade, now)
