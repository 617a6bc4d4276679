"""The account as the venue shows it: balances on chain, approvals and open orders."""

import math
from dataclasses import dataclass
from decimal import Decimal

import msgspec

from gateway.polymarket.client import Client, NotLoggedIn, together
from gateway.polymarket.composer import DECIMALS
from gateway.polymarket.eip712 import Exchange
from gateway.polymarket.keys import Credentials
from gateway.polymarket.listings import Listings
from gateway.polymarket.payloads import Balance, all_of, convert
from gateway.polymarket.settings import CASH, PolymarketSettings, condition_of
from gateway.polymarket.tracker import OwnOrder
from gateway.runtime import Runtime
from gateway.venue import AccountError, VenueError
from state.activity import Snapshot, Standing
from state.amounts import ZERO

NO_KEY = "no key"  # the access of a run that cannot see the account
COLLATERAL = {"asset_type": "COLLATERAL"}


@dataclass(frozen=True, slots=True)
class Holding:
    asset: str
    balance: Decimal
    unapproved: tuple[str, ...]  # contracts that must be allowed to move it, and are not
    is_usable: bool  # in some market at least


@dataclass(frozen=True, slots=True)
class Reading:
    started_at: int
    ended_at: int
    holdings: list[Holding]
    orders: list[OwnOrder]

    def snapshot(self, lag_s: float) -> Snapshot:
        return Snapshot(
            cursor=self.ended_at,
            sure_through=sure_through(self.started_at, lag_s),
            balances={holding.asset: holding.balance for holding in self.holdings},
            orders=tuple(order.report(leaving_out=order.matched) for order in self.orders),
            unusable={
                holding.asset: f"no allowance for {', '.join(holding.unapproved)}"
                for holding in self.holdings
                if not holding.is_usable
            },
        )


def sure_through(venue_time: int, lag_s: float) -> int:
    """The last second that a read started at `venue_time` shows in full."""
    return venue_time - math.ceil(lag_s) - 1


def empty_snapshot(venue: PolymarketSettings, cursor: int) -> Snapshot:
    assets = (asset for market in venue.markets for asset in market.assets)
    return Snapshot(cursor, cursor, dict.fromkeys(assets, ZERO))


async def read_account(
    venue: PolymarketSettings, runtime: Runtime, client: Client, listings: Listings
) -> Reading:
    ours = await together(runtime, (listings.get(condition_of(market)) for market in venue.markets))
    started_at = await client.read_clock()
    trading = [listing for listing in ours if listing.payout is None]
    spenders = tuple(dict.fromkeys(spender for listing in trading for spender in listing.cash_spenders))
    wanted = [(CASH, spenders, COLLATERAL)]
    for listing in ours:
        kind = "CONDITIONAL-V2" if listing.exchange is Exchange.V2 else "CONDITIONAL"
        spenders = (listing.exchange.value,) if listing.payout is None else ()
        wanted += [
            (asset, spenders, {"asset_type": kind, "token_id": token})
            for asset, token in listing.tokens.items()
        ]
    reads = []
    for holding in wanted:  # each is booked in its turn, so that a read which is given up leaves no queue
        if wait_s := client.refreshes.wait_s(1, runtime.now):
            await runtime.sleep(wait_s)
        client.refreshes.book(1, runtime.now)
        reads.append(runtime.attempt(read_holding(venue, client, *holding)))
    holdings = [await read for read in reads]
    rows = [row for row in all_of(await client.open_orders()) if row.standing is Standing.RESTING]
    orders = [OwnOrder.of(row, await listings.get(row.market)) for row in rows]
    return Reading(started_at, await client.read_clock(), holdings, orders)


async def read_holding(
    venue: PolymarketSettings, client: Client, asset: str, spenders: tuple[str, ...], query: dict[str, str]
) -> Holding:
    query = query | {"signature_type": str(int(venue.signature_type))}
    await client.read_private("/balance-allowance/update", **query)  # or the answer comes from a cache
    shown = convert(await client.read_private("/balance-allowance", **query), Balance)
    approved = {spender.lower() for spender, amount in shown.allowances.items() if int(amount)}
    unapproved = tuple(spender for spender in spenders if spender not in approved)
    is_usable = not spenders or len(unapproved) < len(spenders)
    return Holding(asset, Decimal(shown.balance).scaleb(-DECIMALS), unapproved, is_usable)


class PolymarketReader:
    def __init__(self, venue: PolymarketSettings, runtime: Runtime) -> None:
        self._venue = venue
        self._runtime = runtime
        self._client = Client(venue, runtime)
        self._listings = Listings(venue, runtime, self._client)

    async def read(self, access: str) -> Snapshot:
        if access == NO_KEY:
            return empty_snapshot(self._venue, await self._client.read_clock())
        try:
            self._client.credentials = msgspec.json.decode(access, type=Credentials)
        except msgspec.DecodeError:
            raise VenueError("the gateway has not logged in yet, so the account cannot be read") from None
        work = read_account(self._venue, self._runtime, self._client, self._listings)
        timeout_s = self._venue.read_timeout_s
        try:
            reading = await self._runtime.within(timeout_s, work)
        except NotLoggedIn as error:
            raise AccountError(str(error)) from None
        except TimeoutError:
            raise VenueError(f"reading the account took over {timeout_s:.0f} s") from None
        return reading.snapshot(self._venue.read_lag_s)
