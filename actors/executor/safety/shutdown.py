"""Cancels everything, waits a bounded time for the outcomes, and says what may still rest."""

from dataclasses import dataclass
from datetime import UTC, datetime

from actors.config import Config
from actors.executor.booking.orders import Orders
from actors.executor.booking.settlements import Settlements
from actors.executor.clock import Clock, Log
from actors.executor.markets import Markets
from actors.executor.safety.gate import Gate
from state.amounts import plain
from state.books import Books
from state.orders import Order, Origin

MOST_ORDERS_NAMED = 10


@dataclass
class Shutdown:
    config: Config
    clock: Clock
    log: Log
    books: Books
    markets: Markets
    orders: Orders
    gate: Gate
    settlements: Settlements
    is_finished: bool = False
    unconfirmed: str = ""  # what may still rest, if it finished without the venue's word
    last_activity_cursor: int = 0

    def begin(self) -> None:
        if not self.gate.is_stopping:
            self.gate.is_stopping = True
            self.orders.cancel_all(self.books.orders.values(), "shutdown")
            self.markets.touch_all()
            self.clock.after("give_up", self.config.timing.shutdown_s, self._give_up)

    def finish_if_done(self) -> None:
        if self.gate.is_stopping and not self.is_finished and not self._loose_ends():
            self.is_finished = True
            self.log.info("stopped", position=self.books.engine.cursor)

    def _loose_ends(self) -> str:
        books = self.books
        if orders := sum(map(self.orders.may_rest, books.orders.values())):
            return f"{orders} orders have not ended"
        requests = sum(each.order_id not in self.orders.set_aside for each in books.submissions.values())
        if (trades := len(books.unsettled.keys() - self.settlements.overdue)) or requests:
            return f"{requests} requests and {trades} trades are unsettled"
        is_behind = (books.engine.cursor or 0) < self.last_activity_cursor
        return "the last activity is not confirmed" if is_behind else ""

    def _give_up(self) -> None:
        self.is_finished = True
        self.unconfirmed = _unconfirmed(list(filter(self.orders.may_rest, self.books.orders.values())))
        self.log.warning(
            "stopped_with_loose_ends", detail=f"{self._loose_ends()}; the next start resolves them"
        )


def _unconfirmed(orders: list[Order]) -> str:
    """What may still rest, and when it dies."""
    if not orders:
        return ""
    named = "; ".join(
        f"{order.market} {order.side} {plain(order.size_left)} at {plain(order.quote_price)}"
        for order in orders[:MOST_ORDERS_NAMED]
    )
    if all(order.expires_at for order in orders):
        last = datetime.fromtimestamp(max(order.expires_at or 0 for order in orders), UTC)
        death = f"They expire by {last:%Y-%m-%d %H:%M:%S} UTC, on the venue's clock"
    elif any(order.expires_at for order in orders) or any(order.origin is not Origin.OWN for order in orders):
        death = "Those that this engine did not place may never expire"
    else:
        death = "The venue cancels them about 15 s after our last heartbeat"
    more = "; and more" if len(orders) > MOST_ORDERS_NAMED else ""
    return (
        f"The venue has not confirmed the end of {len(orders)} orders, which may still rest: {named}{more}."
        f" {death}. To be sure, run `quotekeeper cancel-all`."
    )
