"""The one way in which an order ends, and with it its reservation."""

from actors.executor.desk import Desk
from state.orders import Order, OrderState, Trigger


def end_order(desk: Desk, order: Order, trigger: Trigger, reason: str = "") -> None:
    was_racing = order.state is OrderState.CANCEL_RACE_UNKNOWN
    if not order.apply(trigger):
        return
    order.end_reason, order.ended_at = reason or trigger, desk.wall
    desk.save(order)
    desk.release(order, f"{order.state}: {order.end_reason}")
    desk.agenda.clear(("inquiry", order.id))
    desk.info("order_ended", order=order.id, market=order.market, state=order.state, reason=order.end_reason)
    if was_racing and trigger is Trigger.FILLED:
        desk.info("CANCEL_RACE_FILL_CONFIRMED", order=order.id, market=order.market, filled=order.filled)
    elif was_racing and trigger is not Trigger.WRITTEN_OFF:
        desk.info("CANCEL_RACE_CANCEL_CONFIRMED", order=order.id, market=order.market)


def back_off(desk: Desk, order: Order, at_least_s: float = 0) -> None:
    if order.is_managed and (board := desk.boards.get(order.market)):
        board.backoffs[order.side].extend(desk.now, at_least_s)
