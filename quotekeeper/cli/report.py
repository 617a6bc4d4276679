"""Volume, fees and profit."""

from decimal import Decimal
from typing import Any

import click

from quotekeeper.cli.common import (
    cell,
    json_option,
    pass_settings,
    print_columns,
    print_json,
    print_table,
    say,
)
from quotekeeper.reporting.profit import HEADINGS, report_of
from quotekeeper.settings import Settings
from quotekeeper.settings.values import number
from state.amounts import EXACT
from state.reader import read_state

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
TOTALS = {
    "value": "Value now",
    "value_if_held": "Value if simply held",
    "against_holding": "Result against holding",
    "fees": "Fees, counted in that result",
    "net_deposits": "Net deposits, kept out of it",
}


@click.command()
@click.option(
    "--mark",
    "marks",
    multiple=True,
    metavar="MARKET=PRICE",
    help="Value a market at this price, not at its last fill's.",
)
@json_option
@pass_settings
def report(settings: Settings, marks: tuple[str, ...], as_json: bool) -> None:
    """Show volume, fees, profit, and the result against holding."""
    prices = dict(_mark(each, settings) for each in marks)
    with read_state(settings.state_path, settings.config.venue.identity) as reader:
        found = report_of(reader, settings, prices)
    if as_json:
        print_json(found)
        return
    say("Markets, at average cost and before fees. Volume and profit are in each one's quote asset.")
    print_table(map(_rounded, found["markets"]), MARKET_COLUMNS)
    say()
    print_table(found["markets"], ["market", "mark", "mark_source"])
    say()
    used = [heading for heading in HEADINGS.values() if any(row[heading] for row in found["assets"])]
    print_table(map(_rounded, found["assets"]), ["asset", *used, "balance"])
    say()
    say(f"In {found['valued_in']}, at those marks:")
    print_columns((title, cell(_rounded(found)[key]) or "unknown") for key, title in TOTALS.items())
    if found["unpriced"]:
        say(f"No mark gives a price for {', '.join(found['unpriced'])}. Add one with --mark MARKET=PRICE.")
    if found["pending_fills"]:
        say(f"This counts {found['pending_fills']} matched fills that have not settled yet.")


def _mark(written: str, settings: Settings) -> tuple[str, Decimal]:
    markets = {each.market.name: each.market for each in settings.config.markets}
    name, _, amount = (part.strip() for part in written.rpartition("="))
    try:
        if name not in markets:
            raise ValueError(f"write MARKET=PRICE, with one of {', '.join(markets)}")
        price = number(amount)
        if price < 0 or (markets[name].complement and price > 1):
            raise ValueError("a price is zero or more, and that of YES is at most 1")
    except ValueError as error:
        raise click.BadParameter(str(error), param_hint="--mark") from None
    return name, price


def _rounded(row: dict[str, Any]) -> dict[str, Any]:
    """To six places, unless that would hide it. --json has every digit."""
    return {
        key: (EXACT.quantize(value, SHOWN_STEP) or value) if isinstance(value, Decimal) else value
        for key, value in row.items()
    }
