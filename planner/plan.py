"""From an intent to a bid leg and an ask leg of legal orders.

Quotes are served best price first. A side's own reservations count as available to it, and an order that
will be kept is charged at what it already reserves, so an unchanged intent gives an unchanged plan.
"""

from dataclasses import replace
from decimal import Decimal

from planner.budget import POSITION, Budget, Cost, shared_purses
from planner.diff import best_match, keeper
from planner.intents import Intent, Quote
from planner.model import Leg, Omission, Plan, PlannedOrder, Reason, Situation
from planner.prices import PriceGuard, on_tick
from state.amounts import ONE, ZERO, floor_to
from state.markets import Side
from state.orders import Kind


def plan(intent: Intent, situation: Situation) -> Plan:
    shared = shared_purses(situation)
    legs: Plan = {}
    for side, quotes in (Side.BUY, intent.bids), (Side.SELL, intent.asks):
        planner = _LegPlanner(side, situation, shared, legs.get(side.opposite, Leg()))
        for quote in quotes:
            planner.add(quote)
        legs[side] = planner.leg
        # What the bids would free is not the asks' to use until the cancels are confirmed.
        shared = {
            purse: min(left, shared[purse])
            for purse, left in planner.budget.left.items()
            if purse != POSITION
        }
    return legs


class _LegPlanner:
    def __init__(self, side: Side, situation: Situation, shared: Cost, opposite: Leg) -> None:
        self.leg = Leg()
        self.budget = Budget(side, situation, shared)
        self._side = side
        self._situation = situation
        self._guard = PriceGuard(side, situation, [order.price for order in opposite.orders])
        self._working = situation.working(side)
        for order in self._working:
            self.budget.release(order)

    def add(self, quote: Quote) -> None:
        rules, max_size = self._situation.rules, self._situation.policy.max_order_size
        price, size = on_tick(quote.price, self._side, rules), floor_to(quote.size, rules.size_step)
        refusal = self._guard.refusal(price)
        if refusal is None and max_size is not None and size > max_size:
            refusal = Reason.MAX_ORDER_SIZE
        if refusal is not None:
            self.leg.omissions.append(Omission(refusal, quote.price, quote.size))
        elif self._situation.market.complement is None:
            kind = Kind.OPEN_BUY if self._side is Side.BUY else Kind.REDUCE_SELL
            self._fund(self._order(kind, self._situation.market.base, price, size))
        else:
            self._reduce_then_open(price, size, self._situation.market.complement)

    def _reduce_then_open(self, price: Decimal, size: Decimal, no: str) -> None:
        """Sell the shares that this quote would offset, and buy only for the rest."""
        yes = self._situation.market.base
        if self._side is Side.BUY:
            held, opening = (no, ONE - price), (Kind.OPEN_BUY, yes, price)
        else:
            held, opening = (yes, price), (Kind.COMPLEMENT_BUY, no, ONE - price)
        sellable = floor_to(self.budget.left[held[0]], self._situation.rules.size_step)
        reducing = self._order(Kind.REDUCE_SELL, *held, min(size, sellable))
        reduced = self._fund(reducing) if self._is_large_enough(reducing) else ZERO
        if reduced < size or not size:
            self._fund(self._order(*opening, size - reduced))

    def _order(self, kind: Kind, asset: str, price: Decimal, size: Decimal) -> PlannedOrder:
        cash = self._situation.market.quote
        rate = self._situation.rules.transfer_rates.get(asset if kind is Kind.REDUCE_SELL else cash, ONE)
        return PlannedOrder(self._side, kind, asset, cash, price, size, rate)

    def _is_large_enough(self, order: PlannedOrder) -> bool:
        rules = self._situation.rules
        return order.size > 0 and order.size >= rules.min_size and order.size * order.price >= rules.min_value

    def _fund(self, wanted: PlannedOrder) -> Decimal:
        """Plan as much of the order as the budget allows, and return that size."""
        if self._situation.rules.buy_refusal and wanted.kind is not Kind.REDUCE_SELL:
            self.leg.omissions.append(Omission(Reason.BUYS_REFUSED, wanted.price, wanted.size))
            return ZERO
        size, shortage = self.budget.affordable(wanted)
        order = wanted
        if shortage is not None:
            resting = best_match(wanted, self._working, self._situation)
            if resting is not None and self.budget.can_keep(resting):
                # Fees make room under the position bound, and topping up for that would pay another.
                cushion = self._situation.funds.fee_cushion.get(wanted.asset, ZERO)
                size = size if size > resting.size_left + cushion else resting.size_left
            order = replace(wanted, size=size)
        if not self._is_large_enough(order):
            reason = shortage if shortage and self._is_large_enough(wanted) else Reason.BELOW_MIN_SIZE
            self.leg.omissions.append(Omission(reason, wanted.price, wanted.size))
            return ZERO
        if shortage is not None and size < wanted.size:
            self.leg.omissions.append(Omission(shortage, wanted.price, wanted.size - size))
        kept = keeper(order, self._working, self._situation)
        if kept is None:
            self.budget.spend_on_new(order)
        else:
            self.budget.spend(self.budget.cost_of_keeping(kept))
            self._working = [other for other in self._working if other is not kept]
        self.leg.orders.append(order)
        return size
