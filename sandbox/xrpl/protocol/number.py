"""rippled's 16-digit floating point, in which token balances and all that a pool does are worked out."""

from decimal import ROUND_CEILING, ROUND_DOWN, ROUND_FLOOR, ROUND_HALF_EVEN, Context, Decimal

_EXACT = Context(prec=80)
_FIRST_FIFTEEN = Context(prec=15, rounding=ROUND_DOWN)
_NINES = (9,) * 15


def split(value: Decimal) -> tuple[int, int]:
    """Return the 16-digit mantissa and the exponent of a value that is not zero."""
    exponent = value.adjusted() - 15
    return int(value.scaleb(-exponent, _EXACT)), exponent


def long_quotient(value: Decimal, divisor: Decimal, nudge: int = 0) -> Decimal:
    """The first 17 or 18 digits. Whatever follows them has no say in any rounding."""
    if not value:
        return Decimal(0)
    (top, top_exponent), (bottom, bottom_exponent) = split(value), split(divisor)
    digits = abs(top) * 10**17 // abs(bottom) + nudge
    signed = digits if (top < 0) == (bottom < 0) else -digits
    return Decimal(signed).scaleb(top_exponent - bottom_exponent - 17, _EXACT)


class Arithmetic:
    def __init__(self, rounding: str) -> None:
        self._context = Context(prec=16, rounding=rounding)
        self._one_digit_short = Context(prec=15, rounding=rounding)
        self.multiply = self._context.multiply
        self.to_whole = self._context.to_integral_value

    def add(self, left: Decimal, right: Decimal) -> Decimal:
        """A difference that falls just short of a power of ten loses its last digit."""
        total = self._context.add(left, right)
        exponent = total.adjusted()
        has_shrunk = exponent < left.adjusted() or exponent < right.adjusted()
        if has_shrunk and _FIRST_FIFTEEN.plus(total).as_tuple().digits == _NINES:
            return self._one_digit_short.add(left, right)
        return total

    def subtract(self, left: Decimal, right: Decimal) -> Decimal:
        return self.add(left, right.copy_negate())

    def divide(self, value: Decimal, divisor: Decimal) -> Decimal:
        return self._context.plus(long_quotient(value, divisor))


NEAREST = Arithmetic(ROUND_HALF_EVEN)
UP = Arithmetic(ROUND_CEILING)
DOWN = Arithmetic(ROUND_FLOOR)


def square_root(value: Decimal) -> Decimal:
    """Newton's method from rippled's first guess, which decides the last digit."""
    if value in (0, 1):
        return value
    add, multiply, divide = NEAREST.add, NEAREST.multiply, NEAREST.divide
    half_exponent = value.adjusted() // 2 + 1
    scaled = value.scaleb(-2 * half_exponent, _EXACT)
    root = divide(add(multiply(add(multiply(-60, scaled), Decimal(144)), scaled), Decimal(18)), Decimal(105))
    recent: tuple[Decimal, ...] = ()
    while root not in recent:
        recent = (root, *recent[:1])
        root = divide(add(root, divide(scaled, root)), Decimal(2))
    return root.scaleb(half_exponent, _EXACT)


def is_near(one: Decimal, other: Decimal, tolerance: Decimal) -> bool:
    """Whether two positive values differ by less than this part of the larger."""
    low, high = sorted((one, other))
    return low == high or NEAREST.divide(NEAREST.subtract(high, low), high) < tolerance
