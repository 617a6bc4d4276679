"""An estimate of Polymarket's liquidity rewards, by its published formula.

The book is summed by level, so the other makers are scored as one. That flatters them, and understates ours.
"""

from collections.abc import Iterable
from decimal import Decimal

from state.amounts import ZERO
from state.markets import Book, Level, Rules

# Keys of `Rules.details`. The spread is a price, such as 0.03.
DAILY_RATE, MAX_SPREAD, MIN_SIZE = "reward_daily_rate", "reward_max_spread", "reward_min_size"
MINUTES_A_DAY = 1440
ONE_SIDED_FROM, ONE_SIDED_TO = Decimal("0.10"), Decimal("0.90")


def reward_for_minute(rules: Rules, others: Book, bids: list[Level], asks: list[Level]) -> Decimal | None:
    """None if the market has no rewards."""
    rate, band, least = (Decimal(rules.details.get(key, 0)) for key in (DAILY_RATE, MAX_SPREAD, MIN_SIZE))
    if not rate or not band:
        return None
    all_bids = [level.price for level in (*others.bids, *bids) if level.size >= least]
    all_asks = [level.price for level in (*others.asks, *asks) if level.size >= least]
    if not all_bids or not all_asks:
        return ZERO
    mid = (max(all_bids) + min(all_asks)) / 2

    def side_score(levels: Iterable[Level]) -> Decimal:
        closeness = ((max(ZERO, 1 - abs(each.price - mid) / band), each.size) for each in levels)
        return sum((near * near * size for near, size in closeness if size >= least), ZERO)

    def score(*sides: Iterable[Level]) -> Decimal:
        low, high = sorted(map(side_score, sides))
        return max(low, high / 3) if ONE_SIDED_FROM <= mid <= ONE_SIDED_TO else low

    ours = score(bids, asks)
    return ours and ours / (ours + score(others.bids, others.asks)) * rate / MINUTES_A_DAY
