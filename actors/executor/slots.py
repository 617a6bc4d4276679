"""From one side's plan to effects: cancels first, and new orders only once those are confirmed."""

from functools import partial
from itertools import zip_longest

from actors.executor.board import Board
from actors.executor.canceller import Canceller
from actors.executor.desk import Desk
from actors.executor.dispatcher import Dispatcher
from actors.executor.guard import Guard
from actors.executor.replacer import Replacer
from planner.budget import fit_alongside
from planner.diff import Wave, diff
from planner.model import Leg, Reason, Situation
from state.markets import Side
from state.modes import TruthStatus
from state.orders import Order, OrderState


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

    def serve(self, board: Board, side: Side, leg: Leg, situation: Situation, may_add: bool) -> str:
        """Bring a slot that is not busy closer to its leg. Returns why it could not place, if so."""
        slot = board.market.name, side
        if replace := self._books.replaces.get(slot):
            self._replacer.at_rest(replace)
        wave = diff(leg.orders, situation.working(side), situation, may_add)
        wave = Wave([order for order in wave.cancel if self._is_cancellable(order)], wave.place)
        # Quotes that would cross the other side's outgoing orders go out with the rest, once those are gone.
        is_crossing = any(omission.reason is Reason.CROSSES_OWN_ORDER for omission in leg.omissions)
        if wave.cancel:
            self._take_down(board, side, wave, situation, is_crossing)
            return ""
        if is_crossing and self.is_busy(board.market.name, side.opposite):
            return ""
        return self._put_up(board, side, wave, may_add)

    def _is_cancellable(self, order: Order) -> bool:
        """Wanting an unproven order gone stops its resending, which is the quickest way to learn its fate."""
        return not self._desk.is_unproven(order) or bool(self._desk.holds(order))

    def _take_down(
        self, board: Board, side: Side, wave: Wave, situation: Situation, is_crossing: bool
    ) -> None:
        name = board.market.name
        is_replace = bool(wave.place) or is_crossing
        for order in wave.cancel:
            self._canceller.want(order, "replaced" if is_replace else "no_longer_planned")
        if not is_crossing and self._may_swap(board, side, wave, situation):
            pairs = zip_longest(wave.place, wave.cancel[: len(wave.place)])
            new = [self._dispatcher.place(name, planned, replaces=old) for planned, old in pairs]
            self._replacer.swapping(name, side, wave.cancel, new)
        elif is_replace:
            self._replacer.cancelling(name, side, wave.cancel)

    def _may_swap(self, board: Board, side: Side, wave: Wave, situation: Situation) -> bool:
        return (
            board.policy.atomic_replace
            and (board.market.name, side) not in self._books.replaces
            and 0 < len(wave.place) <= self._allowance(board, side)[0]
            and fit_alongside(side, wave.place, situation)
        )

    def _put_up(self, board: Board, side: Side, wave: Wave, may_add: bool) -> str:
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
        if reason := self._guard.pull_reason() or self._guard.hold_reason():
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
