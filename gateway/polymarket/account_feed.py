"""Following the account. The socket is for speed; only polling moves the cursor.

The socket has no sequence numbers, and can answer pings while it sends nothing. So every round reads the
trades since the cursor, the trades not yet settled and the open orders, and reports what is news.
"""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

from gateway.messages import (
    Feed,
    FeedState,
    Follow,
    Opened,
    Progress,
    ReadAccess,
    ReadHistory,
    Tip,
    Trouble,
    Unusable,
)
from gateway.polymarket.allowances import Allowances
from gateway.polymarket.client import Client, NotFound, together
from gateway.polymarket.listings import Listings
from gateway.polymarket.opening import open_books
from gateway.polymarket.payloads import OrderRow, Trade, Unreadable, convert
from gateway.polymarket.polling import Poller
from gateway.polymarket.reader import NO_KEY, empty_snapshot, sure_through
from gateway.polymarket.settings import PolymarketSettings, condition_of
from gateway.polymarket.streams import Stream, UnknownEvents
from gateway.polymarket.tracker import Tracker
from gateway.polymarket.transfers import TransferFeed
from gateway.runtime import Runtime
from gateway.tasks import Promise, Task
from gateway.venue import VenueError
from state.markets import Market

SHORTEST_PAUSE_S = 0.1
RETRY_S = 0.5
CLOCK_INTERVAL_S = 30
FAILURES_BEFORE_DOWN = 2
NO_TRANSFERS = "the activity feed cannot be read"
KEYLESS = "without a key Polymarket does not show the account"


