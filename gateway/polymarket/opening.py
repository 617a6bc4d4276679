"""Opening new books, so that each trade is either in the opening balances or reported later, never both.

A trade that is not yet confirmed may be on chain already, and NEX does not say. So the books open once
recent trades have settled. One that outlasts the activity feed's lag is on chain if that feed shows it.
"""

from dataclasses import replace

from gateway.polymarket.client import Client
from gateway.polymarket.fills import Leg, own_legs
from gateway.polymarket.listings import Listings
from gateway.polymarket.payloads import ActivityRow, Trade, all_of
from gateway.polymarket.reader import read_account
from gateway.polymarket.tracker import Tracker
from gateway.polymarket.venue import PolymarketVenue
from gateway.runtime import Runtime
from gateway.venue import VenueError
from state.activity import Settlement, Snapshot
from state.amounts import ZERO

LONGEST_SETTLEMENT_S = 86_400
RECENT_S = 3600
WAITING = "waiting for the account's trades to settle before opening the books"


async def open_books(
    venue: PolymarketVenue, runtime: Runtime, client: Client, listings: Listings, tracker: Tracker
) -> tuple[Snapshot, list[Trade]]:
    """The snapshot, and the trades that it does not hold yet. Raises VenueError while that is unclear."""
    now = await client.read_clock()
    trades = await _read_trades(client, now)
    pending = [trade for trade in trades if trade.settlement is Settlement.PENDING]
    if any(now - trade.match_time <= venue.history_lag_s + venue.read_lag_s for trade in pending):
        raise VenueError(WAITING)
    reading = await read_account(venue, runtime, client, listings)
    rows = await _rows_of_no_settled_trade(client, trades, pending[0].match_time) if pending else []
    if _statuses(trades) != _statuses(await _read_trades(client, now)):
        raise VenueError(WAITING)
    unsettled, matched = [], {order.id: order.matched for order in reading.orders}
    for trade in pending:
        listing = await listings.get(trade.market)
        legs = own_legs(trade, venue.account, listing)
        if trade.status == "MINED" or _claim_row(rows, trade, legs[0], listing.tokens[legs[0].asset]):
            continue
        unsettled.append(trade)
        for leg in legs:
            if leg.order_id in matched:
                matched[leg.order_id] = max(matched[leg.order_id] - leg.shares, ZERO)
    tracker.open(matched, trades, unsettled)
    orders = tuple(order.report(leaving_out=matched[order.id]) for order in reading.orders)
    return replace(reading.snapshot(venue.read_lag_s), orders=orders), unsettled


async def _read_trades(client: Client, now: int) -> list[Trade]:
    """Raises Malformed for a recent row that cannot be read."""
    trades, unreadable = await client.trades(after=str(max(now - LONGEST_SETTLEMENT_S, 0)))
    return all_of((trades, [row for row in unreadable if (row.match_time or now) > now - RECENT_S]))


def _statuses(trades: list[Trade]) -> dict[str, str]:
    return {trade.id: trade.status for trade in trades}


async def _rows_of_no_settled_trade(client: Client, trades: list[Trade], since: int) -> list[ActivityRow]:
    settled = {each.transaction_hash.lower() for each in trades if each.settlement is Settlement.SETTLED}
    rows, _ = await client.activity(since)
    return [row for row in rows if row.type == "TRADE" and row.transaction_hash.lower() not in settled]


def _claim_row(rows: list[ActivityRow], trade: Trade, leg: Leg, token: str) -> bool:
    """Take out the row that shows this trade on chain. By its terms, since NEX gives no hash as yet."""
    terms = (token, "SELL" if leg.sells else "BUY", leg.shares)
    for row in rows:
        if row.timestamp >= trade.match_time and (row.token_id, row.side, row.size) == terms:
            rows[:] = [each for each in rows if each != row]  # with its repeats
            return True
    return False
