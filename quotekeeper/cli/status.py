"""Where the engine stands, running or not."""

from collections.abc import Iterator
from datetime import datetime
from typing import Any

import click

from quotekeeper.cli.common import json_option, paper_mark, print_columns, print_json, print_table, say
from quotekeeper.cli.operate import pass_settings_in_force
from quotekeeper.reporting.status import markets_of, status_of
from quotekeeper.settings import Settings
from quotekeeper.words import Names, meaning, share
from state.modes import Mode
from state.reader import read_state

RUNNING = {True: "running", False: "not running: this is what it stored last", None: "ask as its user"}


@click.command()
@json_option
@pass_settings_in_force
def status(settings: Settings, as_json: bool) -> None:
    """Show the mode, the balances, and whether each market is quoted."""
    with read_state(settings.state_path, settings.config.venue.identity) as reader:
        found = status_of(reader, settings) | {"markets": markets_of(reader, settings)}
    if as_json:
        print_json(found | paper_mark(settings))
        return
    names = Names.of(settings.config)
    print_columns(_lines(found, names))
    say()
    markets = (_market_row(name, market, names) for name, market in found["markets"].items())
    print_table(markets, ["market", "quoting", "on_the_book", "reason"])
    say()
    if not found["balances"]:
        say("The venue has not been read yet, so there are no balances.")
        return
    assets = {spelling: asset for asset, spelling in settings.spellings.items()}
    rows = (
        {
            "asset": names.asset(assets.get(asset, asset)),
            "balance": amount,
            "drift": found["drift"].get(asset),
        }
        for asset, amount in found["balances"].items()
    )
    print_table(rows, ["asset", "balance", "drift"])


def _lines(found: dict[str, Any], names: Names) -> Iterator[tuple[str, object]]:
    yield "Mode", f"{found['mode']}: {names.text(found['reason'])}" if found["reason"] else found["mode"]
    if found["halts_at"]:
        yield "Halts at", _in_words(found["halts_at"])
    if found["mode"] is Mode.HALT:
        yield "To go on", "mend the cause, run `quotekeeper clear-halt`, and restart"
    if found["paused"]:
        yield "Paused", "until `quotekeeper resume`"
    yield "Engine", RUNNING[found["running"]]
    yield "Account", found["account"]
    checked_at = found["checked_at"]
    yield "Last check", f"{found['truth_status']}, at {_in_words(checked_at)}" if checked_at else "none"
    yield "Open orders", found["open_orders"]
    if found["reviews"]:
        yield "For review", f"{found['reviews']}: see `quotekeeper review`"


def _market_row(name: str, market: dict[str, Any], names: Names) -> dict[str, object]:
    on_book, reason = market["time_on_book"], market["reason"]
    code = "" if meaning(reason) == reason else f" ({reason.partition(':')[0]})"
    return {
        "market": name,
        "quoting": "yes" if market["quoting"] else "NO",
        "on_the_book": None if on_book is None else share(on_book, 1),
        "reason": names.text(meaning(reason)) + code,
    }


def _in_words(timestamp: str) -> str:
    return f"{datetime.fromisoformat(timestamp):%Y-%m-%d %H:%M:%S} UTC"
