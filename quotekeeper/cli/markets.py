"""Something to quote. It needs no key, no account and no settings file."""

import os
from pathlib import Path
from typing import Any

import click

from gateway.polymarket.settings import PolymarketSettings
from gateway.polymarket.venue import require_extra
from gateway.venue import Venue
from gateway.xrpl.venue import XrplVenue
from quotekeeper.cli.common import json_option, settings_option, settings_path
from quotekeeper.cli.networks import network_options, public_venue
from quotekeeper.settings import SettingsError, Use, load
from quotekeeper.settings.document import parse_document, read_text
from quotekeeper.settings.loading import settings_from

COUNT = click.IntRange(1, 100_000)


@click.command()
@click.argument("name", required=False)
@network_options
@click.option("--limit", type=COUNT, default=20, show_default=True, help="Rewarded markets to show.")
@click.option(
    "--scan",
    type=COUNT,
    default=200,
    show_default=True,
    help="Rewarded markets whose books are read: those that pay most for the least size.",
)
@json_option
@settings_option
def markets(
    name: str | None,
    venue: str | None,
    network: str | None,
    port: int | None,
    limit: int,
    scan: int,
    as_json: bool,
) -> None:
    """Find something to quote.

    On Polymarket it ranks rewarded markets by estimated reward for the money tied up, and NAME, a page's
    address or a slug, narrows that to one event. On XRPL it shows the books and the pool of the token NAME.

    The venue is that of the settings file, unless --venue is given.
    """
    path = settings_path()
    chosen: Venue
    if venue:
        chosen = public_venue(venue, network or "local", port)
    elif network or port or not os.path.lexists(path):
        raise click.UsageError(
            f"Say where to look, as in --venue polymarket --network mainnet. With no flags, {path} must say."
        )
    else:
        chosen = _venue_in(path)
    if isinstance(chosen, PolymarketSettings):
        require_extra()
        from quotekeeper.cli.polymarket_markets import show_polymarket_markets

        show_polymarket_markets(chosen, name, scan, limit, as_json)
    elif isinstance(chosen, XrplVenue):
        from quotekeeper.cli.xrpl_markets import show_xrpl_markets

        show_xrpl_markets(chosen, name, as_json)


def _venue_in(path: Path) -> Venue:
    """The file's markets may be what is still to be filled in."""
    try:
        return load(path, use=Use.WATCH).config.venue
    except SettingsError as error:
        try:
            document: dict[str, Any] = {"venue": parse_document(read_text(path)).get("venue"), "markets": []}
            return settings_from(document, path.parent, needs_markets=False, use=Use.WATCH).config.venue
        except SettingsError:
            raise error from None
