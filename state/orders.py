"""An order, and the one table that says how its state may change.

The table works because an order ends only on the venue's word, or on proof that the venue never had it.
Wishes (a cancel) and suspicions (a cancel that deleted nothing, an order missing from a snapshot) move it
between live states, in all of which its funds stay reserved. The venue's word is accepted in every live
state, since events overtake each other, and ended states have no rows, so a late or repeated event
cannot revive an order.
"""

from dataclasses import dataclass
from decimal import Decimal
from enum import StrEnum

from state.amounts import ONE, ZERO
from state.markets import Side


class Kind(StrEnum):
    REDUCE_SELL = "REDUCE_SELL"
    OPEN_BUY = "OPEN_BUY"
    COMPLEMENT_BUY = "COMPLEMENT_BUY"


class Origin(StrEnum):
    OWN = "own"
    ADOPTED = "adopted"  # found on the venue, and now managed like our own
    UNKNOWN = "unknown"  # found on the venue, and not yet decided on
    IGNORED = "ignored"  # found on the venue, and left alone


class OrderState(StrEnum):
    PENDING = "PENDING"
    OPEN = "OPEN"
    CANCELLING = "CANCELLING"
    CANCEL_RACE_UNKNOWN = "CANCEL_RACE_UNKNOWN"
    MISSING = "MISSING"
    FILLED = "FILLED"
    CANCELLED = "CANCELLED"
    REMOVED = "REMOVED"
    REJECTED = "REJECTED"
    WRITTEN_OFF = "WRITTEN_OFF"


class Trigger(StrEnum):
    RESTED = "rested"
    CANCEL_WANTED = "cancel_wanted"
    CANCEL_MISSED = "cancel_missed"
    VANISHED = "vanished"
    FOUND_RESTING = "found_resting"
    FILLED = "filled"
    CANCELLED = "cancelled"
    REMOVED = "removed"
    NEVER_PLACED = "never_placed"
    WRITTEN_OFF = "written_off"


S, T = OrderState, Trigger
LIVE_STATES = frozenset({S.PENDING, S.OPEN, S.CANCELLING, S.CANCEL_RACE_UNKNOWN, S.MISSING})
ABSENT_STATES = frozenset({S.CANCEL_RACE_UNKNOWN, S.MISSING})  # off the book, and we don't yet know how

TRANSITIONS: dict[tuple[OrderState, Trigger], OrderState] = {
    (S.PENDING, T.RESTED): S.OPEN,
    (S.PENDING, T.CANCEL_WANTED): S.CANCELLING,  # a stop does not wait for the placement
    (S.PENDING, T.VANISHED): S.MISSING,  # its end is reported before its fills
    (S.OPEN, T.CANCEL_WANTED): S.CANCELLING,
    (S.OPEN, T.VANISHED): S.MISSING,  # gone is neither filled nor cancelled: look it up
    (S.CANCELLING, T.CANCEL_MISSED): S.CANCEL_RACE_UNKNOWN,  # the cancel "succeeded" and deleted nothing
    (S.CANCELLING, T.VANISHED): S.MISSING,
    (S.MISSING, T.CANCEL_MISSED): S.CANCEL_RACE_UNKNOWN,  # word of its end came just before the cancel's
    (S.CANCEL_RACE_UNKNOWN, T.FOUND_RESTING): S.CANCELLING,  # the venue was holding it; cancel again
    (S.MISSING, T.FOUND_RESTING): S.OPEN,  # a lagging read left it out
    **{(state, T.FILLED): S.FILLED for state in LIVE_STATES},  # even before its acknowledgement
    **{(state, T.CANCELLED): S.CANCELLED for state in LIVE_STATES},  # perhaps by another signer
    **{(state, T.REMOVED): S.REMOVED for state in LIVE_STATES},
    **{(state, T.NEVER_PLACED): S.REJECTED for state in LIVE_STATES},  # its cancel may be ahead of the proof
    **{(state, T.WRITTEN_OFF): S.WRITTEN_OFF for state in LIVE_STATES},  # no proof has come, and none will
}


@dataclass(slots=True)
class Order:
    """`side` is the side of the quote that it serves; `price` and the amounts are those of `asset`.

    They differ on a binary market, where a bid for YES can be an order to sell NO.
    """

    id: int
    market: str  # empty for somebody's order outside our markets
    side: Side
    kind: Kind
    asset: str
    cash: str
    price: Decimal
    size: Decimal
    size_left: Decimal
    cash_left: Decimal
    created_at: float
    venue_id: str = ""
    state: OrderState = OrderState.PENDING
    origin: Origin = Origin.OWN
    transfer_rate: Decimal = ONE
    filled: Decimal = ZERO
    tombstoned: bool = False
    expires_at: int | None = None
    first_cursor: int = 0  # it cannot be in the venue's record before this
    rested_cursor: int | None = None
    changed_cursor: int = 0
    rested_at: float | None = None
    cancel_reason: str = ""
    cancel_wanted_at: float | None = None
    race_cursor: int | None = None
    race_at: float | None = None
    end_reason: str = ""
    ended_at: float | None = None

    @property
    def is_live(self) -> bool:
        return self.state in LIVE_STATES

    @property
    def is_managed(self) -> bool:
        return self.origin is Origin.OWN or self.origin is Origin.ADOPTED

    @property
    def sells(self) -> bool:
        return self.kind is Kind.REDUCE_SELL

    @property
    def gives(self) -> str:
        return self.asset if self.sells else self.cash

    @property
    def gets(self) -> str:
        return self.cash if self.sells else self.asset

    @property
    def reserved(self) -> Decimal:
        """The most of `gives` that it can still take from the account."""
        return (self.size_left if self.sells else self.cash_left) * self.transfer_rate

    @property
    def quote_price(self) -> Decimal:
        """Its price as the strategy quotes it: an order for NO at p stands for YES at 1 - p."""
        return self.price if self.sells == (self.side is Side.SELL) else ONE - self.price

    def apply(self, trigger: Trigger) -> bool:
        """Follow the table. Returns whether it had a row."""
        following = TRANSITIONS.get((self.state, trigger))
        if following is not None:
            self.state = following
        return following is not None
