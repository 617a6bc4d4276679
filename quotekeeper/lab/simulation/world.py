"""What a venue's sandbox knows to be true, in words that fit both venues. No engine code reads it out."""

import math
from abc import ABC, abstractmethod
from collections import defaultdict
from dataclasses import dataclass
from decimal import Decimal

from gateway.venue import Venue
from quotekeeper.lab.virtual.network import Server
from state.activity import Settlement
from state.amounts import ONE, ZERO
from state.markets import Market, Side
from state.submissions import Draft


@dataclass(frozen=True, slots=True)
class TrueOrder:
    """What is left of one of the account's orders. Side, price and size are as a strategy quotes them."""

    venue_id: str
    market: str
    side: Side
    price: Decimal
    size: Decimal
    gives: str
    cost: Decimal  # of `gives`, with any transfer fee
    is_engines: bool  # or else another signer's
    replaces: str = ""  # the order that it takes off the book as it arrives


@dataclass(frozen=True, slots=True)
class TrueFill:
    activity_id: str
    venue_id: str
    cursor: int
    gave: Decimal
    got: Decimal
    settlement: Settlement = Settlement.SETTLED
    rounding: Decimal = ZERO  # a taker's amounts show only in balances, which the ledger rounds


class World(ABC):
    """A sandbox, the other traders in it, and the account's true story there."""

    venue: Venue
    secret: str
    server: Server
    markets: tuple[Market, ...]
    pace_s: float  # between ticks
    typical_size: Decimal
    warm_up_s = 0  # from a start to the first order
    min_size = ZERO
    transfer_rate = ONE  # what giving 1 of a token costs
    price_grain = ZERO  # the fraction by which the venue's tick may move a price
    order_hold = ZERO  # of the fee asset, for each open order
    order_lifetime_s = math.inf
    has_atomic_replace = False

    def __init__(self) -> None:
        self.arrivals: list[str] = []  # the id of each order of the engine's that the venue has taken
        self.takers: list[str] = []  # those of them that traded on arrival
        self.self_traders: list[str] = []  # and those that traded with the account itself
        self.changed_at = 0.0  # when anyone but the engine last did anything
        # How far others have moved each balance, either way. The engine cannot know it in advance.
        self.surprises: dict[str, Decimal] = defaultdict(Decimal)
        self.unreported: dict[str, Decimal] = defaultdict(Decimal)  # moved, with no record that it can read
        self.listed_late: set[str] = set()  # moved, with a record that trails the balance
        self.stalled: set[str] = set()  # trades that will never settle

    @abstractmethod
    def tick(self, is_calm: bool) -> None:
        """Let the venue and the other traders act. In a calm, they only keep their quotes up."""

    @abstractmethod
    def take(self, venue_id: str, percent: int) -> bool:
        """Have somebody trade against this order. False if nobody can."""

    @abstractmethod
    def fair_price(self, market: Market) -> Decimal: ...

    @abstractmethod
    def balances(self) -> dict[str, Decimal]: ...

    @abstractmethod
    def spendable(self, asset: str) -> Decimal:
        """What orders may claim: settled, owed to nobody, and not locked by the venue."""

    @abstractmethod
    def holding(self, market: Market) -> Decimal:
        """The position, as if every matched trade had settled."""

    def stalled_size(self, market: Market, side: Side) -> Decimal:
        """How much of that position comes from one side's trades that will never settle."""
        return ZERO

    @abstractmethod
    def resting(self) -> list[TrueOrder]: ...

    @abstractmethod
    def quoted_markets(self) -> set[str]:
        """Where a taker would now find both a bid and an ask of the account's."""

    @abstractmethod
    def middle(self, market: Market) -> Decimal | None:
        """Between other people's best bid and ask in this very book."""

    @abstractmethod
    def is_fit(self, market: Market) -> bool:
        """Would the venue take a sensible order here, from a host that can reach it?"""

    @abstractmethod
    def was_bound_to_take(self, venue_id: str, cursor: int | None) -> bool:
        """Of an order that traded on arrival: was that plain to see at `cursor`?"""

    @abstractmethod
    def fills(self) -> list[TrueFill]: ...

    @abstractmethod
    def was_filled(self, venue_id: str) -> bool | None:
        """Did this order end by filling? None where the venue keeps no word on it."""

    @abstractmethod
    def asked_by(self, draft: Draft) -> TrueOrder: ...

    @abstractmethod
    def may_land(self, draft: Draft) -> bool:
        """Is it true that it has not landed, and that nothing rules that out?"""

    @property
    def renewable_after_s(self) -> float:
        """The age from which an order is near enough to its expiry, on a clock that moves in steps."""
        return self.order_lifetime_s * 0.75 - 20

    def venue_for(self, taking_markets: frozenset[str]) -> Venue:
        """Its settings, where these markets are not post-only."""
        return self.venue

    def pool_price(self, market: Market, side: Side) -> Decimal | None:
        """From where an order of ours on this side would trade with the market's pool."""
        return None

    def has_gap_after(self, cursor: int) -> bool:
        return False

    def is_settled(self) -> bool:
        return True

    def is_closed(self, market: Market) -> bool:
        return False

    def has_barred_us(self) -> bool:
        return False
