"""What a trade is asked to do, and what each account can put into it."""

from decimal import Decimal

from msgspec import Struct

from sandbox.xrpl.ledger import funds
from sandbox.xrpl.ledger.view import View
from sandbox.xrpl.protocol.amounts import ZERO, Asset


class Route(Struct, frozen=True, gc=False):
    """Who trades what, and how far they will go. Inputs include the sender's transfer fee."""

    sender: str
    receiver: str
    in_asset: Asset
    out_asset: Asset
    max_in: Decimal
    max_out: Decimal
    worst_quality: Decimal | None
    is_offer: bool


class Means:
    """Nothing that an account gains in a trade, or any reserve that it frees, can be spent in it."""

    def __init__(self, before: View, now: View) -> None:
        self._before, self._now = before, now
        self._given: dict[tuple[str, Asset], Decimal] = {}
        self._left: dict[tuple[str, Asset], Decimal] = {}  # as this round began

    def left(self, address: str, asset: Asset, planned: list[Decimal] | None = None) -> Decimal:
        """What an account can still give, after the planned amounts too."""
        if planned:
            return self._work_out(address, asset, planned)
        left = self._left.get((address, asset))
        if left is None:
            left = self._left[address, asset] = self._work_out(address, asset, [])
        return left

    def take(self, address: str, asset: Asset, value: Decimal) -> None:
        funds.debit(self._now, address, asset, value)
        self._given[address, asset] = asset.add(self._given.get((address, asset), ZERO), value)
        self._left.clear()

    def _work_out(self, address: str, asset: Asset, planned: list[Decimal]) -> Decimal:
        at_first = funds.spendable(self._before, address, asset)
        if address == asset.issuer or not (planned or self._given):
            return at_first
        # The two differ in their last digits, even for an account that has gained nothing.
        held, given = funds.spendable(self._now, address, asset), ZERO
        for value in planned:
            held, given = asset.subtract(held, value), asset.add(given, value)
        given = asset.add(given, self._given.get((address, asset), ZERO))
        return min(held, asset.subtract(at_first, given))
