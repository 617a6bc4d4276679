"""An estimate of Polymarket's liquidity rewards, by its published formula.

The book is summed by level, so the other makers are scored as one. That flatters them, and understates ours.
"""

from collections.abc import Iterable
from decimal import Decimal

from state.amounts import ZERO
from state.markets import Book, Level, Rules

MINUTES_A_DAY = 1440
ONE_SIDED_FROM, ONE_SIDED_TO = Decimal("0.10"), Decimal("0.90")


def reward_for_minute(rules: Rules, others: Book, bids: list[Level], asks: list[Level]) -> Decimal | None:
    """None if the market has no rewards."""
    if rules.rewards is None or not rules.rewards.daily_rate or not rules.rewards.band:
        return None
    rate, band, least = rules.rewards.daily_rate, rules.rewards.band, rules.rewards.min_size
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
