"""Where things go on the chart, in percent of its width and height, from the top left."""

from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Decimal

from actors.strategy import Trade
from quotekeeper.monitoring.status_page.history import Trace
from state.amounts import ZERO

SHORTEST_SPAN_S = 10


@dataclass(frozen=True, slots=True)
class Plot:
    low: Decimal
    high: Decimal
    path: str  # in SVG's notation

    def height_of(self, value: Decimal) -> float:
        return _height(value, self.low, self.high)


@dataclass(frozen=True, slots=True)
class Chart:
    starts_at: float
    ends_at: float
    price: Plot
    profit: Plot | None
    fills: list[tuple[float, Trade]]  # each with its distance from the left


def lay_out(trace: Trace, now: float) -> Chart | None:
    if not trace.samples:
        return None
    # A sample follows the fill that caused it, by a moment. Older fills have no price to stand beside.
    recent = [fill for fill in trace.fills if fill.at >= trace.samples[0].at - SHORTEST_SPAN_S]
    times = [*(sample.at for sample in trace.samples), *(fill.at for fill in recent)]
    starts_at = min(times)
    ends_at = max(now, starts_at + SHORTEST_SPAN_S, *times)

    def across(at: float) -> float:
        return round(100 * (at - starts_at) / (ends_at - starts_at), 2)

    fills = [(across(fill.at), fill) for fill in recent]
    prices = [(across(sample.at), sample.price) for sample in trace.samples]
    profits = [(across(sample.at), sample.profit) for sample in trace.samples if sample.profit is not None]
    price = _plot(prices, also=[fill.price for _, fill in fills])
    return Chart(starts_at, ends_at, price, _plot(profits, also=[ZERO]) if profits else None, fills)


def _plot(points: Sequence[tuple[float, Decimal]], also: Sequence[Decimal]) -> Plot:
    """Steps, since a value holds until the next sample."""
    values = [*(value for _, value in points), *also]
    low, high = min(values), max(values)
    steps = "".join(f"H{x}V{_height(value, low, high)}" for x, value in points[1:])
    x, first = points[0]
    return Plot(low, high, f"M{x} {_height(first, low, high)}{steps}H100")


def _height(value: Decimal, low: Decimal, high: Decimal) -> float:
    return round(float(100 * (high - value) / (high - low)), 1) if high > low else 50
