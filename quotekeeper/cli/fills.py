"""Every fill, streamed."""

import csv
import io
import sys
import time
from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import islice

import click

from quotekeeper.cli.common import (
    cell,
    json_option,
    paper_mark,
    pass_state_settings,
    print_table,
    say,
    to_json,
)
from quotekeeper.cli.selection import chosen, selection_options
from quotekeeper.reporting.fill_feed import FillFeed
from quotekeeper.reporting.history import FILL_COLUMNS, Row, for_people
from quotekeeper.reporting.markets import Markets
from quotekeeper.reporting.period import Period
from quotekeeper.settings import Settings
from state.reader import read_state

COLUMNS = [
    *("id", "time", "market", "side", "base_amount", "base", "price", "quote_amount"),
    *("settlement", "order", "venue_id"),
]
ROWS_A_TABLE = 1000
FORMULA_STARTS = ("=", "+", "-", "@")
FOLLOW_EVERY_S = 0.1


@click.command()
@click.option("--csv", "as_csv", is_flag=True, help="Print CSV, in UTF-8.")
@click.option("--with-failed", is_flag=True, help="Include matches that failed to settle, and moved nothing.")
@click.option(
    "--after", type=click.IntRange(0, 2**63 - 1), default=0, metavar="ID", help="Start after this fill."
)
@click.option("--follow", is_flag=True, help="Go on printing each new fill, once. JSON is a line for each.")
@click.option("--changes", is_flag=True, help="With --follow, print a fill again when it settles or fails.")
@selection_options
@json_option
@pass_state_settings
def fills(
    settings: Settings,
    as_csv: bool,
    with_failed: bool,
    after: int,
    follow: bool,
    changes: bool,
    period: Period,
    market: str | None,
    as_json: bool,
) -> None:
    """List fills, oldest first."""
    if as_csv and as_json:
        raise click.UsageError("Choose one of --csv and --json.")
    if changes and not follow:
        raise click.UsageError("--changes needs --follow.")
    with read_state(settings.state_path, settings.config.venue.identity) as reader:
        only = chosen(market, Markets(settings, reader))
    feed = FillFeed(settings, period, only, after, with_failed=with_failed or changes, repeats=changes)
    if (as_csv or as_json) and isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8", line_buffering=follow)
    mark = paper_mark(settings)
    rows = (row | mark for row in (_following(feed, period) if follow else feed.news()))
    if follow:
        with suppress(KeyboardInterrupt):
            (_print_lines if as_json else _print_csv if as_csv else _print_as_they_come)(rows)
    else:
        (_print_list if as_json else _print_csv if as_csv else _print_tables)(rows)


def _following(feed: FillFeed, period: Period) -> Iterator[Row]:
    while time.time() < period.until:
        yield from feed.news()
        time.sleep(FOLLOW_EVERY_S)
    yield from feed.news()


def _print_lines(rows: Iterable[Row]) -> None:
    for row in rows:
        sys.stdout.write(f"{to_json(row)}\n")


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
    spoken = map(for_people, rows)
    if not (page := list(islice(spoken, ROWS_A_TABLE))):
        say("There are no fills.")
    while page:
        print_table(page, COLUMNS)
        page = list(islice(spoken, ROWS_A_TABLE))


def _print_as_they_come(rows: Iterable[Row]) -> None:
    for row in map(for_people, rows):
        cells = {key: cell(value) for key, value in row.items()}
        say("{id}  {time}  {market}  {side} {base_amount} {base} at {price}  {settlement}".format_map(cells))
