"""The executor: messages and time go in, and changes to commit and commands to send come out.

It only dispatches. `wiring` builds its parts, and docs/architecture.rst follows an intent
and a fill through them.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, get_args

from actors.config import Config
from actors.executor.operator import follow
from actors.executor.safety.modes import GAP
from actors.executor.wiring import Parts
from actors.messages import Answer, Notice, Published, Request, Status, Stop, StrategyLost, Views
from gateway import messages as venue
from gateway import public
from state.activity import Activity
from state.books import Archive, Books, Changes
from state.submissions import Fate, Submission

SWEEP_REST_S = 0.1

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
        self.unusable = ""  # why these settings can never trade
        self._config = config
        parts = self._parts = Parts(config, books, now)
        self._clock, self._venue = parts.clock, parts.venue
        self._last_wave: list[Submission] = []
        self._handlers: dict[type, Callable[[Any], None]] = {
            **dict.fromkeys(get_args(public.Public), lambda _: None),  # the rest is for recordings
            public.TradeSeen: parts.inputs.take_trade,
            public.SwapSeen: parts.inputs.take_trade,
            public.PriceSeen: parts.inputs.take_price,
            public.ScoringSeen: parts.scoring.take,
            Published: parts.inputs.take_intent,
            StrategyLost: lambda lost: parts.inputs.lose_strategy(lost.at),
            Stop: lambda _: parts.shutdown.begin(),
            Activity: self._take_activity,
            venue.Opened: lambda opened: parts.bookkeeper.open(opened.snapshot),
            venue.Tip: self._take_tip,
            venue.Progress: self._take_progress,
            venue.Feed: self._take_feed,
            venue.RulesSeen: parts.inputs.take_rules,
            venue.BookSeen: parts.inputs.take_book,
            venue.BookLost: parts.inputs.lose_book,
            venue.Allowance: parts.quoter.take_allowance,
            venue.Reply: parts.verifier.replied,
            venue.Verified: parts.verifier.verified,
            venue.Investigated: parts.missing.answered,
            venue.Checked: parts.reconciliation.answered,
            venue.CheckFailed: lambda failure: parts.reconciliation.failed(failure.reason, failure.is_outage),
            venue.ReadAccess: parts.reconciliation.take_access,
            venue.Trouble: lambda seen: parts.log.warning(
                "venue_trouble", code=seen.code, detail=seen.detail
            ),
            venue.Unusable: self._take_unusable,
        }

    @property
    def wall_offset_s(self) -> float:
        """True time, less the monotonic time that it is given."""
        return self._clock.wall_offset_s

    @wall_offset_s.setter
    def wall_offset_s(self, offset_s: float) -> None:
        self._clock.wall_offset_s = offset_s

    def reconfigure(self, config: Config) -> None:
        """Take new settings for the same markets."""
        parts, self._config = self._parts, config
        parts.reconfigure(config)
        parts.dispatcher.reconfigure()
        parts.unknown.resume()
        parts.inputs.reconfigure()
        parts.reconciliation.soon(config.truth.interval_s)

    def start(self) -> None:
        """Take up where the last run left off."""
        parts = self._parts
        parts.dispatcher.resume()
        parts.settlements.resume()
        self._venue.commands.append(follow(self.books))
        for order in self.books.orders.values():
            parts.orders.reconsider(order)
        for part in (
            parts.modes,
            parts.verifier,
            parts.missing,
            parts.unknown,
            parts.reconciliation,
            parts.replacer,
        ):
            part.resume()
        parts.inputs.reconfigure()
        self._sweep_keys()

    def receive(self, message: Message, now: float) -> None:
        self._clock.now = now
        self._handlers[type(message)](message)

    def answer(self, request: Request, now: float) -> Answer:
        """The answer is true only once the next step has been committed."""
        self._clock.now = now
        return self._parts.operator.answer(request)

    def step(self, now: float) -> Step:
        parts, self._clock.now = self._parts, now
        parts.reconciliation.follow_mode()
        self._clock.agenda.run(now)
        parts.quoter.run()
        self._last_wave = parts.dispatcher.flush()
        for submission in self._last_wave:
            parts.verifier.watch(submission)
        parts.verifier.start_due()
        parts.shutdown.finish_if_done()
        commands, self._venue.commands = self._venue.commands, []
        changes = self.books.take_changes()
        parts.sampler.follow(changes, bool(commands), parts.gate.is_stopping)
        return Step(changes, commands)

    @property
    def next_deadline(self) -> float:
        """When `step` must be called again, if no message comes first."""
        has_work = self._parts.markets.to_plan or self._parts.reconciliation.has_missed_a_shift
        return -math.inf if has_work else self._clock.agenda.next_deadline

    @property
    def finished(self) -> bool:
        return self._parts.shutdown.is_finished

    @property
    def unconfirmed(self) -> str:
        return self._parts.shutdown.unconfirmed

    @property
    def is_live(self) -> bool:
        return self._venue.is_live

    @property
    def standing(self) -> object:
        """When it changes, the status is worth showing at once."""
        parts = self._parts
        return parts.gate.verdict(), self.books.engine.mode, len(self.books.held), parts.markets.shown_changes

    def take_views(self) -> Views | None:
        return self._parts.presenter.take()

    def take_notices(self) -> list[Notice]:
        notices, self._parts.log.notices = self._parts.log.notices, []
        return notices

    def status(self, queue_depth: int = 0) -> Status:
        return self._parts.presenter.status(queue_depth)

    def confirm_sent(self) -> None:
        """The last step was committed, and its commands have gone."""
        self._last_wave = []

    def lose_state(self, scratch: Archive) -> None:
        """The state file has failed. Cancels are safe to send unrecorded, so pull every quote and stop."""
        self.books.archive = scratch
        for submission in self._last_wave:
            self._parts.verifier.conclude(submission, Fate.DEAD, "state_file_failed")
        self._venue.commands.append(follow(self.books))  # the first may have been in the step that failed
        self._parts.shutdown.begin()

    def _take_activity(self, activity: Activity) -> None:
        parts = self._parts
        if self.books.engine.cursor is not None:  # before that, it is inside the opening balances
            parts.shutdown.last_activity_cursor = max(parts.shutdown.last_activity_cursor, activity.cursor)
            parts.bookkeeper.book(activity)
            parts.sampler.note_fills()
            parts.reconciliation.consider(activity)

    def _take_tip(self, tip: venue.Tip) -> None:
        link = self._venue
        link.next_nonce = max(link.next_nonce, tip.next_nonce)
        if link.tip is None or tip.cursor >= link.tip.cursor:
            link.tip, link.tip_at = tip, self._clock.wall

    def _take_progress(self, progress: venue.Progress) -> None:
        parts, engine = self._parts, self.books.engine
        if engine.cursor is not None:
            engine.cursor = max(engine.cursor, progress.cursor)
            self._venue.next_nonce = max(self._venue.next_nonce, progress.next_nonce)
            parts.verifier.progressed(progress, parts.dispatcher.doomed(progress))
            parts.reconciliation.compare_if_due()

    def _take_feed(self, feed: venue.Feed) -> None:
        parts = self._parts
        if feed != self._venue.feed:
            log = parts.log.info if feed.state is venue.FeedState.LIVE else parts.log.warning
            log("feed", state=feed.state, reason=feed.reason)
        self._venue.feed = feed
        if feed.state is venue.FeedState.GAP:
            parts.modes.degrade(f"{GAP}: {feed.reason}")
        parts.reconciliation.feed_changed()

    def _take_unusable(self, unusable: venue.Unusable) -> None:
        self.unusable = unusable.reason
        if any(order.is_managed for order in self.books.orders.values()):
            self._parts.shutdown.begin()
        else:
            self._parts.shutdown.is_finished = True

    def _sweep_keys(self, cutoff: float | None = None) -> None:
        """A few at a time, until none is left that had expired when the sweep began."""
        timing = self._config.timing
        cutoff = cutoff or self._clock.wall - timing.key_lifetime_s
        self.books.changes.expired_submissions = self.books.archive.expired_submissions(cutoff)
        if self.books.changes.expired_submissions:
            self._clock.after("sweep", SWEEP_REST_S, lambda: self._sweep_keys(cutoff))
        else:
            self._clock.after("sweep", timing.key_sweep_s, self._sweep_keys)
