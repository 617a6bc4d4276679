"""A market's course, replayed or traded. Money is in its quote asset; a binary market is in terms of YES."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from decimal import Decimal

from state.amounts import ZERO
from state.markets import Side

HORIZONS_S = (1, 10, 60)


@dataclass(slots=True)
class Execution:
    time: float
    side: Side
    price: Decimal
    size: Decimal
    mark: Decimal | None  # the last that the engine had been shown
    later_marks: tuple[Decimal | None, ...] = ()  # at each horizon that the data reaches; None in a gap


@dataclass(frozen=True, slots=True)
class Sample:
    time: float
    mark: Decimal | None  # None in a gap
    bid: Decimal | None  # our best
    ask: Decimal | None
    position: Decimal
    profit: Decimal
    observed_s: float  # so far, apart from gaps
    two_sided_s: float  # so far


def markout(fills: Iterable[Execution], index: int) -> Decimal | None:
    """The mark at one horizon against our price, for each unit filled."""
    gain = size = ZERO
    for fill in fills:
        if index < len(fill.later_marks) and (mark := fill.later_marks[index]) is not None:
            gain += fill.size * fill.side.sign * (mark - fill.price)
            size += fill.size
    return gain / size if size else None


def drawdowns(samples: Iterable[Sample]) -> Iterator[Decimal]:
    """How far each one's profit is under the highest so far."""
    peak = None
    for sample in samples:
        peak = sample.profit if peak is None else max(peak, sample.profit)
        yield peak - sample.profit
