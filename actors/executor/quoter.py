"""Keeps each market's quotes as its latest intent asks, or pulls them and says why."""

import math
from functools import partial

from actors.agenda import Agenda
from actors.executor.board import Board
from actors.executor.canceller import Canceller
from actors.executor.desk import Desk
from actors.executor.dispatcher import Dispatcher
from actors.executor.funds import funds_for
from actors.executor.guard import Guard
from actors.executor.loss_limit import enforce_loss_limit
from actors.executor.replacer import Replacer
from actors.executor.slots import VENUE_LIMIT, Slots
from actors.messages import Published
from gateway.messages import Allowance, BookLost, BookSeen, FeedState, RulesSeen
from planner.bridge import own_bridged_prices
from planner.intents import Intent
from planner.model import Leg, Omission, Plan, Reason, Situation
from planner.plan import plan
from planner.swap import trailing
from state.amounts import ONE
from state.markets import Book, Market, Rules, Side
from state.orders import ABSENT_STATES, Order

RENEWALS_PER_LIFETIME = 5  # an order is renewed with this fraction of its life still ahead
SHORTEST_MARGIN_S = 15  # a ledger's clock moves in steps of 10 s


class Quoter:
    def __init__(self, desk: Desk, dispatcher: Dispatcher, canceller: Canceller, guard: Guard) -> None:
        self._desk = desk
        self._dispatcher = dispatcher
        self._canceller = canceller
        self._guard = guard
        self._replacer = Replacer(desk)
        self._slots = Slots(desk, dispatcher, canceller, guard, self._replacer)
        self._renewals = Agenda()  # on the venue's clock
        self._hold_reason = ""
        self._strategy_lost_at = -math.inf
        self._rehearsed: dict[str, Plan] = {}
        self._awaiting_room: dict[str, None] = {}  # the longest first
        self._legs = {each.name: _bridge_legs(each, desk.config.traded) for each in desk.config.traded}

    def resume(self) -> None:
        self._replacer.resume()
        self.reconfigure()

    def reconfigure(self) -> None:
        for each in self._desk.config.markets:
            self._desk.boards[each.market.name].policy = each.policy
        for name, board in self._desk.boards.items():
            self._wake("silence", name, board.heard_at + self._desk.config.timing.silence_s)
            self._wake("stale", name, board.book_at + self._desk.config.timing.stale_market_s)
        self._desk.touch_all()

    def take_intent(self, published: Published) -> None:
        desk, name = self._desk, published.market
        if (
            published.at < desk.started_at
            or published.at <= self._strategy_lost_at
            or name not in desk.boards
        ):
            return
        board = desk.boards[name]
        last = board.published
        before = last.intent if last else Intent()
        board.published, board.heard_at = published, published.at
        self._wake("silence", name, board.heard_at + self._desk.config.timing.silence_s)
        if last is not None and published.intent == before:
            # All else that could change the plan touches the market. A change in shared funds does not.
            was_stale = not (board.has_seen_fills(last) and board.has_seen_news(last))
            is_repeat = not was_stale and published.refusal == last.refusal
            is_crossing = any(each.reason is Reason.CROSSES_OWN_ORDER for each in board.omissions)
            if not is_repeat or board.blocked or is_crossing or funds_for(desk, board) != board.funds:
                desk.to_plan[name] = None
            return
        desk.to_plan[name] = None
        self._dispatcher.serve_intent(published.at)
        for side, old, new in (
            (Side.BUY, before.bids, published.intent.bids),
            (Side.SELL, before.asks, published.intent.asks),
        ):
            if (replace := desk.books.replaces.get((name, side))) and old != new:
                desk.info("replace_multiple_submits_coalesced", replace=replace.id, market=name)

    def lose_strategy(self, at: float) -> None:
        self._strategy_lost_at = at
        for name, board in self._desk.boards.items():
            if board.published is None or board.published.at <= at:
                board.published = Published(name, Intent(), at, refusal="strategy_lost")
                self._desk.touch(name)

    def take_rules(self, seen: RulesSeen) -> None:
        desk, board = self._desk, self._desk.boards[seen.market]
        if seen.rules == board.rules:
            return
        board.rules = seen.rules
        desk.touch(seen.market)
        if seen.rules.payout is not None and desk.payout(seen.market) is None:
            desk.update_record(board, payout=seen.rules.payout, resolved_at=desk.wall)
            desk.info("market_resolved", market=seen.market, payout=seen.rules.payout)
        for order in desk.books.in_market(seen.market):  # a fill pays the issuer's fee of its own day
            if (rate := seen.rules.transfer_rates.get(order.gives, ONE)) != order.transfer_rate:
                order.transfer_rate = rate
                desk.save(order)

    def take_book(self, seen: BookSeen) -> None:
        desk, board = self._desk, self._desk.boards[seen.market]
        was_stale = desk.now >= board.book_at + desk.config.timing.stale_market_s
        was_awaited = board.book_cursor is not None and board.book_cursor < board.news_cursor
        if seen.book != board.book:
            board.book_changed_cursor = seen.cursor or 0
        if seen.book != board.book or seen.bridge != board.bridge or was_stale or was_awaited:
            desk.touch(seen.market)
        if board.book_lost:  # the strategy was not asked meanwhile, and its last word is of another book
            board.published, board.heard_at, board.book_lost = None, desk.now, ""
            self._wake("silence", seen.market, board.heard_at + desk.config.timing.silence_s)
        board.book, board.book_at, board.book_cursor, board.bridge = (
            seen.book,
            desk.now,
            seen.cursor,
            seen.bridge,
        )
        self._wake("stale", seen.market, board.book_at + self._desk.config.timing.stale_market_s)

    def lose_book(self, lost: BookLost) -> None:
        board = self._desk.boards[lost.market]
        board.book, board.book_lost = None, lost.reason
        self._desk.touch(lost.market)

    def take_allowance(self, allowance: Allowance) -> None:
        self._dispatcher.allowance = allowance
        if self._awaiting_room and self._dispatcher.room() != 0:
            self._desk.to_plan = {**self._awaiting_room, **self._desk.to_plan}

    def run(self) -> None:
        desk = self._desk
        if desk.tip is not None:
            self._renewals.run(desk.tip.venue_time)
        if (hold_reason := self._guard.hold_reason()) != self._hold_reason:
            self._hold_reason = hold_reason
            desk.touch_all()
        while desk.to_plan:
            name = next(iter(desk.to_plan))
            self._tend(desk.boards[name])
            self._observe(desk.boards[name])
            del desk.to_plan[name]  # last, since tending touches it

    def _wake(self, timer: str, market: str, at: float) -> None:
        self._desk.agenda.set((timer, market), at, partial(self._desk.touch, market))

    def _tend(self, board: Board) -> None:
        unpriced = enforce_loss_limit(self._desk, self._guard, board)
        board.pulled = self._pull_reason(board) or unpriced
        if board.pulled:
            self._pull(board, board.pulled)
        elif board.published is None or board.rules is None or board.book is None:
            self._explain(board, self._hold_reason or "starting", ())
        elif self._desk.tip is not None:
            self._quote(board, board.published, board.rules, board.book)

    def _observe(self, board: Board) -> None:
        desk = self._desk
        orders = [order for order in desk.books.in_market(board.market.name) if desk.may_rest(order)]
        resting = [o for o in orders if o.rested_cursor is not None and o.state not in ABSENT_STATES]
        is_live = desk.feed.state is FeedState.LIVE
        # While nothing holds it back, a side that is being replaced is about to be quoted again.
        is_quoting = any(
            (not order.cancel_reason and not desk.is_unproven(order))
            or (order.cancel_reason == "replaced" and not board.blocked)
            for order in orders
        )
        is_two_sided = len({order.side for order in resting}) == len(Side)
        desk.shown_changes += board.presence.is_quoting != (is_live and is_quoting)
        board.presence.observe(
            desk.now, is_live and is_quoting, is_live and is_two_sided, board.book is not None
        )

    def _pull_reason(self, board: Board) -> str:
        desk = self._desk
        paused = "paused" if board.market.name in desk.books.engine.paused_markets else ""
        if (
            reason := self._guard.pull_reason()
            or paused
            or board.pull_reason(desk.now, self._desk.config.timing)
        ):
            return reason
        unusable = desk.account.unusable if desk.account else {}
        return next(
            (f"asset_unusable: {unusable[each]}" for each in board.market.assets if each in unusable), ""
        )

    def _pull(self, board: Board, reason: str) -> None:
        """Cancel-all ignores the slots."""
        books, name, code = self._desk.books, board.market.name, reason.partition(":")[0]
        self._canceller.want_all(books.in_market(name), code)
        for side in Side:
            if replace := books.replaces.get((name, side)):
                self._replacer.fail(replace, code)
        board.held_back.clear()
        self._explain(board, reason, ())

    def _quote(self, board: Board, published: Published, rules: Rules, book: Book) -> None:
        name = board.market.name
        busy = [side for side in Side if self._slots.is_busy(name, side)]
        for side in busy:
            self._slots.wait(name, side)
        if len(busy) == len(Side):
            held_back = self._hold_reason or max(board.held_back.values(), default="")
            self._explain(board, held_back, board.omissions)
            return
        situation = self._situation(board, rules, book)
        legs = plan(published.intent, situation)
        if self._desk.config.dry_run:
            self._rehearse(name, legs)
            board.held_back = {Side.BUY: "dry_run"}
        else:
            free = [side for side in Side if side not in busy]
            board.resting_for.update((side, board.sent_for[side]) for side in free if side in board.sent_for)
            for side in free:
                if side is not free[0] and self._dispatcher.is_swapping:  # with funds that the plan freed
                    situation = self._situation(board, rules, book)
                    legs[side] = plan(published.intent, situation)[side]
                room = self._share_of_room(0 if side is free[-1] else len(legs[side.opposite].orders))
                self._serve(board, side, legs[side], situation, published, room)
        omissions = (*legs[Side.BUY].omissions, *legs[Side.SELL].omissions)
        self._explain(board, max(board.held_back.values()), omissions)

    def _serve(
        self, board: Board, side: Side, leg: Leg, situation: Situation, published: Published, room: int | None
    ) -> None:
        earlier = board.resting_for.get(side.opposite)
        if leg.crosses_own_order and board.policy.atomic_replace and earlier is not None:
            behind = plan(trailing(side, published.intent, earlier), situation)[side]
            if behind.orders and not behind.crosses_own_order:
                leg = behind
        board.held_back[side] = self._slots.serve(board, side, leg, situation, published, room)
        if self._slots.is_busy(board.market.name, side):
            board.sent_for[side] = published.intent

    def _share_of_room(self, other_side_wants: int) -> int | None:
        """When room is short, every side of every market gets its nearest quotes first."""
        if (room := self._dispatcher.room()) is None:
            return None
        share = math.ceil(room / len(self._desk.to_plan))
        return max(share - other_side_wants, math.ceil(share / 2))

    def _situation(self, board: Board, rules: Rules, book: Book) -> Situation:
        desk, market, bridged = self._desk, board.market, {}
        orders = [order for order in desk.books.in_market(market.name) if order.id not in desk.set_aside]
        renew_before = self._schedule_renewal(market.name, orders)
        if legs := self._legs[market.name]:
            on_legs = (order for leg in legs for order in desk.books.in_market(leg))
            bridged = own_bridged_prices(market, on_legs, board.bridge)
        board.funds = funds_for(desk, board)
        return Situation(market, rules, board.policy, book, board.funds, orders, renew_before, bridged)

    def _schedule_renewal(self, name: str, orders: list[Order]) -> int | None:
        """Returns the time that an order must outlive to be kept, if the venue's orders expire."""
        at = self._dispatcher.conditions()
        if (expiry := self._dispatcher.composer.expiry(at)) is None:
            return None
        margin_s = max((expiry - at.venue_time) // RENEWALS_PER_LIFETIME, SHORTEST_MARGIN_S)
        renew_before = at.venue_time + margin_s
        ahead = [order.expires_at for order in orders if order.expires_at and order.expires_at > renew_before]
        if ahead:
            self._renewals.set(name, min(ahead) - margin_s, partial(self._desk.touch, name))
        return renew_before

    def _rehearse(self, name: str, legs: Plan) -> None:
        if legs != self._rehearsed.get(name):
            self._rehearsed[name] = legs
            for order in (*legs[Side.BUY].orders, *legs[Side.SELL].orders):
                self._desk.info(
                    "would_place",
                    market=name,
                    side=order.side,
                    kind=order.kind,
                    price=order.price,
                    size=order.size,
                )

    def _explain(self, board: Board, blocked: str, omissions: tuple[Omission, ...]) -> None:
        """Say why quotes are missing, once for each change of reason."""
        desk, name = self._desk, board.market.name
        if blocked.startswith(VENUE_LIMIT):
            self._awaiting_room[name] = None
        if not blocked.startswith(VENUE_LIMIT) or self._dispatcher.is_placing_in(name):
            self._awaiting_room.pop(name, None)  # its orders' arrival brings it back
        if blocked != board.blocked:
            is_routine = (
                blocked in ("", "starting", "empty_intent", "shutdown", "dry_run")
                or not self._guard.has_checked
            )
            desk.shown_changes += 1
            log = desk.info if is_routine else desk.warning
            log("quoting_blocked" if blocked else "quoting", market=name, reason=blocked)
        known = {omission.reason for omission in board.omissions}
        for omission in omissions:
            if omission.reason not in known:
                known.add(omission.reason)
                desk.info(
                    "quote_omitted",
                    market=name,
                    reason=omission.reason,
                    price=omission.price,
                    size=omission.size,
                )
        if (
            blocked != board.blocked
            or known != {omission.reason for omission in omissions}
            or len(omissions) != len(board.omissions)
        ):
            desk.markets_to_show[name] = None
        board.blocked, board.omissions = blocked, omissions


def _bridge_legs(market: Market, markets: tuple[Market, ...]) -> list[str]:
    """The markets whose orders could be one of two legs that add up to an order in this one."""
    if market.complement:
        return []
    return [other.name for other in markets if len({*other.assets} & {*market.assets}) == 1]
