"""The levels that a public trade took.

The venue prints a trade once, with its whole size and its average price rounded to the tick. The levels fall
just before. Where their falls add up to the print, it is divided among them; otherwise it stands as printed.
"""

from collections import defaultdict
from collections.abc import Iterable
from decimal import Decimal

from state.amounts import ZERO
from state.markets import Level, Side

WINDOW_MS = 250
SIZE_NOISE = Decimal("0.02")  # levels are shown to two decimals, and trades to six

Fall = tuple[int, Decimal, Decimal, Decimal]  # when, at which price, and the level's size before and after


def levels_taken(
    taker: Side, printed: Level, at_ms: int, tick: Decimal, falls: Iterable[Fall]
) -> list[Level]:
    """Best first. `falls` are those of the makers' side."""
    sizes: dict[tuple[int, Decimal], Decimal] = defaultdict(Decimal)  # each maker's part may come by itself
    emptied: dict[Decimal, Decimal] = {}
    for fall_ms, price, before, after in falls:
        if abs(at_ms - fall_ms) <= WINDOW_MS:
            sizes[fall_ms, price] += before - after
            if not after:
                emptied[price] = sizes[fall_ms, price]
    fallen = [Level(price, size) for (_, price), size in reversed(sizes.items())]
    if any(each.price == printed.price and abs(each.size - printed.size) <= SIZE_NOISE for each in fallen):
        return [printed]
    whole = [Level(price, emptied[price]) for price in sorted(emptied, reverse=taker is Side.SELL)]
    for first in range(len(whole)):
        left = printed.size
        for end, level in enumerate(whole[first:], first + 1):
            if (left := left - level.size) <= ZERO:
                break
            for last in fallen:
                if abs(last.size - left) <= SIZE_NOISE and (last.price - level.price) * taker.sign > 0:
                    parts = [*whole[first:end], Level(last.price, left)]
                    average = sum(part.price * part.size for part in parts) / printed.size
                    if abs(average - printed.price) < tick:
                        return parts
    return [printed]
