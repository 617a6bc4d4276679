"""What a market did, without our own orders. The paper venue knows the world by these alone.

`at_ms` is the time of arrival, in Unix milliseconds, and never goes backwards. A binary market is in terms
of YES. A market's book is unknown until its first level, pool or `BookCurrent`, and again after a `Gap`.
"""

from dataclasses import dataclass
from decimal import Decimal

from state.markets import Rules, Side


class MarketDataError(Exception):
    """A recording or a CSV file cannot be used. The text names the place, the cause and the cure."""


@dataclass(frozen=True, slots=True)
class RulesChange:
    at_ms: int
    market: str
    rules: Rules


@dataclass(frozen=True, slots=True)
class LevelChange:
    at_ms: int
    market: str
    side: Side
    price: Decimal
    size: Decimal  # all that now rests at this price


@dataclass(frozen=True, slots=True)
class BookCurrent:
    """The book is known to be as the changes so far have left it."""

    at_ms: int
    market: str


@dataclass(frozen=True, slots=True)
class PublicTrade:
    at_ms: int
    market: str
    side: Side  # the taker's
    price: Decimal
    size: Decimal


@dataclass(frozen=True, slots=True)
class PoolChange:
    at_ms: int
    market: str
    price: Decimal | None  # None once there is no pool
    fee: Decimal  # a fraction
    size: Decimal | None = None  # of the base asset that it holds, if that is known


@dataclass(frozen=True, slots=True)
class Swap:
    """A taker has traded `size` of the base asset with the pool, and moved its price."""

    at_ms: int
    market: str
    side: Side  # the taker's
    price: Decimal  # the pool's, afterwards
    size: Decimal
    price_before: Decimal


@dataclass(frozen=True, slots=True)
class Turn:
    """Here, among this ledger's trades, ran the requests of the account that was being recorded."""

    at_ms: int
    index: int


@dataclass(frozen=True, slots=True)
class LedgerClose:
    """It follows all that the ledger did: first its trades and swaps, and then the books that they left."""

    at_ms: int
    index: int
    fee: Decimal  # what a request costs


@dataclass(frozen=True, slots=True)
class OutsidePrice:
    at_ms: int
    market: str
    price: Decimal | None  # None while its sources are stale or disagree
    source: str = ""


@dataclass(frozen=True, slots=True)
class Gap:
    """What the market does from here is unknown, until its book is stated afresh."""

    at_ms: int
    market: str
    reason: str


MarketEvent = (
    RulesChange
    | LevelChange
    | BookCurrent
    | PublicTrade
    | PoolChange
    | Swap
    | Turn
    | LedgerClose
    | OutsidePrice
    | Gap
)
