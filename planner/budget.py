"""What one side may still spend: funds, room within its position bound, and open orders."""

from decimal import Decimal

from planner.model import PlannedOrder, Reason, Situation
from state.amounts import ONE, ZERO, floor_to
from state.markets import Side
from state.orders import Kind, Order

POSITION, ORDERS = "(position)", "(orders)"
LIMIT_REASONS = {POSITION: Reason.POSITION_LIMIT, ORDERS: Reason.MAX_OPEN_ORDERS}
UNLIMITED = Decimal("Infinity")

Cost = dict[str, Decimal]


class Budget:
    """Assets and limits are purses alike. An order costs so much for each unit, and so much for existing."""

    def __init__(self, side: Side, situation: Situation, shared: Cost) -> None:
        funds, policy = situation.funds, situation.policy
        self._step = situation.rules.size_step
        self._for_existing = {**funds.order_hold, ORDERS: ONE}
        self._fee_cushion = funds.fee_cushion
        self._position_cushion = funds.fee_cushion.get(situation.market.base, ZERO)
        self._slack = {**funds.fee_cushion, POSITION: self._position_cushion}
        for order in funds.swapped:
            for purse, amount in _claims_of(order, side, situation):
                self._slack[purse] = self._slack.get(purse, ZERO) + amount
        room = UNLIMITED
        if side is Side.BUY and policy.max_position is not None:
            room = policy.max_position - funds.highest_position
        elif side is Side.SELL and policy.min_position is not None:
            room = funds.lowest_position - policy.min_position
        self.left = {**shared, POSITION: room}

    def release(self, order: Order) -> None:
        for purse, amount in self.cost_of_keeping(order).items():
            self.left[purse] += amount

    def spend(self, cost: Cost) -> None:
        for purse, amount in cost.items():
            self.left[purse] -= amount

    def spend_on_new(self, planned: PlannedOrder) -> None:
        """Fees and other markets' swaps may push resting orders past a bound. A new order may not."""
        self._slack = dict(self._fee_cushion)
        self.spend(self.cost_of_placing(planned))

    def cost_of_keeping(self, order: Order) -> Cost:
        cost = {**self._for_existing, POSITION: order.reserved if order.sells else order.size_left}
        cost[order.gives] = cost.get(order.gives, ZERO) + order.reserved
        return cost

    def cost_of_placing(self, planned: PlannedOrder) -> Cost:
        cost = dict(self._for_existing)
        for purse, each in _unit_costs(planned):
            cost[purse] = cost.get(purse, ZERO) + each * planned.size
        return cost

    def can_keep(self, order: Order) -> bool:
        cost = self.cost_of_keeping(order)
        return all(
            amount <= self.left[purse] + self._slack.get(purse, ZERO) for purse, amount in cost.items()
        )

    def affordable(self, planned: PlannedOrder) -> tuple[Decimal, Reason | None]:
        """The largest legal size up to the planned one, and the limit that cut it, if one did."""
        for purse, amount in self._for_existing.items():
            if amount > self.left[purse]:
                return ZERO, LIMIT_REASONS.get(purse, Reason.INSUFFICIENT_FUNDS)
        size, reason = planned.size, None
        for purse, each in _unit_costs(planned):
            left = self.left[purse] - self._for_existing.get(purse, ZERO)
            if each * size > left:
                size = max(ZERO, floor_to(left / each, self._step))
                reason = LIMIT_REASONS.get(purse, Reason.INSUFFICIENT_FUNDS)
        if reason is Reason.POSITION_LIMIT and size < self._position_cushion:
            size = ZERO  # each fee makes a little more room, and an order for that would pay another
        return size, reason


def _claims_of(order: Order, side: Side, situation: Situation) -> list[tuple[str, Decimal]]:
    """What an order in another market takes out of this side's purses."""
    claims = [*situation.funds.order_hold.items(), (ORDERS, ONE), (order.gives, order.reserved)]
    if side is Side.SELL and order.gives == situation.market.base:
        claims.append((POSITION, order.reserved))
    elif side is Side.BUY and order.gets == situation.market.base:
        claims.append((POSITION, order.cash_left if order.sells else order.size_left))
    return claims


def shared_purses(situation: Situation) -> Cost:
    return {**situation.funds.available, ORDERS: Decimal(situation.funds.spare_orders)}


def count_fitting_alongside(side: Side, planned: list[PlannedOrder], situation: Situation) -> int:
    """For how many of these would funds and limits hold if they filled, and every live order too?"""
    budget = Budget(side, situation, shared_purses(situation))
    for fitted, order in enumerate(planned):
        if budget.affordable(order)[1] is not None:
            return fitted
        budget.spend_on_new(order)
    return len(planned)


def _unit_costs(planned: PlannedOrder) -> tuple[tuple[str, Decimal], ...]:
    rate = planned.transfer_rate
    if planned.kind is Kind.REDUCE_SELL:
        return (planned.asset, rate), (POSITION, rate)
    return (planned.cash, planned.price * rate), (POSITION, ONE)
