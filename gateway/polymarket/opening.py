"""Opening new books, so that each trade is either in the opening balances or reported later, never both."""

from dataclasses import replace

from gateway.polymarket.client import Client
from gateway.polymarket.fills import own_legs
from gateway.polymarket.listings import Listings
from gateway.polymarket.payloads import Trade, all_of
from gateway.polymarket.reader import read_account
from gateway.polymarket.tracker import Tracker
from gateway.polymarket.venue import PolymarketVenue
from gateway.runtime import Runtime
from gateway.venue import VenueError
from state.activity import Settlement, Snapshot
from state.amounts import ZERO

LONGEST_SETTLEMENT_S = 3600


async def open_books(
    venue: PolymarketVenue, runtime: Runtime, client: Client, listings: Listings, tracker: Tracker
) -> tuple[Snapshot, list[Trade]]:
    """The snapshot, and the trades that it does not hold yet. Raises VenueError while that is unclear."""
    since = str(max(await client.read_clock() - LONGEST_SETTLEMENT_S, 0))
    before = {trade.id: trade.status for trade in all_of(await client.trades(after=since))}
    reading = await read_account(venue, runtime, client, listings)
    trades = all_of(await client.trades(after=since))
    if before != {trade.id: trade.status for trade in trades} or "MINED" in before.values():
        raise VenueError("waiting for the account's trades to settle before opening the books")
    unsettled = [trade for trade in trades if trade.settlement is Settlement.PENDING]
    matched = {order.id: order.matched for order in reading.orders}
    for trade in unsettled:
        for leg in own_legs(trade, venue.account, await listings.get(trade.market)):
            if leg.order_id in matched:
                matched[leg.order_id] = max(matched[leg.order_id] - leg.shares, ZERO)
    tracker.matched_before_books = matched
    tracker.trades_before_books = before.keys() - {trade.id for trade in unsettled}
    orders = tuple(order.report(leaving_out=matched[order.id]) for order in reading.orders)
    return replace(reading.snapshot(venue.read_lag_s), orders=orders), unsettled
