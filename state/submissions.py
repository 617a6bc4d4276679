"""A request to the venue, fixed and stored before it is sent."""

import hashlib
from dataclasses import dataclass
from decimal import Decimal
from enum import StrEnum

from state.amounts import ZERO, plain
from state.orders import Order


class Purpose(StrEnum):
    PLACE = "place"
    CANCEL = "cancel"
    FILLER = "filler"  # does nothing but use up a nonce that later requests are waiting behind


@dataclass(frozen=True, slots=True)
class Draft:
    """The exact unsigned request. Signatures are deterministic, so this fixes the bytes on the wire."""

    nonce: str  # what the venue lets happen at most once: an XRPL Sequence, a Polymarket order hash
    fingerprint: str
    payload: str  # only the venue's own code reads it
    venue_id: str = ""  # of the order that it places or cancels
    fee: Decimal = ZERO
    last_cursor: int | None = None  # it can never land after this


class Fate(StrEnum):
    SENT = "sent"
    ACCEPTED = "accepted"  # provisionally: only a receipt is final
    UNKNOWN = "unknown"
    LANDED = "landed"
    DEAD = "dead"


@dataclass(slots=True)
class Submission:
    id: int
    key: str
    purpose: Purpose
    order_id: int | None
    draft: Draft
    created_at: float
    first_cursor: int
    replaces_id: int | None = None  # the order that an atomic replace also cancels
    fate: Fate = Fate.SENT
    code: str = ""
    ended_at: float | None = None

    @property
    def is_live(self) -> bool:
        return self.ended_at is None

    @property
    def places_id(self) -> int | None:
        return self.order_id if self.purpose is Purpose.PLACE else None

    @property
    def cancels_id(self) -> int | None:
        return self.order_id if self.purpose is Purpose.CANCEL else self.replaces_id


def idempotency_key(account: str, order: Order) -> str:
    """The order's durable number keeps twin orders apart, and a retried one together, whatever the time."""
    parts = (account, order.market, order.side, plain(order.price), plain(order.size), str(order.id))
    return hashlib.sha256("\x1f".join(parts).encode()).hexdigest()
