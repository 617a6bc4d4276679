"""A first settings file."""

import os
import shlex
from importlib.resources import files
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

import click
import jinja2

from gateway.polymarket.settings import ADDRESS, MAINNET_URL
from gateway.polymarket.venue import require_extra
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
from quotekeeper.cli.sandbox import POLYMARKET_PORT, XRPL_PORT
from sandbox.xrpl.wallets import wallet

XRPL_URLS = {
    "testnet": ["wss://s.altnet.rippletest.net:51233"],
    "mainnet": ["wss://xrplcluster.com", "wss://s2.ripple.com"],
}


@click.command()
@click.option("--venue", type=click.Choice(["xrpl", "polymarket"], case_sensitive=False), default="xrpl")
@click.option(
    "--network",
    type=click.Choice(["local", "testnet", "mainnet"], case_sensitive=False),
    default="local",
    help="local, the default, is the sandbox.",
)
@click.option("--account", metavar="ADDRESS", help="Your account, on testnet or mainnet.")
@click.option("--port", type=click.IntRange(1, 65535), metavar="N", help="The sandbox's port, on local.")
@settings_option
def init(venue: str, network: str, account: str | None, port: int | None) -> None:
    """Write a commented settings file. It never overwrites one."""
    path, is_local = settings_path(), network == "local"
    if account if is_local else port:
        raise click.UsageError("--account is for testnet and mainnet, and --port is for local.")
    if os.path.lexists(path):
        raise Failure(f"{path} exists, and is left as it is. Name another file with -c FILE.", BAD_USAGE)
    facts = _sandbox(venue, port) if is_local else _public(venue, network, (account or "").strip())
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


def _sandbox(venue: str, port: int | None) -> dict[str, Any]:
    if venue == "xrpl":
        return {
            "urls": [f"ws://127.0.0.1:{port or XRPL_PORT}"],
            "account": wallet("maker").address,
            "secret": wallet("maker").seed,
            "quote": f"RLUSD.{wallet('issuer').address}",
        }
    require_extra()
    from sandbox.polymarket.venue import open_venue

    opened = open_venue()
    return {
        "urls": [f"http://127.0.0.1:{port or POLYMARKET_PORT}"],
        "socket_url": f"ws://127.0.0.1:{port or POLYMARKET_PORT}",
        "account": opened.maker.wallet,
        "secret": opened.maker.private_key,
        "condition_id": opened.market.condition_id,
    }


def _public(venue: str, network: str, account: str) -> dict[str, Any]:
    if account and not (is_address if venue == "xrpl" else ADDRESS.fullmatch)(account):
        raise click.UsageError("--account is not an address. Give the account's address, and never its key.")
    if venue == "xrpl":
        return {"urls": XRPL_URLS[network], "account": account or "r...", "quote": "RLUSD"}
    if network == "testnet":
        raise click.UsageError("Polymarket has no testnet. Use --network local, or mainnet.")
    return {"urls": [MAINNET_URL], "account": account or "0x...", "condition_id": "0x..."}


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
    blanks = [key for key in ("account", "condition_id") if facts.get(key, "").endswith("...")]
    return [
        *([f"# fill in {' and '.join(blanks)}"] if blanks else []),
        "read -rs QUOTEKEEPER_SECRET && export QUOTEKEEPER_SECRET   # and paste the key",
        f"quotekeeper check{option}",
        f"quotekeeper run --dry-run{option}",
    ]
