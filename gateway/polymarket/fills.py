"""From a trade to what it did to this account.

A trade lists every party, and its top level is the taker's. Our part is each maker entry with our address,
at that entry's own token, side and price. As taker we pay what the makers receive, and the fee.
"""

from dataclasses import dataclass
from decimal import Decimal

from gateway.polymarket.listings import Listing
from gateway.polymarket.payloads import DUST, MakerEntry, Malformed, Trade
from gateway.polymarket.settings import CASH
from state.activity import Activity, Cause, Movement, OrderReport, Settlement
from state.amounts import ZERO, floor_to

BASE_UNIT = Decimal("0.000001")


@dataclass(slots=True)
class Leg:
    """One of our orders' part in one trade."""

    order_id: str
    asset: str
    sells: bool
    shares: Decimal = ZERO
    cash: Decimal = ZERO
    fee: Decimal = ZERO

    def report(self) -> OrderReport:
        if self.sells:
            return OrderReport(self.order_id, self.asset, CASH, None, gave=self.shares, got=self.cash)
        return OrderReport(self.order_id, CASH, self.asset, None, gave=self.cash, got=self.shares)

    def movements(self) -> list[Movement]:
        bought = -1 if self.sells else 1
        return [
            Movement(self.asset, bought * self.shares, Cause.FILL),
            Movement(CASH, -bought * self.cash, Cause.FILL),
            Movement(CASH, -self.fee, Cause.TRADING_FEE),
        ]


def own_legs(trade: Trade, account: str, listing: Listing) -> list[Leg]:
    """Raises Malformed if the account has no part in it."""
    legs: dict[str, Leg] = {}
    if trade.maker_address.lower() == account.lower():
        legs[trade.taker_order_id] = _taker_leg(trade, listing)
    for entry in trade.maker_orders:
        if entry.maker_address.lower() == account.lower():
            blank = Leg(entry.order_id, listing.asset_of(entry.asset_id), _maker_sells(entry, trade))
            leg = legs.setdefault(entry.order_id, blank)
            leg.shares += entry.matched_amount
            leg.cash += _cash(entry)
    if not legs:
        raise Malformed(f"trade {trade.id} does not name {account}: is that the key's wallet?")
    return list(legs.values())


def trade_activity(trade: Trade, legs: list[Leg], *, books_shares: bool = True) -> Activity:
    """Shares in a market that is not ours are left out, since the books never held them."""
    movements = tuple(
        movement
        for leg in legs
        for movement in leg.movements()
        if movement.amount and (books_shares or movement.asset == CASH)
    )
    reports = tuple(leg.report() for leg in legs)
    cursor = trade.match_time if trade.settlement is Settlement.PENDING else trade.updated_at
    return Activity(trade.id, cursor, movements, reports, None, trade.settlement, trade.match_time)


def _taker_leg(trade: Trade, listing: Listing) -> Leg:
    leg = Leg(trade.taker_order_id, listing.asset_of(trade.asset_id), trade.side == "SELL")
    for entry in trade.maker_orders:
        # In a mint or a merge the two orders share the 1 pUSD that a pair is worth.
        same_token = listing.asset_of(entry.asset_id) == leg.asset
        leg.shares += entry.matched_amount
        leg.cash += _cash(entry) if same_token else entry.matched_amount - _cash(entry)
        leg.fee += listing.taker_fee(entry.matched_amount, entry.price)
    if abs(leg.shares - trade.size) >= DUST:
        raise Malformed(f"trade {trade.id} is for {trade.size} shares, but its makers have {leg.shares}")
    return leg


def _maker_sells(entry: MakerEntry, trade: Trade) -> bool:
    if entry.side:
        return entry.side == "SELL"
    return (trade.side == "BUY") == (entry.asset_id == trade.asset_id)


def _cash(entry: MakerEntry) -> Decimal:
    return floor_to(entry.matched_amount * entry.price, BASE_UNIT)
