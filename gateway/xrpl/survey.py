"""One reading of each market's book, pool and rules, all from one ledger."""

from dataclasses import dataclass

from gateway.runtime import Runtime
from gateway.venue import VenueError
from gateway.xrpl.assets import XRP, issuer_of
from gateway.xrpl.connection import FAILURES, Connection, server_name
from gateway.xrpl.ledger import ask_at, read_issuer
from gateway.xrpl.market_data import book_of, pairs_of, rules_of
from gateway.xrpl.pair import Pair
from gateway.xrpl.pool import Pool
from gateway.xrpl.servers import connect_any
from gateway.xrpl.settings import XrplSettings
from gateway.xrpl.values import EPOCH, reading, whole
from state.markets import Book, Market, Rules


@dataclass(frozen=True, slots=True)
class Survey:
    market: Market
    ledger: int
    book: Book  # everybody's offers
    pool: Pool | None
    rules: Rules
    frozen: tuple[str, ...]  # the tokens that their issuers have frozen for everyone


async def survey(venue: XrplSettings, runtime: Runtime) -> list[Survey]:
    """It needs no account. Raises VenueError."""
    connection, info = await connect_any(runtime, venue)
    try:
        result = await ask_at(connection, info.ledger, "ledger")
        with reading("ledger"):
            time = whole(result["ledger"]["close_time"]) + EPOCH
        return [await _read(runtime, connection, market, info.ledger, time) for market in venue.markets]
    except FAILURES as error:
        raise VenueError(f"{server_name(connection.url)}: {error}: try again") from None
    finally:
        connection.close()


async def _read(runtime: Runtime, connection: Connection, market: Market, ledger: int, time: int) -> Survey:
    pairs = [Pair(*assets, account="") for assets in pairs_of(market)]
    for pair in pairs:
        await pair.read(runtime, connection, ledger, time)
    tokens = (asset for asset in market.assets if asset != XRP)
    issuers = {token: await read_issuer(connection, issuer_of(token), ledger) for token in tokens}
    frozen = tuple(token for token, root in issuers.items() if root and root.freezes_all)
    book = book_of(market, ledger, *pairs).book
    return Survey(market, ledger, book, pairs[0].pool, rules_of(market, issuers), frozen)
