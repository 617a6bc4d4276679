"""The venue's own record of what happened to the account, in words that fit every venue.

A *cursor* is a place in that record: a ledger index, or a second on the venue's clock.
"""

from dataclasses import dataclass, field
from decimal import Decimal
from enum import StrEnum

from state.amounts import ZERO


class Cause(StrEnum):
    FILL = "fill"
    NETWORK_FEE = "network_fee"
    TRANSFER_FEE = "transfer_fee"
    TRADING_FEE = "trading_fee"
    ROUNDING = "rounding"
    DEPOSIT = "deposit"
    WITHDRAWAL = "withdrawal"
    CLAWBACK = "clawback"
    REWARD = "reward"
    REBATE = "rebate"
    SPLIT = "split"
    MERGE = "merge"
    REDEMPTION = "redemption"
    OPENING = "opening"
    ADJUSTMENT = "adjustment"


class Settlement(StrEnum):
    PENDING = "pending"
    SETTLED = "settled"
    FAILED = "failed"


class Standing(StrEnum):
    RESTING = "resting"
    FILLED = "filled"
    CANCELLED = "cancelled"
    REMOVED = "removed"  # by the venue: expired, unfunded, frozen, crossed by its owner


@dataclass(frozen=True, slots=True)
class Movement:
    asset: str
    amount: Decimal  # signed, from the account's view
    cause: Cause


@dataclass(frozen=True, slots=True)
class OrderReport:
    """What one piece of activity did to one of the account's orders, or how a snapshot shows it."""

    venue_id: str  # empty for a trade that belongs to no order, such as a payment across currencies
    gives: str
    gets: str
    standing: Standing | None  # None where the venue does not say; the order ends when nothing is left
    gave: Decimal = ZERO
    got: Decimal = ZERO
    gives_left: Decimal | None = None  # both or neither; if not stated, a fill is taken off what was left
    gets_left: Decimal | None = None
    # Set on an ending by a venue that reports fills apart from it: the shares matched over the order's life.
    # The order is not over until the books hold that much.
    filled_total: Decimal | None = None
    expires_at: int | None = None  # Unix seconds on the venue's clock

    @property
    def traded(self) -> bool:
        return bool(self.gave or self.got)


@dataclass(frozen=True, slots=True)
class Receipt:
    """Proof that a request from this account has been carried out, for good, by whoever signed it."""

    nonce: str
    fingerprint: str  # differs from the draft's if another signer used the nonce
    code: str
    succeeded: bool
    lacked_funds: bool = False
    next_nonce: int = 0
    by_command: bool = False  # sent by one of our own commands, outside the engine


@dataclass(frozen=True, slots=True)
class Activity:
    """One transaction, trade or order notice. It may come late, twice or out of order.

    Its movements and fills are booked once for each `id`; an unsettled one comes again under the same id when
    it settles or fails, and a failed one may yet settle. The movements add up exactly to the change in the
    venue's balances.
    """

    id: str
    cursor: int
    movements: tuple[Movement, ...] = ()
    reports: tuple[OrderReport, ...] = ()
    receipt: Receipt | None = None
    settlement: Settlement = Settlement.SETTLED
    venue_time: int | None = None  # Unix seconds
    burns: tuple[str, ...] = ()  # assets redeemed in full, where the venue gives no count


@dataclass(frozen=True, slots=True)
class Snapshot:
    """The account as the venue shows it.

    It surely includes all that had settled by `sure_through`, and nothing after `cursor`. On a ledger the
    two are equal, and the comparison with the books is exact.
    """

    cursor: int
    sure_through: int
    balances: dict[str, Decimal]
    orders: tuple[OrderReport, ...] = ()
    locked: dict[str, Decimal] = field(default_factory=dict)  # held back by the venue, apart from open orders
    order_hold: dict[str, Decimal] = field(default_factory=dict)  # and for each open order
    unusable: dict[str, str] = field(default_factory=dict)  # assets that cannot be traded, and why
