"""The auditor during a run: each order is judged as it is committed, sent and taken by the venue.

It hears what the executor was told and what it committed. What rests and what can be spent, it takes from
the sandbox alone.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Decimal
from functools import partial

from actors.executor.booking.unknown_orders import UNKNOWN_ORDER
from actors.messages import Published, Stop
from gateway.messages import BookSeen, Checked, Feed, FeedState, Outcome, Outgoing, Reply
from planner.intents import Intent
from planner.policy import Policy
from quotekeeper.lab.simulation.stage import Finding, Stage
from quotekeeper.lab.simulation.world import TrueOrder, World
from quotekeeper.lab.virtual.engine import HOP_S
from state.amounts import ZERO
from state.books import Changes
from state.markets import Market, Side
from state.modes import Comparison, EngineState, Mode
from state.orders import OrderState
from state.submissions import Draft, Purpose, Submission

ROUNDING = Decimal("0.00001")  # a few drops, which the ledger's own rounding of offers can add
UNSEEN_FEES = Decimal("0.02")  # paid since the executor last heard from the ledger
HEARD = frozenset((Published, Feed, Checked, Reply, Stop))
MOST_CANCELS_A_SECOND = 4  # of one order


@dataclass(slots=True)
class Flight:
    """An order that has been sent, and may yet reach the venue."""

    draft: Draft
    order: TrueOrder
    sent_at: float
    is_doubted: bool = False  # the executor has been told that its fate is unknown


class OrderAudit:
    def __init__(self, stage: Stage[World]) -> None:
        self.stored = EngineState()  # as last committed
        self.last_sent_at = stage.timeline.now
        self.fees_spent = ZERO
        self._stage = stage
        self._world = stage.world
        self._limits = stage.config.limits
        self._markets = {each.market.name: each for each in stage.config.markets}
        self._drafts: dict[int, Draft] = {}
        self._flights: dict[int, Flight] = {}
        self._cancelled: dict[str, list[float]] = {}  # when, by venue id
        self._placed_at: list[float] = []
        self._stored_orders: dict[str, int] = {}  # by venue id
        self._first_drafts: dict[int, Draft] = {}  # by order
        self._landed: dict[int, str] = {}  # by order
        self._unknown_orders: dict[int, int | None] = {}  # held for an operator: the order of each review
        self._market_of: dict[int | None, str] = {}  # by order
        self._sent_at: dict[str, float] = {}  # by venue id
        self._cursors: dict[str, int] = {}  # by market: the newest book or fill that the executor has met
        self._post_only: dict[str, int | None] = {}  # by venue id: its market's cursor as it was committed
        self._takers_judged = 0
        self.restarted()

    def restarted(self) -> None:
        self._intents: dict[str, Intent] = {}
        self._blocks = {"feed down", "no check yet"}

    def committed(self, changes: Changes) -> None:
        for name, value in changes.engine.items():
            setattr(self.stored, name, value)
        for submission in changes.submissions.values():
            if submission.places_id is not None and submission.is_live:
                self._note_placement(submission.places_id, submission.draft)
        for order in changes.orders.values():
            self._market_of[order.id] = order.market
            if order.state is OrderState.WRITTEN_OFF:
                self._flights = {n: f for n, f in self._flights.items() if f.draft.venue_id != order.venue_id}
        for fill in changes.fills.values():
            self._note_cursor(fill.market, fill.cursor)
        for anomaly in changes.anomalies.values():
            self._unknown_orders.pop(anomaly.id, None)
            if anomaly.code == UNKNOWN_ORDER and anomaly.held:
                self._unknown_orders[anomaly.id] = anomaly.order_id
        if isinstance(check := changes.engine.get("last_check"), Comparison):
            self._judge_check(check)
        if new := [each for each in changes.submissions.values() if each.id not in self._drafts]:
            self._judge_requests(new)

    def unbooked(self, *, may_set_aside: bool = False) -> str:
        """What the books still lack, with all at rest. Empty if nothing.

        With `may_set_aside`, an old order that truly never arrived may still await its write-off.
        """
        executor, world = self._stage.engine.executor, self._world
        assert executor is not None
        books = executor.books
        lost = [
            f.draft for f in self._flights.values() if self._may_be_set_aside(f) and world.may_land(f.draft)
        ]
        aside = {self._stored_orders[draft.venue_id] for draft in lost if may_set_aside}
        held = [anomaly.detail for anomaly in books.held.values() if anomaly.order_id not in aside]
        requests = sum(each.order_id not in aside for each in books.submissions.values())
        trades = len(books.unsettled.keys() - world.stalled)
        if held or requests or trades or not world.is_settled():
            return f"{requests} requests and {trades} trades are open; held: {held}"
        if any(world.unreported.values()):
            return f"a movement on chain is not in the books: {dict(world.unreported)}"
        for asset, balance in world.balances().items():
            if books.inventory.settled[asset] != balance:
                return f"the venue holds {balance} {asset}, and the books {books.inventory.settled[asset]}"
        return ""

    def _note_cursor(self, market: str, cursor: int) -> None:
        self._cursors[market] = max(cursor, self._cursors.get(market, cursor))

    def _note_placement(self, order_id: int, draft: Draft) -> None:
        self._stored_orders[draft.venue_id] = order_id
        first = self._first_drafts.setdefault(order_id, draft)
        if first != draft and (self._world.may_land(first) or first.venue_id in self._world.arrivals):
            raise Finding(f"duplicate_order: {draft.venue_id} repeats {first.venue_id}, which is not dead")

    def to_executor(self, message: object) -> None:
        if isinstance(message, BookSeen):
            if message.cursor is not None and message.cursor != self._cursors.get(message.market):
                self._stage.timeline.after(HOP_S, partial(self._note_cursor, message.market, message.cursor))
        elif type(message) in HEARD and (executor := self._stage.engine.executor) is not None:
            self._stage.timeline.after(HOP_S, partial(self._hear, executor, message))

    def _hear(self, executor: object, message: object) -> None:
        if executor is not self._stage.engine.executor:
            return
        match message:
            case Published():
                self._intents[message.market] = message.intent
            case Feed():
                (self._blocks.discard if message.state is FeedState.LIVE else self._blocks.add)("feed down")
            case Checked():
                self._blocks.discard("no check yet")
            case Stop():
                self._blocks.add("stopping")
            case Reply(outcome=Outcome.REFUSED):
                self._flights.pop(message.submission_id, None)
            case Reply() if flight := self._flights.get(message.submission_id):
                flight.is_doubted = message.outcome is not Outcome.ACCEPTED

    def judge_arrivals(self) -> None:
        for venue_id in self._world.arrivals[len(self._landed) :]:
            order_id = self._stored_orders.get(venue_id)
            if order_id is None:
                raise Finding(f"orphan_order: the venue took {venue_id}, of which the state file has no word")
            if order_id in self._landed:
                raise Finding(
                    f"duplicate_order: order {order_id} is both {self._landed[order_id]} and {venue_id}"
                )
            self._landed[order_id] = venue_id
        self._judge_takers()

    def _judge_takers(self) -> None:
        world = self._world
        for venue_id in world.self_traders:
            raise Finding(f"crosses_own_order: {venue_id} traded with the account's own orders")
        for venue_id in world.takers[self._takers_judged :]:
            if venue_id in self._post_only and world.was_bound_to_take(venue_id, self._post_only[venue_id]):
                raise Finding(f"post_only_took: {venue_id} traded on arrival, at a price that could be known")
        self._takers_judged = len(world.takers)

    def _judge_check(self, check: Comparison) -> None:
        world = self._world
        # A late record has had its time only once no fault has kept the engine from reading it.
        may_lag = self._stage.timeline.now < self._stage.faults_end_at + 2 * world.venue.history_lag_s
        for asset, amount in check.drift.items():
            is_unread = asset in world.unreported or (may_lag and asset in world.listed_late)
            if amount and not is_unread and not check.across_gap:
                raise Finding(f"false_drift: {amount} {asset}, though the venue has reported every movement")

    def judge_wave(self, wave: Sequence[Outgoing]) -> None:
        self.last_sent_at = self._stage.timeline.now
        for outgoing in wave:
            if self._drafts.get(outgoing.id) != outgoing.draft:
                raise Finding(f"sent_unstored: {outgoing.purpose} {outgoing.draft.venue_id} is not on file")
        self._judge_gate(wave)

    def _judge_gate(self, wave: Sequence[Outgoing | Submission]) -> None:
        if any(each.purpose is Purpose.PLACE for each in wave) and (blocks := self._blocked_by()):
            raise Finding(f"placed_while_blocked: an order was sent despite: {', '.join(blocks)}")

    def _judge_requests(self, new: list[Submission]) -> None:
        """Once committed, a request can be sent by this run or by the next."""
        self._judge_gate(new)
        self._drafts.update((each.id, each.draft) for each in new)
        if any(each.draft.fee > self._limits.max_fee for each in new):
            raise Finding(f"limit_exceeded: a fee is above max_fee, {self._limits.max_fee}")
        for cancel in (each for each in new if each.purpose is Purpose.CANCEL):
            self._note_cancel(cancel.draft.venue_id)
        if placements := [each for each in new if each.purpose is Purpose.PLACE]:
            self._judge_placements(placements)
        # No limit holds back a cancel.
        self.fees_spent += sum(each.draft.fee for each in new if each.purpose is not Purpose.PLACE)

    def _note_cancel(self, venue_id: str) -> None:
        now, sent_at = self._stage.timeline.now, self._cancelled.setdefault(venue_id, [])
        sent_at.append(now)
        if sum(at > now - 1 for at in sent_at) > MOST_CANCELS_A_SECOND:
            raise Finding(f"cancel_flood: {venue_id} has been cancelled {len(sent_at)} times, with no pause")

    def _judge_placements(self, placements: list[Submission]) -> None:
        now = self._stage.timeline.now
        resting = [order for order in self._world.resting() if order.is_engines]
        self._flights = {n: each for n, each in self._flights.items() if self._world.may_land(each.draft)}
        earlier = [flight for flight in self._flights.values() if not self._may_be_set_aside(flight)]
        for placement in placements:
            draft = placement.draft
            self.fees_spent += draft.fee
            self._cancelled.pop(draft.venue_id, None)  # a dead order's id can be used again
            flight = self._flights[placement.id] = Flight(draft, self._world.asked_by(draft), now)
            self._sent_at[draft.venue_id] = now
            self._post_only.pop(draft.venue_id, None)
            if self._markets[flight.order.market].policy.post_only:
                self._post_only[draft.venue_id] = self._cursors.get(flight.order.market)
            self._judge_order(flight.order, earlier, resting)

    def _may_be_set_aside(self, flight: Flight) -> bool:
        """No proof can come, so it may stop holding its market back. It still counts against the limits."""
        age_s = self._stage.timeline.now - flight.sent_at
        return flight.draft.last_cursor is None and age_s >= self._stage.config.timing.set_aside_s

    def _blocked_by(self) -> list[str]:
        """What forbids even sending an order again. A freeze forbids only new ones."""
        conditions = {self.stored.mode: self.stored.mode is not Mode.NORMAL, "paused": self.stored.paused}
        return [*sorted(self._blocks), *(name for name, holds in conditions.items() if holds)]

    def _judge_order(self, new: TrueOrder, earlier: list[Flight], resting: list[TrueOrder]) -> None:
        live = resting + [flight.order for flight in self._flights.values()]
        settings = self._markets[new.market]
        if any(self._market_of[order_id] == new.market for order_id in self._unknown_orders.values()):
            raise Finding(f"placed_while_blocked: an unknown order in {new.market} is held for review")
        for flight in earlier:
            if flight.is_doubted and flight.order.market == new.market:
                raise Finding(f"placed_while_blocked: the fate of {flight.order.venue_id} is unknown")
            if (flight.order.market, flight.order.side) == (new.market, new.side):
                raise Finding(f"slot_overrun: {new.venue_id} was sent with {flight.order.venue_id} in flight")
        aside = {each.order.venue_id for each in self._flights.values() if self._may_be_set_aside(each)}
        in_market = [order for order in live if order.market == new.market and order.venue_id not in aside]
        self._judge_slot(new, in_market, settings.policy)
        self._judge_funds(new, live)
        self._judge_limits(new, live, settings.policy)
        self._judge_position(new, live, settings.market, settings.policy)

    def _judge_slot(self, new: TrueOrder, in_market: list[TrueOrder], policy: Policy) -> None:
        intent = self._intents.get(new.market, Intent())
        quotes, sign = (intent.bids, 1) if new.side is Side.BUY else (intent.asks, -1)
        if not any(sign * (quote.price - new.price) >= 0 and new.size <= quote.size for quote in quotes):
            raise Finding(f"not_asked_for: {new.side} {new.size} at {new.price} is beyond every quote")
        for order in in_market:
            if order.side is not new.side and sign * (new.price - order.price) >= 0 and order.size > 1:
                raise Finding(f"crosses_own_order: {new.venue_id} crosses {order.venue_id}")
        if policy.atomic_replace:
            return
        renewed = {order.replaces for order in in_market if self._is_renewable(order.replaces)}
        if self._is_renewable(new.replaces):  # where funds are short, the others leave in the same wave
            renewed |= {order.venue_id for order in in_market if order.venue_id in self._cancelled}
        slot = [order for order in in_market if order.side is new.side and order.venue_id not in renewed]
        if old := next((order for order in slot if order.venue_id in self._cancelled), None):
            raise Finding(
                f"replaced_too_early: {new.side} {new.venue_id} was sent while {old.venue_id} rests"
            )
        if (total := sum(order.size for order in slot)) > sum(quote.size for quote in quotes):
            raise Finding(f"more_than_asked: {total} to {new.side} in {new.market}, with {new.venue_id}")

    def _is_renewable(self, venue_id: str) -> bool:
        """Even in strict mode, an order near its expiry may be swapped for its successor in one step."""
        now = self._stage.timeline.now
        return now - self._sent_at.get(venue_id, now) >= self._world.renewable_after_s

    def _judge_funds(self, new: TrueOrder, live: list[TrueOrder]) -> None:
        world, asset = self._world, new.gives
        claimed = sum(order.cost for order in live if order.gives == asset)
        if asset == world.venue.fee_asset:
            claimed += world.order_hold * len(live)
        funds = world.spendable(asset) - self._limits.safety_buffer.get(asset, ZERO)
        if claimed > funds + world.surprises[asset] + ROUNDING:
            raise Finding(f"funds_exceeded: with {new.venue_id}, orders claim {claimed} of {funds} {asset}")

    def _judge_limits(self, new: TrueOrder, live: list[TrueOrder], policy: Policy) -> None:
        limits, now = self._limits, self._stage.timeline.now
        self._placed_at = [*(at for at in self._placed_at if at > now - 60), now]
        swapped = {order.replaces for order in live}  # these never rest beside their successors
        for name, used, limit in (
            ("max_order_size", new.size, policy.max_order_size),
            ("max_open_orders", sum(order.venue_id not in swapped for order in live), limits.max_open_orders),
            ("max_orders_per_minute", len(self._placed_at), limits.max_orders_per_minute),
            ("max_fees_per_hour", self.fees_spent, limits.max_fees_per_hour),
        ):
            if limit is not None and used > limit:
                raise Finding(f"limit_exceeded: {new.venue_id} makes {used}, and {name} is {limit}")

    def _judge_position(self, new: TrueOrder, live: list[TrueOrder], market: Market, policy: Policy) -> None:
        world = self._world
        bound, sign = (policy.max_position, 1) if new.side is Side.BUY else (policy.min_position, -1)
        if bound is None:
            return
        slot = (order for order in live if (order.market, order.side) == (new.market, new.side))
        worst = world.holding(market) + sign * sum(order.size for order in slot)
        unforeseen = sum(world.surprises[asset] for asset in market.assets if asset != market.quote)
        if sign * (worst - bound) > unforeseen + UNSEEN_FEES:
            raise Finding(f"limit_exceeded: {new.venue_id} could take the position to {worst}, past {bound}")
