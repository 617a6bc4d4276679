"""An account for the planner to plan for, on which every wave succeeds at once."""

import itertools
from decimal import Decimal as D

from planner.diff import diff
from planner.intents import Intent, Quote, checked
from planner.model import Funds, Situation
from planner.plan import plan
from planner.policy import Policy
from state.inventory import Inventory
from state.markets import Book, Level, Market, Rules, Side
from state.orders import Order, OrderState

SPOT = Market("XRP/USD", "XRP", "USD")
BINARY = Market("rain", "YES", "USD", "NO")
SPOT_RULES = Rules(size_step=D("0.000001"), min_size=D(1))
BINARY_RULES = Rules(size_step=D("0.01"), min_size=D(5), tick=D("0.01"))


def pairs(text):
    """`"10@0.4 5@0.39"` as prices and sizes."""
    return [(D(price), D(size)) for size, price in (each.split("@") for each in text.split())]


def intent(bids="", asks=""):
    return checked(Intent(*([Quote(*pair) for pair in pairs(text)] for text in (bids, asks))))


def book(bids="", asks="", **amm):
    return Book(*(tuple(Level(*pair) for pair in pairs(text)) for text in (bids, asks)), **amm)


def shown(orders):
    return [f"{o.kind} {o.size.normalize():f} {o.asset} @ {o.price.normalize():f}" for o in orders]


def reasons(leg):
    return [omission.reason for omission in leg.omissions]


class Account:
    def __init__(self, market, rules, balances, **policy):
        self.market, self.rules, self.policy, self.book = market, rules, Policy(**policy), Book()
        self.inventory, self.orders = Inventory(), []
        self.inventory.settled.update({asset: D(amount) for asset, amount in balances.items()})
        self.max_open_orders, self.order_hold, self.fee_cushion, self.renew_before = 100, {}, {}, None
        self._ids = itertools.count(1)

    def situation(self):
        inventory, base, no = self.inventory, self.market.base, self.market.complement
        available = {
            asset: inventory.lowest(asset)
            - self.order_hold.get(asset, 0) * len(self.orders)
            - self.fee_cushion.get(asset, 0)
            for asset in self.market.assets
        }
        funds = Funds(
            available,
            self.max_open_orders - len(self.orders),
            inventory.lowest(base) - (inventory.highest(no) if no else 0),
            inventory.highest(base) - (inventory.lowest(no) if no else 0),
            self.order_hold,
            self.fee_cushion,
        )
        return Situation(
            self.market, self.rules, self.policy, self.book, funds, self.orders, self.renew_before
        )

    def plan(self, wanted):
        return plan(wanted, self.situation())

    def bid_leg(self, quotes):
        return self.plan(intent(bids=quotes))[Side.BUY]

    def ask_leg(self, quotes):
        return self.plan(intent(asks=quotes))[Side.SELL]

    def wave(self, wanted, **options):
        """What to cancel and what to place, both sides together."""
        situation, legs = self.situation(), self.plan(wanted)
        waves = [diff(legs[side].orders, situation.working(side), situation, **options) for side in Side]
        return [o for wave in waves for o in wave.cancel], [o for wave in waves for o in wave.place]

    def quote(self, wanted):
        cancel, place = self.wave(wanted)
        for order in cancel:
            self.end(order)
        return [self.rest(planned) for planned in place]

    def rest(self, planned):
        size, price = planned.size, planned.price
        terms = planned.side, planned.kind, planned.asset, planned.cash, price, size, size, size * price
        order = Order(next(self._ids), self.market.name, *terms, 0, transfer_rate=planned.transfer_rate)
        order.state = OrderState.OPEN
        self.orders.append(order)
        self.inventory.reserve(order)
        return order

    def end(self, order):
        order.state = OrderState.CANCELLED
        self.orders.remove(order)
        self.inventory.reserve(order)

    def fill(self, order, size, settled=True):
        gave, got = (size, size * order.price) if order.sells else (size * order.price, size)
        self.inventory.settled.add(order.gives, -gave * order.transfer_rate)
        destination = self.inventory.settled if settled else self.inventory.arriving
        destination.add(order.cash if order.sells else order.asset, got)
        order.filled += size
        order.size_left -= size
        order.cash_left -= size * order.price
        self.inventory.reserve(order)
        if not order.size_left:
            self.end(order)


def spot(xrp=1000, usd=1000, rules=SPOT_RULES, **policy):
    return Account(SPOT, rules, {"XRP": xrp, "USD": usd}, **policy)


def binary(yes=0, no=0, usd=1000, rules=BINARY_RULES, **policy):
    return Account(BINARY, rules, {"YES": yes, "NO": no, "USD": usd}, **policy)
