"""Money that moves without a trade, from the Data API's activity feed.

The feed lags, and its rows have no id. So each read goes well back, and a row is known by its contents. That
makes a repeated row look like a second, equal payment in one transaction. Only the balance can tell them
apart: a further copy is booked when it is exactly what a check has found missing. So is a row
from just as the books opened, which their balances may or may not hold.
"""

from collections import Counter
from contextlib import suppress
from dataclasses import replace
from decimal import Decimal

from gateway.messages import ReadHistory, Trouble
from gateway.polymarket.client import Client
from gateway.polymarket.listings import Listing, Listings, full_id
from gateway.polymarket.payloads import ActivityRow
from gateway.polymarket.reader import sure_through
from gateway.polymarket.settings import CASH, PolymarketSettings
from gateway.polymarket.tracker import Recent
from gateway.runtime import Runtime
from gateway.tasks import Promise
from gateway.venue import VenueError
from state.activity import Activity, Cause, Movement
from state.amounts import ONE, ZERO, plain

INTERVAL_S = 60
FIRST_RETRY_S = 1  # while a difference is unexplained
LONGEST_RETRY_S = 15
FIRST_OVERLAP_S = 86_400  # the last run's cursor says nothing of whether it could read this feed

# The cause, and which way pUSD moves. The venue's own sign for a withdrawal is not known.
KINDS = {
    "DEPOSIT": (Cause.DEPOSIT, 1),
    "WITHDRAWAL": (Cause.WITHDRAWAL, -1),
    "TIP IN": (Cause.DEPOSIT, 1),
    "TIP OUT": (Cause.WITHDRAWAL, -1),
    "REWARD": (Cause.REWARD, 1),
    "REFERRAL_REWARD": (Cause.REWARD, 1),
    "YIELD": (Cause.REWARD, 1),
    "MAKER_REBATE": (Cause.REBATE, 1),
    "TAKER_REBATE": (Cause.REBATE, 1),
    "SPLIT": (Cause.SPLIT, -1),
    "MERGE": (Cause.MERGE, 1),
    "REDEEM": (Cause.REDEMPTION, 1),
}


def transfer_of(row: ActivityRow, listing: Listing | None) -> Activity | None:
    """None where the row does not say what moved. Without a listing, only pUSD is booked."""
    kind = f"TIP {row.side}" if row.type == "TIP" else row.type
    if kind not in KINDS or (row.usdc_size < 0 and KINDS[kind][1] > 0):
        return None
    cause, sign = KINDS[kind]
    amount = abs(row.usdc_size)
    moved = {CASH: sign * amount}
    if listing and cause in (Cause.SPLIT, Cause.MERGE):
        moved |= dict.fromkeys(listing.tokens, -sign * amount)
    burns = _redeemed(row, listing) if listing and cause is Cause.REDEMPTION else ()
    outcome = row.outcome.lower() if row.outcome_index is None else str(row.outcome_index)
    condition = row.condition_id and full_id(row.condition_id)
    name = ":".join(filter(None, (row.transaction_hash.lower(), kind, condition, outcome, plain(amount))))
    movements = tuple(Movement(asset, change, cause) for asset, change in moved.items() if change)
    return Activity(name, row.timestamp, movements, venue_time=row.timestamp, burns=burns)


def _redeemed(row: ActivityRow, listing: Listing) -> tuple[str, ...]:
    for index, (outcome, token) in enumerate(listing.outcomes):
        if outcome.lower() == row.outcome.lower() or (not row.outcome and index == row.outcome_index):
            return (listing.asset_of(token),)
    yes, no = listing.tokens
    if not row.usdc_size and listing.payout in (ZERO, ONE):  # a winning share would have paid
        return (no if listing.payout else yes,)
    return yes, no


def _cash_of(transfer: Activity) -> Decimal:
    return sum((each.amount for each in transfer.movements if each.asset == CASH), ZERO)


