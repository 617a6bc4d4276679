"""What the planner is given, and what it gives back."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from decimal import Decimal
from enum import StrEnum

from planner.policy import Policy
from state.amounts import ONE, ZERO
from state.markets import Book, Market, Rules, Side
from state.orders import Kind, Order


class Reason(StrEnum):
    BELOW_MIN_SIZE = "below_min_size"
    PRICE_OUT_OF_RANGE = "price_out_of_range"
    INSUFFICIENT_FUNDS = "insufficient_funds"
    CROSSES_OWN_ORDER = "crosses_own_order"
    CROSSES_BOOK = "crosses_book"
    CROSSES_AMM = "crosses_amm"
    MAX_ORDER_SIZE = "max_order_size"
    MAX_OPEN_ORDERS = "max_open_orders"
    POSITION_LIMIT = "position_limit"
    TOO_FAR_FROM_REFERENCE = "too_far_from_reference"
    NO_REFERENCE_PRICE = "no_reference_price"
    BUYS_REFUSED = "buys_refused"


@dataclass(frozen=True, slots=True)
class Funds:
    """What is free once every live and in-flight order of the account has its share."""

    available: Mapping[str, Decimal]
    spare_orders: int
    lowest_position: Decimal = ZERO  # if every order that lowers it filled
    highest_position: Decimal = ZERO
    order_hold: Mapping[str, Decimal] = field(default_factory=dict)
    # Already taken out of `available`. Fees may eat into it before a resting order has to shrink.
    fee_cushion: Mapping[str, Decimal] = field(default_factory=dict)
    # Other markets' orders that count beside their successors for a moment. Nothing shrinks for them.
    swapped: Sequence[Order] = ()


@dataclass(frozen=True, slots=True)
class Situation:
    market: Market
    rules: Rules
    policy: Policy
    book: Book
    funds: Funds
    orders: Sequence[Order] = ()  # every live order in the market, whoever placed it
    renew_before: int | None = None  # if set, only an order that expires, and later than this, is kept
    own_bridged: Mapping[Side, Decimal] = field(default_factory=dict)  # what our other markets' orders make

    def working(self, side: Side) -> list[Order]:
        """The orders that could be kept."""
        return [o for o in self.orders if o.side is side and o.is_managed and not o.cancel_reason]


@dataclass(frozen=True, slots=True)
class PlannedOrder:
    side: Side
    kind: Kind
    asset: str
    cash: str
    price: Decimal
    size: Decimal
    transfer_rate: Decimal = ONE

    @property
    def gives(self) -> str:
        return self.asset if self.kind is Kind.REDUCE_SELL else self.cash


@dataclass(frozen=True, slots=True)
class Omission:
    """A quote, or a part of one, that was left out."""

    reason: Reason
    price: Decimal
    size: Decimal


@dataclass(slots=True)
class Leg:
    orders: list[PlannedOrder] = field(default_factory=list)
    omissions: list[Omission] = field(default_factory=list)

    @property
    def crosses_own_order(self) -> bool:
        return any(omission.reason is Reason.CROSSES_OWN_ORDER for omission in self.omissions)


Plan = dict[Side, Leg]
