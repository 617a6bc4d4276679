"""What the account has, what is on its way, and what its orders could still take or bring."""

from collections import defaultdict
from decimal import Decimal

from state.activity import Settlement
from state.amounts import EXACT, ZERO
from state.orders import Order
from state.records import Entry


class Totals(defaultdict[str, Decimal]):
    """Exact running sums by asset."""

    def __init__(self) -> None:
        super().__init__(Decimal)

    def add(self, asset: str, amount: Decimal) -> None:
        self[asset] = EXACT.add(self[asset], amount)


class Inventory:
    def __init__(self) -> None:
        self.settled = Totals()
        self.arriving = Totals()  # matched, not yet settled: shown to the strategy, never sellable
        self.leaving = Totals()
        self.may_arrive = Totals()  # by trades that have failed, and may yet settle
        self.may_leave = Totals()
        self.reserved = Totals()
        self.awaited = Totals()  # what live orders would bring if they all filled
        self._claims: dict[int, tuple[Decimal, Decimal]] = {}

    def effective(self, asset: str) -> Decimal:
        return EXACT.subtract(EXACT.add(self.settled[asset], self.arriving[asset]), self.leaving[asset])

    def lowest(self, asset: str) -> Decimal:
        """What is left if every order that gives it fills, and nothing arrives."""
        unsettled = EXACT.add(self.leaving[asset], self.may_leave[asset])
        return EXACT.subtract(self.settled[asset], EXACT.add(unsettled, self.reserved[asset]))

    def highest(self, asset: str) -> Decimal:
        unsettled = EXACT.add(self.arriving[asset], self.may_arrive[asset])
        return EXACT.add(self.settled[asset], EXACT.add(unsettled, self.awaited[asset]))

    def enter(self, entry: Entry) -> None:
        if entry.settlement is Settlement.SETTLED:
            self.settled.add(entry.asset, entry.amount)
        else:
            self._unsettled_side(entry).add(entry.asset, entry.amount.copy_abs())

    def forget(self, entry: Entry) -> None:
        self._unsettled_side(entry).add(entry.asset, entry.amount.copy_abs().copy_negate())

    def _unsettled_side(self, entry: Entry) -> Totals:
        if entry.settlement is Settlement.FAILED:
            return self.may_arrive if entry.amount > 0 else self.may_leave
        return self.arriving if entry.amount > 0 else self.leaving

    def reserve(self, order: Order) -> None:
        """Bring the order's reservation up to date. It has one for as long as it is live, cancel or not."""
        gives_before, gets_before = self._claims.pop(order.id, (ZERO, ZERO))
        gives, gets = ZERO, ZERO
        if order.is_live:
            gives, gets = order.reserved, order.cash_left if order.sells else order.size_left
            self._claims[order.id] = gives, gets
        if (gives, gets) == (gives_before, gets_before):
            return
        self.reserved.add(order.gives, EXACT.subtract(gives, gives_before))
        self.awaited.add(order.gets, EXACT.subtract(gets, gets_before))
