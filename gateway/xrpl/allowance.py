"""Telling the executor how much it may send, so that a wave fits the ledger and the server's limits."""

from gateway.messages import Allowance
from gateway.runtime import Runtime
from gateway.xrpl.budget import Budget
from gateway.xrpl.ledger import Fees

# An account may queue ten. What queues lands a ledger late, so the queue is kept for cancels and for what
# others crowd out, unless the open ledger is full.
QUEUE_SHARE = 5
FEES_KEPT_S = 30


class Allowances:
    def __init__(self, runtime: Runtime) -> None:
        self.left: int | None = None  # as the executor counts it
        self._runtime = runtime
        self._last_id = 0
        self._capacity: int | None = None  # for our transactions, in one ledger
        self._fees_at = runtime.now
        self._sent = 0  # since then

    def count(self, submission_id: int) -> None:
        if submission_id > self._last_id:  # a resend takes no more room
            self._last_id = submission_id
            self._sent += 1
            self.left = self.left and self.left - 1

    @property
    def wants_fees(self) -> bool:
        """An idle engine asks nothing."""
        is_old = self._runtime.now > self._fees_at + FEES_KEPT_S
        return self._sent > 0 and (is_old or 2 * self._sent >= (self._capacity or 0))

    def take_fees(self, fees: Fees, in_flight: int) -> None:
        others = max(0, fees.used - in_flight)
        self._capacity = max(fees.ledger_size - others, QUEUE_SHARE)
        self._fees_at, self._sent = self._runtime.now, 0

    def announce(self, budget: Budget, in_flight: int, backlog: int, may_grow: bool = True) -> None:
        rooms = budget.room(backlog)
        if self._capacity is not None:
            reason = f"the open ledger and the queue have room for {self._capacity} of our transactions"
            rooms.append((self._capacity - in_flight, reason))
        if not rooms:
            return
        count, reason = min(rooms)
        count = max(0, count)
        if self.left is None or count < self.left or (may_grow and count > self.left):
            self.left = count
            self._runtime.emit(Allowance(count, self._last_id, reason))
