"""What the account can spare, in the worst case of every live and in-flight order filling."""

from decimal import Decimal

from actors.executor.board import Board
from actors.executor.desk import Desk
from planner.budget import UNLIMITED
from planner.model import Funds
from state.amounts import ZERO

FEES_IN_CUSHION = 100  # requests at the highest fee that can be paid without shrinking an order


def fee_cushion(desk: Desk) -> dict[str, Decimal]:
    return {desk.config.venue.fee_asset: FEES_IN_CUSHION * desk.config.limits.max_fee}


def available(desk: Desk, asset: str) -> Decimal:
    held_back = desk.config.limits.safety_buffer.get(asset, ZERO) + fee_cushion(desk).get(asset, ZERO)
    if (account := desk.account) is not None:
        held_back += account.locked.get(asset, ZERO)
        held_back += account.order_hold.get(asset, ZERO) * len(desk.books.orders)
    return _lowest(desk, asset) - held_back


def _lowest(desk: Desk, asset: str) -> Decimal:
    """What the venue did not show at the last check cannot be spent."""
    return desk.books.inventory.lowest(asset) + min(desk.unexplained.get(asset, ZERO), ZERO)


def _highest(desk: Desk, asset: str) -> Decimal:
    return desk.books.inventory.highest(asset) + max(desk.unexplained.get(asset, ZERO), ZERO)


def funds_for(desk: Desk, board: Board) -> Funds:
    inventory, market = desk.books.inventory, board.market
    order_hold = desk.account.order_hold if desk.account else {}
    lowest, highest = _lowest(desk, market.base), _highest(desk, market.base)
    if market.complement is not None:
        lowest -= _highest(desk, market.complement)
        highest -= _lowest(desk, market.complement)
    spare = {asset: available(desk, asset) for asset in (*market.assets, *order_hold)}
    if desk.config.dry_run and not any(inventory.settled.values()):  # the venue shows funds only to their key
        spare[market.quote] = UNLIMITED
    return Funds(
        available=spare,
        spare_orders=desk.config.limits.max_open_orders - len(desk.books.orders),
        lowest_position=lowest,
        highest_position=highest,
        order_hold=order_hold,
        fee_cushion=fee_cushion(desk),
        swapped=[
            order
            for order_id, request in desk.books.cancelling.items()
            if request.replaces_id is not None
            and (order := desk.books.orders.get(order_id))
            and order.market != market.name
        ],
    )