class AccountFeed:
    def __init__(
        self,
        venue: PolymarketSettings,
        runtime: Runtime,
        client: Client,
        listings: Listings,
        tracker: Tracker,
        *,
        has_key: bool,
        on_listed: Callable[[], None],
    ) -> None:
        self._venue = venue
        self._runtime = runtime
        self._client = client
        self._listings = listings
        self._tracker = tracker
        self._has_key = has_key
        self._on_listed = on_listed
        self._poller = Poller(venue, runtime, client, tracker)
        self._transfers = TransferFeed(venue, runtime, client, listings)
        self._allowances = Allowances(venue, runtime, client, listings)
        self._stream = Stream(venue, runtime, "user", self)
        self._unknown_events = UnknownEvents(runtime)
        self._followers: list[Task[None]] = []
        self._streamer: Task[None] | None = None
        self._wake: Promise[None] = runtime.promise()
        self._state: Feed | None = None
        self._cursor = 0
        self._opening_cursor = 0
        self._clock_due = runtime.now
        self._is_reading_again = False
        self._socket_owes_since: float | None = None

    def follow(self, command: Follow) -> None:
        for follower in self._followers:
            follower.cancel()
        self._state = None
        self._client.orders_may_rest |= command.cursor is not None
        self._tracker.follow(command)
        self._followers = [self._runtime.spawn(self._follow(command))]

    def read_history(self, command: ReadHistory) -> None:
        self._transfers.read_again(command)
        if self._streamer and not self._is_reading_again:
            self._is_reading_again = True
            self._runtime.spawn(self._read_trades_again(command.since))

    async def _read_trades_again(self, since: int) -> None:
        await self._poller.read_again(since)
        self._is_reading_again = False

    def poll_now(self) -> None:
        self._wake.resolve(None)

    # The socket

    async def subscription(self) -> object:
        login = self._client.credentials or await self._client.log_in()
        auth = {"apiKey": login.api_key, "secret": login.secret, "passphrase": login.passphrase}
        return {"type": "user", "auth": auth}

    def stream_changed(self) -> None:
        self._socket_owes_since = None
        if self._stream.up_since is None:
            self._announce(FeedState.DOWN, "the user socket is closed")
        self.poll_now()

    def take_whole(self, frame: bytes) -> bool:
        return False

    async def take(self, event_type: str, event: dict[str, Any]) -> None:
        self._socket_owes_since = None
        if event_type == "trade":
            await self._tracker.see_trade(convert(event, Trade))
        elif event_type == "order":
            await self._tracker.see_order(convert(event, OrderRow))
        else:
            self._unknown_events.report(event_type)
            self.poll_now()

    # Starting

    async def _follow(self, command: Follow) -> None:
        while True:
            try:
                can_follow = await self._start(command)
                break
            except VenueError as error:
                self._announce(FeedState.DOWN, str(error))
                await self._runtime.sleep(self._venue.poll_interval_s)
        if can_follow:
            await self._poll_for_ever()

    async def _start(self, command: Follow) -> bool:
        await together(self._runtime, (self._list(market) for market in self._venue.markets))
        if self._has_key:
            await self._allowances.read()
        if command.cursor is None:
            await self._open()
        else:
            self._cursor, self._opening_cursor = command.cursor, command.opening_cursor
            self._poller.open_at(command.opening_cursor)
        for market in self._venue.markets:
            self._listings.announce(self._listings.known(condition_of(market)))
        self._on_listed()
        if self._has_key:
            self._streamer = self._streamer or self._runtime.spawn(self._stream.run())
            transfers = self._transfers.follow(self._cursor, self._opening_cursor)
            self._followers += map(self._runtime.spawn, (transfers, self._allowances.follow()))
        elif command.cursor is not None:
            cure = "set the secret, or give this run a new state file"
            self._runtime.emit(Unusable(f"{KEYLESS}, so these books cannot be continued: {cure}"))
            return False
        return True

    async def _list(self, market: Market) -> None:
        try:
            await self._listings.get(condition_of(market))
        except NotFound:
            reason = (
                f"Polymarket has no market {condition_of(market)}: correct the condition id of {market.name}"
            )
            if not self._client.orders_may_rest and self._state != Feed(FeedState.DOWN, reason):
                self._runtime.emit(Unusable(reason))
            raise VenueError(reason) from None

    async def _open(self) -> None:
        if self._has_key:
            parts = (self._venue, self._runtime, self._client, self._listings, self._tracker)
            snapshot, unsettled = await open_books(*parts)
        else:
            snapshot, unsettled = empty_snapshot(self._venue, await self._client.read_clock()), []
            self._runtime.emit(
                Trouble("account_unread", f"{KEYLESS}: the books open empty, whatever it holds")
            )
            self._runtime.emit(ReadAccess(NO_KEY))
        self._runtime.emit(Opened(snapshot))
        self._client.orders_may_rest = True
        self._cursor = self._opening_cursor = snapshot.cursor
        self._poller.open_at(snapshot.cursor)
        for trade in unsettled:
            await self._tracker.see_trade(trade)

    # The rounds

    async def _poll_for_ever(self) -> None:
        failures = 0
        while True:
            socket_up_since, self._wake = self._stream.up_since, self._runtime.promise()
            try:
                unreadable = await self._poll()
            except VenueError as error:
                failures += 1
                self._clock_due = self._runtime.now
                if failures <= FAILURES_BEFORE_DOWN:
                    self._runtime.emit(Trouble("poll_failed", str(error)))
                if failures >= FAILURES_BEFORE_DOWN:
                    self._announce(FeedState.DOWN, str(error))
                await self._runtime.sleep(min(RETRY_S * failures, self._venue.poll_interval_s))
                continue
            failures = 0
            if unreadable:
                self._announce(FeedState.GAP, str(unreadable[0]))
            elif not self._has_key or (
                socket_up_since is not None and socket_up_since == self._stream.up_since
            ):
                self._announce(FeedState.LIVE, NO_TRANSFERS if self._transfers.is_failing else "")
            await self._rest()

    async def _rest(self) -> None:
        await self._runtime.sleep(SHORTEST_PAUSE_S)
        if not self._wake.done:
            self._wake = self._runtime.promise(max(self._venue.poll_interval_s - SHORTEST_PAUSE_S, 0))
            with suppress(TimeoutError):
                await self._wake

    async def _poll(self) -> list[Unreadable]:
        owed_since = self._socket_owes_since
        if owed_since is not None and self._runtime.now - owed_since >= self._venue.poll_interval_s / 2:
            self._stream.reconnect("it answers pings, but missed a trade")
        if self._runtime.now >= self._clock_due or not self._has_key:
            await self._client.read_clock()
            self._clock_due = self._runtime.now + CLOCK_INTERVAL_S
        now = self._client.venue_time
        self._runtime.emit(Tip(now, now))
        unreadable = await self._read_account() if self._has_key else []
        if not unreadable:  # or the cursor waits, so that the row is met again, after a restart too
            self._cursor = max(self._cursor, sure_through(now, self._venue.read_lag_s))
        self._runtime.emit(Progress(self._cursor))
        return unreadable

    async def _read_account(self) -> list[Unreadable]:
        news, unreadable = await self._poller.read_trades(self._cursor)
        if any(map(self._socket_should_have_told, news)):
            self._socket_owes_since = self._socket_owes_since or self._runtime.now
        return unreadable + await self._poller.read_orders()

    def _socket_should_have_told(self, trade: Trade) -> bool:
        up_since = self._stream.up_since
        age_s = self._client.venue_clock - trade.updated_at
        return up_since is not None and self._runtime.now - age_s > up_since + 1

    def _announce(self, state: FeedState, reason: str = "") -> None:
        if self._state != Feed(state, reason):
            self._state = Feed(state, reason)
            self._runtime.emit(self._state)
