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
from actors.executor.slots import Slots
from actors.messages import Published
from gateway.messages import BookSeen, RulesSeen
from planner.intents import Intent
from planner.model import Omission, Plan, Situation
from planner.plan import plan
from state.amounts import ONE
from state.markets import Book, Rules, Side
from state.orders import Order

RENEWALS_PER_LIFETIME = 5  # an order is renewed with this fraction of its life still ahead


class Quoter:
    def __init__(self, desk: Desk, dispatcher: Dispatcher, canceller: Canceller, guard: Guard) -> None:
        self._desk = desk
        self._timing = desk.config.timing
        self._dispatcher = dispatcher
        self._canceller = canceller
        self._guard = guard
        self._replacer = Replacer(desk)
        self._slots = Slots(desk, dispatcher, canceller, guard, self._replacer)
        self._renewals = Agenda()  # on the venue's clock
        self._hold_reason = ""
        self._strategy_lost_at = -math.inf
        self._rehearsed: dict[str, Plan] = {}

    def resume(self) -> None:
        self._replacer.resume()
        for name, board in self._desk.boards.items():
            self._wake("silence", name, board.heard_at + self._timing.silence_s)
            self._wake("stale", name, board.book_at + self._timing.stale_market_s)
        self._desk.touch_all()

    def take_intent(self, published: Published) -> None:
        desk, name = self._desk, published.market
        if published.at < desk.started_at or published.at <= self._strategy_lost_at:
            return
        board = desk.boards[name]
        last = board.published
        before = last.intent if last else Intent()
        board.published, board.heard_at = published, published.at
        self._wake("silence", name, board.heard_at + self._timing.silence_s)
        if last is not None and published.intent == before:
            # All else that could change the plan touches the market. A change in shared funds does not.
            is_repeat = (published.seen_fill, published.refusal) == (last.seen_fill, last.refusal)
            if not is_repeat or board.blocked or funds_for(desk, board) != board.funds:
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
        for order in desk.books.in_market(seen.market):  # a fill pays the issuer's fee of its own day
            if (rate := seen.rules.transfer_rates.get(order.gives, ONE)) != order.transfer_rate:
                order.transfer_rate = rate
                desk.save(order)

    def take_book(self, seen: BookSeen) -> None:
        desk, board = self._desk, self._desk.boards[seen.market]
        if seen.book != board.book or desk.now >= board.book_at + self._timing.stale_market_s:
            desk.touch(seen.market)
        board.book, board.book_at = seen.book, desk.now
        self._wake("stale", seen.market, board.book_at + self._timing.stale_market_s)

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
            del desk.to_plan[name]  # last, since tending touches it

    def _wake(self, timer: str, market: str, at: float) -> None:
        self._desk.agenda.set((timer, market), at, partial(self._desk.touch, market))

    def _tend(self, board: Board) -> None:
        unpriced = enforce_loss_limit(self._desk, self._guard, board)
        if reason := self._pull_reason(board) or unpriced:
            self._pull(board, reason)
        elif board.published is None or board.rules is None or board.book is None:
            self._explain(board, self._hold_reason or "starting", ())
        elif self._desk.tip is not None:
            self._quote(board, board.published, board.rules, board.book)

    def _pull_reason(self, board: Board) -> str:
        desk = self._desk
        if reason := self._guard.pull_reason() or board.pull_reason(desk.now, self._timing):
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
        self._explain(board, reason, ())

    def _quote(self, board: Board, published: Published, rules: Rules, book: Book) -> None:
        name = board.market.name
        busy = [side for side in Side if self._slots.is_busy(name, side)]
        for side in busy:
            self._slots.wait(name, side)
        if len(busy) == len(Side):
            return
        situation = self._situation(board, rules, book)
        legs = plan(published.intent, situation)
        if self._desk.config.dry_run:
            self._rehearse(name, legs)
            reasons = ["dry_run"]
        else:
            may_add = published.seen_fill >= board.last_fill
            reasons = []
            for side in (side for side in Side if side not in busy):
                if board.policy.atomic_replace and reasons:  # a swap holds funds that the plan did not count
                    situation = self._situation(board, rules, book)
                    legs[side] = plan(published.intent, situation)[side]
                reasons.append(self._slots.serve(board, side, legs[side], situation, may_add))
        omissions = (*legs[Side.BUY].omissions, *legs[Side.SELL].omissions)
        self._explain(board, max(reasons), omissions)

    def _situation(self, board: Board, rules: Rules, book: Book) -> Situation:
        orders = self._desk.books.in_market(board.market.name)
        renew_before = self._schedule_renewal(board.market.name, orders)
        board.funds = funds_for(self._desk, board)
        return Situation(board.market, rules, board.policy, book, board.funds, orders, renew_before)

    def _schedule_renewal(self, name: str, orders: list[Order]) -> int | None:
        """Returns the time that an order must outlive to be kept, if the venue's orders expire."""
        at = self._dispatcher.conditions()
        if (expiry := self._dispatcher.composer.expiry(at)) is None:
            return None
        margin_s = (expiry - at.venue_time) // RENEWALS_PER_LIFETIME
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
        if blocked != board.blocked:
            is_routine = (
                blocked in ("", "starting", "empty_intent", "shutdown", "dry_run")
                or not self._guard.has_checked
            )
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
