"""The shapes of books, and of the market socket's events."""

from contextlib import suppress
from decimal import Decimal
from functools import lru_cache
from typing import Any, Literal

from msgspec import Struct, json

from gateway.polymarket.payloads import Id, Milliseconds, Token, WireSide, check_amounts, check_price
from state.amounts import ONE, ZERO


class BookLevel(Struct):
    price: Decimal
    size: Decimal

    def __post_init__(self) -> None:
        check_price(self.price)
        check_amounts(self.size)


class WholeBook(Struct):
    asset_id: Token
    timestamp: Milliseconds
    bids: list[BookLevel]
    asks: list[BookLevel]
    tick_size: Decimal | None = None
    epoch: Any = None
    seq: Any = None

    def __post_init__(self) -> None:
        if self.tick_size is not None:
            check_price(self.tick_size)

    @property
    def count(self) -> tuple[str, int] | None:
        return _count(self.epoch, self.seq)


class LevelChange(BookLevel):
    """The last four fields are hints. One that is missing or odd is done without."""

    asset_id: Token
    side: WireSide
    best_bid: Any = None
    best_ask: Any = None
    epoch: Any = None
    seq: Any = None

    @property
    def best_prices(self) -> tuple[Decimal | None, Decimal | None]:
        """After this change. No bids is 0, and no asks is 1."""
        return _best_prices(str(self.best_bid), str(self.best_ask))

    @property
    def count(self) -> tuple[str, int] | None:
        return _count(self.epoch, self.seq)


@lru_cache(maxsize=1024)
def _best_prices(bid_text: str, ask_text: str) -> tuple[Decimal | None, Decimal | None]:
    bid, ask = _fraction(bid_text), _fraction(ask_text)
    return (None, None) if bid == ask == 0 else (bid, ask or None)


def _fraction(text: str) -> Decimal | None:
    with suppress(ArithmeticError):
        return Decimal(text) if ZERO <= Decimal(text) <= ONE else None
    return None


def _count(epoch: object, seq: object) -> tuple[str, int] | None:
    """NEX's epoch and seq, or None for a message that is not sequenced."""
    if not epoch:
        return None
    digits = str(seq)[:30]
    return (str(epoch), int(digits)) if digits.isdecimal() else None


class PriceChange(Struct):
    timestamp: Milliseconds
    price_changes: list[LevelChange]


class LastTrade(BookLevel):
    """The taker's token and side, the whole size, and the average price."""

    asset_id: Token
    side: WireSide
    timestamp: Milliseconds
    transaction_hash: str = ""

    def mirrors(self, other: "LastTrade") -> bool:
        """Is it the same trade on the other token? Equal prints on one token are two trades."""
        is_same = (self.transaction_hash, self.size) == (other.transaction_hash, other.size)
        return bool(self.transaction_hash) and is_same and self.asset_id != other.asset_id


class _PriceChangeFrame(PriceChange):
    event_type: Literal["price_change"]


_frames = json.Decoder(_PriceChangeFrame, strict=False, float_hook=Decimal)


def price_change_in(frame: bytes) -> PriceChange | None:
    """With the same checks as `convert`, but straight from the bytes. None for any other frame."""
    try:
        return _frames.decode(frame)
    except (ValueError, ArithmeticError, RecursionError):
        return None


class TickChange(Struct):
    asset_id: Token
    new_tick_size: Decimal

    def __post_init__(self) -> None:
        check_price(self.new_tick_size)


class Resolution(Struct):
    market: Id
    winning_outcome: str = ""
    winning_asset_id: str = ""
