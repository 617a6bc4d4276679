"""The venue clears a sports market's book when the game starts, and what first comes back is stubs."""

import math
from decimal import Decimal

from state.markets import Book

LEAD_S = 10  # time enough for our cancels to arrive
CLEARING_S = 10  # the old book may stand this long past the start, looking sound
REFILLING_S = 120
LATEST_START_S = 3600  # a game can start, and its book be cleared, later than listed
WIDEST_WHILE_REFILLING = Decimal("0.2")
WIDEST = Decimal("0.5")


class GameStart:
    def __init__(self) -> None:
        self._awaits_sound_book = False

    def hides(self, book: Book, starts_at: float | None, now: float) -> bool:
        """Is this book unfit to quote on, for the start of its game? Times are the venue's."""
        if starts_at is None:
            return False
        elapsed_s = now - starts_at
        if elapsed_s < -LEAD_S or (elapsed_s > LATEST_START_S and not self._awaits_sound_book):
            return False
        widest = WIDEST_WHILE_REFILLING if elapsed_s < REFILLING_S else WIDEST
        is_sound = bool(book.bids and book.asks) and book.asks[0].price - book.bids[0].price <= widest
        self._awaits_sound_book = elapsed_s < CLEARING_S or not is_sound
        return self._awaits_sound_book


def time_to_pull_s(starts_at: float | None, now: float) -> float:
    """How long until quotes must go, if that is still to come."""
    return math.inf if starts_at is None or now >= starts_at - LEAD_S else starts_at - LEAD_S - now
