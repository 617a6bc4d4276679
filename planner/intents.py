"""What a strategy asks for."""

from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Decimal, InvalidOperation
from operator import attrgetter

MAX_LEVELS = 100  # a side
LARGEST, SMALLEST = Decimal("1e15"), Decimal("1e-20")
FLOAT_NOISE = Decimal("1e-12")  # relative: what some sums of floats leave behind

_price_of = attrgetter("price")


class InvalidIntentError(ValueError):
    """The text starts with a reason code."""


@dataclass(frozen=True, slots=True)
class Quote:
    """`size` units of the base asset, at `price` in the quote asset. On a binary market, both are of YES."""

    price: Decimal
    size: Decimal


@dataclass(frozen=True, slots=True)
class Intent:
    """The whole set of quotes wanted in one market. `Intent()` means no quotes."""

    bids: Sequence[Quote] = ()
    asks: Sequence[Quote] = ()


def checked(intent: object) -> Intent:
    """The intent with exact numbers and the best prices first, or InvalidIntentError."""
    if not isinstance(intent, Intent):
        raise InvalidIntentError(f"not_an_intent: return an Intent or None, not {type(intent).__name__}")
    bids = sorted(_checked_quotes(intent.bids, "bid"), key=_price_of, reverse=True)
    asks = sorted(_checked_quotes(intent.asks, "ask"), key=_price_of)
    if bids and asks and bids[0].price >= asks[0].price:
        raise InvalidIntentError(
            f"crossed_quotes: the bid {bids[0].price} is not below the ask {asks[0].price}"
        )
    return Intent(tuple(bids), tuple(asks))


def _checked_quotes(quotes: object, side: str) -> Sequence[Quote]:
    if isinstance(quotes, (list, tuple)) and len(quotes) <= MAX_LEVELS and all(map(_is_exact, quotes)):
        return quotes
    if not isinstance(quotes, Sequence) or not all(isinstance(quote, Quote) for quote in quotes):
        raise InvalidIntentError(f"not_a_quote: the {side}s must be a list of Quote")
    if len(quotes) > MAX_LEVELS:
        raise InvalidIntentError(f"too_many_levels: {len(quotes)} {side}s, and the limit is {MAX_LEVELS}")
    return [
        Quote(_number(quote.price, f"{side} price"), _number(quote.size, f"{side} size"))
        for quote in quotes
        if not _decimal(quote.size).is_zero()  # what a skewed size naturally shrinks to
    ]


def _is_exact(quote: object) -> bool:
    """As most are, which saves making them again."""
    if type(quote) is not Quote:
        return False
    price, size = quote.price, quote.size
    if not (type(price) is type(size) is Decimal and price.is_finite() and size.is_finite()):
        return False
    return SMALLEST <= price <= LARGEST and SMALLEST <= size <= LARGEST


def _decimal(value: object) -> Decimal:
    if type(value) is Decimal or type(value) is int:
        return Decimal(value)
    try:
        number = Decimal(str(value))  # by way of text, so that a float 0.1 means 0.1
    except InvalidOperation:
        return Decimal("NaN")
    if isinstance(value, float) and number.is_finite():
        meant = Decimal(f"{value:.10g}")  # or 0.47 - 0.01 would be rounded a whole tick away
        return meant if abs(meant - number) <= abs(number) * FLOAT_NOISE else number
    return number


def _number(value: object, name: str) -> Decimal:
    number = _decimal(value)
    if not number.is_finite():
        raise InvalidIntentError(f"not_a_number: the {name} is {value!r:.40}")
    if number <= 0:
        raise InvalidIntentError(f"not_positive: the {name} is {number}")
    if not SMALLEST <= number <= LARGEST:
        raise InvalidIntentError(f"out_of_range: the {name} {number} is not from {SMALLEST} to {LARGEST}")
    return number
