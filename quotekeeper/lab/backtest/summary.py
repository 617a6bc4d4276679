"""A backtest's results as JSON, and as a table for the terminal."""

from collections.abc import Iterator, Sequence
from decimal import Decimal
from typing import Any

from quotekeeper import words
from quotekeeper.lab.backtest.result import ASSUMES, MarketResult, Result
from quotekeeper.reporting.series import HORIZONS_S
from state.modes import Mode

FIGURES = (
    *("position", "profit", "uptime", "volume", "mark", "spread", "inventory", "fees", "unpriced_fees"),
    *("rewards", "drawdown", "observed_s", "gaps", "reason"),
)
RANGED = ("volume", "position", "profit", "spread", "inventory", "fees", "rewards", "drawdown", "uptime")
SHOWN_DIGITS = 6


def as_json(results: Sequence[Result]) -> dict[str, Any]:
    """The first result in full, and the main figures of each."""
    first = results[0]
    return {
        "events": first.events,
        "replay_s": round(first.replay_s, 4),
        "start": first.start,
        "end": first.end,
        "queue": first.settings.queue,
        "latency_ms": first.settings.latency_ms,
        "step_ms": first.settings.step_ms,
        "mode": first.mode,
        "reason": first.mode_reason,
        "warnings": first.warnings,
        "omissions": first.omissions,
        "assumes": ASSUMES,
        "markets": markets_as_json(first),
        "range": {
            result.settings.queue.value: {
                name: {figure: getattr(market, figure) for figure in RANGED}
                for name, market in result.markets.items()
            }
            for result in results
        },
    }


def markets_as_json(result: Result) -> dict[str, Any]:
    return {
        name: {
            "fills": [
                {"time": fill.time, "side": fill.side, "price": fill.price, "size": fill.size}
                for fill in market.fills
            ],
            **{figure: getattr(market, figure) for figure in FIGURES},
            "markouts": {str(seconds): gain for seconds, gain in market.markouts.items()},
        }
        for name, market in result.markets.items()
    }


def table(name: str, results: Sequence[Result]) -> list[list[object]]:
    """One market: a row for each figure, and a column for each queue assumption."""
    columns = [_figures(result.markets[name]) for result in results]
    heading: list[object] = [name, *(result.settings.queue.value for result in results)]
    return [heading, *([f"  {label}", *(column[label] for column in columns)] for label in columns[0])]


def remarks(results: Sequence[Result]) -> Iterator[str]:
    first, settings = results[0], results[0].settings
    names = words.Names(each.market for each in first.markets.values())
    yield from warnings(results)
    for name, market in first.markets.items():
        yield from map(names.text, market_remarks(name, market))
    yield from omissions(first)
    yield f"{first.events:,} events, latency_ms = {settings.latency_ms}, step_ms = {settings.step_ms}."
    yield " ".join(ASSUMES)


def warnings(results: Sequence[Result]) -> Iterator[str]:
    for result in results:
        if result.mode is not Mode.NORMAL:
            yield f"The {result.settings.queue} run ended in {result.mode}: {result.mode_reason}."


def omissions(result: Result) -> Iterator[str]:
    if reasons := [each[0].lower() + each[1:] for each in map(words.meaning, result.omissions)]:
        yield f"Some quotes were left out: {'; '.join(reasons)}."


def market_remarks(name: str, market: MarketResult) -> Iterator[str]:
    if not market.observed_s:
        yield f"The data has no book for {name}."
    elif not market.uptime and market.reason:
        yield f"{name} never quoted both sides: {market.reason}."
    if market.gaps:
        yield f"Gaps in the data for {name}: {market.gaps}."
    for asset, amount in market.unpriced_fees.items():
        yield f"{name} also paid {amount.normalize():f} {asset} in fees, which its profit leaves out."


def _figures(market: MarketResult) -> dict[str, object]:
    return {
        "profit": _short(market.profit),
        "  spread": _short(market.spread),
        "  inventory": _short(market.inventory),
        "  fees": _short(-market.fees),
        "rewards, estimated": _short(market.rewards),
        "drawdown": _short(market.drawdown),
        "fills": len(market.fills),
        "volume": _short(market.volume),
        "position": _short(market.position),
        "time on the book": words.share(market.uptime, 1),
        **{f"gain a unit, {each} s after a fill": _short(market.markouts[each]) for each in HORIZONS_S},
    }


def _short(amount: Decimal | None) -> Decimal | str:
    return "-" if amount is None else round(amount, max(0, SHOWN_DIGITS - 1 - amount.adjusted()))
