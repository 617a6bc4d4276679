"""Products and quotients of positive amounts, rounded to the digit as rippled rounds them.

rippled works on 16-digit mantissas, keeps one or two guard digits, and has several ways to drop
them. Which way is used where decides whether an offer crosses, and the last drop of every fill.
"""

from decimal import ROUND_DOWN, ROUND_HALF_EVEN, ROUND_UP, Context, Decimal
from functools import lru_cache

from sandbox.xrpl.protocol.amounts import EXACT, MIN_EXPONENT, TOKEN, ZERO, Asset
from sandbox.xrpl.protocol.number import long_quotient, split

PARITY = 10**9  # a transfer rate that charges nothing

_PRICE = Asset("", "any")  # prices have the digits of a token
_DROP = Decimal(1)
_TENTH_OF_A_DROP = Decimal("0.1")
_SMALLEST_TOKEN = Decimal(f"1e{MIN_EXPONENT + 15}")
_TOKEN_ROUNDED = {
    ROUND_HALF_EVEN: TOKEN,
    ROUND_DOWN: Context(prec=16, rounding=ROUND_DOWN),
    ROUND_UP: Context(prec=16, rounding=ROUND_UP),
}
_ONE_GUARD_DIGIT = Context(prec=17, rounding=ROUND_DOWN)
_TWO_GUARD_DIGITS = Context(prec=18, rounding=ROUND_DOWN)


def smallest(asset: Asset) -> Decimal:
    return _DROP if asset.is_xrp else _SMALLEST_TOKEN


@lru_cache(maxsize=256)  # each transaction asks several times, and runs at least twice
def quality(pays: Decimal, gets: Decimal) -> Decimal:
    """The price of an offer: what the taker pays for each unit. Lower is better for the taker."""
    return TOKEN.plus(long_quotient(pays, gets, nudge=5))


def compose(first: Decimal, second: Decimal) -> Decimal:
    """The price of going through two books."""
    return multiply_up(first, second, _PRICE)


def round_to_tick(price: Decimal, digits: int) -> Decimal:
    return Context(prec=digits, rounding=ROUND_UP).plus(price)


def multiply(value: Decimal, factor: Decimal, asset: Asset) -> Decimal:
    return _fit(TOKEN.multiply(value, factor), asset, ROUND_HALF_EVEN)


def multiply_down(value: Decimal, factor: Decimal, asset: Asset) -> Decimal:
    return _fit(EXACT.multiply(value, factor), asset, ROUND_DOWN)


def multiply_up(value: Decimal, factor: Decimal, asset: Asset, *, strict: bool = False) -> Decimal:
    """Unless strict, less than a tenth of a drop is not rounded up."""
    if not value:
        return ZERO
    (left, left_exponent), (right, right_exponent) = split(value), split(factor)
    product = Decimal(-(-left * right // 10**14)).scaleb(left_exponent + right_exponent + 14, EXACT)
    if not asset.is_xrp:
        product = _ONE_GUARD_DIGIT.plus(product)
    elif not strict:
        product = product.quantize(_TENTH_OF_A_DROP, ROUND_DOWN, EXACT)
    return _fit(product, asset, ROUND_UP) or smallest(asset)


def divide(value: Decimal, divisor: Decimal, asset: Asset) -> Decimal:
    return _fit(long_quotient(value, divisor, nudge=5), asset, ROUND_HALF_EVEN)


def divide_down(value: Decimal, divisor: Decimal, asset: Asset) -> Decimal:
    return _fit(long_quotient(value, divisor), asset, ROUND_DOWN)


def divide_up(value: Decimal, divisor: Decimal, asset: Asset) -> Decimal:
    return _fit(_ONE_GUARD_DIGIT.divide(value, divisor), asset, ROUND_UP)


def rate_factor(transfer_rate: int) -> Decimal:
    return EXACT.divide(transfer_rate, PARITY)


def scale(value: Decimal, numerator: int, denominator: int, *, round_up: bool = False) -> Decimal:
    """Add a transfer fee to a token value, or take one out of it."""
    if numerator == denominator:
        return value
    exact = EXACT.divide(EXACT.multiply(value, numerator), denominator)
    guarded = _TWO_GUARD_DIGITS.plus(exact)
    nearest = TOKEN.plus(guarded)
    return TOKEN.next_plus(nearest) if round_up and guarded != exact else nearest


def _fit(value: Decimal, asset: Asset, rounding: str) -> Decimal:
    if asset.is_xrp:
        return value.to_integral_value(rounding, EXACT)
    return _TOKEN_ROUNDED[rounding].plus(value) if value >= _SMALLEST_TOKEN else ZERO
