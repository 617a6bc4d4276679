"""From one side's plan to effects: cancels first, and new orders only once those are confirmed."""

from dataclasses import dataclass
from functools import partial

from actors.executor.booking.anomalies import Anomalies
from actors.executor.booking.orders import Orders
from actors.executor.clock import Clock, Log
from actors.executor.markets import LiveMarket, Markets
from actors.executor.quoting.dispatcher import Dispatcher
from actors.executor.quoting.replacer import Replacer
from actors.executor.safety.gate import Gate
from actors.messages import Published
from planner.diff import Wave, diff
from planner.model import Leg, Situation
from planner.swap import is_renewal, plan_swap
from state.books import Books
from state.markets import Side
from state.modes import TruthStatus
from state.orders import Order, OrderState
from state.replaces import ReplaceState

FRESH_INTENT_WAIT_S = TOP_UP_WAIT_S = 1
VENUE_LIMIT = "venue_limit"


@dataclass
class Slots:
    clock: Clock
    log: Log
    books: Books
    markets: Markets
    anomalies: Anomalies
    orders: Orders
    gate: Gate
    dispatcher: Dispatcher
    replacer: Replacer

    def is_busy(self, market: str, side: Side) -> bool:
        """Has it a wave in flight? An unproven order does not count: it would keep stale quotes up."""
        return any(
            order.state is not OrderState.OPEN and order.is_managed and not self.orders.is_unproven(order)
            for order in self.books.slot(market, side)
        )

    def wait(self, market: str, side: Side) -> None:
        if replace := self.books.replaces.get((market, side)):
            self.replacer.in_flight(replace)

    def serve(
        self,
        live: LiveMarket,
        side: Side,
        leg: Leg,
        situation: Situation,
        published: Published,
        room: int | None,
    ) -> str:
        """Bring a slot that is not busy closer to its leg. Returns why it could not place, if so.

        `room` is its share of what the venue will take now.
        """
        slot, may_add = (live.name, side), live.has_seen_fills(published)
        if replace := self.books.replaces.get(slot):
            self.replacer.at_rest(replace)
        wave = diff(leg.orders, situation.working(side), situation, may_add)
        wave = Wave([order for order in wave.cancel if self._is_cancellable(order)], wave.place)
        # Quotes that would cross the other side's outgoing orders go out with the rest, once those are gone.
        is_crossing = leg.crosses_own_order
        if wave.cancel and self._is_another_between_orders(live):
            working = situation.working(side)
            if not diff(leg.orders, working, situation, may_add=False).cancel:  # it would only top up
                self.clock.after(("top_up", live.name), TOP_UP_WAIT_S, partial(self.markets.touch, live.name))
                return ""
        if wave.cancel:
            may_overlap = live.policy.atomic_replace or is_renewal(side, leg, situation)
            if may_overlap and slot not in self.books.replaces:
                if leg.orders and self._awaits_fresh_intent(live, published):
                    return ""
                if (reason := self._swap(live, side, leg, wave, situation, room)) is not None:
                    return reason
            self._take_down(live, side, wave.cancel, is_replace=bool(wave.place) or is_crossing)
            return ""
        if is_crossing and self.is_busy(live.name, side.opposite):
            return ""
        if wave.place and self._awaits_fresh_intent(live, published):
            return live.held_back.get(side, "")
        return self._put_up(live, side, wave, may_add, room)

    def _is_another_between_orders(self, live: LiveMarket) -> bool:
        """Has another market freed funds that it is about to use? Two would take them in turn for ever."""
        return any(
            replace.stage is not ReplaceState.SUBMIT_SENT
            and replace.market != live.name
            and not self.books.orders.keys() >= set(replace.old_order_ids)
            for replace in self.books.replaces.values()
        )

    def _is_cancellable(self, order: Order) -> bool:
        """Wanting an unproven order gone stops its resending, which is the quickest way to learn its fate."""
        return not self.orders.is_unproven(order) or bool(self.anomalies.held_for(order))

    def _awaits_fresh_intent(self, live: LiveMarket, published: Published) -> bool:
        """An intent that has seen the latest ledger is a moment away, and is worth that moment."""
        name, until = live.name, live.news_at + FRESH_INTENT_WAIT_S
        if self.clock.now >= until or (live.has_seen_fills(published) and live.has_seen_news(published)):
            return False
        self.clock.agenda.set(("fresh_intent", name), until, partial(self.markets.touch, name))
        return True

    def _take_down(self, live: LiveMarket, side: Side, orders: list[Order], is_replace: bool) -> None:
        for order in orders:
            self.orders.cancel(order, "replaced" if is_replace else "no_longer_planned")
        if is_replace:
            self.replacer.cancelling(live.name, side, orders)

    def _swap(
        self, live: LiveMarket, side: Side, leg: Leg, wave: Wave, situation: Situation, room: int | None
    ) -> str | None:
        """Returns why not all was placed, or None if the old orders must go first."""
        name, wanted = live.name, len(wave.place)
        room = wanted if room is None else min(room, wanted)
        if self._allowance(live, side)[0] < max(room, 1):
            return None
        if (swap := plan_swap(side, leg, wave, situation, room)) is None:
            return None
        for order in swap.cancel:
            self.orders.cancel(order, "replaced")
        new = [self.dispatcher.place(name, planned, replaces=old) for planned, old in swap.place]
        if new and swap.cancel:
            self.replacer.swapping(name, side, swap.cancel, new)
        return self._venue_limit if room < wanted else ""

    @property
    def _venue_limit(self) -> str:
        return f"{VENUE_LIMIT}: {self.dispatcher.allowance.reason}"

    def _put_up(self, live: LiveMarket, side: Side, wave: Wave, may_add: bool, room: int | None) -> str:
        replace = self.replacer.unsent(live.name, side)
        if replace is not None:
            self.replacer.cancelled(replace)
        if not wave.place:
            if replace is not None and may_add:
                self.replacer.fail(replace, "nothing_left_to_place")
            elif replace is not None:
                self.replacer.held_back(replace, "awaiting_intent_after_fill")
            return ""
        allowed, reason = self._allowance(live, side)
        if room is not None and room < allowed:
            allowed, reason = room, self._venue_limit
        if allowed and self.books.engine.truth_status is TruthStatus.UNVERIFIED:
            self.log.warning("placing_unverified", market=live.name)
        new = [self.dispatcher.place(live.name, planned) for planned in wave.place[:allowed]]
        if replace is not None and new:
            self.replacer.submitted(replace, new)
        elif replace is not None:
            self.replacer.held_back(replace, reason)
        return reason if len(new) < len(wave.place) else ""

    def _allowance(self, live: LiveMarket, side: Side) -> tuple[int, str]:
        """How many orders may be placed now, and what stops more."""
        dispatcher = self.dispatcher
        if reason := self.gate.verdict(live).reason:
            return 0, reason
        if self.clock.now < (retry_at := live.backoffs[side].until):
            allowed, reason = 0, "backing_off"
        else:
            allowed, reason, window = (
                int(dispatcher.order_rate.room(self.clock.now)),
                "order_rate_limit",
                dispatcher.order_rate,
            )
            fee = dispatcher.conditions().fee
            if fee and (affordable := int(dispatcher.fee_spend.room(self.clock.now) / fee)) < allowed:
                allowed, reason, window = affordable, "hourly_fee_limit", dispatcher.fee_spend
            retry_at = window.next_relief_at(self.clock.now)
        if allowed <= 0:
            name = live.name
            self.clock.agenda.set(("retry", name, side), retry_at, partial(self.markets.touch, name))
        return max(allowed, 0), reason
