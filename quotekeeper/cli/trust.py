"""Opening the trust lines that the markets need."""

import os
from contextlib import ExitStack
from decimal import Decimal
from functools import partial

import click

from actors.shell.wiring import Clock
from gateway.network import run_online
from gateway.xrpl.assets import parse_asset
from gateway.xrpl.reader import NO_ISSUER, NO_LINE
from gateway.xrpl.trust import set_trust_line
from gateway.xrpl.venue import XrplVenue
from quotekeeper.cli.common import BAD_USAGE, Failure, pass_settings, say
from quotekeeper.settings import Settings
from quotekeeper.settings.markets import assets_called
from quotekeeper.settings.needs import read_secret
from quotekeeper.settings.values import number
from state.lock import StateLockedError, account_locked, lock_state


@click.command()
@click.argument("asset", required=False)
@click.option(
    "--limit",
    type=number,
    default="1000000000",
    metavar="AMOUNT",
    show_default=True,
    help="The most it may hold.",
)
@pass_settings
def trust(settings: Settings, asset: str | None, limit: Decimal) -> None:
    """Open the missing XRPL trust lines, or set that of ASSET."""
    venue = settings.config.venue
    if not isinstance(venue, XrplVenue):
        raise Failure("Only the XRP Ledger has trust lines. `quotekeeper check` shows allowances.", BAD_USAGE)
    secret = read_secret(settings.secret)
    try:
        with ExitStack() as locks:
            locks.callback(os.close, lock_state(settings.state_path))
            locks.enter_context(account_locked(settings.account, settings.state_path))
            tokens = _missing(venue) if asset is None else _named(asset, settings, venue)
            for token in tokens:
                work = partial(set_trust_line, venue, secret=secret, asset=token, limit=limit)
                say(f"The account trusts {token} up to {limit}: {run_online(work, Clock.start())}")
    except StateLockedError:
        raise Failure("Stop the engine first: it counts on being the account's only signer.") from None
    except ValueError as error:
        raise Failure(str(error), BAD_USAGE) from None
    if not tokens:
        say("No trust line is missing.")


def _missing(venue: XrplVenue) -> list[str]:
    snapshot = run_online(lambda runtime: venue.reader(runtime).read(""), Clock.start())
    return [asset for asset, reason in snapshot.unusable.items() if reason in (NO_LINE, NO_ISSUER)]


def _named(word: str, settings: Settings, venue: XrplVenue) -> list[str]:
    return assets_called(word, settings.spellings) or [parse_asset(word.strip(), venue.network)]
