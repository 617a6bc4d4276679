"""A pool's constant-product curve. Every operation is in rippled's order, and rounds as it does there."""

from decimal import Decimal

from msgspec import Struct

from sandbox.xrpl.ledger.funds import UNLIMITED
from sandbox.xrpl.protocol import rounding
from sandbox.xrpl.protocol.amounts import ZERO, Asset
from sandbox.xrpl.protocol.number import DOWN, NEAREST, UP, is_near, square_root

Amounts = tuple[Decimal, Decimal]  # what a taker pays in, and what it gets out

TOLERANCE = Decimal("1e-7")

_ONE = Decimal(1)
_MOST_OF_THE_POOL = Decimal("0.99")
_SLIGHTLY_LESS = Decimal("0.9999")

_add, _subtract, _multiply, _divide = NEAREST.add, NEAREST.subtract, NEAREST.multiply, NEAREST.divide


class Curve(Struct, frozen=True, gc=False):
    """A pool as one taker meets it. Rounding favours the pool."""

    in_asset: Asset
    out_asset: Asset
    pool_in: Decimal
    pool_out: Decimal
    after_fee: Decimal  # the part of an input that is left to swap

    @property
    def spot_quality(self) -> Decimal:
        return rounding.quality(self.pool_in, self.pool_out)

    def output_for(self, paid: Decimal) -> Decimal:
        grown = DOWN.add(self.pool_in, DOWN.multiply(paid, self.after_fee))
        left = UP.divide(UP.multiply(self.pool_in, self.pool_out), grown)
        return _fit_down(max(ZERO, DOWN.subtract(self.pool_out, left)), self.out_asset)

    def input_for(self, taken: Decimal) -> Decimal:
        if taken >= self.pool_out:
            return UNLIMITED
        grown = UP.divide(UP.multiply(self.pool_in, self.pool_out), DOWN.subtract(self.pool_out, taken))
        paid = max(ZERO, UP.divide(UP.subtract(grown, self.pool_in), self.after_fee))
        return UP.to_whole(paid) if self.in_asset.is_xrp else paid

    def largest_swap(self) -> Amounts:
        taken = _fit_down(_multiply(self.pool_out, _MOST_OF_THE_POOL), self.out_asset)
        return self.input_for(taken), taken

    def swap_up_to(self, quality: Decimal) -> Amounts | None:
        """The most that leaves both the swap's own price and the pool's next no worse than this."""
        # It starts from the side that is XRP, so that rounding to a drop improves the price.
        size = self._output_up_to(quality) if self.out_asset.is_xrp else self._input_up_to(quality)
        for _ in range(2):
            if size <= 0:
                return None
            if self.out_asset.is_xrp:
                size = DOWN.to_whole(size)
                swap = self.input_for(size), size
            else:
                size = _fit_down(size, self.in_asset)
                swap = size, self.output_for(size)
            if not all(swap) or rounding.quality(*swap) <= quality:
                return swap
            size = DOWN.multiply(size, _SLIGHTLY_LESS)
        return None

    def average_rate(self) -> tuple[Decimal, Decimal]:
        """Output per unit of input falls in a line as the output grows: its slope and its start."""
        slope = _divide(self.after_fee, self.pool_in).copy_negate()
        return slope, _divide(_multiply(self.pool_out, self.after_fee), self.pool_in)

    def keeps_product(self, paid: Decimal, taken: Decimal) -> bool:
        before = _multiply(self.pool_in, self.pool_out)
        after = _multiply(
            self.in_asset.add(self.pool_in, paid), self.out_asset.subtract(self.pool_out, taken)
        )
        return after >= before or is_near(before, after, TOLERANCE)

    def _output_up_to(self, quality: Decimal) -> Decimal:
        held_in, held_out = self.pool_in, self.pool_out
        fee_term = _multiply(held_in, _subtract(_ONE, _divide(_ONE, self.after_fee)))
        b = _subtract(_divide(fee_term, quality), _multiply(2, held_out))
        c = _subtract(_multiply(held_out, held_out), _divide(_multiply(held_in, held_out), quality))
        by_own_price = _subtract(held_out, _divide(held_in, _multiply(quality, self.after_fee)))
        return min(_smaller_root(_ONE, b, c), by_own_price)

    def _input_up_to(self, quality: Decimal) -> Decimal:
        held_in, held_out = self.pool_in, self.pool_out
        b = _multiply(held_in, _add(_ONE, self.after_fee))
        c = _subtract(_multiply(held_in, held_in), _multiply(_multiply(held_in, held_out), quality))
        by_own_price = _subtract(_multiply(held_out, quality), _divide(held_in, self.after_fee))
        return min(_smaller_root(self.after_fee, b, c), by_own_price)


def _smaller_root(a: Decimal, b: Decimal, c: Decimal) -> Decimal:
    """Of a·x² + b·x + c, or zero if it has none."""
    discriminant = _subtract(_multiply(b, b), _multiply(_multiply(4, a), c))
    if discriminant < 0:
        return ZERO
    away_from_zero = _subtract if b > 0 else _add
    return _divide(_multiply(2, c), away_from_zero(b.copy_negate(), square_root(discriminant)))


def _fit_down(value: Decimal, asset: Asset) -> Decimal:
    return DOWN.to_whole(value) if asset.is_xrp else value
