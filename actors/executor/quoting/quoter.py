"""Keeps each market's quotes as its latest intent asks, or pulls them and says why."""

import math
from dataclasses import dataclass
from functools import partial

from actors.agenda import Agenda
from actors.config import Config
from actors.executor.booking.orders import Orders
from actors.executor.clock import Clock, Log
from actors.executor.markets import LiveMarket, Markets
from actors.executor.quoting.dispatcher import Dispatcher
from actors.executor.quoting.funds import SpareFunds
from actors.executor.quoting.replacer import Replacer
from actors.executor.quoting.slots import VENUE_LIMIT, Slots
from actors.executor.safety.gate import Gate
from actors.executor.safety.loss_limit import LossLimit
from actors.executor.venue_link import VenueLink
from actors.messages import Published
from gateway.messages import Allowance
from planner.bridge import Legs, own_bridged_prices
from planner.diff import diff
from planner.model import Leg, Omission, Plan, Situation
from planner.plan import plan
from planner.swap import trailing
from state.books import Books
from state.markets import Book, Rules, Side
from state.orders import ABSENT_STATES, Order

RENEWALS_PER_LIFETIME = 5  # an order is renewed with this fraction of its life still ahead
SHORTEST_MARGIN_S = 15  # a ledger's clock moves in steps of 10 s


