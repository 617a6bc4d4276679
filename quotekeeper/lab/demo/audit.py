"""The books, set beside the venue's own record. Nothing in that record has passed through the engine."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from decimal import Decimal
from pathlib import Path

from quotekeeper.lab.stages.stage import Amounts, Record, totals
from state.activity import Settlement
from state.amounts import ZERO, plain
from state.markets import Side
from state.orders import Order, OrderState
from state.reader import read_state
from state.records import Fill
from state.tables import FILLS, ORDERS

# A ledger rounds a token balance to 16 digits, so it can move by a hair more or less than the fill.
# Balances themselves are compared exactly.
BALANCE_ROUNDING = Decimal("1e-9")


@dataclass(frozen=True, slots=True)
class Audit:
    orders: int
    fills: int
    cancel_races: int
    open_orders: int
    balances: dict[str, tuple[Decimal, Decimal]]  # in the books, and at the venue
    differences: tuple[str, ...]

    @property
    def books_match(self) -> bool:
        return not self.differences


def audit(state_path: Path, identity: str, record: Record) -> Audit:
    """For an engine that has stopped. Raises StateError."""
    with read_state(state_path, identity) as state:
        booked, orders = state.balances(), ORDERS.read(state.db)
        fills = [fill for fill in FILLS.read(state.db) if fill.settlement is not Settlement.FAILED]
    balances = _side_by_side(booked, record.balances)
    differences = (
        *_compare_balances(balances),
        *_compare_fills(fills, record),
        *_compare_orders(orders, record),
    )
    races = sum(order.race_at is not None for order in orders)
    return Audit(len(record.placed), len(fills), races, len(record.resting), balances, differences)


def _side_by_side(ours: Amounts, theirs: Amounts) -> dict[str, tuple[Decimal, Decimal]]:
    return {asset: (ours.get(asset, ZERO), theirs.get(asset, ZERO)) for asset in {**theirs, **ours}}


def _compare_balances(balances: dict[str, tuple[Decimal, Decimal]]) -> Iterator[str]:
    for asset, (ours, theirs) in balances.items():
        if ours != theirs:
            yield f"the books hold {plain(ours)} {asset}, and the venue {plain(theirs)}"


def _compare_fills(fills: list[Fill], record: Record) -> Iterator[str]:
    booked = totals(change for fill in fills for change in _changes(fill))
    for trade in {**record.trades, **booked}:
        amounts = _side_by_side(booked.get(trade, {}), record.trades.get(trade, {}))
        for asset, (ours, theirs) in amounts.items():
            if abs(ours - theirs) > BALANCE_ROUNDING:
                yield f"trade {trade} moved {plain(theirs)} {asset}, and is booked as {plain(ours)}"


def _changes(fill: Fill) -> Iterator[tuple[str, str, Decimal]]:
    bought = 1 if fill.side is Side.BUY else -1
    yield fill.activity_id, fill.asset, bought * fill.base_amount
    yield fill.activity_id, fill.cash, -bought * fill.quote_amount


def _compare_orders(orders: list[Order], record: Record) -> Iterator[str]:
    booked = Counter(order.venue_id for order in orders if order.state is not OrderState.REJECTED)
    for venue_id in sorted(record.placed | booked.keys()):
        if booked[venue_id] != (placed := int(venue_id in record.placed)):
            yield f"order {venue_id} counts {placed} at the venue, and {booked[venue_id]} in the books"
    for venue_id in sorted(record.resting):
        yield f"order {venue_id} still rests at the venue"
    for order in orders:
        if order.is_live and order.venue_id not in record.resting:
            yield f"order {order.venue_id} is {order.state} in the books, and gone from the venue"
