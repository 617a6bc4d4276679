"""The matching engine. It has no I/O, clock or randomness: time is an argument.

Its attributes are the venue's own truth, which an auditor may read: `receipts`, `orders`, `trades`
and `balance`. Wallet addresses are kept in lower case.
"""

from collections import defaultdict
from decimal import Decimal
from functools import partial

from sandbox.polymarket import rules
from sandbox.polymarket.book import Book, taker_leg
from sandbox.polymarket.funds import Funds, Holding
from sandbox.polymarket.model import (
    CASH,
    ZERO,
    Leg,
    Listener,
    Market,
    Order,
    OrderChange,
    OrderType,
    Receipt,
    Refusal,
    Side,
    Trade,
    hash_of,
    uuid_of,
)
from sandbox.polymarket.settlement import Settlement
from sandbox.polymarket.timers import Timers

ENDS_BEFORE_EXPIRATION_S = 60


class Exchange:
    def __init__(self) -> None:
        self.markets: dict[str, Market] = {}
        self.books: dict[str, Book] = {}  # by token: both tokens of a market lead to one book
        self.receipts: list[Receipt] = []
        self.orders: dict[str, Order] = {}
        self.trades: list[Trade] = []
        self.listeners: list[Listener] = []
        self.modes = rules.Modes()
        self.timers = Timers()
        self.funds = Funds()
        self.settlement = Settlement(self.funds, self.timers, self._announce_trade)
        self._resting: defaultdict[str, dict[str, Order]] = defaultdict(dict)
        self._trades_by_wallet: defaultdict[str, list[Trade]] = defaultdict(list)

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

    def trades_of(self, wallet: str) -> list[Trade]:
        return list(self._trades_by_wallet[wallet.lower()])

    def legs_of(self, wallet: str) -> list[tuple[Trade, Leg]]:
        """Every fill of `wallet`, failed ones included, oldest first."""
        wallet = wallet.lower()
        trades = self._trades_by_wallet[wallet]
        return [(trade, leg) for trade in trades for leg in trade.legs if leg.order.wallet == wallet]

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
        order_id = hash_of(f"unsigned order {len(self.receipts)}")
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
            makers, complete = self._admit(order, now)
        except Refusal as refusal:
            order.status = "INVALID"
            self.receipts.append(Receipt(order, now, refusal.text))
            raise
        self.receipts.append(Receipt(order, now, None))
        self.orders[order.id] = order
        if makers and order.market.hold_s:
            self._hold(order, now)
            return None
        return self._execute(order, makers, complete, now)

    def cancel(self, order: Order, now: float, status: str = "CANCELED") -> bool:
        """Take an order off the book; False if it is not on it."""
        if order.status != "LIVE":
            return False
        self._funding(order).in_orders -= order.cost(order.remaining)
        self._retire(order, status)
        self._announce_order(order, "CANCELLATION", now)
        self._announce_level(order, now)
        return True

    # What happens to a market or a wallet from outside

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

    def resolve(self, market: Market, winner: str, now: float) -> None:
        self.advance(now)
        market.winner = winner
        for order in self.books[winner].orders():
            self.cancel(order, now, "CANCELED_MARKET_RESOLVED")
        for listener in self.listeners:
            listener.market_resolved(market, now)

    def redeem(self, wallet: str, market: Market) -> None:
        if market.winner is None:
            raise ValueError("cannot redeem: the market has not resolved")
        self.deposit(wallet, self.balance(wallet, market.winner))
        for token in market.tokens:
            self.funds.of(wallet, token).balance = ZERO

    def _admit(self, order: Order, now: float) -> tuple[list[Leg], bool]:
        self.modes.check_order(order, now)
        if order.id in self.orders:
            raise rules.invalid(order, "Duplicated.")
        rules.check_terms(order, now)
        makers, complete = self.books[order.token].match(order)
        fee = taker_leg(order, makers).fee if makers and order.side == "BUY" else ZERO
        self._funding(order).require(order.full_cost + fee)
        rules.check_match(order, makers, complete)
        return makers, complete

    def _hold(self, order: Order, now: float) -> None:
        """A held order ties up its funds, yet is not on the book and cannot be cancelled."""
        order.status = "DELAYED"
        self._funding(order).in_orders += order.full_cost
        self.timers.at(now + order.market.hold_s, partial(self._end_hold, order))

    def _end_hold(self, order: Order, now: float) -> None:
        self._funding(order).in_orders -= order.full_cost
        makers, complete = self.books[order.token].match(order)
        if order.market.winner is not None:
            self._close(order, "CANCELED_MARKET_RESOLVED", now)
        elif order.order_type == "FOK" and not complete:
            self._close(order, "CANCELED", now)
        else:
            order.status = "LIVE"
            self._execute(order, makers, complete, now)

    def _execute(self, order: Order, makers: list[Leg], complete: bool, now: float) -> Trade | None:
        trade = self._trade(order, makers, now) if makers else None
        if order.may_rest and not complete:
            self._rest(order, now)
        else:
            self._close(order, "MATCHED" if complete else "CANCELED", now)
        return trade

    def _close(self, order: Order, status: str, now: float) -> None:
        order.status = status
        self._announce_order(order, "UPDATE" if status == "MATCHED" else "CANCELLATION", now)

    def _trade(self, order: Order, makers: list[Leg], now: float) -> Trade:
        market, name = order.market, f"trade {len(self.trades)} of {order.id}"
        market.last_yes_price = makers[-1].order.yes_price
        price = market.mirror(order.token, market.last_yes_price)
        trade = Trade(uuid_of(name), taker_leg(order, makers), makers, price, hash_of(f"tx {name}"), now, now)
        self.trades.append(trade)
        for wallet in trade.wallets:
            self._trades_by_wallet[wallet].append(trade)
        for leg in trade.legs:
            leg.order.matched += leg.size
            leg.order.trade_ids.append(trade.id)
        for leg in makers:
            self._shrink(leg, now)
        self.settlement.begin(trade, now)
        return trade

    def _shrink(self, maker: Leg, now: float) -> None:
        order = maker.order
        self._funding(order).in_orders -= order.cost(maker.size)
        if not order.remaining:
            self._retire(order, "MATCHED")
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

    def _retire(self, order: Order, status: str) -> None:
        self.books[order.token].remove(order)
        del self._resting[order.wallet][order.id]
        order.status = status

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
