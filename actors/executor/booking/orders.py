"""Every change to an order goes through here: a wish to cancel it, a doubt about it, and its end."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import partial

from actors.executor.booking.anomalies import Anomalies
from actors.executor.clock import Clock, Log
from actors.executor.markets import Markets
from gateway.messages import Outgoing
from state.books import Books
from state.orders import ABSENT_STATES, Order, OrderState, Trigger
from state.submissions import Fate, Submission

CANCEL_RETRY_S = 1


@dataclass
class Orders:
    clock: Clock
    log: Log
    books: Books
    markets: Markets
    anomalies: Anomalies

    def __post_init__(self) -> None:
        self.to_cancel: dict[int, None] = {}
        self.in_doubt: dict[int, str] = {}  # those whose fate is unknown, and their markets
        self.set_aside: set[int] = set()  # those that no longer freeze their markets, though still reserved
        self._cancelled_last_run = {order.id for order in self.books.orders.values() if order.cancel_reason}

    def may_rest(self, order: Order) -> bool:
        """Is it ours to cancel, and not one that the venue has long shown no trace of?"""
        return order.is_managed and order.id not in self.set_aside

    def is_unproven(self, order: Order) -> bool:
        """Was it sent, with no telling whether it arrived?"""
        placement = self.books.placing.get(order.id)
        return placement is not None and placement.fate is Fate.UNKNOWN

    def outgoing(self, submission: Submission) -> Outgoing:
        order = None if submission.order_id is None else self.books.order(submission.order_id)
        terms = submission.draft, submission.created_at, submission.first_cursor
        return Outgoing(submission.id, submission.purpose, order.market if order else "", *terms)

    def save(self, order: Order) -> None:
        self.books.save_order(order)
        self.reconsider(order)

    def reconsider(self, order: Order) -> None:
        """Something has changed for this order, or for a request about it."""
        self.markets.touch(order.market)
        if order.is_live and order.cancel_reason:
            self.to_cancel[order.id] = None
        is_unproven = self.is_unproven(order)
        if not order.is_live or not is_unproven:
            self.set_aside.discard(order.id)
        is_doubted = order.state in ABSENT_STATES or order.id in self._cancelled_last_run or is_unproven
        if order.is_live and is_doubted and order.id not in self.set_aside:
            self.in_doubt[order.id] = order.market
        else:
            self.in_doubt.pop(order.id, None)

    def cancel(self, order: Order, reason: str) -> None:
        """The wish is stored, and the dispatcher sends it again and again until the order has ended."""
        if order.cancel_reason:
            return
        order.cancel_reason, order.cancel_wanted_at = reason, self.clock.wall
        order.apply(Trigger.CANCEL_WANTED)
        self.save(order)
        self.log.info("cancel_wanted", order=order.id, market=order.market, reason=reason)

    def cancel_all(self, orders: Iterable[Order], reason: str) -> None:
        for order in list(orders):
            if order.is_managed:
                self.cancel(order, reason)

    def postpone_cancel(self, order: Order, at_least_s: float = 0) -> None:
        self.clock.after(
            ("cancel", order.id), max(at_least_s, CANCEL_RETRY_S), partial(self.reconsider, order)
        )

    def can_cancel(self, order: Order) -> bool:
        """One that cannot be yet is reconsidered when anything about it changes."""
        if order.state in ABSENT_STATES or self.clock.agenda.deadline(("cancel", order.id)) is not None:
            return False
        # A cancel that overtook its order would delete nothing, and the order would then rest unwanted.
        placement = self.books.placing.get(order.id)
        return order.rested_cursor is not None or (placement is not None and placement.fate is Fate.ACCEPTED)

    def back_off(self, order: Order, at_least_s: float = 0) -> None:
        if order.is_managed and (live := self.markets.get(order.market)):
            live.backoffs[order.side].extend(self.clock.now, at_least_s)

    def end(self, order: Order, trigger: Trigger, reason: str = "") -> None:
        """The one way in which an order ends, and with it its reservation."""
        was_racing = order.state is OrderState.CANCEL_RACE_UNKNOWN
        if not order.apply(trigger):
            return
        order.end_reason, order.ended_at = reason or trigger, self.clock.wall
        self.save(order)
        self.anomalies.release(order, f"{order.state}: {order.end_reason}")
        self.clock.agenda.clear(("lookup", order.id))
        log = partial(self.log.info, order=order.id, market=order.market)
        log("order_ended", state=order.state, reason=order.end_reason)
        if was_racing and trigger is Trigger.FILLED:
            log("CANCEL_RACE_FILL_CONFIRMED", filled=order.filled)
        elif was_racing and trigger is not Trigger.WRITTEN_OFF:
            log("CANCEL_RACE_CANCEL_CONFIRMED")
