"""Where the engine stands, running or not."""

from collections.abc import Iterator
from typing import Any

import click

from quotekeeper.cli.common import json_option, pass_settings, print_columns, print_json, print_table, say
from quotekeeper.reporting.status import status_of
from quotekeeper.settings import Settings
from state.modes import Mode
from state.reader import read_state

RUNNING = {True: "running", False: "not running: this is what it stored last", None: "ask as its user"}


@click.command()
@json_option
@pass_settings
def status(settings: Settings, as_json: bool) -> None:
    """Show the mode, the balances and the number of open orders."""
    with read_state(settings.state_path, settings.config.venue.identity) as reader:
        found = status_of(reader, settings)
    if as_json:
        print_json(found)
        return
    print_columns(_lines(found))
    say()
    if not found["balances"]:
        say("The venue has not been read yet, so there are no balances.")
        return
    rows = (
        {"asset": asset, "balance": amount, "drift": found["drift"].get(asset)}
        for asset, amount in found["balances"].items()
    )
    print_table(rows, ["asset", "balance", "drift"])


def _lines(found: dict[str, Any]) -> Iterator[tuple[str, object]]:
    yield "Mode", f"{found['mode']}: {found['reason']}" if found["reason"] else found["mode"]
    if found["halts_at"]:
        yield "Halts at", found["halts_at"]
    if found["mode"] is Mode.HALT:
        yield "To go on", "mend the cause, run `quotekeeper clear-halt`, and restart"
    if found["paused"]:
        yield "Paused", "until `quotekeeper resume`"
    yield "Engine", RUNNING[found["running"]]
    yield "Account", found["account"]
    yield (
        "Last check",
        f"{found['truth_status']}, at {found['checked_at']}" if found["checked_at"] else "none",
    )
    yield "Open orders", found["open_orders"]
    if found["reviews"]:
        yield "For review", f"{found['reviews']}: see `quotekeeper review`"
