"""The auditor at rest: the state file against the sandbox's own record."""

from collections.abc import Callable

from quotekeeper.lab.simulation.stage import Finding
from quotekeeper.lab.simulation.world import TrueFill, World
from state.activity import Settlement
from state.amounts import ZERO, exact_sum
from state.markets import Side
from state.orders import Order, OrderState, Origin
from state.reader import StateReader
from state.records import Fill
from state.tables import FILLS, MOVEMENTS, ORDERS


def audit_books(world: World, store: StateReader, is_given_up: Callable[[int], bool]) -> None:
    """`is_given_up` says whether a cursor lies before the books, or in a gap that an operator accepted."""
    orders = ORDERS.read(store.db)
    _audit_fills(world, FILLS.read(store.db), {order.id: order for order in orders}, is_given_up)
    _audit_orders(world, orders)
    _audit_balances(world, store)


def _audit_fills(
    world: World, booked: list[Fill], orders: dict[int, Order], is_given_up: Callable[[int], bool]
) -> None:
    for truth in world.fills():
        fill = next((fill for fill in booked if _is_booking_of(truth, fill, orders)), None)
        if fill is not None:
            booked.remove(fill)
        elif not is_given_up(truth.cursor) and truth.settlement is not Settlement.FAILED:
            raise Finding(
                f"fill_missed: in {truth.activity_id}, {truth.venue_id} gave {truth.gave} for {truth.got}"
            )
    for fill in booked:
        raise Finding(
            f"fill_invented: {fill.side} {fill.base_amount} for {fill.quote_amount} in {fill.activity_id}"
            f" is booked as {fill.settlement}, and the venue has no such fill, or has it once"
        )


def _is_booking_of(truth: TrueFill, fill: Fill, orders: dict[int, Order]) -> bool:
    amounts = fill.base_amount, fill.quote_amount
    gave, got = amounts if fill.side is Side.SELL else amounts[::-1]
    return (
        fill.activity_id == truth.activity_id
        and (fill.order_id is None or orders[fill.order_id].venue_id == truth.venue_id)
        and max(abs(gave - truth.gave), abs(got - truth.got)) <= truth.rounding
        and fill.settlement is truth.settlement
    )


def _audit_orders(world: World, orders: list[Order]) -> None:
    ours = {o.venue_id: o for o in orders if o.origin is Origin.OWN and o.state is not OrderState.REJECTED}
    for venue_id in world.arrivals:
        order = ours.get(venue_id)
        if order is None:
            raise Finding(f"orphan_order: the venue took {venue_id}, and the books say that it never did")
        was_filled = world.was_filled(venue_id)
        if order.state is OrderState.WRITTEN_OFF or order.is_live or was_filled is None:
            continue
        if was_filled != (order.state is OrderState.FILLED):
            truth = "filled" if was_filled else "did not fill"
            raise Finding(f"wrong_ending: {venue_id} is booked as {order.state}, and it {truth}")


def _audit_balances(world: World, store: StateReader) -> None:
    stored, entries = store.balances(), MOVEMENTS.read(store.db, "where settlement = 'settled'")
    for asset, balance in world.balances().items():
        total = exact_sum(entry.amount for entry in entries if entry.asset == asset)
        if not balance == total == stored.get(asset, ZERO):
            raise Finding(
                f"books_differ: the venue holds {balance} {asset}, the books say {stored.get(asset)},"
                f" and their entries add up to {total}"
            )
