"""A backtest's results, as a report's page."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from quotekeeper import words
from quotekeeper.lab.backtest import summary
from quotekeeper.lab.backtest.result import ASSUMES, MarketResult, Result
from quotekeeper.lab.backtest.sweep.standings import Standings
from quotekeeper.reporting.page.content import Listing, Outcome, Page, Section

QUEUE = (
    "An order joins the back of its price level. Others' cancels are taken from behind it (cautious), in"
    " proportion (proportional), or from ahead of it (hopeful)."
)


def backtest_page(results: Sequence[Result], path: Path) -> Page:
    first, settings = results[0], results[0].settings
    names = words.Names(each.market for each in first.markets.values())
    sections = [
        Section(
            name=name,
            base="YES" if each.market.complement else names.asset(each.market.base),
            quote=names.asset(each.market.quote),
            outcomes=[_outcome(result.settings.queue.value, result.markets[name]) for result in results],
            remarks=list(map(names.text, summary.market_remarks(name, each))),
        )
        for name, each in first.markets.items()
    ]
    return Page(
        kind="BACKTEST",
        title=path.resolve().name,
        facts=[
            f"{first.events:,} events",
            f"latency {settings.latency_ms} ms",
            f"step {settings.step_ms} ms",
            *([f"{settings.queue} queue"] if len(results) == 1 else []),
        ],
        start=first.start,
        end=first.end,
        rewards_label="Rewards, estimated",
        sections=sections,
        warnings=list(summary.warnings(results)),
        assumptions=[*ASSUMES, QUEUE, *summary.omissions(first)],
    )


def sweep_page(standings: Standings, best: Sequence[Result], path: Path) -> Page:
    page = backtest_page(best, path)
    caption = f"{standings.caption()} The charts below are of the first, over all the data."
    return replace(
        page,
        facts=[*page.facts, str(standings.best)],
        warnings=[*standings.failures(), *standings.remarks(), *page.warnings],
        listings=[Listing("The sweep", caption, standings.table())],
    )


def _outcome(label: str, market: MarketResult) -> Outcome:
    return Outcome(
        label=label,
        profit=market.profit,
        spread=market.spread,
        inventory=market.inventory,
        fees=market.fees,
        rewards=market.rewards,
        drawdown=market.drawdown,
        uptime=market.uptime if market.observed_s else None,
        position=market.position,
        volume=market.volume,
        fills=market.fills,
        samples=market.samples,
    )
