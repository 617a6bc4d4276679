"""Following the ledger on one server, until that server fails."""

from collections.abc import Coroutine
from typing import Any

from gateway.messages import FeedState, Trouble
from gateway.runtime import Runtime
from gateway.tasks import Promise, Signal, Task
from gateway.venue import VenueError
from gateway.xrpl.account_feed import AccountFeed
from gateway.xrpl.connection import FAILURES, Connection, server_name
from gateway.xrpl.decoder import decode
from gateway.xrpl.ledger import read_account, read_fees
from gateway.xrpl.market_watch import MarketWatch
from gateway.xrpl.outbox import Outbox
from gateway.xrpl.reader import read_snapshot
from gateway.xrpl.servers import ServerInfo, examine
from gateway.xrpl.settings import XrplSettings
from gateway.xrpl.signer import Signer
from gateway.xrpl.tip import TipTracker
from gateway.xrpl.trade_feed import TradeFeed
from gateway.xrpl.values import Json
from gateway.xrpl.watchdog import keep_watch

REST_S = 0.2  # between proofs, so that fast ledgers share one


class WrongKeyError(VenueError):
    """The ledger would refuse every signature."""


class Session:
    """Once it has ended, its connection still carries submissions and the stream until it is closed."""

    def __init__(
        self,
        venue: XrplSettings,
        runtime: Runtime,
        connection: Connection,
        info: ServerInfo,
        account_feed: AccountFeed,
        trade_feed: TradeFeed,
        outbox: Outbox,
    ) -> None:
        self.connection = connection
        self.tip = TipTracker(runtime, info.first_ledger)
        self._venue = venue
        self._runtime = runtime
        self._info = info
        self._account_feed = account_feed
        self._trade_feed = trade_feed
        self._outbox = outbox
        self._low_fee = Signal(runtime)
        self._markets = MarketWatch(venue, runtime, connection, self.tip, trade_feed)
        self._new_ledger = Signal(runtime)
        self._streamed_from = 0  # the stream has skipped nothing after this ledger
        self._failure: Promise[Exception] = runtime.promise()
        self._tasks: list[Task[None]] = []
        account_feed.on_activity = self._markets.notice_ours
        connection.on_stream = self._take_message
        connection.on_closed = connection.on_absence = outbox.on_refusal = self._failure.resolve
        outbox.on_low_fee = self._low_fee.set
        if len(venue.urls) > 1:  # a lone server is left only when it cannot be followed
            connection.on_unfit = self._failure.resolve

    async def run(self, signer: Signer | None) -> Exception:
        """Returns why it ended."""
        self._outbox.use(self.connection, self.tip)
        self._start(self._follow(signer))
        try:
            return await self._failure
        finally:
            for task in self._tasks:
                task.cancel()

    def _start(self, work: Coroutine[Any, Any, None]) -> None:
        self._tasks.append(self._runtime.supervise(work, FAILURES, self._failure.resolve))

    async def _follow(self, signer: Signer | None) -> None:
        await self._subscribe(signer)
        self._start(keep_watch(self._venue, self._runtime, self.connection, self.tip))
        self._start(self._follow_load())
        await self._markets.read_all_rules()
        await self._prove()
        self._start(self._markets.read_changed_books())
        self._start(self._markets.repeat_current_books())
        self._start(self._markets.review_in_turn())
        self._start(self._markets.await_ledger_ends())
        while True:
            await self._new_ledger.wait()
            if self.tip.ledger != self._account_feed.cursor:
                await self._prove()
                await self._runtime.sleep(REST_S)

    async def _follow_load(self) -> None:
        """Only `server_info` tells what the server's own load adds to the fee."""
        while True:
            await self._low_fee.wait()
            self.tip.take_load((await examine(self.connection, self._venue)).load_fee)

    async def _read_fees(self) -> None:
        fees = await read_fees(self.connection)
        self.tip.take_fee(fees.open_fee)
        self._outbox.allowances.take_fees(fees, self._outbox.in_flight)

    async def _subscribe(self, signer: Signer | None) -> None:
        """Before history is read, so that nothing can fall between the two."""
        wanted: Json = {"streams": ["ledger"], "books": self._markets.subscriptions()}
        if not self._venue.markets_only:
            wanted["accounts"] = [self._venue.account]
        self.tip.take_ledger(await self.connection.request("subscribe", **wanted))
        if self.tip.ledger < self._info.ledger:
            raise VenueError("the server's stream is behind its own ledger")
        self._trade_feed.resume(self.tip.ledger, "the stream was broken")
        sequence = 0 if self._venue.markets_only else await self._check_account(signer)
        self.tip.take_load(self._info.load_fee)
        await self._read_fees()
        if self._account_feed.cursor is None and not self._venue.markets_only:
            self._account_feed.open(await read_snapshot(self.connection, self._venue, self._info))
        self.tip.next_nonce = sequence
        self.tip.report()

    async def _check_account(self, signer: Signer | None) -> int:
        """Returns its next Sequence."""
        root = await read_account(self.connection, self._venue.account, self.tip.ledger)
        if signer is not None and (objection := signer.objection(root)):
            raise WrongKeyError(objection)
        return root.sequence

    async def _prove(self) -> None:
        ledger = self.tip.ledger
        if self._venue.markets_only:
            await self.connection.request("ping")  # its answer follows what the stream has sent so far
        else:
            sequence = await self._account_feed.prove(self.connection, ledger)
            self.tip.next_nonce = max(self.tip.next_nonce or 0, sequence)
            self._outbox.take_progress(ledger, sequence)
        self._markets.notice_proved(ledger)
        if self.tip.is_loaded:
            self._low_fee.set()
        if self.tip.fee_is_raised or self._outbox.allowances.wants_fees:
            await self._read_fees()
        self._outbox.announce()
        await self._check_submissions(ledger)

    async def _check_submissions(self, ledger: int) -> None:
        """A server that reads well is still unfit if nothing can be sent through it."""
        url = self.connection.url
        await self._outbox.probe(self.connection)
        if blockage := self._outbox.blockage(url):
            if len(self._venue.urls) > 1 and not self._outbox.is_trying(url):
                raise VenueError(blockage)
            self._account_feed.set_feed(FeedState.DOWN, f"{server_name(url)}: {blockage}")
        elif ledger >= self._streamed_from:
            self._account_feed.set_feed(FeedState.LIVE)

    def _take_message(self, message: Json) -> None:
        if message["type"] == "transaction":
            if not self._venue.markets_only:
                self._account_feed.take_streamed(decode(message, self._venue.account).activity)
            self._markets.notice(message)
        elif message["type"] == "ledgerClosed":
            had_ledger = self.tip.ledger > 0
            if (step := self.tip.take_ledger(message)) > 1 and had_ledger:
                self._note_skip(step - 1)
            elif had_ledger:
                self._markets.notice_close()
            self._new_ledger.set()

    def _note_skip(self, skipped: int) -> None:
        reason = f"the stream skipped {skipped} ledgers before {self.tip.ledger}"
        self._streamed_from = self.tip.ledger
        self._trade_feed.resume(self.tip.ledger - 1, reason)
        self._markets.doubt_all()
        self._runtime.emit(Trouble("ledgers_skipped", reason))
        if self._account_feed.feed is FeedState.LIVE:
            self._account_feed.set_feed(FeedState.DOWN, reason)
