"""Decimal arithmetic that rounds only when told to, and only in the direction it is told."""

from collections.abc import Iterable
from decimal import ROUND_CEILING, ROUND_FLOOR, Context, Decimal
from functools import reduce

ZERO = Decimal(0)
ONE = Decimal(1)
BASIS_POINTS = Decimal(10_000)

# An XRPL token amount can be anything from 1e-96 to 1e96, so the default 28 digits would round a sum.
EXACT = Context(prec=250)


def exact_sum(amounts: Iterable[Decimal]) -> Decimal:
    return reduce(EXACT.add, amounts, ZERO)


def floor_to(amount: Decimal, step: Decimal) -> Decimal:
    return EXACT.multiply(EXACT.divide(amount, step).to_integral_value(ROUND_FLOOR), step)


def ceil_to(amount: Decimal, step: Decimal) -> Decimal:
    return EXACT.multiply(EXACT.divide(amount, step).to_integral_value(ROUND_CEILING), step)


def floor_digits(amount: Decimal, digits: int) -> Decimal:
    """Round down to so many significant digits."""
    return amount.quantize(ONE.scaleb(amount.adjusted() - digits + 1), ROUND_FLOOR)


def ceil_digits(amount: Decimal, digits: int) -> Decimal:
    """Round up to so many significant digits."""
    return amount.quantize(ONE.scaleb(amount.adjusted() - digits + 1), ROUND_CEILING)


def plain(amount: Decimal) -> str:
    """The one spelling of an amount: no exponent, no trailing zeros, no negative zero."""
    return format(amount.normalize(EXACT), "f") if amount else "0"
