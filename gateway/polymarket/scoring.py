"""The venue's word on our liquidity rewards. Trading does not depend on it, so a failure is only logged."""

from collections import defaultdict
from collections.abc import Awaitable
from dataclasses import dataclass, field
from datetime import UTC, datetime
from decimal import Decimal
from typing import TypeVar

from gateway.messages import Trouble
from gateway.polymarket.client import Client
from gateway.polymarket.listings import Listing, Listings, full_id
from gateway.polymarket.payloads import Earning, all_of, convert, each_of
from gateway.polymarket.settings import PolymarketSettings, condition_of
from gateway.polymarket.tracker import Tracker
from gateway.public import ScoringSeen
from gateway.runtime import Runtime
from gateway.venue import VenueError
from state.amounts import ZERO

T = TypeVar("T")
INTERVAL_S = 10
NEW_ORDER_S = 1  # in a busy market most orders do not last a whole interval
EARNINGS_INTERVAL_S = 20
IDS_A_REQUEST = 100


@dataclass
class ScoringFeed:
    _venue: PolymarketSettings
    _runtime: Runtime
    _client: Client
    _listings: Listings
    _tracker: Tracker
    _failing: set[str] = field(default_factory=set)

    async def run(self) -> None:
        rewarded: dict[str, Listing] = {}  # a market stays when its rewards end, to show that nothing scores
        asked: list[str] = []
        earned = None
        scoring_due = earnings_due = self._runtime.now
        await self._runtime.sleep(NEW_ORDER_S)
        while True:
            for market in self._venue.markets:
                if (listing := self._listings.known(condition_of(market))).rewards:
                    rewarded[market.name] = listing
            if rewarded and self._runtime.now >= earnings_due:
                earned = await self._unless_failing("earnings_unread", self._read_earnings())
                earnings_due = self._runtime.now + EARNINGS_INTERVAL_S
            resting = [each for listing in rewarded.values() for each in self._resting(listing)]
            if rewarded and (self._runtime.now >= scoring_due or set(resting).difference(asked)):
                scoring = await self._unless_failing("scoring_unread", self._read_scoring(resting))
                asked, scoring_due = resting, self._runtime.now + INTERVAL_S
                if scoring is not None:
                    self._report(rewarded, scoring, earned)
            await self._runtime.sleep(NEW_ORDER_S if rewarded and not self._failing else INTERVAL_S)

    def _report(
        self, rewarded: dict[str, Listing], scoring: dict[str, bool], earned: dict[str, Decimal] | None
    ) -> None:
        for name, listing in rewarded.items():
            # One that has ended meanwhile has not stopped scoring.
            verdicts = {each: scoring[each] for each in self._resting(listing) if each in scoring}
            today = None if earned is None else earned.get(full_id(listing.condition), ZERO)
            self._runtime.emit(ScoringSeen(name, verdicts, today))

    def _resting(self, listing: Listing) -> list[str]:
        assets = listing.tokens
        return [order.id for order in self._tracker.live.values() if order.standing and order.asset in assets]

    async def _read_scoring(self, order_ids: list[str]) -> dict[str, bool]:
        scoring: dict[str, bool] = {}
        for start in range(0, len(order_ids), IDS_A_REQUEST):
            answer = await self._client.ask_optional(
                "/orders-scoring", order_ids[start : start + IDS_A_REQUEST]
            )
            scoring |= convert(answer, dict[str, bool])
        return scoring

    async def _read_earnings(self) -> dict[str, Decimal]:
        """By condition, for the venue's day."""
        today = datetime.fromtimestamp(self._client.venue_time, UTC).date().isoformat()
        query = {"date": today, "signature_type": str(int(self._venue.signature_type))}
        rows = await self._client.pages(self._client.ask_optional, "/rewards/user", query)
        earned: defaultdict[str, Decimal] = defaultdict(Decimal)
        for row in all_of(each_of(rows, Earning)):
            earned[full_id(row.condition_id)] += row.earnings * row.asset_rate
        return earned

    async def _unless_failing(self, code: str, read: Awaitable[T]) -> T | None:
        try:
            answer = await read
        except VenueError as error:
            if code not in self._failing:
                self._runtime.emit(Trouble(code, str(error)))
            self._failing.add(code)
            return None
        self._failing.discard(code)
        return answer
