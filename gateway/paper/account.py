"""The paper account: its balances and orders, and the record of each change to them."""

from collections.abc import Sequence
from dataclasses import replace
from decimal import Decimal

from gateway.paper.orders import PaperOrder, Ticket
from gateway.paper.settings import Terms
from state.activity import Activity, Cause, Movement, OrderReport, Receipt, Snapshot, Standing
from state.amounts import EXACT, ONE, ZERO, floor_to
from state.markets import Rules

TAKER_FEE_RATE, TAKER_FEE_EXPONENT = "taker_fee_rate", "taker_fee_exponent"  # keys of `Rules.details`
TAKER_FEE_STEP = Decimal("0.00001")


class Account:
    """Each activity has a cursor of its own, so a snapshot is exact whenever it is taken."""

    def __init__(self, terms: Terms, opening: Snapshot) -> None:
        self.cursor = opening.cursor
        self.orders: dict[str, PaperOrder] = {}
        self._terms = terms
        self._balances = dict(opening.balances)

    def record(
        self,
        at_ms: int,
        movements: Sequence[Movement] = (),
        reports: Sequence[OrderReport] = (),
        receipt: Receipt | None = None,
    ) -> Activity:
        self.cursor += 1
        for each in movements:
            self._balances[each.asset] = EXACT.add(self._balances.get(each.asset, ZERO), each.amount)
        name = f"paper-{self.cursor}"
        return Activity(name, self.cursor, (*movements,), (*reports,), receipt, venue_time=at_ms // 1000)

    def transfers(self, before: dict[str, Decimal], after: dict[str, Decimal]) -> list[Movement]:
        """For a change in the balances that the settings give. No more leaves than is there."""
        changes = {
            asset: max(amount - before.get(asset, ZERO), -self._balances.get(asset, ZERO))
            for asset, amount in after.items()
        }
        return [
            Movement(asset, change, Cause.DEPOSIT if change > 0 else Cause.WITHDRAWAL)
            for asset, change in changes.items()
            if change
        ]

    def can_afford(self, ticket: Ticket) -> bool:
        rivals = (order for order in self.orders.values() if order.ticket.gives == ticket.gives)
        promised = sum(_gives(order.ticket, order.left) for order in rivals)
        return promised + _gives(ticket, ticket.size) <= self._balances.get(ticket.gives, ZERO)

    def snapshot(self) -> Snapshot:
        terms = self._terms
        return Snapshot(
            self.cursor,
            self.cursor,
            dict(self._balances),
            tuple(report_of(order, Standing.RESTING) for order in self.orders.values()),
            {terms.fee_asset: terms.locked} if terms.locked else {},
            {terms.fee_asset: terms.order_hold} if terms.order_hold else {},
        )


def _gives(ticket: Ticket, size: Decimal) -> Decimal:
    return size if ticket.sells else size * ticket.price


def report_of(order: PaperOrder, standing: Standing) -> OrderReport:
    ticket, size, cash = order.ticket, order.left, order.left * order.ticket.price
    gives, gets = (size, cash) if ticket.sells else (cash, size)
    return OrderReport(order.venue_id, ticket.gives, ticket.gets, standing, ZERO, ZERO, gives, gets)


def settle(
    order: PaperOrder, book_price: Decimal, size: Decimal, is_taker: bool, rules: Rules
) -> tuple[list[Movement], OrderReport]:
    """What a fill moves: first the two sides of the trade, and then any fees."""
    ticket = order.ticket
    price = ticket.converted(book_price)
    gave, got = (size, size * price) if ticket.sells else (size * price, size)
    movements = [Movement(ticket.gives, -gave, Cause.FILL), Movement(ticket.gets, got, Cause.FILL)]
    if fee := gave * (rules.transfer_rates.get(ticket.gives, ONE) - ONE):
        movements.append(Movement(ticket.gives, -fee, Cause.TRANSFER_FEE))
    if is_taker and (rate := Decimal(rules.details.get(TAKER_FEE_RATE, 0))):
        curve = (price * (ONE - price)) ** Decimal(rules.details.get(TAKER_FEE_EXPONENT, 1))
        if fee := floor_to(size * rate * curve, TAKER_FEE_STEP):
            movements.append(Movement(ticket.cash, -fee, Cause.TRADING_FEE))
    report = report_of(order, Standing.RESTING if order.left else Standing.FILLED)
    return movements, replace(report, gave=gave, got=got)
