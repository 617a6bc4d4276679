"""Local stand-ins for the venues."""

import math
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress

import click
from websockets.exceptions import WebSocketException

from gateway.polymarket.venue import require_extra
from gateway.venue import VenueError
from quotekeeper.cli.common import BAD_USAGE, Failure, say, settings_option
from sandbox.xrpl import server
from sandbox.xrpl.clients import RequestError, SocketClient
from sandbox.xrpl.market import open_market
from sandbox.xrpl.traders import Traders

XRPL_PORT, POLYMARKET_PORT = 6006, 6007
PORT = click.IntRange(0, 65535)
SHORTEST_STEP_S = 0.5


@click.group()
def sandbox() -> None:
    """Serve a stand-in for a venue on this machine, until Ctrl-C."""


@sandbox.command()
@click.option("--port", type=PORT, default=XRPL_PORT, show_default=True, help="0 picks a free one.")
@click.option(
    "--ledger-seconds",
    type=click.FloatRange(0, 3600),
    default=1,
    show_default=True,
    help="With 0, a ledger closes only on ledger_accept.",
)
@click.option("--market", is_flag=True, help="Fund the account that `init` writes, and add other traders.")
@settings_option
def xrpl(port: int, ledger_seconds: float, market: bool) -> None:
    """A ledger from genesis, like a stand-alone rippled."""
    if math.isnan(ledger_seconds):
        raise click.BadParameter("write a number.", param_hint="--ledger-seconds")

    def on_ready(url: str) -> None:
        if market:
            threading.Thread(target=_trade, args=(url, ledger_seconds), daemon=True).start()
        else:
            say(f"An XRP Ledger is listening on {url}")

    with _port_explained(port):
        server.serve(port, ledger_seconds, on_ready)


def _trade(url: str, ledger_seconds: float) -> None:
    with suppress(WebSocketException, OSError), SocketClient(url) as client:  # it ends with the server
        market = open_market(client)
        traders = Traders(client, market, seed=0)
        traders.quote()
        client.close_ledger()
        say(f"An XRP Ledger is listening on {url}")
        say(f"Others are trading XRP for RLUSD.{market.issuer.address}")
        say(f"The account {market.maker.address} holds 1000 of each.")
        while True:
            time.sleep(max(ledger_seconds, SHORTEST_STEP_S))
            with suppress(RequestError):
                traders.step()


@sandbox.command()
@click.option("--port", type=PORT, default=POLYMARKET_PORT, show_default=True, help="0 picks a free one.")
@click.option("--traders/--no-traders", default=True, help="Whether others trade in its market.")
@settings_option
def polymarket(port: int, traders: bool) -> None:
    """An exchange with one market, and the funded wallet that `init` writes."""
    try:
        require_extra()
    except VenueError as error:
        raise Failure(str(error), BAD_USAGE) from None
    from sandbox.polymarket.server import Server, serve

    def on_ready(ready: Server) -> None:
        say(f"A Polymarket exchange is listening on {ready.url}")
        say(f"Its market is {ready.venue.market.condition_id}")
        say(f"The wallet {ready.venue.maker.wallet} holds 1000 pUSD.")

    with _port_explained(port):
        serve(port, on_ready, traders_seed=0 if traders else None)


@contextmanager
def _port_explained(port: int) -> Iterator[None]:
    try:
        yield
    except BrokenPipeError:
        raise
    except OSError as error:
        raise Failure(f"Port {port} cannot be used ({error.strerror}). Choose another with --port.") from None
