"""A first settings file."""

import os
import shlex
from importlib.resources import files
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

import click
import jinja2

from gateway.polymarket.settings import ADDRESS, PolymarketSettings
from gateway.polymarket.venue import require_extra
from gateway.venue import Venue
from gateway.xrpl.addresses import is_address
from quotekeeper.cli.common import (
    BAD_USAGE,
    DEFAULT_SETTINGS,
    Failure,
    say,
    settings_option,
    settings_path,
    to_json,
)
from quotekeeper.cli.networks import network_options, public_venue
from quotekeeper.logs import printable
from quotekeeper.settings.schema import LONGEST_NAME
from sandbox.xrpl.wallets import wallet


@click.command()
@network_options
@click.option("--account", metavar="ADDRESS", help="Your account, on testnet or mainnet.")
@click.option(
    "--market", metavar="URL", help="A Polymarket market: its page's address, slug or condition id."
)
@settings_option
def init(
    venue: str | None, network: str | None, port: int | None, account: str | None, market: str | None
) -> None:
    """Write a commented settings file, for XRPL unless --venue or --market says otherwise.

    It never overwrites one.
    """
    venue, network = venue or ("xrpl" if market is None else "polymarket"), network or "local"
    path, is_local = settings_path(), network == "local"
    if account if is_local else port:
        raise click.UsageError("--account is for testnet and mainnet, and --port is for local.")
    if os.path.lexists(path):
        raise Failure(f"{path} exists, and is left as it is. Name another file with -c FILE.", BAD_USAGE)
    servers = public_venue(venue, network, port)
    facts = _sandbox(servers) if is_local else _public(venue, (account or "").strip())
    facts["urls"] = servers.urls
    if market is not None:
        facts |= _chosen_market(servers, market)
    if is_local:
        _keep_secret(path.with_suffix(".secret"), facts["secret"])
    names = {"secret_file": f"{path.stem}.secret", "state_path": f"{path.stem}.db"}
    facts |= {key: to_json(name) for key, name in names.items()}
    with path.open("x", encoding="utf-8") as file:
        file.write(_filled_in(**facts, kind=venue, network=network))
    say(f"Wrote {path}. Next:")
    option = "" if path == DEFAULT_SETTINGS else f" -c {shlex.quote(str(path))}"
    for step in _sandbox_steps(venue, facts, option) if is_local else _public_steps(facts, option):
        say(f"  {step}")


def _filled_in(**facts: object) -> str:
    source = files("quotekeeper.settings").joinpath("starter.toml.j2").read_text(encoding="utf-8")
    return jinja2.Environment(trim_blocks=True, keep_trailing_newline=True).from_string(source).render(facts)


def _sandbox(servers: Venue) -> dict[str, Any]:
    if not isinstance(servers, PolymarketSettings):
        maker = wallet("maker")
        return {"account": maker.address, "secret": maker.seed, "quote": f"RLUSD.{wallet('issuer').address}"}
    require_extra()
    from sandbox.polymarket.venue import open_venue

    opened = open_venue()
    return {
        "socket_url": servers.socket_url,
        "account": opened.maker.wallet,
        "secret": opened.maker.private_key,
        "condition_id": opened.market.condition_id,
    }


def _public(venue: str, account: str) -> dict[str, Any]:
    if account and not (is_address if venue == "xrpl" else ADDRESS.fullmatch)(account):
        raise click.UsageError("--account is not an address. Give the account's address, and never its key.")
    if venue == "xrpl":
        return {"account": account or "r...", "quote": "RLUSD"}
    return {"account": account or "0x...", "condition_id": "0x..."}


def _chosen_market(servers: Venue, text: str) -> dict[str, Any]:
    if not isinstance(servers, PolymarketSettings):
        raise click.UsageError("--market is for Polymarket. On XRPL, set base and quote in the file.")
    require_extra()
    from quotekeeper.cli.polymarket_markets import look_up

    market, *others = look_up(servers, text, "--market")
    if others:
        choices = (
            f"{each.slug or each.condition_id}  {printable(each.question)}" for each in (market, *others)
        )
        raise Failure(
            "\n".join(("That event has several markets. Give --market one of these:", *choices)), BAD_USAGE
        )
    return {
        "condition_id": market.condition_id,
        "name": to_json(printable(market.slug)[:LONGEST_NAME]) if market.slug else "",
        "question": printable(market.question),
    }


def _keep_secret(path: Path, secret: str) -> None:
    content = f"{secret}\n".encode()
    if not os.path.lexists(path):
        with os.fdopen(os.open(path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600), "wb") as file:
            file.write(content)
    elif path.read_bytes() != content:
        raise Failure(f"{path} exists, and is left as it is. Name another file with -c FILE.", BAD_USAGE)


def _sandbox_steps(venue: str, facts: dict[str, Any], option: str) -> list[str]:
    market = " --market" if venue == "xrpl" else ""
    serve = f"quotekeeper sandbox {venue} --port {urlsplit(facts['urls'][0]).port}{market}"
    return [f"{serve}   # in another terminal", f"quotekeeper check{option}", f"quotekeeper run{option}"]


def _public_steps(facts: dict[str, Any], option: str) -> list[str]:
    finding = [f"quotekeeper markets{option}   # and fill in condition_id"]
    return [
        *(finding if facts.get("condition_id") == "0x..." else []),
        f"quotekeeper run --paper{option}   # needs no account and no key",
        *(["# fill in account"] if facts["account"].endswith("...") else []),
        "read -rs QUOTEKEEPER_SECRET && export QUOTEKEEPER_SECRET   # and paste the key",
        f"quotekeeper check{option}",
        f"quotekeeper run --dry-run{option}",
    ]
