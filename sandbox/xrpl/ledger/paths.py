"""A way from one asset to another, through one book or two, and one round of trading along it.

A round is first planned backwards from the output that is wanted. If a step, or the sender's budget,
cannot supply what is asked of it, the steps after it are planned again forwards from what it can.
"""

from decimal import Decimal
from itertools import pairwise

from msgspec import Struct

from sandbox.xrpl.ledger import funds
from sandbox.xrpl.ledger.book_step import BookStep, DryError, Plan, Trade
from sandbox.xrpl.ledger.pool_offers import PoolOffer
from sandbox.xrpl.protocol import rounding
from sandbox.xrpl.protocol.amounts import ZERO, Asset
from sandbox.xrpl.protocol.number import NEAREST, UP, is_near
from sandbox.xrpl.protocol.rounding import PARITY, scale

_SENDER = -1  # its place among the steps; the receiver's is one past the last
_ONE = Decimal(1)
_ROUNDING_NOISE = Decimal("1e-9")


class Round(Struct, frozen=True, gc=False):
    plans: list[Plan]
    limiting: int  # the place of the step that set its size
    spent: Decimal
    delivered: Decimal

    @property
    def uses_pool(self) -> bool:
        return any(isinstance(plan.fills[0].offer, PoolOffer) for plan in self.plans)


class Path:
    def __init__(self, trade: Trade, *assets: Asset) -> None:
        route = trade.route
        self._trade = trade
        self._steps = [BookStep(trade, *pair) for pair in pairwise(assets)]
        self._delivery_rate = (
            PARITY if route.is_offer else funds.transfer_rate(trade.view, route.out_asset, route.receiver)
        )

    def best_quality(self) -> Decimal | None:
        """A price that an offer crossing this path cannot beat. None if one of its books is empty."""
        total = None
        for step in self._steps:
            offer = step.best()
            if offer is None:
                return None
            quality = offer.quality
            if isinstance(offer, PoolOffer) and offer.is_curved:
                quality = rounding.compose(rounding.rate_factor(step.in_rate), quality)
            total = quality if total is None else rounding.compose(total, quality)
        return total

    def output_within(self, worst_quality: Decimal, wanted: Decimal) -> Decimal:
        """A pool's price worsens with size, so cut the output to where the average meets the limit."""
        if not any(step.has_pool for step in self._steps):
            return wanted
        slope, start = ZERO, _ONE
        for step in self._steps:
            offer = step.best()
            if offer is None:
                return wanted
            if isinstance(offer, PoolOffer):
                fee = NEAREST.divide(_ONE, rounding.rate_factor(step.in_rate))
                step_slope, step_start = (NEAREST.multiply(fee, each) for each in offer.curve.average_rate())
            else:
                step_slope, step_start = ZERO, NEAREST.divide(_ONE, offer.quality)
            slope = NEAREST.add(slope, NEAREST.multiply(start, step_slope))
            start = NEAREST.multiply(start, step_start)
        if not slope:
            return wanted
        start = NEAREST.multiply(start, NEAREST.divide(_ONE, rounding.rate_factor(self._delivery_rate)))
        output = UP.divide(UP.subtract(UP.divide(_ONE, worst_quality), start), slope)
        if output <= 0:
            return wanted
        if self._trade.route.out_asset.is_xrp:
            output = NEAREST.to_whole(output)
        return wanted if is_near(output, wanted, _ROUNDING_NOISE) else min(output, wanted)

    def plan(self, budget: Decimal, wanted: Decimal) -> Round:
        """Raises DryError if nothing can be traded."""
        route, steps = self._trade.route, self._steps
        plans, limiting = self._plan_backwards(scale(wanted, self._delivery_rate, PARITY, round_up=True))
        if not route.in_asset.is_xrp:
            budget = min(budget, self._trade.means.left(route.sender, route.in_asset))
        if plans[0].spent > budget:
            limiting = _SENDER
        if limiting == len(steps):
            return Round(plans, limiting, plans[0].spent, wanted)
        carried = budget if limiting == _SENDER else plans[limiting].bought
        for place in range(limiting + 1, len(steps)):
            plan = plans[place] = steps[place].plan_for_input(carried, plans[place])
            if not plan.bought or plan.spent != carried:
                raise DryError
            carried = plan.bought
        delivered = scale(carried, PARITY, self._delivery_rate)
        if delivered > wanted and not route.out_asset.is_xrp:
            if route.is_offer:
                raise DryError
            delivered = wanted
        return Round(plans, limiting, plans[0].spent, delivered)

    def settle(self, planned: Round) -> None:
        """Balances change in rippled's order, which shows in the last digit of one that changes twice."""
        view, route, receiver = self._trade.view, self._trade.route, len(self._steps)
        for place in (*range(planned.limiting, _SENDER - 1, -1), *range(planned.limiting + 1, receiver + 1)):
            if place == _SENDER:
                self._trade.means.take(route.sender, route.in_asset, planned.spent)
            elif place == receiver:
                funds.credit(view, route.receiver, route.out_asset, planned.delivered)
            else:
                self._steps[place].settle(planned.plans[place])

    def _plan_backwards(self, wanted: Decimal) -> tuple[list[Plan], int]:
        plans: list[Plan] = []
        limiting = len(self._steps)
        for place in reversed(range(len(self._steps))):
            plan = self._steps[place].plan_for_output(wanted)
            if plan.bought != wanted:
                limiting, wanted = place, plan.bought
                if len(plan.fills) > 1:  # asked for just their rounded sum, the last may be cut
                    plan = self._steps[place].plan_for_output(wanted)
            if not (plan.bought and plan.spent) or plan.bought != wanted:
                raise DryError
            plans.insert(0, plan)
            wanted = plan.spent
        return plans, limiting
