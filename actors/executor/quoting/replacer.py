"""Keeps the stored story of each replace. The quoter decides; this records, and checks the record."""

from collections.abc import Sequence
from dataclasses import dataclass

from actors.executor.booking.anomalies import Anomalies
from actors.executor.booking.orders import Orders
from actors.executor.clock import Clock, Log
from actors.executor.markets import Markets
from actors.executor.safety.gate import FROZEN
from state.books import Books
from state.markets import Side
from state.orders import ABSENT_STATES, Order, OrderState
from state.replaces import Replace, ReplaceState


@dataclass
class Replacer:
    clock: Clock
    log: Log
    books: Books
    markets: Markets
    anomalies: Anomalies
    orders: Orders

    def resume(self) -> None:
        for replace in list(self.books.replaces.values()):
            ids = (*replace.old_order_ids, *replace.new_order_ids)
            orders = [self.books.order(order_id) for order_id in ids]
            if replace.market not in self.markets:
                self.fail(replace, "market_removed")
            elif any(
                not order or (order.market, order.side) != (replace.market, replace.side) for order in orders
            ):
                self._disagree(replace, "it names an order that is not in its slot")

    def unsent(self, market: str, side: Side) -> Replace | None:
        """The slot's replace, if it has yet to send its new orders."""
        replace = self.books.replaces.get((market, side))
        return replace if replace and replace.stage is not ReplaceState.SUBMIT_SENT else None

    def cancelling(self, market: str, side: Side, old: Sequence[Order]) -> None:
        if (sent := self.books.replaces.get((market, side))) and sent.stage is ReplaceState.SUBMIT_SENT:
            self.fail(sent, "superseded")
        replace = self.unsent(market, side) or self._begin(market, side)
        replace.old_order_ids += [order.id for order in old]
        if replace.stage is ReplaceState.INIT:
            replace.advance(ReplaceState.CANCEL_SENT, self.clock.wall)
        self.books.save_replace(replace)

    def swapping(self, market: str, side: Side, old: Sequence[Order], new: Sequence[Order]) -> None:
        replace = self._begin(market, side)
        replace.old_order_ids += [order.id for order in old]
        self.submitted(replace, new)

    def in_flight(self, replace: Replace) -> None:
        """The slot is waiting for the venue."""
        if replace.stage is ReplaceState.SUBMIT_SENT:
            return
        states = [order.state for order in self._live(replace.old_order_ids)]
        if any(state in ABSENT_STATES for state in states):
            self._defer(replace, ReplaceState.BLOCKED_RECONCILE, "local_state_not_terminal")
        else:
            self._defer(replace, replace.stage, "cancel_unconfirmed")

    def at_rest(self, replace: Replace) -> None:
        """The slot has nothing in flight, so whatever the replace last sent has been answered."""
        if self._live(replace.old_order_ids) and replace.stage is not ReplaceState.SUBMIT_SENT:
            self._disagree(replace, "an order that it has cancelled is still working")
        elif replace.stage is ReplaceState.SUBMIT_SENT:
            self._confirm(replace)

    def cancelled(self, replace: Replace) -> None:
        if replace.stage is ReplaceState.CANCEL_SENT:
            self._advance(replace, ReplaceState.CANCEL_CONFIRMED)

    def held_back(self, replace: Replace, reason: str) -> None:
        if reason in FROZEN:
            self._defer(replace, ReplaceState.BLOCKED_UNKNOWN, reason)
        elif reason in ("feed_down", "awaiting_first_check"):
            self._defer(replace, ReplaceState.BLOCKED_RECONCILE, reason)
        else:
            self._defer(replace, replace.stage, reason)

    def submitted(self, replace: Replace, new: Sequence[Order]) -> None:
        replace.new_order_ids = [order.id for order in new]
        self._advance(replace, ReplaceState.SUBMIT_SENT)

    def fail(self, replace: Replace, reason: str) -> None:
        self._advance(replace, ReplaceState.FAILED, reason)
        self.log.info("replace_failed", replace=replace.id, market=replace.market, reason=reason)

    def _begin(self, market: str, side: Side) -> Replace:
        now = self.clock.wall
        replace = Replace(self.books.next_id("replaces"), market, side, [], [], now, now)
        self.log.debug("replace_started", replace=replace.id, market=market, side=side)
        return replace

    def _confirm(self, replace: Replace) -> None:
        new = [order for order_id in replace.new_order_ids if (order := self.books.order(order_id))]
        if any(self.orders.is_unproven(order) for order in new):
            self.held_back(replace, "order_fate_unknown")
        elif rejected := next((order for order in new if order.state is OrderState.REJECTED), None):
            self.fail(replace, rejected.end_reason)
        else:
            self._advance(replace, ReplaceState.SUBMIT_CONFIRMED)
            took_s = self.clock.wall - replace.created_at
            self.log.info("replace_committed", replace=replace.id, market=replace.market, took_s=took_s)

    def _advance(self, replace: Replace, stage: ReplaceState, error: str = "") -> None:
        replace.advance(stage, self.clock.wall)
        replace.last_error = error
        self.books.save_replace(replace)

    def _defer(self, replace: Replace, state: ReplaceState, reason: str) -> None:
        if (replace.state, replace.last_error) == (state, reason):
            return
        replace.last_error = reason
        if replace.state is not state:  # the reason alone is not worth a commit
            replace.state, replace.updated_at = state, self.clock.wall
            self.books.save_replace(replace)
        if state is ReplaceState.BLOCKED_UNKNOWN:
            event = "replace_deferred_unknown_order_freeze"
        elif reason in ("cancel_unconfirmed", "local_state_not_terminal"):
            event = "replace_deferred_cancel_unconfirmed"
        else:
            event = "replace_deferred"
        self.log.info(event, replace=replace.id, market=replace.market, reason=reason)

    def _disagree(self, replace: Replace, detail: str) -> None:
        """Its order ids stay as they were stored. The next replace gets a row of its own."""
        self.anomalies.record("replace_tx_metadata_mismatch", f"replace {replace.id}: {detail}")
        self.fail(replace, "metadata_mismatch")

    def _live(self, order_ids: Sequence[int]) -> list[Order]:
        return [self.books.orders[order_id] for order_id in order_ids if order_id in self.books.orders]
