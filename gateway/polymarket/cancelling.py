"""Cancelling orders. The venue's answer has no filled size, so the ending is learned before it is told."""

from collections.abc import Mapping

from gateway.messages import Outcome, Outgoing, Reply, Trouble
from gateway.polymarket import refusals
from gateway.polymarket.budgets import cancel_budget
from gateway.polymarket.client import Client, NotLoggedIn
from gateway.polymarket.lookup import PolymarketLookup, receipt_for
from gateway.polymarket.payloads import CancelResult, convert, parse
from gateway.polymarket.refusals import Verdict
from gateway.polymarket.restarts import RestartWatch
from gateway.polymarket.tracker import Tracker
from gateway.runtime import Runtime
from gateway.tasks import Promise
from gateway.venue import VenueError

BATCH = 100  # under the budget's burst, since a batch that does not fit is refused whole


class Canceller:
    def __init__(
        self,
        runtime: Runtime,
        client: Client,
        tracker: Tracker,
        lookup: PolymarketLookup,
        unanswered_posts: Mapping[str, Promise[None]],
        restart: RestartWatch,
    ) -> None:
        self._runtime = runtime
        self._client = client
        self._tracker = tracker
        self._lookup = lookup
        self._unanswered_posts = unanswered_posts
        self._restart = restart
        self._budget = cancel_budget()

    def cancel(self, wave: list[Outgoing]) -> None:
        ready: list[Outgoing] = []
        behind: dict[Promise[None], Outgoing] = {}
        for outgoing in wave:
            post = self._unanswered_posts.get(outgoing.draft.venue_id)
            if post is None or post in behind or self._tracker.heard_of(outgoing.draft.venue_id):
                ready.append(outgoing)
            else:
                behind[post] = outgoing
        for start in range(0, len(ready), BATCH):
            self._runtime.spawn(self._send(ready[start : start + BATCH]))
        for post, outgoing in behind.items():
            self._runtime.spawn(self._send_after(post, outgoing))

    async def _send_after(self, post: Promise[None], outgoing: Outgoing) -> None:
        """A cancel that overtook its order would delete nothing, and leave the order to rest."""
        await post
        await self._send([outgoing])

    async def _send(self, batch: list[Outgoing]) -> None:
        order_ids = list(dict.fromkeys(outgoing.draft.venue_id for outgoing in batch))
        wait_s = self._budget.wait_s(len(order_ids), self._runtime.now)
        self._budget.book(len(order_ids), self._runtime.now)
        if wait_s:
            await self._runtime.sleep(wait_s)
        answer = await self._ask(order_ids)
        if isinstance(answer, CancelResult):
            for outgoing in batch:
                self._read_result(outgoing, answer)
            return
        if answer.code == refusals.RATE_LIMITED:
            self._budget.exhaust(self._runtime.now + answer.retry_after_s)
        elif answer.code == refusals.RESTARTING:
            self._restart.saw_425()
        self._runtime.emit(Trouble(answer.code, answer.text))
        for outgoing in batch:
            self._runtime.emit(Reply(outgoing.id, answer.outcome, answer.code, False, answer.retry_after_s))

    async def _ask(self, order_ids: list[str]) -> CancelResult | Verdict:
        try:
            response = await self._client.send("DELETE", "/orders", lambda _: order_ids)
            if response.status != 200:
                return refusals.judge_failure(response)
            return convert(parse(response.body), CancelResult)
        except NotLoggedIn as error:
            return Verdict(Outcome.REFUSED, "not_logged_in", 5, str(error))
        except VenueError as error:
            return Verdict(Outcome.LOST, "no_answer", text=str(error))

    def _read_result(self, outgoing: Outgoing, result: CancelResult) -> None:
        order_id = outgoing.draft.venue_id
        deleted = order_id in result.canceled
        if not deleted and order_id not in result.not_canceled:
            self._runtime.emit(Reply(outgoing.id, Outcome.DOUBTFUL, "no_result"))
            return
        code = "canceled" if deleted else "not_canceled"
        self._runtime.emit(Reply(outgoing.id, Outcome.ACCEPTED, code))
        self._runtime.spawn(self._report(outgoing, code, deleted))

    async def _report(self, outgoing: Outgoing, code: str, deleted: bool) -> None:
        order_id = outgoing.draft.venue_id
        await self._lookup.learn_ending(outgoing, deleted=deleted)
        self._tracker.report(order_id, receipt_for(outgoing, code, succeeded=deleted))
