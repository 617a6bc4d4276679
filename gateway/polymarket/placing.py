"""Posting orders: in batches, within the budget, and with one honest reply for each."""

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, replace

from gateway.messages import Outcome, Outgoing, Reply, Trouble
from gateway.polymarket import refusals
from gateway.polymarket.budgets import order_budget
from gateway.polymarket.client import Client, NotLoggedIn, NotSent
from gateway.polymarket.composer import Placement
from gateway.polymarket.keys import Credentials, Key
from gateway.polymarket.listings import Listings
from gateway.polymarket.lookup import PolymarketLookup, placed_order, receipt_for
from gateway.polymarket.payloads import Malformed, PostResult, convert, parse
from gateway.polymarket.refusals import Verdict
from gateway.polymarket.restarts import RestartWatch
from gateway.polymarket.tracker import Recent, Tracker
from gateway.runtime import Runtime
from gateway.tasks import Promise
from gateway.venue import VenueError
from gateway.wire import HttpResponse
from state.activity import Standing

BATCH = 15
LONGEST_WAIT_S = 2  # after this its price is stale, and it is better planned again
BOOKED = ("live", "matched", "delayed", "unmatched")


@dataclass(frozen=True, slots=True)
class _Post:
    outgoing: Outgoing
    placement: Placement
    signature: str
    is_resend: bool
    answered: Promise[None]


