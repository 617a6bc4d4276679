"""What a transaction works with while it is applied."""

from msgspec import Struct

from sandbox.xrpl.ledger import funds
from sandbox.xrpl.ledger.view import View
from sandbox.xrpl.protocol.amounts import Json
from sandbox.xrpl.protocol.transaction import Transaction


class Context(Struct, gc=False):
    tx: Transaction
    view: View  # the fee is already taken; its changes are kept only on success
    prior_balance_drops: int  # before the fee, which may be paid out of the reserve
    dead_offers: list[str]  # to delete even if the result is tecKILLED
    delivered: str | Json | None = None  # set when a Payment delivers less than its Amount

    def covers_reserve(self, owner_count: int) -> bool:
        return self.prior_balance_drops >= funds.reserve_drops(owner_count)