class TransferFeed:
    def __init__(
        self, venue: PolymarketSettings, runtime: Runtime, client: Client, listings: Listings
    ) -> None:
        self.is_failing = False
        self._venue = venue
        self._runtime = runtime
        self._client = client
        self._listings = listings
        self._reported: Recent[None] = Recent()
        self._told: Recent[None] = Recent()
        self._wake: Promise[None] = runtime.promise()
        self._request: ReadHistory | None = None  # not yet answered
        self._last_asked_since: int | None = None
        self._hurry_until = runtime.now
        self._retry_s: float = FIRST_RETRY_S

    def read_again(self, request: ReadHistory) -> None:
        """Read now. When a difference is first met, go on reading for as long as the feed may lag."""
        if request.since != self._last_asked_since:
            self._last_asked_since, self._retry_s = request.since, FIRST_RETRY_S
            self._hurry_until = self._runtime.now + self._venue.history_lag_s
        self._request = request
        self._wake.resolve(None)

    async def follow(self, cursor: int, opened_at: int) -> None:
        """An outage of this feed stops nothing by itself: the checks notice if money has moved."""
        self._reported.clear()
        since, overlap_s = cursor - FIRST_OVERLAP_S, int(2 * self._venue.history_lag_s)
        while True:
            request, self._request, started_at = self._request, None, self._client.venue_time
            if request:
                since = min(since, request.since - overlap_s)
            try:
                await self._read(
                    max(since, sure_through(opened_at, self._venue.read_lag_s)), opened_at, request
                )
                since, self.is_failing = started_at - overlap_s - INTERVAL_S, False
            except VenueError as error:
                if not self.is_failing:
                    self._runtime.emit(Trouble("activity_unread", str(error)))
                self.is_failing = True
            await self._rest()

    async def _rest(self) -> None:
        pause_s = self._retry_s if self._runtime.now < self._hurry_until else INTERVAL_S
        self._retry_s = min(2 * self._retry_s, LONGEST_RETRY_S)
        self._wake = self._runtime.promise(0 if self._request else pause_s)
        with suppress(TimeoutError):
            await self._wake

    async def _read(self, since: int, opened_at: int, request: ReadHistory | None) -> None:
        rows, unreadable = await self._client.activity(since)
        for bad in unreadable:
            self._tell_once("activity_unreadable", bad.reason)
        counts: Counter[str] = Counter()
        sure, doubtful = [], []
        for transfer in filter(None, map(self._understand, rows)):
            counts[transfer.id] += 1
            count = counts[transfer.id]
            if count == 1 and transfer.cursor > opened_at:
                sure.append(transfer)
            else:
                name = transfer.id if count == 1 else f"{transfer.id}#{count}"
                doubtful.append(replace(transfer, id=name, cursor=max(transfer.cursor, opened_at + 1)))
        news = [each for each in sure if each.id not in self._reported]
        if request and not news:  # or the difference is out of date
            news = self._those_that_explain(request, doubtful)
        for transfer in news:
            self._reported[transfer.id] = None
            self._runtime.emit(transfer)

    def _those_that_explain(self, request: ReadHistory, doubtful: list[Activity]) -> list[Activity]:
        """All of them, or some of one row's. A true one is no older than the books' last agreement."""
        missing = request.difference.get(CASH), request.widest.get(CASH)
        since = request.since - self._venue.read_lag_s - 1
        fresh = [each for each in doubtful if each.id not in self._reported and each.cursor >= since]
        by_row: dict[str, list[Activity]] = {}
        for each in fresh:
            by_row.setdefault(each.id.partition("#")[0], []).append(each)
        choices = [fresh, *(same[: count + 1] for same in by_row.values() for count in range(len(same)))]
        exact = (choice for amount in missing for choice in choices if sum(map(_cash_of, choice)) == amount)
        return next(exact, []) if missing[0] else []

    def _understand(self, row: ActivityRow) -> Activity | None:
        if row.type == "TRADE" or row.proxy_wallet.lower() != self._venue.account.lower():
            return None
        is_ours = row.condition_id and not row.is_combo and self._listings.market(row.condition_id)
        transfer = transfer_of(row, self._listings.known(row.condition_id) if is_ours else None)
        if transfer is None:
            what = f"{row.type[:40]!r} for {plain(row.usdc_size)} pUSD in {row.transaction_hash}"
            self._tell_once(
                "activity_unknown", f"{what} is not booked, since the row does not say what moved"
            )
        return transfer if transfer and (transfer.movements or transfer.burns) else None

    def _tell_once(self, code: str, detail: str) -> None:
        if detail not in self._told:
            self._told[detail] = None
            self._runtime.emit(Trouble(code, detail))
