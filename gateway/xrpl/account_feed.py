"""What has been reported so far, whichever server told it.

The stream gives speed and history gives proof. A transaction is reported from whichever shows it first, but
the cursor moves only when history has been read through a ledger, and agrees with the stream and with the
account's own note of its last transaction.
"""

from collections.abc import Callable

from gateway.messages import Feed, FeedState, Opened, Progress
from gateway.runtime import Runtime
from gateway.venue import VenueError
from gateway.xrpl.connection import Connection
from gateway.xrpl.decoder import Decoded
from gateway.xrpl.history import History
from gateway.xrpl.ledger import read_account
from state.activity import Activity, Snapshot

REMEMBERED_LEDGERS = 32  # a repeat from further back is reported again, which does no harm


class AccountFeed:
    def __init__(self, runtime: Runtime, account: str) -> None:
        self.history = History(account)
        self.cursor: int | None = None  # None until the books are opened
        self.was_opened = False  # once it was, offers may be resting
        self.feed: FeedState | None = None
        self.on_activity: Callable[[Activity], None] = lambda activity: None
        self._runtime = runtime
        self._account = account
        self._start = 0
        self._reported: dict[str, int] = {}
        self._streamed: dict[str, int] = {}  # and not yet seen in history

    def restart(self, cursor: int | None) -> None:
        self.cursor, self._start, self.feed = cursor, cursor or 0, None
        self.was_opened |= cursor is not None
        self._reported.clear()
        self._streamed.clear()

    def open(self, snapshot: Snapshot) -> None:
        self.cursor = self._start = snapshot.cursor
        self.was_opened = True
        self._runtime.emit(Opened(snapshot))

    def set_feed(self, state: FeedState, reason: str = "", is_news: bool = False) -> None:
        """A state is reported once, unless its new reason `is_news`."""
        if is_news or state is not self.feed:
            self.feed = state
            self._runtime.emit(Feed(state, reason))

    def take_streamed(self, activity: Activity) -> None:
        if self.cursor is not None and activity.cursor > self._start and _concerns_us(activity):
            if activity.cursor > self.cursor:
                self._streamed[activity.id] = activity.cursor
            self._report(activity)

    async def prove(self, connection: Connection, ledger: int) -> int:
        """Report all that is left through this ledger, and return the account's next Sequence there."""
        assert self.cursor is not None
        asking = self._runtime.attempt(read_account(connection, self._account, ledger))
        listed: set[str] = set()

        def take(found: Decoded) -> None:
            listed.add(found.activity.id)
            self._report(found.activity)

        await self.history.scan(connection, self.cursor + 1, ledger, take)
        root = await asking
        expected = {root.last_hash: root.last_ledger, **self._streamed}
        self._streamed = {each: at for each, at in self._streamed.items() if at > ledger}
        for tx_hash, cursor in expected.items():
            if self.cursor < cursor <= ledger and tx_hash not in listed:
                raise VenueError(f"the server's history leaves out {tx_hash:.64} of ledger {cursor}")
        self.cursor = ledger
        self._reported = {each: at for each, at in self._reported.items() if at > ledger - REMEMBERED_LEDGERS}
        self._runtime.emit(Progress(ledger, root.sequence))
        return root.sequence

    def _report(self, activity: Activity) -> None:
        if activity.id not in self._reported:
            self._reported[activity.id] = activity.cursor
            self._runtime.emit(activity)
            self.on_activity(activity)


def _concerns_us(activity: Activity) -> bool:
    """The stream also brings other people's trades in our markets."""
    return bool(activity.movements or activity.reports or activity.receipt)
