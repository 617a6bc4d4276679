"""Whether a server can be believed: the right network, in step with it, and able to follow it."""

from dataclasses import dataclass
from decimal import Decimal

from gateway.runtime import Runtime
from gateway.venue import VenueError
from gateway.xrpl.assets import XRP
from gateway.xrpl.budget import Budget
from gateway.xrpl.connection import FAILURES, Connection, ServerError, server_name
from gateway.xrpl.settings import NETWORK_IDS, XrplSettings
from gateway.xrpl.values import Json, number, reading, round_up, text, whole

SYNCED_STATES = ("full", "proposing", "validating", "tracking")
MAX_PLAIN_NETWORK_ID = 1024  # above it, every transaction must carry the id


class WrongNetworkError(VenueError):
    """The server follows another ledger than the one in the settings."""


@dataclass(frozen=True, slots=True)
class ServerInfo:
    ledger: int  # the newest validated
    first_ledger: int  # of the unbroken history that ends there
    base_reserve: Decimal
    owner_reserve: Decimal
    load_fee: Decimal  # the least that it takes under its own load, which `fee` leaves out


async def connect(
    runtime: Runtime, venue: XrplSettings, url: str, budget: Budget | None = None
) -> tuple[Connection, ServerInfo]:
    """Whoever comes back to a server keeps its `budget`."""
    if budget is not None and budget.away_s:
        raise ServerError("tooBusy", budget.absence)
    socket = await runtime.open_socket(url, venue.request_timeout_s)
    connection = Connection(runtime, socket, url, venue, budget or Budget(runtime))
    try:
        return connection, await examine(connection, venue)
    except BaseException:
        connection.close()
        raise


async def connect_any(runtime: Runtime, venue: XrplSettings) -> tuple[Connection, ServerInfo]:
    failures = []
    for url in venue.urls:
        try:
            return await connect(runtime, venue, url)
        except FAILURES as error:
            failures.append(f"{server_name(url)}: {error}")
    raise VenueError(f"no server can be used ({'; '.join(failures)}): correct urls or network")


async def examine(connection: Connection, venue: XrplSettings) -> ServerInfo:
    """Raises VenueError if the server is not fit to use."""
    result = await connection.request("server_info")
    with reading("server_info"):
        info = result["info"]
        if (network := _network_of(info)) is None:
            raise VenueError(
                "the server's network is unknown: a Clio states none while it cannot reach its rippled"
            )
        if network != venue.network:
            raise WrongNetworkError(f"the server is on {network}, and the settings say {venue.network}")
        if info.get("amendment_blocked"):
            raise VenueError("the server is amendment-blocked: it needs an upgrade")
        # Clio states no server_state.
        if info.get("server_state", "full") not in SYNCED_STATES or not info.get("validated_ledger"):
            raise VenueError("the server is not synced with its network")
        validated = info["validated_ledger"]
        age_s = validated.get("age", 0)
        if venue.network != "local" and age_s > venue.stale_after_s:
            raise VenueError(f"the server is stale: its newest ledger is {age_s} s old")
        # Where both are given, load_factor includes the open ledger's surcharge too.
        load = number(str(info.get("load_factor_server", info.get("load_factor", 1))))
        return ServerInfo(
            whole(validated["seq"]),
            first_of_newest_run(info["complete_ledgers"]),
            number(str(validated["reserve_base_xrp"])),
            number(str(validated["reserve_inc_xrp"])),
            round_up(XRP, number(str(validated["base_fee_xrp"])) * load),
        )


def first_of_newest_run(ledgers: str) -> int:
    """9 for "1-5,9-20": account_tx does not reach back across a hole."""
    return whole(int(text(ledgers).rpartition(",")[2].partition("-")[0]))


def _network_of(info: Json) -> str | None:
    """A rippled need not state its id on Mainnet, nor when it stands alone, with no validators."""
    if "network_id" not in info and "server_state" not in info and info.get("validation_quorum") != 0:
        return None
    network_id = whole(info.get("network_id", 0))
    if network_id == NETWORK_IDS["mainnet"] and info.get("validation_quorum") == 0:
        return "local"
    if network_id > MAX_PLAIN_NETWORK_ID:
        return f"network {network_id}, which is not supported"
    return next((name for name, known in NETWORK_IDS.items() if known == network_id), "local")
