"""Every cancel goes through here: the wish is stored, and sent again until the order has ended."""

from collections.abc import Iterable
from functools import partial

from actors.executor.desk import Desk
from actors.executor.dispatcher import Dispatcher
from state.orders import ABSENT_STATES, Order, Trigger
from state.submissions import Fate

RETRY_S = 1


class Canceller:
    def __init__(self, desk: Desk, dispatcher: Dispatcher) -> None:
        self._desk = desk
        self._dispatcher = dispatcher

    def want(self, order: Order, reason: str) -> None:
        if order.cancel_reason:
            return
        order.cancel_reason, order.cancel_wanted_at = reason, self._desk.wall
        order.apply(Trigger.CANCEL_WANTED)
        self._desk.save(order)
        self._desk.info("cancel_wanted", order=order.id, market=order.market, reason=reason)

    def want_all(self, orders: Iterable[Order], reason: str) -> None:
        for order in list(orders):
            if order.is_managed:
                self.want(order, reason)

    def postpone(self, order: Order, at_least_s: float = 0) -> None:
        """The venue would not cancel it just now."""
        desk = self._desk
        retry_at = desk.now + max(at_least_s, RETRY_S)
        desk.agenda.set(("cancel", order.id), retry_at, partial(desk.reconsider, order))

    def send_due(self) -> None:
        desk = self._desk
        if desk.tip is None or not desk.to_cancel:
            return
        due, desk.to_cancel = desk.to_cancel, {}
        orders = (desk.books.orders[order_id] for order_id in due if order_id in desk.books.orders)
        for order in sorted(orders, key=desk.exposure, reverse=True):
            if self._is_ready(order):
                self._dispatcher.cancel(order)

    def _is_ready(self, order: Order) -> bool:
        """One that is not comes back when anything about it changes."""
        desk = self._desk
        if desk.config.dry_run or order.state in ABSENT_STATES or self._dispatcher.is_cancelling(order):
            return False
        if desk.agenda.deadline(("cancel", order.id)) is not None:
            return False
        # A cancel that overtook its order would delete nothing, and the order would then rest unwanted.
        placement = desk.books.placing.get(order.id)
        return order.rested_cursor is not None or (placement is not None and placement.fate is Fate.ACCEPTED)
