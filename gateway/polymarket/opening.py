"""Opening new books, so that each trade is either in the opening balances or reported later, never both.

A trade that is not yet confirmed may be on chain already, and NEX does not say. So the books open once
recent trades have settled. One that outlasts the activity feed's lag is on chain if that feed shows it.
"""

from dataclasses import replace

from gateway.polymarket.client import Client
from gateway.polymarket.fills import Leg, own_legs
from gateway.polymarket.listings import Listings
from gateway.polymarket.payloads import ActivityRow, Trade, all_of
from gateway.polymarket.reader import read_account, sure_through
from gateway.polymarket.settings import PolymarketSettings
from gateway.polymarket.tracker import Tracker
from gateway.runtime import Runtime
from gateway.venue import VenueError
from state.activity import Settlement, Snapshot
from state.amounts import ZERO

LONGEST_SETTLEMENT_S = 86_400
RECENT_S = 3600
RETRY_S = 120  # most failed trades never come back, so the wait for one is shorter
WAITING = "waiting for the account's trades to settle before opening the books"


async def open_books(
    venue: PolymarketSettings, runtime: Runtime, client: Client, listings: Listings, tracker: Tracker
) -> tuple[Snapshot, list[Trade]]:
    """The snapshot, and the trades that it does not hold yet. Raises VenueError while that is unclear."""
    now = await client.read_clock()
    trades = await _read_trades(client, now)
    doubtful = [trade for trade in trades if _may_be_on_chain(trade, now)]
    if any(_is_too_recent(trade, now, venue) for trade in doubtful):
        raise VenueError(WAITING)
    reading = await read_account(venue, runtime, client, listings)
    rows = await _rows_of_no_settled_trade(client, trades, doubtful[0].match_time) if doubtful else []
    if _statuses(trades) != _statuses(await _read_trades(client, now)):
        raise VenueError(WAITING)
    unsettled, on_chain, matched = [], set(), {order.id: order.matched for order in reading.orders}
    for trade in doubtful:
        listing = await listings.get(trade.market)
        legs = own_legs(trade, venue.account, listing)
        if _claim_row(rows, trade, legs[0], listing.tokens[legs[0].asset]) or trade.status == "MINED":
            on_chain.add(trade.id)
        elif trade.settlement is Settlement.PENDING:
            unsettled.append(trade)
            for leg in legs:
                if leg.order_id in matched:
                    matched[leg.order_id] = max(matched[leg.order_id] - leg.shares, ZERO)
    failed = [each for each in trades if each.settlement is Settlement.FAILED and each.id not in on_chain]
    tracker.open(matched, trades, unsettled, failed)
    orders = tuple(order.report(leaving_out=matched[order.id]) for order in reading.orders)
    return replace(reading.snapshot(venue.read_lag_s), orders=orders), unsettled


def _may_be_on_chain(trade: Trade, now: int) -> bool:
    """Though it is not confirmed. One that has failed is tried again, and reads as failed meanwhile."""
    if trade.settlement is Settlement.FAILED:
        return trade.updated_at > now - RECENT_S
    return trade.settlement is Settlement.PENDING


def _is_too_recent(trade: Trade, now: int, venue: PolymarketSettings) -> bool:
    """For reads to say whether it is on chain."""
    if trade.status == "MINED":
        return trade.updated_at > sure_through(now, venue.read_lag_s)
    if trade.settlement is Settlement.FAILED and now - trade.updated_at > RETRY_S:
        return False
    return now - trade.match_time <= venue.history_lag_s + venue.read_lag_s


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
