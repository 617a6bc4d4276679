"""Volume, fees and profit."""

import time
from collections.abc import Callable, Collection
from decimal import Decimal
from pathlib import Path

import click

from actors.control import ask_running
from actors.messages import Action, Request
from quotekeeper import words
from quotekeeper.cli.common import (
    cell,
    json_option,
    paper_mark,
    pass_state_settings,
    print_columns,
    print_json,
    print_table,
    say,
)
from quotekeeper.cli.html import html_option, write_html
from quotekeeper.cli.selection import chosen, selection_options
from quotekeeper.reporting.history import Row
from quotekeeper.reporting.markets import Markets
from quotekeeper.reporting.page.trading import trading_page
from quotekeeper.reporting.period import Period
from quotekeeper.reporting.profit import ACCOUNT_ONLY, HEADINGS, report_of
from quotekeeper.settings import Settings
from quotekeeper.settings.values import number
from state.amounts import EXACT
from state.reader import StateError, read_state

ANSWER_S = 2
SHOWN_STEP = Decimal("0.000001")
MARKET_COLUMNS = [
    "market",
    "fills",
    "bought",
    "sold",
    "volume",
    "position",
    "average_cost",
    "realised",
    "unrealised",
]
DAY_COLUMNS = ["day", "fills", "volume", "fees", "income", "against_holding"]
TOTALS = {
    "value": "Value",
    "value_if_held": "Value if simply held",
    "earlier_result": "Result before this period",
    "against_holding": "Result against holding",
    "income": "Rewards and rebates, in it",
    "fees": "Fees, counted in that result",
    "net_deposits": "Net deposits, kept out of it",
}


@click.command()
@click.option(
    "--mark",
    "marks",
    multiple=True,
    metavar="MARKET=PRICE",
    help="Value a market at this price, not at its latest book's.",
)
@click.option("--by-day", is_flag=True, help="Add the figures of each day, in UTC.")
@selection_options
@html_option
@json_option
@pass_state_settings
def report(
    settings: Settings,
    marks: tuple[str, ...],
    by_day: bool,
    period: Period,
    market: str | None,
    as_json: bool,
    html: Path | None = None,
) -> None:
    """Show volume, fees, income, profit, and the result against holding."""
    live_marks = {} if period.until < time.time() else _live_marks(settings)
    with read_state(settings.state_path, settings.config.venue.identity) as reader:
        markets = Markets(settings, reader)
        prices, only = dict(_mark(each, markets) for each in marks), chosen(market, markets)
        found = report_of(reader, settings, prices, period, only, by_day, live_marks)
        name = _namer(settings, markets)
        page = trading_page(reader, settings, found, period, only, name) if html else None
    if html and page:
        write_html(page, html)
    if as_json:
        print_json(found | paper_mark(settings))
    else:
        _tell(found, name, left_out=ACCOUNT_ONLY if only else ())


def _namer(settings: Settings, markets: Markets) -> Callable[[str], str]:
    names = markets.names()
    spoken = {spelt: names.asset(asset) for asset, spelt in settings.spellings.items()}
    return lambda asset: spoken.get(asset) or names.asset(asset)


def _live_marks(settings: Settings) -> dict[str, Decimal]:
    """The state file's may be as old as the last check."""
    try:
        rows = ask_running(settings.state_path, Request(Action.MARKETS), ANSWER_S).rows
    except StateError:
        return {}
    return {row["market"]: Decimal(row["mark"]) for row in rows if row["mark"] is not None}


def _tell(found: Row, name: Callable[[str], str], left_out: Collection[str]) -> None:
    if found["since"] or found["until"]:
        say(words.spoken_time(f"From {found['since'] or 'the start'} until {found['until'] or 'now'}, UTC."))
    say("Markets, at average cost and before fees. Volume and profit are in each one's quote asset.")
    print_table(map(_rounded, found["markets"]), MARKET_COLUMNS)
    say()
    print_table(map(_spoken_mark, found["markets"]), ["market", "mark", "mark_source"])
    say()
    used = [heading for heading in HEADINGS.values() if any(row[heading] for row in found["assets"])]
    assets = (_rounded(row) | {"asset": name(row["asset"])} for row in found["assets"])
    print_table(assets, ["asset", *used, "balance"])
    say()
    if "days" in found:
        print_table(map(_day_row, found["days"]), [each for each in DAY_COLUMNS if each not in left_out])
        say()
    say(f"In {name(found['valued_in'])}, at those marks:")
    shown = [key for key in TOTALS if key not in left_out and (key != "earlier_result" or found[key])]
    print_columns((TOTALS[key], cell(_rounded(found)[key]) or "unknown") for key in shown)
    if unpriced := ", ".join(map(name, found["unpriced"])):
        say(f"No mark gives a price for {unpriced}. Add one with --mark MARKET=PRICE.")
    if found["pending_fills"]:
        say(f"This counts {found['pending_fills']} matched fills that have not settled yet.")


def _spoken_mark(row: Row) -> Row:
    mark = None if row["mark"] is None else words.price(row["mark"])
    return row | {"mark": mark, "mark_source": words.spoken_time(row["mark_source"])}


def _day_row(day: Row) -> Row:
    """Volumes in different quote assets have no sum."""
    traded = [row for row in day["markets"] if row["fills"]]
    is_alike = all(row["quote"] == day["valued_in"] for row in traded)
    volume = sum(row["volume"] for row in traded) if is_alike else "mixed"
    row = _rounded(day | {"fills": sum(row["fills"] for row in traded), "volume": volume})
    return {key: "unknown" if value is None else value for key, value in row.items()}


def _mark(written: str, markets: Markets) -> tuple[str, Decimal]:
    name, _, amount = written.rpartition("=")
    try:
        market, price = markets.named(name), number(amount.strip())
        if price < 0 or (market.complement and price > 1):
            raise ValueError("a price is zero or more, and that of YES is at most 1")
    except ValueError as error:
        raise click.BadParameter(f"as MARKET=PRICE: {error}", param_hint="--mark") from None
    return market.name, price


def _rounded(row: Row) -> Row:
    """To six places, unless that would hide it. --json has every digit."""
    return {
        key: (EXACT.quantize(value, SHOWN_STEP) or value) if isinstance(value, Decimal) else value
        for key, value in row.items()
    }
