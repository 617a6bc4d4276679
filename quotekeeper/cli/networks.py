"""Where each venue is, for commands that come before a settings file."""

from collections.abc import Callable
from typing import Any

import click

from gateway.polymarket.venue import PolymarketVenue
from gateway.xrpl.venue import XrplVenue
from quotekeeper.settings.stand_ins import NO_ACCOUNT

XRPL_PORT, POLYMARKET_PORT = 6006, 6007
XRPL_URLS = {
    "testnet": ("wss://s.altnet.rippletest.net:51233",),
    "mainnet": ("wss://xrplcluster.com", "wss://s2.ripple.com"),
}


def network_options(command: Callable[..., Any]) -> Callable[..., Any]:
    venues = click.Choice(["xrpl", "polymarket"], case_sensitive=False)
    networks = click.Choice(["local", "testnet", "mainnet"], case_sensitive=False)
    ports = click.IntRange(1, 65535)
    command = click.option("--port", type=ports, metavar="N", help="The sandbox's port, on local.")(command)
    command = click.option("--network", type=networks, help="local, the default, is the sandbox.")(command)
    return click.option("--venue", type=venues)(command)


def public_venue(kind: str, network: str, port: int | None) -> PolymarketVenue | XrplVenue:
    """With no account and no markets."""
    if port and network != "local":
        raise click.UsageError("--port is for --network local.")
    if kind == "xrpl":
        urls = XRPL_URLS.get(network, (f"ws://127.0.0.1:{port or XRPL_PORT}",))
        return XrplVenue(network=network, urls=urls, account="", markets=(), markets_only=True)
    if network == "testnet":
        raise click.UsageError("Polymarket has no testnet. Use --network local, or mainnet.")
    if network == "mainnet":
        return PolymarketVenue(network=network, account=NO_ACCOUNT[kind], markets=())
    host = f"127.0.0.1:{port or POLYMARKET_PORT}"
    return PolymarketVenue(
        network=network,
        account=NO_ACCOUNT[kind],
        markets=(),
        urls=(f"http://{host}",),
        socket_url=f"ws://{host}",
    )
