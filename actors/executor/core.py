"""The executor: messages and time go in, and changes to commit and commands to send come out.

An intent's way: `quoter` plans it, `slots` turns the plan into effects, `canceller` and `dispatcher` store
them, and `commit_then_send` lets them go. A fill's way back: `bookkeeper` books it, and `views` shows it.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Any

from actors.config import Config
from actors.executor import views
from actors.executor.bookkeeper import Bookkeeper
from actors.executor.canceller import Canceller
from actors.executor.checks import Checks
from actors.executor.desk import Desk
from actors.executor.dispatcher import Dispatcher
from actors.executor.guard import GAP, Guard
from actors.executor.inquiries import Inquiries
from actors.executor.operator import Operator, follow
from actors.executor.quoter import Quoter
from actors.executor.strangers import Strangers
from actors.executor.verifier import Verifier
from actors.messages import Answer, Notice, Published, Request, Status, Stop, StrategyLost, Views
from gateway import messages as venue
from state.activity import Activity
from state.amounts import plain
from state.books import Archive, Books, Changes
from state.orders import Order, Origin
from state.submissions import Fate, Submission

SWEEP_REST_S = 0.1
MOST_ORDERS_NAMED = 10

Message = venue.Event | Published | StrategyLost | Stop
Commands = list[venue.Command | venue.Check]


@dataclass(frozen=True, slots=True)
class Step:
    changes: Changes
    commands: Commands


def commit_then_send(step: Step, commit: Callable[[Changes], None], send: Callable[[Commands], None]) -> None:
    """The order that makes a crash harmless: whatever the venue may have heard, the books already hold."""
    commit(step.changes)
    if step.commands:
        send(step.commands)


class Executor:
    def __init__(self, config: Config, books: Books, now: float) -> None:
        self.books = books
        self.finished = False
        self.unusable = ""  # why these settings can never trade
        self.unconfirmed = ""  # what may still rest, if it finished without the venue's word
        desk = self._desk = Desk(config, books, now)
        dispatcher = self._dispatcher = Dispatcher(desk)
        canceller = self._canceller = Canceller(desk, dispatcher)
        guard = self._guard = Guard(desk, canceller)
        inquiries = self._inquiries = Inquiries(desk, canceller, guard)
        verifier = self._verifier = Verifier(desk, dispatcher, canceller, guard)
        strangers = self._strangers = Strangers(desk, canceller)
        bookkeeper = self._bookkeeper = Bookkeeper(desk, guard, inquiries, verifier, strangers)
        checks = self._checks = Checks(desk, guard, inquiries, strangers, bookkeeper)
        quoter = self._quoter = Quoter(desk, dispatcher, canceller, guard)
        self._operator = Operator(desk, guard, inquiries, verifier, strangers, bookkeeper, checks)
        self._last_wave: list[Submission] = []
        self._last_activity_cursor = 0
        self._handlers: dict[type, Callable[[Any], None]] = {
            Published: quoter.take_intent,
            StrategyLost: lambda lost: quoter.lose_strategy(lost.at),
            Stop: lambda _: self._stop(),
            Activity: self._take_activity,
            venue.Opened: lambda opened: bookkeeper.open(opened.snapshot),
            venue.Tip: self._take_tip,
            venue.Progress: self._take_progress,
            venue.Feed: self._take_feed,
            venue.RulesSeen: quoter.take_rules,
            venue.BookSeen: quoter.take_book,
            venue.BookLost: quoter.lose_book,
            venue.Allowance: quoter.take_allowance,
            venue.Reply: verifier.replied,
            venue.Verified: verifier.verified,
            venue.Investigated: inquiries.answered,
            venue.Checked: checks.answered,
            venue.CheckFailed: lambda failure: checks.failed(failure.reason, failure.is_outage),
            venue.ReadAccess: checks.take_access,
            venue.Trouble: lambda trouble: desk.warning(
                "venue_trouble", code=trouble.code, detail=trouble.detail
            ),
            venue.Unusable: self._take_unusable,
        }

    @property
    def wall_offset_s(self) -> float:
        """True time, less the monotonic time that it is given."""
        return self._desk.wall_offset_s

    @wall_offset_s.setter
    def wall_offset_s(self, offset_s: float) -> None:
        self._desk.wall_offset_s = offset_s

    def reconfigure(self, config: Config) -> None:
        """Take new settings for the same markets."""
        self._desk.config = config
        self._dispatcher.reconfigure()
        self._strangers.resume()
        self._quoter.reconfigure()
        self._checks.soon(config.truth.interval_s)

    def start(self) -> None:
        """Take up where the last run left off."""
        self._dispatcher.resume()
        self._bookkeeper.settlements.resume()
        self._desk.commands.append(follow(self.books))
        for order in self.books.orders.values():
            self._desk.reconsider(order)
        for part in self._guard, self._verifier, self._inquiries, self._strangers, self._checks, self._quoter:
            part.resume()
        self._sweep_keys()

    def receive(self, message: Message, now: float) -> None:
        self._desk.now = now
        self._handlers[type(message)](message)

    def answer(self, request: Request, now: float) -> Answer:
        """The answer is true only once the next step has been committed."""
        self._desk.now = now
        return self._operator.answer(request)

    def step(self, now: float) -> Step:
        desk = self._desk
        desk.now = now
        self._checks.follow_mode()
        desk.agenda.run(now)
        self._quoter.run()
        self._canceller.send_due()
        self._last_wave = self._dispatcher.flush()
        for submission in self._last_wave:
            self._verifier.watch(submission)
        self._verifier.start_due()
        if self._guard.stopping and not self.finished and not self._loose_ends():
            self.finished = True
            desk.info("stopped", position=self.books.engine.cursor)
        commands, desk.commands = desk.commands, []
        return Step(self.books.take_changes(), commands)

    @property
    def next_deadline(self) -> float:
        """When `step` must be called again, if no message comes first."""
        has_work = self._desk.to_plan or self._checks.has_missed_a_shift
        return -math.inf if has_work else self._desk.agenda.next_deadline

    @property
    def is_live(self) -> bool:
        return self._desk.feed.state is venue.FeedState.LIVE

    @property
    def standing(self) -> object:
        """When it changes, the status is worth showing at once."""
        return (
            self._guard.pull_reason(),
            self._guard.hold_reason(),
            self.books.engine.mode,
            len(self.books.held),
            self._desk.shown_changes,
        )

    def take_views(self) -> Views | None:
        return views.take_views(self._desk)

    def take_notices(self) -> list[Notice]:
        notices, self._desk.notices = self._desk.notices, []
        return notices

    def status(self, queue_depth: int = 0) -> Status:
        return views.status(self._desk, self._guard, queue_depth)

    def confirm_sent(self) -> None:
        """The last step was committed, and its commands have gone."""
        self._last_wave = []

    def lose_state(self, scratch: Archive) -> None:
        """The state file has failed. Cancels are safe to send unrecorded, so pull every quote and stop."""
        self.books.archive = scratch
        for submission in self._last_wave:
            self._verifier.conclude(submission, Fate.DEAD, "state_file_failed")
        self._desk.commands.append(follow(self.books))  # the first may have been in the step that failed
        self._stop()

    def _take_activity(self, activity: Activity) -> None:
        if self.books.engine.cursor is not None:  # before that, it is inside the opening balances
            self._last_activity_cursor = max(self._last_activity_cursor, activity.cursor)
            self._bookkeeper.book(activity)
            self._checks.consider(activity)

    def _take_tip(self, tip: venue.Tip) -> None:
        desk = self._desk
        desk.next_nonce = max(desk.next_nonce, tip.next_nonce)
        if desk.tip is None or tip.cursor >= desk.tip.cursor:
            desk.tip, desk.tip_at = tip, desk.wall

    def _take_progress(self, progress: venue.Progress) -> None:
        desk, engine = self._desk, self.books.engine
        if engine.cursor is not None:
            engine.cursor = max(engine.cursor, progress.cursor)
            desk.next_nonce = max(desk.next_nonce, progress.next_nonce)
            self._verifier.progressed(progress)
            self._checks.compare_if_due()

    def _take_feed(self, feed: venue.Feed) -> None:
        desk = self._desk
        if feed != desk.feed:
            log = desk.info if feed.state is venue.FeedState.LIVE else desk.warning
            log("feed", state=feed.state, reason=feed.reason)
        desk.feed = feed
        if feed.state is venue.FeedState.GAP:
            self._guard.degrade(f"{GAP}: {feed.reason}")
        self._checks.feed_changed()

    def _take_unusable(self, unusable: venue.Unusable) -> None:
        self.unusable = unusable.reason
        if any(order.is_managed for order in self.books.orders.values()):
            self._stop()
        else:
            self.finished = True

    def _sweep_keys(self, cutoff: float | None = None) -> None:
        """A few at a time, until none is left that had expired when the sweep began."""
        desk, timing = self._desk, self._desk.config.timing
        cutoff = cutoff or desk.wall - timing.key_lifetime_s
        self.books.changes.expired_submissions = self.books.archive.expired_submissions(cutoff)
        if self.books.changes.expired_submissions:
            desk.agenda.set("sweep", desk.now + SWEEP_REST_S, lambda: self._sweep_keys(cutoff))
        else:
            desk.agenda.set("sweep", desk.now + timing.key_sweep_s, self._sweep_keys)

    def _stop(self) -> None:
        desk = self._desk
        if not self._guard.stopping:
            self._guard.stopping = True
            self._canceller.want_all(self.books.orders.values(), "shutdown")
            desk.touch_all()
            desk.agenda.set("give_up", desk.now + desk.config.timing.shutdown_s, self._give_up)

    def _loose_ends(self) -> str:
        books = self.books
        if orders := sum(map(self._desk.may_rest, books.orders.values())):
            return f"{orders} orders have not ended"
        requests = sum(each.order_id not in self._desk.set_aside for each in books.submissions.values())
        if (trades := len(books.unsettled.keys() - self._bookkeeper.settlements.overdue)) or requests:
            return f"{requests} requests and {trades} trades are unsettled"
        is_behind = (books.engine.cursor or 0) < self._last_activity_cursor
        return "the last activity is not confirmed" if is_behind else ""

    def _give_up(self) -> None:
        self.finished = True
        self.unconfirmed = _unconfirmed(list(filter(self._desk.may_rest, self.books.orders.values())))
        self._desk.warning(
            "stopped_with_loose_ends", detail=f"{self._loose_ends()}; the next start resolves them"
        )


def _unconfirmed(orders: list[Order]) -> str:
    """What may still rest, and when it dies."""
    if not orders:
        return ""
    named = "; ".join(
        f"{order.market} {order.side} {plain(order.size_left)} at {plain(order.quote_price)}"
        for order in orders[:MOST_ORDERS_NAMED]
    )
    if all(order.expires_at for order in orders):
        last = datetime.fromtimestamp(max(order.expires_at or 0 for order in orders), UTC)
        death = f"They expire by {last:%Y-%m-%d %H:%M:%S} UTC, on the venue's clock"
    elif any(order.expires_at for order in orders) or any(order.origin is not Origin.OWN for order in orders):
        death = "Those that this engine did not place may never expire"
    else:
        death = "The venue cancels them about 15 s after our last heartbeat"
    more = "; and more" if len(orders) > MOST_ORDERS_NAMED else ""
    return (
        f"The venue has not confirmed the end of {len(orders)} orders, which may still rest: {named}{more}."
        f" {death}. To be sure, run `quotekeeper cancel-all`."
    )
