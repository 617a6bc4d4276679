"""From one side's plan to effects: cancels first, and new orders only once those are confirmed."""

from functools import partial

from actors.executor.board import Board
from actors.executor.canceller import Canceller
from actors.executor.desk import Desk
from actors.executor.dispatcher import Dispatcher
from actors.executor.guard import Guard
from actors.executor.replacer import Replacer
from actors.messages import Published
from planner.diff import Wave, diff
from planner.model import Leg, Situation
from planner.swap import is_renewal, plan_swap
from state.markets import Side
from state.modes import TruthStatus
from state.orders import Order, OrderState

FRESH_INTENT_WAIT_S = 1
VENUE_LIMIT = "venue_limit"


class Slots:
    def __init__(
        self, desk: Desk, dispatcher: Dispatcher, canceller: Canceller, guard: Guard, replacer: Replacer
    ) -> None:
        self._desk = desk
        self._books = desk.books
        self._dispatcher = dispatcher
        self._canceller = canceller
        self._guard = guard
        self._replacer = replacer

    def is_busy(self, market: str, side: Side) -> bool:
        """Has it a wave in flight? An unproven order does not count: it would keep stale quotes up."""
        return any(
            order.state is not OrderState.OPEN and order.is_managed and not self._desk.is_unproven(order)
            for order in self._books.slot(market, side)
        )

    def wait(self, market: str, side: Side) -> None:
        if replace := self._books.replaces.get((market, side)):
            self._replacer.in_flight(replace)

    def serve(
        self, board: Board, side: Side, leg: Leg, situation: Situation, published: Published, room: int | None
    ) -> str:
        """Bring a slot that is not busy closer to its leg. Returns why it could not place, if so.

        `room` is its share of what the venue will take now.
        """
        slot, may_add = (board.market.name, side), board.has_seen_fills(published)
        if replace := self._books.replaces.get(slot):
            self._replacer.at_rest(replace)
        wave = diff(leg.orders, situation.working(side), situation, may_add)
        wave = Wave([order for order in wave.cancel if self._is_cancellable(order)], wave.place)
        # Quotes that would cross the other side's outgoing orders go out with the rest, once those are gone.
        is_crossing = leg.crosses_own_order
        if wave.cancel:
            may_overlap = board.policy.atomic_replace or is_renewal(side, leg, situation)
            if may_overlap and slot not in self._books.replaces:
                if leg.orders and self._awaits_fresh_intent(board, published):
                    return ""
                if (reason := self._swap(board, side, leg, wave, situation, room)) is not None:
                    return reason
            self._take_down(board, side, wave.cancel, is_replace=bool(wave.place) or is_crossing)
            return ""
        if is_crossing and self.is_busy(board.market.name, side.opposite):
            return ""
        if wave.place and self._awaits_fresh_intent(board, published):
            return board.held_back.get(side, "")
        return self._put_up(board, side, wave, may_add, room)

    def _is_cancellable(self, order: Order) -> bool:
        """Wanting an unproven order gone stops its resending, which is the quickest way to learn its fate."""
        return not self._desk.is_unproven(order) or bool(self._desk.holds(order))

    def _awaits_fresh_intent(self, board: Board, published: Published) -> bool:
        """An intent that has seen the latest ledger is a moment away, and is worth that moment."""
        desk, name, until = self._desk, board.market.name, board.news_at + FRESH_INTENT_WAIT_S
        if desk.now >= until or (board.has_seen_fills(published) and board.has_seen_news(published)):
            return False
        desk.agenda.set(("fresh_intent", name), until, partial(desk.touch, name))
        return True

    def _take_down(self, board: Board, side: Side, orders: list[Order], is_replace: bool) -> None:
        for order in orders:
            self._canceller.want(order, "replaced" if is_replace else "no_longer_planned")
        if is_replace:
            self._replacer.cancelling(board.market.name, side, orders)

    def _swap(
        self, board: Board, side: Side, leg: Leg, wave: Wave, situation: Situation, room: int | None
    ) -> str | None:
        """Returns why not all was placed, or None if the old orders must go first."""
        name, wanted = board.market.name, len(wave.place)
        room = wanted if room is None else min(room, wanted)
        if self._allowance(board, side)[0] < max(room, 1):
            return None
        if (swap := plan_swap(side, leg, wave, situation, room)) is None:
            return None
        for order in swap.cancel:
            self._canceller.want(order, "replaced")
        new = [self._dispatcher.place(name, planned, replaces=old) for planned, old in swap.place]
        if new and swap.cancel:
            self._replacer.swapping(name, side, swap.cancel, new)
        return self._venue_limit if room < wanted else ""

    @property
    def _venue_limit(self) -> str:
        return f"{VENUE_LIMIT}: {self._dispatcher.allowance.reason}"

    def _put_up(self, board: Board, side: Side, wave: Wave, may_add: bool, room: int | None) -> str:
        replace = self._replacer.unsent(board.market.name, side)
        if replace is not None:
            self._replacer.cancelled(replace)
        if not wave.place:
            if replace is not None and may_add:
                self._replacer.fail(replace, "nothing_left_to_place")
            elif replace is not None:
                self._replacer.held_back(replace, "awaiting_intent_after_fill")
            return ""
        allowed, reason = self._allowance(board, side)
        if room is not None and room < allowed:
            allowed, reason = room, self._venue_limit
        if allowed and self._books.engine.truth_status is TruthStatus.UNVERIFIED:
            self._desk.warning("placing_unverified", market=board.market.name)
        new = [self._dispatcher.place(board.market.name, planned) for planned in wave.place[:allowed]]
        if replace is not None and new:
            self._replacer.submitted(replace, new)
        elif replace is not None:
            self._replacer.held_back(replace, reason)
        return reason if len(new) < len(wave.place) else ""

    def _allowance(self, board: Board, side: Side) -> tuple[int, str]:
        """How many orders may be placed now, and what stops more."""
        desk, dispatcher = self._desk, self._dispatcher
        guard = self._guard
        if reason := guard.pull_reason() or guard.hold_reason() or guard.freeze_reason(board.market.name):
            return 0, reason
        if desk.now < (retry_at := board.backoffs[side].until):
            allowed, reason = 0, "backing_off"
        else:
            allowed, reason, window = (
                int(dispatcher.order_rate.room(desk.now)),
                "order_rate_limit",
                dispatcher.order_rate,
            )
            fee = dispatcher.conditions().fee
            if fee and (affordable := int(dispatcher.fee_spend.room(desk.now) / fee)) < allowed:
                allowed, reason, window = affordable, "hourly_fee_limit", dispatcher.fee_spend
            retry_at = window.next_relief_at(desk.now)
        if allowed <= 0:
            name = board.market.name
            desk.agenda.set(("retry", name, side), retry_at, partial(desk.touch, name))
        return max(allowed, 0), reason
