"""An order that is off the book with no explanation is neither filled nor cancelled: it is looked up."""

from dataclasses import dataclass
from functools import partial

from actors.executor.booking.anomalies import Alarms, Anomalies
from actors.executor.booking.orders import Orders
from actors.executor.clock import Clock, Log
from actors.executor.venue_link import VenueLink
from gateway.messages import FeedState, Investigate, Investigated
from state.books import Books
from state.orders import ABSENT_STATES, Order, OrderState, Trigger

ANSWER_TIMEOUT_S = 60
RETRY_S = 10
FEED_WAIT_S = 1
INCONCLUSIVE = {
    OrderState.CANCEL_RACE_UNKNOWN: "CANCEL_RACE_INCONCLUSIVE",
    OrderState.MISSING: "missing_order_inconclusive",
}


@dataclass
class MissingOrders:
    clock: Clock
    log: Log
    books: Books
    venue: VenueLink
    anomalies: Anomalies
    orders: Orders
    alarms: Alarms

    def resume(self) -> None:
        for order in self.books.orders.values():
            if order.state in ABSENT_STATES:
                self.ask(order)

    def cancel_landed(self, order: Order, cursor: int) -> None:
        """Whatever its result code says, a cancel has won only if the venue's record ends the order so."""
        explained = order.state in (OrderState.FILLED, OrderState.REMOVED)
        if not explained and not order.apply(Trigger.CANCEL_MISSED):
            return
        order.race_at, order.race_cursor = self.clock.wall, cursor
        self.orders.save(order)
        self.log.info("cancel_race_lost", order=order.id, market=order.market, position=cursor)
        if not explained:
            self.log.warning("CANCEL_RACE_DETECTED", order=order.id, market=order.market, position=cursor)
            self.ask(order)

    def vanished(self, order: Order, cursor: int) -> None:
        if order.apply(Trigger.VANISHED):
            order.changed_cursor = max(order.changed_cursor, cursor)
            self.orders.save(order)
            self.log.warning("order_missing", order=order.id, market=order.market, position=cursor)
            self.ask(order)

    def ask(self, order: Order) -> None:
        if self.venue.feed.state is FeedState.DOWN:  # catching up will most likely explain it
            self.clock.after(("lookup", order.id), FEED_WAIT_S, partial(self.ask, order))
            return
        cursor = max(order.race_cursor or 0, order.changed_cursor)
        terms = order.first_cursor, order.size, order.rested_cursor is not None
        self.venue.commands.append(Investigate(order.id, order.venue_id, order.market, cursor, *terms))
        unanswered = partial(self.answered, Investigated(order.id, error="no answer in time"))
        self.clock.after(("lookup", order.id), ANSWER_TIMEOUT_S, unanswered)

    def answered(self, answer: Investigated) -> None:
        """What ended the order has been booked by now, if it was found."""
        order = self.books.orders.get(answer.order_id)
        if order is None or order.state not in ABSENT_STATES:
            return
        if answer.still_resting:
            self._found_resting(order)
            return
        code = INCONCLUSIVE[order.state]
        if not self.anomalies.held_for(order, (code,)):
            why = answer.error or "the venue's history does not say how it ended"
            self.anomalies.record(
                code, f"order {order.id} ({order.venue_id}) is gone: {why}", order, held=True
            )
            self.alarms.degrade(f"{code}: order {order.id}")
        self.clock.after(("lookup", order.id), RETRY_S, partial(self.ask, order))

    def _found_resting(self, order: Order) -> None:
        order.apply(Trigger.FOUND_RESTING)
        order.rested_cursor = order.rested_cursor or order.changed_cursor
        if order.cancel_reason:
            order.apply(Trigger.CANCEL_WANTED)
            self.orders.postpone_cancel(order)
        self.clock.agenda.clear(("lookup", order.id))
        self.anomalies.release(order, "found resting", INCONCLUSIVE.values())
        self.orders.save(order)
        self.log.info("order_found_resting", order=order.id, market=order.market)
