"""Every fill, streamed."""

import csv
import io
import sys
from collections.abc import Iterable
from itertools import chain, islice

import click

from quotekeeper.cli.common import cell, json_option, pass_settings, print_table, say, to_json
from quotekeeper.reporting.history import FILL_COLUMNS, Row, all_fills
from quotekeeper.settings import Settings

COLUMNS = [
    "time",
    "market",
    "side",
    "base_amount",
    "base",
    "price",
    "quote_amount",
    "settlement",
    "order",
    "venue_id",
]
ROWS_A_TABLE = 1000
FORMULA_STARTS = ("=", "+", "-", "@")


@click.command()
@click.option("--csv", "as_csv", is_flag=True, help="Print CSV, in UTF-8.")
@click.option("--with-failed", is_flag=True, help="Include matches that failed to settle, and moved nothing.")
@json_option
@pass_settings
def fills(settings: Settings, as_csv: bool, with_failed: bool, as_json: bool) -> None:
    """List every fill, oldest first."""
    if as_csv and as_json:
        raise click.UsageError("Choose one of --csv and --json.")
    rest = all_fills(settings, with_failed=with_failed)
    first = list(islice(rest, 1))  # so that a missing file fails before anything is printed
    if (as_csv or as_json) and isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8")
    if as_json:
        _print_list(chain(first, rest))
    elif as_csv:
        _print_csv(chain(first, rest))
    elif first:
        _print_tables(chain(first, rest))
    else:
        say("There are no fills.")


def _print_list(rows: Iterable[Row]) -> None:
    sys.stdout.write("[")
    sys.stdout.writelines((",\n" if number else "") + to_json(row) for number, row in enumerate(rows))
    sys.stdout.write("]\n")


def _print_csv(rows: Iterable[Row]) -> None:
    writer = csv.writer(sys.stdout)
    writer.writerow(FILL_COLUMNS)
    writer.writerows([_inert(row[column]) for column in FILL_COLUMNS] for row in rows)


def _inert(value: object) -> str:
    """A spreadsheet would run text that starts like a formula."""
    text = cell(value)
    return f"'{text}" if isinstance(value, str) and text.lstrip().startswith(FORMULA_STARTS) else text


def _print_tables(rows: Iterable[Row]) -> None:
    shortened = ({**row, "base": row["base"].partition(".")[0]} for row in rows)
    while page := list(islice(shortened, ROWS_A_TABLE)):
        print_table(page, COLUMNS)
