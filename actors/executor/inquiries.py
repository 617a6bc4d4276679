"""An order that is off the book with no explanation is neither filled nor cancelled: it is looked up."""

from functools import partial

from actors.executor.canceller import Canceller
from actors.executor.desk import Desk
from actors.executor.guard import Guard
from gateway.messages import FeedState, Investigate, Investigated
from state.orders import ABSENT_STATES, Order, OrderState, Trigger

ANSWER_TIMEOUT_S = 60
RETRY_S = 10
FEED_WAIT_S = 1
INCONCLUSIVE = {
    OrderState.CANCEL_RACE_UNKNOWN: "CANCEL_RACE_INCONCLUSIVE",
    OrderState.MISSING: "missing_order_inconclusive",
}


class Inquiries:
    def __init__(self, desk: Desk, canceller: Canceller, guard: Guard) -> None:
        self._desk = desk
        self._canceller = canceller
        self._guard = guard

    def resume(self) -> None:
        for order in self._desk.books.orders.values():
            if order.state in ABSENT_STATES:
                self.ask(order)

    def cancel_landed(self, order: Order, cursor: int) -> None:
        """Whatever its result code says, a cancel has won only if the venue's record ends the order so."""
        desk = self._desk
        explained = order.state in (OrderState.FILLED, OrderState.REMOVED)
        if not explained and not order.apply(Trigger.CANCEL_MISSED):
            return
        order.race_at, order.race_cursor = desk.wall, cursor
        desk.save(order)
        desk.info("cancel_race_lost", order=order.id, market=order.market, position=cursor)
        if not explained:
            desk.warning("CANCEL_RACE_DETECTED", order=order.id, market=order.market, position=cursor)
            self.ask(order)

    def vanished(self, order: Order, cursor: int) -> None:
        if order.apply(Trigger.VANISHED):
            order.changed_cursor = max(order.changed_cursor, cursor)
            self._desk.save(order)
            self._desk.warning("order_missing", order=order.id, market=order.market, position=cursor)
            self.ask(order)

    def ask(self, order: Order) -> None:
        desk = self._desk
        if desk.feed.state is FeedState.DOWN:  # catching up will most likely explain it
            desk.agenda.set(("inquiry", order.id), desk.now + FEED_WAIT_S, partial(self.ask, order))
            return
        cursor = max(order.race_cursor or 0, order.changed_cursor)
        terms = order.first_cursor, order.size, order.rested_cursor is not None
        desk.commands.append(Investigate(order.id, order.venue_id, order.market, cursor, *terms))
        unanswered = partial(self.answered, Investigated(order.id, error="no answer in time"))
        desk.agenda.set(("inquiry", order.id), desk.now + ANSWER_TIMEOUT_S, unanswered)

    def answered(self, answer: Investigated) -> None:
        """What ended the order has been booked by now, if it was found."""
        desk = self._desk
        order = desk.books.orders.get(answer.order_id)
        if order is None or order.state not in ABSENT_STATES:
            return
        if answer.still_resting:
            self._found_resting(order)
            return
        code = INCONCLUSIVE[order.state]
        if not desk.holds(order, (code,)):
            why = answer.error or "the venue's history does not say how it ended"
            desk.record_anomaly(code, f"order {order.id} ({order.venue_id}) is gone: {why}", order, held=True)
            self._guard.degrade(f"{code}: order {order.id}")
        desk.agenda.set(("inquiry", order.id), desk.now + RETRY_S, partial(self.ask, order))

    def _found_resting(self, order: Order) -> None:
        desk = self._desk
        order.apply(Trigger.FOUND_RESTING)
        order.rested_cursor = order.rested_cursor or order.changed_cursor
        if order.cancel_reason:
            order.apply(Trigger.CANCEL_WANTED)
            self._canceller.postpone(order)
        desk.agenda.clear(("inquiry", order.id))
        desk.release(order, "found resting", INCONCLUSIVE.values())
        desk.save(order)
        desk.info("order_found_resting", order=order.id, market=order.market)
