"""What a gateway reports of a market besides its rules and book."""

from dataclasses import dataclass
from decimal import Decimal

from state.markets import Side


@dataclass(frozen=True, slots=True)
class TradeSeen:
    """Anybody's trade with a resting order, ours included. On a binary market, in terms of YES."""

    market: str
    side: Side  # the taker's
    price: Decimal  # the resting order's, as the book showed it
    size: Decimal
    at: float | None = None  # Unix seconds, from the simulated venue, which reports it later


@dataclass(frozen=True, slots=True)
class SwapSeen:
    market: str
    side: Side  # the taker's
    price: Decimal  # the pool's, afterwards
    size: Decimal
    price_before: Decimal
    at: float | None = None


@dataclass(frozen=True, slots=True)
class PoolSeen:
    """How much of the base asset the pool holds. It comes before the book that has the pool's price."""

    market: str
    size: Decimal


@dataclass(frozen=True, slots=True)
class TurnSeen:
    """A ledger runs its accounts in a shuffled order, and this is where ours came among its trades."""

    index: int


@dataclass(frozen=True, slots=True)
class LedgerSeen:
    """This ledger's trades and swaps have been reported, and then the books that it changed."""

    index: int


@dataclass(frozen=True, slots=True)
class TradesMissed:
    """The market's stream broke, though its book may never have been in doubt."""

    market: str
    reason: str


@dataclass(frozen=True, slots=True)
class PriceSeen:
    market: str
    price: Decimal | None  # None when it is stale, or its sources disagree
    source: str = ""  # or why there is none
    at: float | None = None


@dataclass(frozen=True, slots=True)
class ScoringSeen:
    """The venue's word on our liquidity rewards in one market."""

    market: str
    scoring: dict[str, bool]  # by the venue's id of each order that was asked about
    earned_today: Decimal | None = None


Public = LedgerSeen | PoolSeen | PriceSeen | ScoringSeen | SwapSeen | TradeSeen | TradesMissed | TurnSeen
