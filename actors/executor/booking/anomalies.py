"""What should not have happened, and the orders held for review because of it."""

from collections.abc import Collection
from dataclasses import dataclass
from typing import Protocol

from actors.executor.clock import Clock, Log
from state.books import Books
from state.orders import Order
from state.records import Anomaly


class Alarms(Protocol):
    """How booking tells `safety` that the books are in doubt."""

    def degrade(self, reason: str) -> None: ...
    def resync(self, reason: str) -> None: ...
    def balance_refused(self, code: str) -> None: ...


@dataclass
class Anomalies:
    clock: Clock
    log: Log
    books: Books

    def record(self, code: str, detail: str, order: Order | None = None, held: bool = False) -> None:
        order_id = order.id if order else None
        anomaly = Anomaly(self.books.next_id("anomalies"), code, detail, self.clock.wall, order_id, held)
        self.books.save_anomaly(anomaly)
        self.log.error(code, detail=detail, order=order_id, review=anomaly.id if held else None)

    def held_for(self, order: Order, codes: Collection[str] | None = None) -> list[Anomaly]:
        held = self.books.held.values()
        return [each for each in held if each.order_id == order.id and (codes is None or each.code in codes)]

    def release(self, order: Order, resolution: str, codes: Collection[str] | None = None) -> None:
        """Take the order out of review, if it is there for one of these codes, or for any."""
        for anomaly in self.held_for(order, codes):
            anomaly.held, anomaly.resolution = False, resolution
            self.books.save_anomaly(anomaly)
            self.log.info("review_resolved", review=anomaly.id, order=order.id, resolution=resolution)
