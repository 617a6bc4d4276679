"""The orders, or the whole story of one."""

import click

from quotekeeper.cli.common import (
    Failure,
    cell,
    json_option,
    paper_mark,
    pass_state_settings,
    print_columns,
    print_json,
    print_table,
    say,
)
from quotekeeper.logs import without_cursor
from quotekeeper.reporting.history import Row, for_people, order_row, recent_orders, story_of, tidied
from quotekeeper.reporting.markets import Markets
from quotekeeper.settings import Settings
from quotekeeper.words import spoken_time
from state.reader import read_state

COLUMNS = ["id", "market", "side", "asset", "price", "size", "filled", "state", "venue_id", "reason"]
ROW_ID = click.IntRange(0, 2**63 - 1)


@click.command()
@click.argument("order_id", metavar="[ID]", type=ROW_ID, required=False)
@click.option("--ended", type=ROW_ID, default=20, metavar="N", help="List N ended orders.  [default: 20]")
@json_option
@pass_state_settings
def orders(settings: Settings, order_id: int | None, ended: int, as_json: bool) -> None:
    """List the open and the latest orders, or tell the story of one."""
    if order_id is not None:
        _tell(_order_with_story(settings, order_id) | paper_mark(settings), as_json)
        return
    with read_state(settings.state_path, settings.config.venue.identity) as reader:
        markets = Markets(settings, reader)
        rows = [
            order_row(order, settings, markets) | paper_mark(settings)
            for order in recent_orders(reader, ended)
        ]
    if as_json:
        print_json(rows)
    elif rows:
        print_table(map(for_people, rows), COLUMNS)
    else:
        say("There are no orders.")


def _order_with_story(settings: Settings, order_id: int) -> Row:
    with read_state(settings.state_path, settings.config.venue.identity) as reader:
        if (order := reader.order(order_id)) is None:
            raise Failure(f"There is no order {order_id}. `quotekeeper orders` lists the latest.")
        return order_row(order, settings, Markets(settings, reader)) | {"story": story_of(order, reader)}


def _tell(order: Row, as_json: bool) -> None:
    if as_json:
        print_json(order)
        return
    words = {key: cell(value) for key, value in for_people(order).items() if key != "story"}
    say("Order {id} in {market}: {side} {size} {asset} at {price} ({kind})".format_map(words))
    say("{state}, with {filled} filled. The venue knows it as {venue_id}.".format_map(words))
    say()
    print_columns(
        (spoken_time(each.pop("time")), each.pop("event"), _details(each)) for each in order["story"]
    )


def _details(moment: Row) -> str:
    shown = tidied(without_cursor(moment))
    return "  ".join(f"{key}={cell(value)}" for key, value in shown.items() if cell(value))
