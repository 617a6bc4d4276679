"""One market's fills, at average cost.

Its position starts at zero, so it is what the fills have added to simply holding. Selling some of the opening
inventory makes it negative, and buying that back realises the difference. The engine is not told what the
opening inventory cost, and this needs no guess at it.
"""

from dataclasses import dataclass
from decimal import Decimal

from quotekeeper.reporting.history import price_of
from state.amounts import ONE, ZERO
from state.markets import Market, Side
from state.records import Fill

PLACES = 15  # of a figure that took a division
DUST = Decimal("0.0001")  # a fill smaller than this in either asset has too few digits to give a price


@dataclass(frozen=True, slots=True)
class Mark:
    price: Decimal
    source: str
    at: float | None = None


@dataclass(slots=True)
class Tally:
    market: Market
    fills: int = 0
    bought: Decimal = ZERO
    sold: Decimal = ZERO
    volume: Decimal = ZERO
    position: Decimal = ZERO
    cost: Decimal = ZERO  # of the position; negative when that is
    realised: Decimal = ZERO
    last_fill: Mark | None = None

    def add(self, fill: Fill) -> None:
        size, paid, buys, price = fill.base_amount, fill.quote_amount, fill.side is Side.BUY, price_of(fill)
        self.fills += 1
        self.volume += paid
        if fill.asset == self.market.complement:  # a YES and a NO make 1, so buying NO is selling YES
            paid, buys, price = size - paid, not buys, None if price is None else ONE - price
        if buys:
            self.bought += size
            self._trade(size, paid)
        else:
            self.sold += size
            self._trade(-size, -paid)
        if price is not None and (self.last_fill is None or min(size, fill.quote_amount) >= DUST):
            self.last_fill = Mark(price, "last fill", fill.at)

    def _trade(self, size: Decimal, paid: Decimal) -> None:
        if not size:
            self.realised -= paid
            return
        if size * self.position < 0:
            closed = min(abs(size), abs(self.position))
            released, spent = _share(self.cost, closed, self.position), _share(paid, closed, size)
            self.realised -= released + spent
            self.cost -= released
            paid -= spent
        self.position += size
        self.cost += paid


def _share(amount: Decimal, part: Decimal, whole: Decimal) -> Decimal:
    """What rounding takes from the share stays in the rest, so realised and unrealised add up exactly."""
    return amount if part == abs(whole) else round(amount * part / abs(whole), PLACES)