@dataclass
class Quoter:
    config: Config
    clock: Clock
    log: Log
    books: Books
    venue: VenueLink
    markets: Markets
    orders: Orders
    gate: Gate
    loss_limit: LossLimit
    funds: SpareFunds
    dispatcher: Dispatcher
    replacer: Replacer
    slots: Slots

    def __post_init__(self) -> None:
        self._renewals = Agenda()  # on the venue's clock
        self._hold_reason = ""
        self._rehearsed: dict[str, Plan] = {}
        self._awaiting_room: dict[str, None] = {}  # the longest first
        self._legs = {each.name: Legs(each, self.config.traded) for each in self.config.traded}

    def take_allowance(self, allowance: Allowance) -> None:
        self.dispatcher.allowance = allowance
        if self._awaiting_room and self.dispatcher.room() != 0:
            self.markets.to_plan = {**self._awaiting_room, **self.markets.to_plan}

    def run(self) -> None:
        if self.venue.tip is not None:
            self._renewals.run(self.venue.tip.venue_time)
        if (hold_reason := self.gate.verdict().hold) != self._hold_reason:
            self._hold_reason = hold_reason
            self.markets.touch_all()
        while self.markets.to_plan:
            name = next(iter(self.markets.to_plan))
            self._tend(self.markets[name])
            self._observe(self.markets[name])
            del self.markets.to_plan[name]  # last, since tending touches it

    def _tend(self, live: LiveMarket) -> None:
        self.loss_limit.enforce(live)
        if reason := self.gate.verdict(live).pull:
            self._pull(live, reason)
        elif live.published is None or live.rules is None or live.book is None:
            self._explain(live, self._hold_reason or "starting", ())
        elif self.venue.tip is not None:
            self._quote(live, live.published, live.rules, live.book)

    def _observe(self, live: LiveMarket) -> None:
        orders = [order for order in self.books.in_market(live.name) if self.orders.may_rest(order)]
        resting = [o for o in orders if o.rested_cursor is not None and o.state not in ABSENT_STATES]
        is_live = self.venue.is_live
        # While nothing holds it back, a side that is being replaced is about to be quoted again.
        is_quoting = any(
            (not order.cancel_reason and not self.orders.is_unproven(order))
            or (order.cancel_reason == "replaced" and not live.blocked)
            for order in orders
        )
        is_two_sided = len({order.side for order in resting}) == len(Side)
        self.markets.shown_changes += live.time_on_book.is_quoting != (is_live and is_quoting)
        live.time_on_book.observe(
            self.clock.now, is_live and is_quoting, is_live and is_two_sided, live.book is not None
        )

    def _pull(self, live: LiveMarket, reason: str) -> None:
        """Cancel-all ignores the slots."""
        books, name, code = self.books, live.name, reason.partition(":")[0]
        self.orders.cancel_all(books.in_market(name), code)
        for side in Side:
            if replace := books.replaces.get((name, side)):
                self.replacer.fail(replace, code)
        live.held_back.clear()
        self._explain(live, reason, ())

    def _quote(self, live: LiveMarket, published: Published, rules: Rules, book: Book) -> None:
        name = live.name
        busy = [side for side in Side if self.slots.is_busy(name, side)]
        for side in busy:
            self.slots.wait(name, side)
        if len(busy) == len(Side):
            held_back = self._hold_reason or max(live.held_back.values(), default="")
            self._explain(live, held_back, live.omissions)
            return
        situation = self._situation(live, rules, book)
        legs = plan(published.intent, situation)
        if self.config.dry_run:
            self._rehearse(name, legs)
            live.held_back = {Side.BUY: "dry_run"}
        else:
            free = [side for side in Side if side not in busy]
            live.resting_for.update((side, live.sent_for[side]) for side in free if side in live.sent_for)
            for side in free:
                if side is not free[0] and self._may_overlap(name, side, situation):
                    situation = self._situation(live, rules, book)
                    legs[side] = plan(published.intent, situation)[side]
                room = self._share_of_room(side, legs, situation, is_last=side is free[-1])
                self._serve(live, side, legs[side], situation, published, room)
        omissions = (*legs[Side.BUY].omissions, *legs[Side.SELL].omissions)
        self._explain(live, max(live.held_back.values()), omissions)

    def _may_overlap(self, name: str, side: Side, situation: Situation) -> bool:
        """A plan frees old orders' funds, but a swap holds them too: so the second side is planned anew."""
        may_swap = self.dispatcher.is_placing_in(name) and bool(situation.working(side))
        return may_swap or self.dispatcher.is_swapping

    def _serve(
        self,
        live: LiveMarket,
        side: Side,
        leg: Leg,
        situation: Situation,
        published: Published,
        room: int | None,
    ) -> None:
        earlier = live.resting_for.get(side.opposite)
        may_trail = leg.crosses_own_order and live.policy.atomic_replace
        # While orders are held up, the other side will not be out of the way soon.
        if may_trail and earlier is not None and not self.gate.verdict(live).reason:
            behind = plan(trailing(side, published.intent, earlier), situation)[side]
            if behind.orders and not behind.crosses_own_order:
                leg = behind
        live.held_back[side] = self.slots.serve(live, side, leg, situation, published, room)
        if self.slots.is_busy(live.name, side):
            live.sent_for[side] = published.intent

    def _share_of_room(self, side: Side, legs: Plan, situation: Situation, is_last: bool) -> int | None:
        """When room is short, every side of every market gets its nearest quotes first."""
        if (room := self.dispatcher.room()) is None:
            return None
        share = math.ceil(room / len(self.markets.to_plan))
        if is_last or share >= 2 * len(legs[side].orders):
            return share
        other = diff(legs[side.opposite].orders, situation.working(side.opposite), situation)
        return max(share - max(len(other.place), len(other.cancel)), math.ceil(share / 2))

    def _situation(self, live: LiveMarket, rules: Rules, book: Book) -> Situation:
        market, bridged = live.market, {}
        orders = [
            order for order in self.books.in_market(market.name) if order.id not in self.orders.set_aside
        ]
        renew_before = self._schedule_renewal(market.name, orders)
        if legs := self._legs[market.name].open_with(live.bridge):
            on_legs = (order for leg in legs for order in self.books.in_market(leg))
            bridged = own_bridged_prices(market, on_legs, live.bridge)
        live.funds = self.funds.for_market(live)
        return Situation(market, rules, live.policy, book, live.funds, orders, renew_before, bridged)

    def _schedule_renewal(self, name: str, orders: list[Order]) -> int | None:
        """Returns the time that an order must outlive to be kept, if the venue's orders expire."""
        at = self.dispatcher.conditions()
        if (expiry := self.dispatcher.composer.expiry(at)) is None:
            return None
        margin_s = max((expiry - at.venue_time) // RENEWALS_PER_LIFETIME, SHORTEST_MARGIN_S)
        renew_before = at.venue_time + margin_s
        ahead = [order.expires_at for order in orders if order.expires_at and order.expires_at > renew_before]
        if ahead:
            self._renewals.set(name, min(ahead) - margin_s, partial(self.markets.touch, name))
        return renew_before

    def _rehearse(self, name: str, legs: Plan) -> None:
        if legs != self._rehearsed.get(name):
            self._rehearsed[name] = legs
            for order in (*legs[Side.BUY].orders, *legs[Side.SELL].orders):
                self.log.info(
                    "would_place",
                    market=name,
                    side=order.side,
                    kind=order.kind,
                    price=order.price,
                    size=order.size,
                )

    def _explain(self, live: LiveMarket, blocked: str, omissions: tuple[Omission, ...]) -> None:
        """Say why quotes are missing, once for each change of reason."""
        name = live.name
        if blocked.startswith(VENUE_LIMIT):
            self._awaiting_room[name] = None
        if not blocked.startswith(VENUE_LIMIT) or self.dispatcher.is_placing_in(name):
            self._awaiting_room.pop(name, None)  # its orders' arrival brings it back
        if blocked != live.blocked:
            is_routine = (
                blocked in ("", "starting", "empty_intent", "shutdown", "dry_run")
                or not self.gate.has_checked
            )
            self.markets.shown_changes += 1
            log = self.log.info if is_routine else self.log.warning
            log("quoting_blocked" if blocked else "quoting", market=name, reason=blocked)
        known = {omission.reason for omission in live.omissions}
        for omission in omissions:
            if omission.reason not in known:
                known.add(omission.reason)
                self.log.info(
                    "quote_omitted",
                    market=name,
                    reason=omission.reason,
                    price=omission.price,
                    size=omission.size,
                )
        if (
            blocked != live.blocked
            or known != {omission.reason for omission in omissions}
            or len(omissions) != len(live.omissions)
        ):
            self.markets.to_show[name] = None
        live.blocked, live.omissions = blocked, omissions
