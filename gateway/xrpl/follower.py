"""Going from server to server. One that fails keeps carrying cancels until the next has proved fit."""

from collections import deque

from gateway.messages import FeedState, Trouble, Unusable
from gateway.runtime import LinkError, Runtime
from gateway.tasks import Task
from gateway.venue import VenueError
from gateway.xrpl.account_feed import AccountFeed
from gateway.xrpl.budget import Budget
from gateway.xrpl.connection import FAILURES, server_name
from gateway.xrpl.history import MissingHistoryError
from gateway.xrpl.ledger import NoAccountError
from gateway.xrpl.outbox import Outbox
from gateway.xrpl.servers import connect
from gateway.xrpl.session import Session, WrongKeyError
from gateway.xrpl.settings import XrplSettings
from gateway.xrpl.signer import Signer
from gateway.xrpl.trade_feed import TradeFeed
from gateway.xrpl.values import MalformedError

BACKOFFS_S = (0.1, 0.2, 0.5, 1, 2, 5)  # one step for each round of all the servers
STEADY_AFTER_S = 5
CURES = {
    NoAccountError: "fund it with XRP, or correct account or network in the settings",
    WrongKeyError: "give the seed of a key that may sign for it",
}


class Follower:
    def __init__(self, venue: XrplSettings, runtime: Runtime, signer: Signer | None, outbox: Outbox) -> None:
        self.account_feed = AccountFeed(runtime, venue.account)
        self.session: Session | None = None
        self._venue = venue
        self._runtime = runtime
        self._signer = signer
        self._outbox = outbox
        self._trade_feed = TradeFeed(runtime, venue.markets)
        self._urls = deque(venue.urls)
        self._budgets = {url: Budget(runtime) for url in venue.urls}
        self._task: Task[None] | None = None

    def follow(self, cursor: int | None) -> None:
        if self._task is not None:
            self._task.cancel()
        self.account_feed.restart(cursor)
        self._task = self._runtime.spawn(self._rotate_servers())

    def connected(self) -> Session:
        """Raises LinkError."""
        if self.session is None or not self.session.connection.is_open:
            raise LinkError("no server is connected")
        return self.session

    async def _rotate_servers(self) -> None:
        retries = 0
        failures: dict[str, Exception] = {}  # since the feed was last live
        while True:
            url, started_at = self._urls[0], self._runtime.now
            error = await self._use_server(url)
            if self.account_feed.feed is FeedState.LIVE:
                failures.clear()
                if self._runtime.now - started_at >= STEADY_AFTER_S:
                    retries = 0
            earlier_verdict = self._verdict(failures)
            if not isinstance(failures.get(url), MissingHistoryError):
                failures[url] = error
            if not (verdict := self._verdict(failures)):
                self._report(url, error, failures)
            elif self.account_feed.was_opened:
                # Servers can be wrong, and an engine that exits cancels nothing.
                self._runtime.emit(Trouble("account_unusable", verdict))
                self.account_feed.set_feed(FeedState.DOWN, verdict, is_news=verdict != earlier_verdict)
            else:
                self._runtime.emit(Unusable(verdict))
                self.account_feed.set_feed(FeedState.DOWN, verdict)
                return
            self._urls.rotate(-1)
            backoff_s = BACKOFFS_S[min(retries // len(self._urls), len(BACKOFFS_S) - 1)]
            await self._runtime.sleep(max(backoff_s, min(each.away_s for each in self._budgets.values())))
            retries += 1

    async def _use_server(self, url: str) -> Exception:
        """Returns why the server had to be left."""
        try:
            connection, info = await connect(self._runtime, self._venue, url, self._budgets[url])
        except FAILURES as error:
            return error
        if info.ledger < (self.account_feed.cursor or 0):
            connection.close()
            return VenueError(f"the server is behind, at ledger {info.ledger} of {self.account_feed.cursor}")
        if self.session is not None:
            self.session.connection.close()
        feeds = self.account_feed, self._trade_feed
        self.session = Session(self._venue, self._runtime, connection, info, *feeds, self._outbox)
        failure = await self.session.run(self._signer)
        if isinstance(failure, TimeoutError):
            connection.close(str(failure))
        return failure

    def _verdict(self, failures: dict[str, Exception]) -> str:
        """What is wrong with the account or the key, and the cure, if every server says the same."""
        errors = [failures.get(url) for url in self._venue.urls]
        for kind, cure in CURES.items():
            if all(isinstance(error, kind) for error in errors):
                return f"{errors[0]}: {cure}"
        return ""

    def _report(self, url: str, error: Exception, failures: dict[str, Exception]) -> None:
        reason = f"{server_name(url)}: {error}"
        code = "malformed_message" if isinstance(error, MalformedError) else "server_left"
        self._runtime.emit(Trouble(code, reason))
        gaps = [each for each in failures.values() if isinstance(each, MissingHistoryError)]
        if gaps and failures.keys() == set(self._urls):
            self.account_feed.set_feed(FeedState.GAP, f"no server can fill the gap: {gaps[-1]}")
        else:
            self.account_feed.set_feed(FeedState.DOWN, reason)
