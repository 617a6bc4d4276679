"""A constant-product pool. The base that it holds goes as one over the square root of its price."""

from dataclasses import dataclass
from decimal import Decimal

from gateway.recording.events import Swap
from state.amounts import ONE, ZERO, ceil_digits, floor_digits, floor_to
from state.markets import Level, Side

PRICE_DIGITS = 12


@dataclass(slots=True)
class Pool:
    price: Decimal
    fee: Decimal
    size: Decimal | None
    used: Decimal = ZERO  # of its base, by our own purchases; our sales count against it

    def diverted(self, swap: Swap, price: Decimal) -> Decimal:
        """How much of the swap would have gone to an order at `price`, that being the better deal."""
        if not swap.price or not swap.price_before or swap.price == swap.price_before:
            return ZERO
        start, end = _depth(swap.price_before), _depth(swap.price)
        share = (end - _depth(self._level_with(swap.side.opposite, price, is_rival=True))) / (end - start)
        return swap.size * max(ZERO, min(share, ONE))

    def use(self, side: Side, limit: Decimal, most: Decimal, step: Decimal) -> Level | None:
        """Trade with it up to a limit price. Returns the average price and the size."""
        if not self.size:
            return None
        sign = 1 if side is Side.BUY else -1
        product, held = self.size * self.size * self.price, self.size - self.used
        held_at_limit = (product / self._level_with(side, limit, is_rival=False)).sqrt()
        size = min(most, floor_to(sign * (held - held_at_limit), step))
        if size <= 0:
            return None
        self.used += sign * size
        price = product / held / (held - sign * size)
        if side is Side.BUY:
            return Level(min(limit, ceil_digits(price / (ONE - self.fee), PRICE_DIGITS)), size)
        return Level(max(limit, floor_digits(price * (ONE - self.fee), PRICE_DIGITS)), size)

    def _level_with(self, side: Side, price: Decimal, is_rival: bool) -> Decimal:
        """The pool's price at which, after its fee, it matches an order: beside it, or against it."""
        pool_buys = (side is Side.BUY) == is_rival
        return price / (ONE - self.fee) if pool_buys else price * (ONE - self.fee)


def _depth(price: Decimal) -> Decimal:
    return ONE / price.sqrt()
