"""From the orders that are planned and those that are working, to what must change."""

from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Decimal

from planner.model import PlannedOrder, Situation
from state.amounts import BASIS_POINTS
from state.orders import Order

DEFAULT_TOP_UP_SHARE = Decimal("0.25")


@dataclass(frozen=True, slots=True)
class Wave:
    cancel: list[Order]
    place: list[PlannedOrder]


def stands_for(order: Order, planned: PlannedOrder, situation: Situation) -> bool:
    """Is it the planned order, or what is left of it? Its stored price ignores the venue's rounding."""
    if order.kind is not planned.kind or order.asset != planned.asset or order.size_left > planned.size:
        return False
    if situation.renew_before is not None and (order.expires_at or 0) <= situation.renew_before:
        return False
    tolerance_bps = situation.policy.price_tolerance_bps
    if not tolerance_bps:
        return order.price == planned.price
    return abs(order.price - planned.price) * BASIS_POINTS <= tolerance_bps * planned.price


def best_match(planned: PlannedOrder, working: Sequence[Order], situation: Situation) -> Order | None:
    """The nearest in price, then the largest, then the oldest."""
    matches = [order for order in working if stands_for(order, planned, situation)]
    if len(matches) > 1:
        matches.sort(key=lambda order: (abs(order.price - planned.price), -order.size_left, order.id))
    return matches[0] if matches else None


def keeper(planned: PlannedOrder, working: Sequence[Order], situation: Situation) -> Order | None:
    """The order that keeps its place in the queue, since topping it up is not worth losing that."""
    order = best_match(planned, working, situation)
    if order is None or order.size_left == planned.size:
        return order
    if order.size == planned.size and not order.filled:  # only the venue's rounding is missing
        return order
    threshold = situation.policy.top_up_threshold
    if threshold is None:
        threshold = planned.size * DEFAULT_TOP_UP_SHARE
    return order if planned.size - order.size_left < threshold else None


def diff(
    planned: Sequence[PlannedOrder], working: Sequence[Order], situation: Situation, may_add: bool = True
) -> Wave:
    """Without `may_add`, nothing is placed and no order is cancelled merely to be topped up."""
    unmatched, place = list(working), []
    for wanted in planned:
        kept = (keeper if may_add else best_match)(wanted, unmatched, situation)
        if kept is not None:
            unmatched = [order for order in unmatched if order is not kept]
        elif may_add:
            place.append(wanted)
    return Wave(unmatched, place)
