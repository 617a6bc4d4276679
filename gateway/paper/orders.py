"""An order as the simulated venue holds it."""

from dataclasses import dataclass
from decimal import Decimal

from state.amounts import ONE, ZERO
from state.markets import Side


@dataclass(frozen=True, slots=True)
class Ticket:
    """What a placement asks for. `price` is that of `asset`, and `side` that of the book, in terms of YES."""

    market: str
    side: Side
    sells: bool
    asset: str
    cash: str
    price: Decimal
    size: Decimal
    replaces: str = ""

    @property
    def gives(self) -> str:
        return self.asset if self.sells else self.cash

    @property
    def gets(self) -> str:
        return self.cash if self.sells else self.asset

    def converted(self, price: Decimal) -> Decimal:
        """From the asset's price to the book's, or back. NO at p is YES at 1 - p, on the other side."""
        return price if self.sells == (self.side is Side.SELL) else ONE - price


@dataclass(slots=True, eq=False)
class PaperOrder:
    venue_id: str
    ticket: Ticket
    price: Decimal  # in the book
    left: Decimal
    ahead: Decimal = ZERO  # other people's size before it in the queue
    joined_after: int = 0  # so many falls on its side of the book,
    cancelled_after: int | None = None  # and so many when its cancel arrived
