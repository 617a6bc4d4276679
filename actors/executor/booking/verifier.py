"""Follows each submission until it has landed or never can. In doubt it looks, waits, and sends it again."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from actors.config import Config
from actors.executor.booking.anomalies import Alarms, Anomalies
from actors.executor.booking.orders import Orders
from actors.executor.clock import Clock, Log
from actors.executor.markets import LiveMarket, Markets
from actors.executor.venue_link import VenueLink
from gateway.messages import Finding, Outcome, Progress, Reply, Verified, Verify
from state.books import Books
from state.orders import Order, Trigger
from state.records import Attempt
from state.submissions import Fate, Purpose, Submission

MANUAL_REVIEW = "manual_review"
NO_TRACE = "no_trace"
MOST_AT_ONCE = 32  # attempts, so that one bad wave does not get us rate-limited
ANSWER_TIMEOUT_S = 20
OLDEST_RESEND_S = 60  # an older order's price is no longer the strategy's word


@dataclass(slots=True)
class Case:
    submission: Submission
    opened_at: float
    attempts: int = 0
    detail: str = ""
    escalated: bool = False


@dataclass
class Verifier:
    config: Config
    clock: Clock
    log: Log
    books: Books
    venue: VenueLink
    markets: Markets
    anomalies: Anomalies
    orders: Orders
    alarms: Alarms
    resend: Callable[[Submission], None]
    is_open: Callable[[LiveMarket], bool]  # to an order that is sent again

    def __post_init__(self) -> None:
        self._unanswered: dict[int, Submission] = {}  # sent once, with no reply yet
        self._cases: dict[int, Case] = {}
        self._due: dict[int, Case] = {}
        self._running: set[int] = set()

    def resume(self) -> None:
        """What was in flight when the last run ended may or may not have been sent."""
        for submission in list(self.books.submissions.values()):
            self._doubt(submission, "restart")

    def watch(self, submission: Submission) -> None:
        self._unanswered[submission.id] = submission
        deadline = self.clock.now + self.config.timing.reply_timeout_s
        self.clock.agenda.set(("reply", submission.id), deadline, partial(self._reply_missing, submission))

    def replied(self, reply: Reply) -> None:
        first = self._unanswered.pop(reply.submission_id, None)
        self.clock.agenda.clear(("reply", reply.submission_id))
        submission = self.books.submissions.get(reply.submission_id)
        # The refusal of a later copy says nothing about the first.
        if first is not None and reply.outcome is Outcome.REFUSED:
            self._refused(first, reply)
        elif submission is not None and reply.outcome is Outcome.ACCEPTED:
            self._accepted(submission)
        elif submission is not None:
            self._doubt(submission, reply.code)

    def progressed(self, progress: Progress, doomed: list[Submission]) -> None:
        for submission in doomed:
            self.conclude(submission, Fate.DEAD, "never_landed")
        for submission in list(self.books.submissions.values()):
            has_closed = (last := submission.draft.last_cursor) is not None and last <= progress.cursor
            if has_closed and submission.first_cursor < self.books.engine.opening_cursor:
                self._give_up(submission)

    def _give_up(self, submission: Submission) -> None:
        """Its window has closed with no receipt, so its nonce was used in a gap that an operator accepted."""
        self.conclude(submission, Fate.UNKNOWN, "lost_in_gap")
        if (order := self._placed_by(submission)) and order.rested_cursor is None:
            self.orders.end(order, Trigger.WRITTEN_OFF, "lost_in_gap")

    def verified(self, answer: Verified) -> None:
        if answer.submission_id not in self._running:
            return
        self._running.remove(answer.submission_id)
        self.clock.agenda.clear(("attempt", answer.submission_id))
        case = self._cases[answer.submission_id]
        self._record(case, answer)
        submission = case.submission
        if not submission.is_live:
            del self._cases[submission.id]
        elif answer.finding is Finding.NEVER:
            self._hold_off(submission)  # if our tip is stale, its successor would be born expired too
            self.conclude(submission, Fate.DEAD, "never_landed")
        elif submission.fate is Fate.UNKNOWN:
            self._wait_and_repeat(case, answer.finding)
            if answer.finding in (Finding.NOT_FOUND, Finding.AMBIGUOUS):
                self._stop_waiting_if_old(submission)

    def _stop_waiting_if_old(self, submission: Submission) -> None:
        """With no window to close, no proof of absence can come. So its market goes on without one."""
        order, timing = self._placed_by(submission), self.config.timing
        age_s = self.clock.wall - submission.created_at
        if order is None or submission.draft.last_cursor is not None or age_s < timing.set_aside_s:
            return
        if age_s >= timing.write_off_s or self.markets.payout(order.market) is not None:
            self.orders.end(order, Trigger.WRITTEN_OFF, NO_TRACE)
            self.conclude(submission, Fate.UNKNOWN, NO_TRACE)
        elif order.id not in self.orders.set_aside:
            self.orders.set_aside.add(order.id)
            self.log.warning("order_set_aside", order=order.id, market=order.market, age_s=age_s)
            self.orders.cancel(order, "set_aside")
            self.orders.reconsider(order)

    def conclude(self, submission: Submission, fate: Fate, code: str) -> None:
        submission.fate, submission.code, submission.ended_at = fate, code, self.clock.wall
        self.books.save_submission(submission)
        for timer in ("verify", "review"):
            self.clock.agenda.clear((timer, submission.id))
        self._due.pop(submission.id, None)
        if case := self._cases.get(submission.id):
            self._close(case)
        if order := self._placed_by(submission):
            self.anomalies.release(order, f"proved {fate}", (MANUAL_REVIEW,))
            if fate is Fate.DEAD:
                self.orders.end(order, Trigger.NEVER_PLACED, code)
        self._reconsider_orders(submission)

    def retry(self, submission: Submission) -> None:
        """An operator wants it sent again, however old it is."""
        self.resend(submission)
        if submission.id in self._cases:
            self._due[submission.id] = self._cases[submission.id]

    def start_due(self) -> None:
        while self._due and len(self._running) < MOST_AT_ONCE and self.venue.tip is not None:
            case = self._due.pop(next(iter(self._due)))
            number = case.submission.id
            if number not in self._running:
                self._running.add(number)
                self.venue.commands.append(Verify(self.orders.outgoing(case.submission)))
                unanswered = partial(self.verified, Verified(number, Finding.ERROR, (), "no answer in time"))
                self.clock.after(("attempt", number), ANSWER_TIMEOUT_S, unanswered)

    def _accepted(self, submission: Submission) -> None:
        if submission.fate is Fate.ACCEPTED:
            return
        submission.fate = Fate.ACCEPTED  # not worth a commit: a restart doubts it anyway
        self._due.pop(submission.id, None)
        deadline = self.clock.now + self.config.timing.receipt_timeout_s
        self.clock.agenda.set(
            ("verify", submission.id), deadline, partial(self._doubt, submission, "no_receipt")
        )
        self._reconsider_orders(submission)

    def _refused(self, submission: Submission, reply: Reply) -> None:
        self.log.warning("refused", submission=submission.id, purpose=submission.purpose, code=reply.code)
        if submission.fate is Fate.LANDED and submission.purpose is Purpose.PLACE:
            self.anomalies.record("contradictory_reply", f"submission {submission.id} landed: {reply.code}")
            self.alarms.resync("contradictory_reply")
        if not submission.is_live:
            return
        self._hold_off(submission, reply.retry_after_s)
        self.conclude(submission, Fate.DEAD, reply.code)
        if reply.lacked_funds:
            self.alarms.balance_refused(reply.code)

    def _hold_off(self, submission: Submission, at_least_s: float = 0) -> None:
        """Wait before asking the same again."""
        if order := self._placed_by(submission):
            self.orders.back_off(order, at_least_s)
        if submission.cancels_id in self.books.orders:
            self.orders.postpone_cancel(self.books.orders[submission.cancels_id], at_least_s)

    def _reply_missing(self, submission: Submission) -> None:
        del self._unanswered[submission.id]
        if submission.is_live:
            self._doubt(submission, "no_reply")
            self.alarms.resync("missing_reply")

    def _doubt(self, submission: Submission, code: str) -> None:
        number = submission.id
        if submission.fate is Fate.UNKNOWN and number in self._cases:
            return
        submission.fate, submission.code = Fate.UNKNOWN, code
        self.books.save_submission(submission)
        self.log.warning("outcome_unknown", submission=number, purpose=submission.purpose, code=code)
        case = self._due[number] = self._cases.setdefault(number, Case(submission, self.clock.now))
        self.clock.agenda.clear(("verify", number))
        overdue = partial(self._escalate, case, "timeout")
        self.clock.after(("review", number), self.config.timing.review_after_s, overdue)
        self._reconsider_orders(submission)

    def _wait_and_repeat(self, case: Case, finding: Finding) -> None:
        waits_s = self.config.timing.verify_waits_s
        is_spent = case.attempts > len(waits_s)
        if finding is Finding.AMBIGUOUS or is_spent:
            self._escalate(case, "look_alikes" if finding is Finding.AMBIGUOUS else "attempts_exhausted")
        if not is_spent:
            wait_s = waits_s[case.attempts - 1]
        elif case.submission.purpose is Purpose.PLACE:
            wait_s = self.config.timing.review_after_s
        else:
            wait_s = max(waits_s, default=self.config.timing.review_after_s)  # a cancel never gives up
        self.clock.after(("verify", case.submission.id), wait_s, partial(self._repeat, case))

    def _repeat(self, case: Case) -> None:
        submission = case.submission
        if submission.purpose is not Purpose.PLACE or self._may_resend(submission):
            self.resend(submission)
        self._due[submission.id] = case

    def _may_resend(self, placement: Submission) -> bool:
        order = self._placed_by(placement)
        if order is None or (live := self.markets.get(order.market)) is None or not self.is_open(live):
            return False
        if not order.cancel_reason and self.clock.wall < placement.created_at + OLDEST_RESEND_S:
            return True
        # With no window to close, only its arrival can end the freeze. So it goes, provided it cannot take.
        return placement.draft.last_cursor is None and live.policy.post_only

    def _escalate(self, case: Case, reason: str) -> None:
        """Its funds stay reserved and its id watched, so later proof still resolves it."""
        order = self._placed_by(case.submission)
        if order is None or case.escalated or case.submission.fate is not Fate.UNKNOWN:
            return
        case.escalated = True
        self.log.debug("verification_ended", outcome="review", duration_s=self.clock.now - case.opened_at)
        if not self.anomalies.held_for(order, (MANUAL_REVIEW,)):
            self.log.debug("manual_review_escalated", reason=reason)
            detail = f"{reason}: no proof that order {order.id} ({order.venue_id}) arrived or never can."
            self.anomalies.record(MANUAL_REVIEW, f"{detail} {case.detail}".strip(), order, held=True)
        self.orders.reconsider(order)

    def _close(self, case: Case) -> None:
        submission = case.submission
        if submission.id not in self._running:  # or else the attempt is stored first, when it is answered
            del self._cases[submission.id]
        if not case.escalated:
            outcome = "found" if submission.fate is Fate.LANDED else "never"
            duration_s = self.clock.now - case.opened_at
            self.log.info(
                "verification_ended", submission=submission.id, outcome=outcome, duration_s=duration_s
            )

    def _record(self, case: Case, answer: Verified) -> None:
        submission = case.submission
        case.attempts += 1
        case.detail = answer.detail
        for probe in answer.probes:
            step = (probe.phase, probe.method, probe.finding, probe.duration_s, probe.quality)
            attempt = Attempt(submission.id, submission.order_id, case.attempts, *step, self.clock.wall)
            self.books.changes.attempts.append(attempt)
            self.log.debug(
                "verification_probe",
                phase=probe.phase,
                outcome=probe.finding,
                duration_s=probe.duration_s,
                quality=probe.quality,
            )
        self.log.info(
            "verification_attempt",
            submission=submission.id,
            attempt=case.attempts,
            outcome=answer.finding,
            duration_s=sum(probe.duration_s for probe in answer.probes),
            detail=answer.detail,
        )

    def _placed_by(self, submission: Submission) -> Order | None:
        return None if submission.places_id is None else self.books.orders.get(submission.places_id)

    def _reconsider_orders(self, submission: Submission) -> None:
        for order_id in (submission.order_id, submission.replaces_id):
            if order_id in self.books.orders:
                self.orders.reconsider(self.books.orders[order_id])
