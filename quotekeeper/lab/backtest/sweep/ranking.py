"""Runs are ranked by their profit on the earlier part alone, so that the later part can show if that held."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Decimal

from quotekeeper.lab.backtest.result import MarketResult, Result
from state.amounts import ZERO

Profits = dict[str, Decimal]  # by quote asset


@dataclass(frozen=True, slots=True)
class Part:
    """One market's figures over one part of the data."""

    profit: Decimal
    fills: int
    volume: Decimal
    position: Decimal  # at its end
    uptime: float


def parts_of(market: MarketResult) -> tuple[Part, Part]:
    """The later part carries on with the position and the orders that the earlier one left."""
    cut = market.earlier
    assert cut is not None
    sizes = [fill.size for fill in market.fills if fill.time <= cut.time]
    volume, later_s = sum(sizes, ZERO), round(market.observed_s - cut.observed_s, 3)
    later_two_sided_s = round(market.uptime * market.observed_s - cut.two_sided_s, 3)
    return (
        Part(cut.profit, len(sizes), volume, cut.position, _share(cut.two_sided_s, cut.observed_s)),
        Part(
            market.profit - cut.profit,
            len(market.fills) - len(sizes),
            market.volume - volume,
            market.position,
            _share(later_two_sided_s, later_s),
        ),
    )


def profits_of(result: Result) -> tuple[Profits, Profits]:
    earlier, later = defaultdict[str, Decimal](Decimal), defaultdict[str, Decimal](Decimal)
    for market in result.markets.values():
        for total, part in zip((earlier, later), parts_of(market), strict=True):
            total[market.market.quote] += part.profit
    return dict(earlier), dict(later)


def ranks(profits: Sequence[Profits]) -> list[int]:
    """1 is the best, and equals share a rank. Quote assets have no sum, so their ranks are added instead."""
    by_asset = [_places([-each[asset] for each in profits]) for asset in (profits[0] if profits else ())]
    return _places([Decimal(sum(places)) for places in zip(*by_asset, strict=True)])


def _places(scores: list[Decimal]) -> list[int]:
    first = {score: place for place, score in reversed(list(enumerate(sorted(scores), 1)))}
    return [first[score] for score in scores]


def _share(part_s: float, whole_s: float) -> float:
    return part_s / whole_s if whole_s > 0 else 0
