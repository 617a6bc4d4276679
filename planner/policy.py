"""The user's rules for one market. A limit that is None does not apply."""

from dataclasses import dataclass
from decimal import Decimal

from state.amounts import ZERO


@dataclass(frozen=True, slots=True)
class Policy:
    post_only: bool = True
    atomic_replace: bool = False
    price_tolerance_bps: Decimal = ZERO
    top_up_threshold: Decimal | None = None  # in base units; without it, a quarter of the planned size
    max_order_size: Decimal | None = None
    max_distance_bps: Decimal | None = None
    min_position: Decimal | None = None  # of the base asset; on a binary market, of YES less NO
    max_position: Decimal | None = None
    max_loss: Decimal | None = None  # in the quote asset
