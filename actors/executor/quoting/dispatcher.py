"""Fixes each request's identity, stores it, and gathers the requests of one step into one wave."""

from dataclasses import dataclass
from decimal import Decimal

from actors.config import Config
from actors.executor.booking.orders import Orders
from actors.executor.clock import Clock, Log
from actors.executor.markets import Markets
from actors.executor.venue_link import VenueLink
from gateway.messages import Allowance, Outgoing, Progress, Send
from gateway.venue import Conditions
from planner.model import PlannedOrder
from planner.throttle import HOUR_S, MINUTE_S, Window
from state.amounts import ONE
from state.books import Books
from state.orders import Order, Trigger
from state.submissions import Draft, Fate, Purpose, Submission, idempotency_key

MOST_FILLERS_A_STEP = 100


@dataclass
class Dispatcher:
    config: Config
    clock: Clock
    log: Log
    books: Books
    venue: VenueLink
    markets: Markets
    orders: Orders

    def __post_init__(self) -> None:
        self.composer = self.config.venue.composer()
        self.order_rate = Window(Decimal(self.config.limits.max_orders_per_minute), MINUTE_S)
        self.fee_spend = Window(self.config.limits.max_fees_per_hour, HOUR_S)
        self.allowance = Allowance(None)
        self._queued: list[tuple[Order, Order | None]] = []
        self._new: list[Submission] = []
        self._wave: list[Outgoing] = []
        self._intent_at: float | None = None
        self._may_have_holes = False
        self._last_run_through = self.books.last_ids["submissions"]

    def resume(self) -> None:
        for stored_at, purpose, fee in self.books.archive.spending_since(self.clock.wall - HOUR_S):
            made_at = min(stored_at - self.clock.wall_offset_s, self.clock.now)
            self.fee_spend.use(fee, made_at)
            if purpose == Purpose.PLACE:
                self.order_rate.use(ONE, made_at)

    def reconfigure(self) -> None:
        config = self.config
        self.composer = config.venue.composer()
        self.order_rate.limit = Decimal(config.limits.max_orders_per_minute)
        self.fee_spend.limit = config.limits.max_fees_per_hour

    def room(self) -> int | None:
        """How many more orders the venue will take now, behind this step's cancels. None is any number."""
        if self.allowance.count is None:
            return None
        books = self.books
        wanted = (books.orders[number] for number in self.orders.to_cancel if number in books.orders)
        cancels = sum(not self.is_cancelling(order) for order in wanted)
        sent = books.last_ids["submissions"] - max(self.allowance.after, self._last_run_through)
        return max(0, self.allowance.count - sent - len(self._queued) - cancels)

    def conditions(self) -> Conditions:
        tip = self.venue.tip
        assert tip is not None, "nothing is drafted before the venue has been heard from"
        fee = min(tip.fee, self.config.limits.max_fee)
        serial = self.books.last_ids["submissions"] + 1
        in_flight = self.books.by_nonce.keys()
        return Conditions(
            self.clock.wall, tip.cursor, tip.venue_time, fee, self.venue.next_nonce, in_flight, serial
        )

    def place(self, market: str, planned: PlannedOrder, replaces: Order | None = None) -> Order:
        """Its funds are reserved now. It is drafted at the end of the step, behind the step's cancels."""
        at = self.conditions()
        order = Order(
            id=self.books.next_id("orders"),
            market=market,
            side=planned.side,
            kind=planned.kind,
            asset=planned.asset,
            cash=planned.cash,
            price=planned.price,
            size=planned.size,
            size_left=planned.size,
            cash_left=planned.size * planned.price,
            created_at=at.now,
            transfer_rate=planned.transfer_rate,
            expires_at=self.composer.expiry(at),
            first_cursor=at.cursor,
        )
        self.books.save_order(order)
        self._queued.append((order, replaces))
        self.order_rate.use(ONE, self.clock.now)
        self.fee_spend.use(at.fee, self.clock.now)
        return order

    @property
    def is_swapping(self) -> bool:
        return any(old is not None for _, old in self._queued)

    def is_placing_in(self, market: str) -> bool:
        return any(order.market == market for order, _ in self._queued)

    def is_cancelling(self, order: Order) -> bool:
        return order.id in self.books.cancelling or any(old is order for _, old in self._queued)

    def resend(self, submission: Submission) -> None:
        """A known key sends the same bytes, and so can never make a second order."""
        if (known := self._look_up(submission.key)) is not None:
            self.log.info("resent", submission=known.id, purpose=known.purpose)
            self._wave.append(self.orders.outgoing(known))

    def serve_intent(self, published_at: float) -> None:
        """The next wave answers an intent, so its delay is worth measuring."""
        self._intent_at = min(published_at, self._intent_at or published_at)

    def doomed(self, progress: Progress) -> list[Submission]:
        live = self.books.submissions.values()
        self._may_have_holes = bool(live)
        return [each for each in live if self.composer.can_never_land(each.draft, progress)]

    def flush(self) -> list[Submission]:
        """Close the wave. Returns the submissions that are in it for the first time."""
        if self.orders.to_cancel and self.venue.tip is not None:
            self._draft_cancels()
        if self._may_have_holes and self.venue.tip is not None:
            self._may_have_holes = False
            self._fill_holes()
        queued, self._queued = self._queued, []
        if len(queued) > 1:  # what takes down the most exposed order goes first, and then the nearest quotes
            queued.sort(key=lambda pair: -max(map(self.markets.exposure, filter(None, pair))))
        for order, replaces in queued:
            self._draft_placement(order, replaces)
        if self._wave:
            self.venue.commands.append(Send(tuple(self._wave), self._intent_at))
        new, self._new, self._wave, self._intent_at = self._new, [], [], None
        return new

    def _draft_cancels(self) -> None:
        due, self.orders.to_cancel, live = self.orders.to_cancel, {}, self.books.orders
        for order in sorted(
            (live[each] for each in due if each in live), key=self.markets.exposure, reverse=True
        ):
            if self.orders.can_cancel(order) and not (self.config.dry_run or self.is_cancelling(order)):
                self._submit(Purpose.CANCEL, self.composer.cancel(order, self.conditions()), order)

    def _fill_holes(self) -> None:
        filled = 0
        while filled < MOST_FILLERS_A_STEP and (draft := self.composer.filler(self.conditions())):
            self.log.warning("nonce_hole_filled", nonce=draft.nonce)
            self._submit(Purpose.FILLER, draft, None)
            filled += 1
        for waiting in self.books.cancelling.values() if filled else ():
            if waiting.purpose is Purpose.CANCEL and waiting.fate is Fate.UNKNOWN:
                self.resend(waiting)  # the server may have dropped it, or retry it a ledger late

    def _draft_placement(self, order: Order, replaces: Order | None) -> None:
        rules = self.markets[order.market].rules
        key = idempotency_key(self.config.venue.identity, order)
        if order.cancel_reason or rules is None:
            self._withdraw(order, replaces, "withdrawn_before_sending")
        elif (known := self._look_up(key)) is not None:
            self._withdraw(order, replaces, f"duplicate_of_submission_{known.id}")
        else:
            draft = self.composer.place(order, rules, self.conditions(), replaces)
            order.venue_id = draft.venue_id
            self.books.save_order(order)
            self._submit(Purpose.PLACE, draft, order, key, replaces)
            self.log.info(
                "order_sent",
                order=order.id,
                market=order.market,
                side=order.side,
                kind=order.kind,
                price=order.price,
                size=order.size,
            )

    def _look_up(self, key: str) -> Submission | None:
        known = self.books.archive.submission(key)
        self.log.debug("idempotency_miss" if known is None else "idempotency_hit")
        if known is not None and known.purpose is Purpose.PLACE:
            self.log.debug("duplicate_order_prevented", order=known.order_id)
        return known

    def _withdraw(self, order: Order, replaces: Order | None, reason: str) -> None:
        self.orders.end(order, Trigger.NEVER_PLACED, reason)
        if replaces is not None:
            self.orders.reconsider(replaces)

    def _submit(
        self,
        purpose: Purpose,
        draft: Draft,
        order: Order | None,
        key: str = "",
        replaces: Order | None = None,
    ) -> None:
        number = self.books.next_id("submissions")
        cursor = self.venue.tip.cursor if self.venue.tip else 0
        submission = Submission(
            id=number,
            key=key or f"{purpose}:{number}",
            purpose=purpose,
            order_id=order.id if order else None,
            draft=draft,
            created_at=self.clock.wall,
            first_cursor=cursor,
            replaces_id=replaces.id if replaces else None,
        )
        self.books.save_submission(submission)
        if purpose is not Purpose.PLACE:  # a placement's fee was counted when it was allowed
            self.fee_spend.use(draft.fee, self.clock.now)
        self._new.append(submission)
        self._wave.append(self.orders.outgoing(submission))
