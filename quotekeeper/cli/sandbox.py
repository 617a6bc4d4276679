"""Local stand-ins for the venues."""

import math
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from decimal import Decimal
from typing import Literal

import click
from websockets.exceptions import WebSocketException

from gateway.polymarket.venue import require_extra
from gateway.venue import VenueError
from quotekeeper.cli.common import BAD_USAGE, Failure, say, settings_option
from quotekeeper.cli.networks import POLYMARKET_PORT, XRPL_PORT
from sandbox.xrpl import server
from sandbox.xrpl.clients import RequestError, SocketClient
from sandbox.xrpl.ledger.fee_queue import STAND_ALONE_LEDGER_SIZE
from sandbox.xrpl.limits import ClioLimit, RippledLimit
from sandbox.xrpl.market import open_market
from sandbox.xrpl.node import Node
from sandbox.xrpl.traders import Traders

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
@click.option(
    "--rate-limit",
    type=click.Choice(["rippled", "clio"]),
    help="Limit requests as that server does. Connections to /admin are exempt.",
)
@click.option(
    "--ledger-size",
    type=click.IntRange(1, 1_000_000),
    default=STAND_ALONE_LEDGER_SIZE,
    show_default=True,
    help="Transactions in a ledger before fees escalate and they queue. A quiet network expects 32.",
)
@click.option(
    "--load-factor",
    type=click.FloatRange(1, 1_000_000),
    default=1,
    show_default=True,
    help="Refuse fees below this many times the base fee.",
)
@settings_option
def xrpl(
    port: int,
    ledger_seconds: float,
    market: bool,
    rate_limit: str | None,
    ledger_size: int,
    load_factor: float,
) -> None:
    """A ledger from genesis, like a stand-alone rippled."""
    for name, number in (("--ledger-seconds", ledger_seconds), ("--load-factor", load_factor)):
        if math.isnan(number):
            raise click.BadParameter("write a number.", param_hint=name)

    def prepare(node: Node) -> None:
        node.expect_ledger_size(ledger_size)
        node.behaviour.load_factor = Decimal(str(load_factor))
        node.behaviour.is_clio = rate_limit == "clio"
        if rate_limit:
            node.behaviour.limit = ClioLimit() if rate_limit == "clio" else RippledLimit()

    def on_ready(url: str) -> None:
        if market:
            threading.Thread(target=_trade, args=(url, ledger_seconds), daemon=True).start()
        else:
            say(f"An XRP Ledger is listening on {url}")

    with _port_explained(port):
        server.serve(port, ledger_seconds, on_ready, prepare)


def _trade(url: str, ledger_seconds: float) -> None:
    # It ends with the server.
    with suppress(WebSocketException, OSError), SocketClient(url + server.ADMIN_PATH) as client:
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
@click.option("--rewards/--no-rewards", default=True, help="Whether its market pays liquidity rewards.")
@click.option(
    "--engine",
    type=click.Choice(["classic", "nex"]),
    default="classic",
    show_default=True,
    help="Which of the venue's matching engines to imitate.",
)
@settings_option
def polymarket(port: int, traders: bool, rewards: bool, engine: Literal["classic", "nex"]) -> None:
    """An exchange with one market, and the funded wallet that `init` writes."""
    try:
        require_extra()
    except VenueError as error:
        raise Failure(str(error), BAD_USAGE) from None
    from sandbox.polymarket.model import RewardTerms
    from sandbox.polymarket.server import Server, serve
    from sandbox.polymarket.venue import open_venue

    venue = open_venue(engine=engine)
    venue.market.rewards = RewardTerms() if rewards else None

    def on_ready(ready: Server) -> None:
        say(f"A Polymarket exchange is listening on {ready.url}")
        say(f"Its market is {ready.venue.market.condition_id}")
        say(f"The wallet {ready.venue.maker.wallet} holds 1000 pUSD.")
        say(f"The market's slug is {venue.market.slug}")

    with _port_explained(port):
        serve(port, on_ready, venue=venue, traders_seed=0 if traders else None, forgets=True)


@contextmanager
def _port_explained(port: int) -> Iterator[None]:
    try:
        yield
    except BrokenPipeError:
        raise
    except OSError as error:
        raise Failure(f"Port {port} cannot be used ({error.strerror}). Choose another with --port.") from None
