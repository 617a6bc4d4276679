"""The numbers that the page's script draws. However long the run, each curve has few enough points."""

import math
from collections.abc import Iterator, Sequence
from decimal import Decimal
from itertools import accumulate, groupby, pairwise
from typing import Any

from quotekeeper.reporting.page import figures
from quotekeeper.reporting.page.content import Outcome, Page, Section
from quotekeeper.reporting.series import Sample, drawdowns
from state.markets import Side

MOST_POINTS, MOST_FILLS, UPTIME_STEPS = 1200, 2000, 60

Point = tuple[float, Decimal]


def curves_of(section: Section, page: Page) -> dict[str, Any]:
    """It holds no text of the user's, since the chart library reads text as markup."""
    first = section.outcomes[0]
    samples, fills = _spaced(first.samples, MOST_POINTS), first.fills[:: fill_stride(first)]
    return {
        "span": [page.start, page.end],
        "gaps": list(_gaps(samples)),
        "prices": [(each.time, each.mark, each.bid, each.ask) for each in samples],
        **{side.value: [(f.time, f.price, f.size) for f in fills if f.side is side] for side in Side},
        "outcomes": [_outcome(each, page) for each in section.outcomes],
    }


def fill_stride(outcome: Outcome) -> int:
    return math.ceil(len(outcome.fills) / MOST_FILLS) or 1


def _outcome(outcome: Outcome, page: Page) -> dict[str, Any]:
    samples, times = outcome.samples, [each.time for each in outcome.samples]
    positions = accumulate((f.size * f.side.sign for f in outcome.fills), initial=outcome.opening_position)
    held = list(zip([page.start or 0, *(fill.time for fill in outcome.fills)], positions, strict=True))
    return {
        "label": outcome.label,
        "parts": figures.parts(outcome, page),
        "markouts": figures.markouts(outcome),
        "profit": _extremes([(each.time, each.profit) for each in samples]),
        "drawdown": _extremes([(at, -fall) for at, fall in zip(times, drawdowns(samples), strict=True)]),
        "inventory": [*_extremes(held), (page.end or 0, outcome.position)],
        "uptime": list(_uptime(_spaced(samples, UPTIME_STEPS))),
    }


def _spaced(samples: Sequence[Sample], most: int) -> Sequence[Sample]:
    """The first, and the last of each equal span. A gap that ends a span keeps its start."""
    if len(samples) <= most:
        return samples
    start, kept = samples[0].time, [samples[0]]
    span_s = (samples[-1].time - start) / most or 1
    for _, group in groupby(samples[1:], lambda each: (each.time - start) // span_s):
        *others, last = group
        if last.mark is None and others:
            kept.append(others[-1])
        kept.append(last)
    return kept


def _extremes(points: list[Point]) -> list[Point]:
    """Thinning must hide no peak and no trough."""
    if len(points) <= MOST_POINTS:
        return points
    size, kept = math.ceil(3 * len(points) / MOST_POINTS), {0}
    for first in range(0, len(points), size):
        run = range(first, min(first + size, len(points)))
        kept |= {min(run, key=lambda at: points[at][1]), max(run, key=lambda at: points[at][1]), run[-1]}
    return [points[at] for at in sorted(kept)]


def _gaps(samples: Sequence[Sample]) -> Iterator[tuple[float, float]]:
    for is_gap, pairs in groupby(pairwise(samples), lambda pair: pair[0].mark is None):
        if is_gap:
            run = list(pairs)
            yield run[0][0].time, run[-1][1].time


def _uptime(samples: Sequence[Sample]) -> Iterator[tuple[float, float | None]]:
    for before, after in pairwise(samples):
        observed_s = after.observed_s - before.observed_s
        share = round((after.two_sided_s - before.two_sided_s) / observed_s, 4) if observed_s > 0 else None
        yield from ((before.time, share), (after.time, share))