class Placer:
    def __init__(
        self,
        runtime: Runtime,
        client: Client,
        key: Key,
        tracker: Tracker,
        lookup: PolymarketLookup,
        listings: Listings,
        restart: RestartWatch,
    ) -> None:
        self.unanswered: dict[str, Promise[None]] = {}  # by order hash
        self._runtime = runtime
        self._client = client
        self._key = key
        self._tracker = tracker
        self._lookup = lookup
        self._listings = listings
        self._restart = restart
        self._budget = order_budget()
        self._started_at = runtime.now
        self._sent: Recent[None] = Recent()
        self._paused_until = runtime.now
        self._pause_code = ""
        self._signed_ahead: dict[str, tuple[Placement, str]] = {}  # by payload

    def sign_ahead(self, wave: Iterable[Outgoing]) -> None:
        self._signed_ahead = {each.draft.payload: self._sign(each) for each in wave}

    def _sign(self, outgoing: Outgoing) -> tuple[Placement, str]:
        placement = Placement.of(outgoing.draft)
        return placement, self._key.sign_order(placement.order)

    def place(self, wave: list[Outgoing]) -> None:
        posts = [post for post in map(self._prepare, wave) if not self._held_by_pause(post)]
        for start in range(0, len(posts), BATCH):
            batch = posts[start : start + BATCH]
            wait_s = self._budget.wait_s(len(batch), self._runtime.now)
            if wait_s > LONGEST_WAIT_S:
                self._conclude_all(batch, Verdict(Outcome.REFUSED, "order_budget", wait_s))
            else:
                self._budget.book(len(batch), self._runtime.now)
                self._runtime.spawn(self._post(batch, wait_s))

    def _prepare(self, outgoing: Outgoing) -> _Post:
        order_id = outgoing.draft.venue_id
        # One that is older than this process may have been sent by the last.
        is_resend = (
            order_id in self._sent or outgoing.created_at < self._started_at + self._runtime.wall_offset_s
        )
        self._sent[order_id] = None
        answered = self.unanswered[order_id] = self._runtime.promise()
        signed = self._signed_ahead.pop(outgoing.draft.payload, None) or self._sign(outgoing)
        return _Post(outgoing, *signed, is_resend, answered)

    def _held_by_pause(self, post: _Post) -> bool:
        """While the venue is closed, an order that is not sent is one fewer whose fate can be unknown."""
        code, pause_s = self._pause_code, self._paused_until - self._runtime.now
        if self._restart.is_restarting:
            code, pause_s = refusals.RESTARTING, refusals.RESTART_RETRY_S
        if pause_s <= 0 or post.is_resend:
            return False
        self._conclude(post, Verdict(Outcome.REFUSED, code, pause_s))
        return True

    async def _post(self, batch: list[_Post], wait_s: float) -> None:
        if wait_s:
            await self._runtime.sleep(wait_s)
        for post in batch:
            self._tracker.expect(placed_order(post.outgoing.draft.venue_id, post.placement))

        def body(credentials: Credentials) -> object:
            entries = [post.placement.on_the_wire(post.signature, credentials.api_key) for post in batch]
            return entries if len(entries) > 1 else entries[0]

        try:
            response = await self._client.send("POST", "/orders" if len(batch) > 1 else "/order", body)
            verdicts = _verdicts(response, [post.outgoing.draft.venue_id for post in batch])
        except NotLoggedIn as error:
            verdicts = [Verdict(Outcome.REFUSED, "not_logged_in", 5, str(error))] * len(batch)
        except NotSent as error:
            verdicts = [Verdict(Outcome.REFUSED, "not_sent", text=str(error))] * len(batch)
        except VenueError as error:
            code = "malformed_reply" if isinstance(error, Malformed) else "no_answer"
            verdicts = [Verdict(Outcome.LOST, code, text=str(error))] * len(batch)
        for verdict in dict.fromkeys(verdicts):
            self._heed(verdict)
        for post, verdict in zip(batch, verdicts, strict=True):
            self._conclude(post, verdict)

    def _heed(self, verdict: Verdict) -> None:
        """Act on what a verdict says about the venue, as opposed to the order."""
        until = self._runtime.now + verdict.retry_after_s
        if verdict.code == refusals.RATE_LIMITED:
            self._budget.exhaust(until)
        elif verdict.code == refusals.RESTARTING:
            self._restart.saw_425()
        elif (
            verdict.retry_after_s and verdict.code != refusals.POST_ONLY_MODE
        ):  # that stops only some markets
            self._paused_until, self._pause_code = until, verdict.code
        if verdict.code in refusals.BARRED:
            self._listings.close_all(verdict.code)
        if verdict.text and verdict.outcome is not Outcome.ACCEPTED:
            self._runtime.emit(Trouble(verdict.code, verdict.text))

    def _conclude_all(self, batch: list[_Post], verdict: Verdict) -> None:
        for post in batch:
            self._conclude(post, verdict)

    def _conclude(self, post: _Post, verdict: Verdict) -> None:
        outgoing, order_id = post.outgoing, post.outgoing.draft.venue_id
        if verdict.outcome is Outcome.REFUSED and post.is_resend:
            verdict = replace(verdict, outcome=Outcome.DOUBTFUL)  # it says nothing of the first copy
        lacked_funds = verdict.outcome is Outcome.REFUSED and verdict.code == refusals.NO_FUNDS
        self._runtime.emit(
            Reply(outgoing.id, verdict.outcome, verdict.code, lacked_funds, verdict.retry_after_s)
        )
        if verdict.code in BOOKED:
            self._tracker.note(placed_order(order_id, post.placement, Standing.RESTING))
            self._tracker.report(order_id, receipt_for(outgoing, verdict.code))
        else:
            self._tracker.stop_expecting(order_id)
            if verdict.outcome is not Outcome.REFUSED:
                self._tracker.watch(order_id)
            if verdict.outcome is Outcome.ACCEPTED or verdict.code in refusals.STALE_RULES:
                self._runtime.spawn(self._follow_up(post, verdict))
        post.answered.resolve(None)
        if self.unanswered.get(order_id) is post.answered:
            del self.unanswered[order_id]

    async def _follow_up(self, post: _Post, verdict: Verdict) -> None:
        with suppress(VenueError):  # verification and the periodic refresh come to the same
            if verdict.outcome is Outcome.ACCEPTED:
                await self._lookup.learn_of_duplicate(post.outgoing)
            else:
                await self._listings.refresh(post.placement.asset.partition(".")[2])


def _verdicts(response: HttpResponse, order_ids: list[str]) -> list[Verdict]:
    if response.status != 200:
        verdict = refusals.judge_failure(response)
        if verdict.outcome is Outcome.ACCEPTED and len(order_ids) > 1:
            verdict = replace(verdict, outcome=Outcome.DOUBTFUL)  # true of one of them, but which?
        return [verdict] * len(order_ids)
    answer = parse(response.body)
    results = [convert(each, PostResult) for each in (answer if isinstance(answer, list) else [answer])]
    by_id = {result.order_id.lower(): result for result in results}
    # A refusal carries no id, so its place in the list counts only if the rest of the list is in order.
    in_order = len(results) == len(order_ids) and all(
        result.order_id.lower() in ("", order_id) for result, order_id in zip(results, order_ids, strict=True)
    )
    return [
        _verdict(results[at] if in_order else by_id.get(order_id)) for at, order_id in enumerate(order_ids)
    ]


def _verdict(result: PostResult | None) -> Verdict:
    if result and result.order_id and result.status.lower() in BOOKED:
        return Verdict(Outcome.ACCEPTED, result.status.lower())
    if result and result.error:
        return refusals.judge_text(result.error)
    return Verdict(Outcome.DOUBTFUL, "no_result", text="the reply has no result for an order")
