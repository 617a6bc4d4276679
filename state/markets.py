"""What is traded, under which rules, and what others are offering."""

from collections.abc import Callable
from dataclasses import dataclass, field
from decimal import Decimal
from enum import StrEnum

from state.amounts import ZERO


class Side(StrEnum):
    BUY = "buy"
    SELL = "sell"

    @property
    def opposite(self) -> "Side":
        return Side.SELL if self is Side.BUY else Side.BUY

    @property
    def sign(self) -> int:
        """A price times this is larger the more aggressive it is."""
        return 1 if self is Side.BUY else -1


@dataclass(frozen=True, slots=True)
class Market:
    """Prices are in `quote` for one `base`. A binary market's base is YES and its complement NO."""

    name: str
    base: str
    quote: str
    complement: str | None = None

    @property
    def assets(self) -> tuple[str, ...]:
        return (self.base, self.quote, self.complement) if self.complement else (self.base, self.quote)

    def value(self, amount_of: Callable[[str], Decimal], price: Decimal) -> Decimal:
        """What so much of each of its assets is worth together, in `quote`, with `base` at `price`."""
        value = amount_of(self.quote) + amount_of(self.base) * price
        return value + amount_of(self.complement) * (1 - price) if self.complement else value


@dataclass(frozen=True, slots=True)
class Rewards:
    """What the venue pays for resting orders."""

    band: Decimal  # an order scores within this distance of the midpoint, as a price: 0.03 is three cents
    min_size: Decimal
    daily_rate: Decimal  # shared among all makers


@dataclass(frozen=True, slots=True)
class Rules:
    """What the venue accepts in one market today."""

    size_step: Decimal
    min_size: Decimal
    min_value: Decimal = ZERO  # of size times price
    tick: Decimal | None = None  # prices are multiples of this
    tick_digits: int | None = None  # or, an offer's rate has this many significant digits
    transfer_rates: dict[str, Decimal] = field(default_factory=dict)  # giving 1 of an asset costs this
    closed_reason: str = ""  # empty while the market trades
    details: dict[str, str] = field(default_factory=dict)  # for the venue's own composer
    buy_refusal: str = ""  # why the venue takes no buys here, though it takes sells
    payout: Decimal | None = None  # what one base pays, once the market has resolved
    rewards: Rewards | None = None
    starts_at: float | None = None  # of its game, in Unix seconds
    ends_at: float | None = None


@dataclass(frozen=True, slots=True)
class Rate:
    """The best offer to give one asset for another: so much of `gets` for one of `gives`."""

    gives: str
    gets: str
    price: Decimal


@dataclass(frozen=True, slots=True)
class Level:
    price: Decimal
    size: Decimal


@dataclass(frozen=True, slots=True)
class Book:
    """Other people's funded orders, best first."""

    bids: tuple[Level, ...] = ()
    asks: tuple[Level, ...] = ()
    amm_price: Decimal | None = None
    amm_fee: Decimal = ZERO  # a fraction

    @property
    def best_bid(self) -> Decimal | None:
        return self.bids[0].price if self.bids else None

    @property
    def best_ask(self) -> Decimal | None:
        return self.asks[0].price if self.asks else None

    @property
    def mid(self) -> Decimal | None:
        return (self.bids[0].price + self.asks[0].price) / 2 if self.bids and self.asks else None

    @property
    def reference_price(self) -> Decimal | None:
        return self.mid or self.amm_price


def best_prices(book: Book) -> tuple[Decimal | None, ...]:
    """All that a plan or a limit reads of a book."""
    bids, asks = book.bids, book.asks
    return bids[0].price if bids else None, asks[0].price if asks else None, book.amm_price, book.amm_fee
