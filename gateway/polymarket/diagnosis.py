"""What would stop trading, each with its cure. It places nothing, and sends no transaction."""

from dataclasses import replace

from gateway.polymarket.client import Client, NotFound
from gateway.polymarket.keys import Key
from gateway.polymarket.listings import Listings
from gateway.polymarket.reader import Holding, Reading, read_account
from gateway.polymarket.settings import PolymarketSettings, condition_of
from gateway.runtime import LinkError, Runtime, hosts_only
from gateway.venue import BadSecretError, Diagnosis, VenueError
from state.activity import Snapshot
from state.amounts import plain
from state.markets import Market

LARGEST_CLOCK_ERROR_S = 30
REACH_CURE = "check the address in the settings, and this machine's network"
WALLET_CURE = "check that account and signature_type describe this key's wallet"


async def diagnose(
    venue: PolymarketSettings, runtime: Runtime, secret: str | None
) -> tuple[list[Diagnosis], Snapshot | None]:
    key, about_key = _check_key(venue, secret)
    client = Client(venue, runtime, key)
    try:
        await client.read_clock()
    except VenueError as error:
        if len(venue.urls) == 1:
            return [about_key, Diagnosis("server", False, str(error), REACH_CURE)], None
        rest, snapshot = await diagnose(replace(venue, urls=venue.urls[1:]), runtime, secret)
        detail = f"{hosts_only(venue.urls[0])}: {error}"
        return [Diagnosis("server", False, detail, REACH_CURE), *rest], snapshot
    listings = Listings(venue, runtime, client)
    found = [about_key, Diagnosis("server", True, "it answers"), _check_clock(client, runtime)]
    found += [await _check_socket(venue, runtime), await _check_region(client), await _check_activity(client)]
    found += [await _check_market(listings, market) for market in venue.markets]
    if key is None:
        return found, None
    try:
        reading = await read_account(venue, runtime, client, listings)
    except VenueError as error:
        return [*found, Diagnosis("account", False, str(error), f"mend the above, and {WALLET_CURE}")], None
    found += [_check_funds(reading), *map(_check_allowance, reading.holdings)]
    return found, reading.snapshot(venue.read_lag_s)


def _check_key(venue: PolymarketSettings, secret: str | None) -> tuple[Key | None, Diagnosis]:
    if secret is None:
        detail = "no secret is set, and Polymarket shows an account only to its key"
        return None, Diagnosis("key", False, detail, "set the secret to the wallet's private key")
    try:
        key = Key(secret)
    except BadSecretError as error:
        return None, Diagnosis("key", False, str(error), "set the secret to the wallet's private key")
    if mismatch := key.mismatch(venue):
        return None, Diagnosis("key", False, mismatch, "correct the secret, account or signer")
    return key, Diagnosis("key", True, f"it signs as {key.address}")


def _check_clock(client: Client, runtime: Runtime) -> Diagnosis:
    apart_s = abs(client.venue_clock - runtime.wall)
    passed = apart_s <= LARGEST_CLOCK_ERROR_S
    cure = "" if passed else "set this machine's clock by NTP: orders carry its time"
    return Diagnosis("clock", passed, f"within {apart_s + 1:.0f} s of the venue's", cure)


async def _check_socket(venue: PolymarketSettings, runtime: Runtime) -> Diagnosis:
    try:
        socket = await runtime.open_socket(venue.socket_address("market"), venue.request_timeout_s)
    except (LinkError, TimeoutError) as error:
        return Diagnosis("socket", False, f"socket_url does not open: {error}", REACH_CURE)
    socket.close()
    return Diagnosis("socket", True, "it opens")


async def _check_region(client: Client) -> Diagnosis:
    try:
        found = await client.region()
    except VenueError as error:  # the website turns some programs away, and trading does not need it
        return Diagnosis("region", True, f"not known, so orders may yet be refused: {error}")
    place = "-".join(filter(str.isalnum, (found.country[:3], found.region[:3]))) or "unnamed"
    if not found.blocked:
        return Diagnosis("region", True, f"this machine's ({place}) is not blocked")
    cure = "trade only from a place where Polymarket allows it: see its geographic restrictions"
    return Diagnosis("region", False, f"this machine's region ({place}) is blocked from placing orders", cure)


async def _check_activity(client: Client) -> Diagnosis:
    try:
        await client.activity(client.venue_time)
    except VenueError as error:
        cure = "check data_url: without this feed, every reward and deposit is drift"
        return Diagnosis("activity feed", False, str(error), cure)
    return Diagnosis("activity feed", True, "it answers")


async def _check_market(listings: Listings, market: Market) -> Diagnosis:
    subject = f"market {market.name}"
    try:
        listing = await listings.get(condition_of(market))
    except NotFound:
        return Diagnosis(subject, False, "Polymarket has no such market", "correct its condition id")
    except VenueError as error:
        return Diagnosis(subject, False, str(error), REACH_CURE)
    if listing.closed_reason:
        return Diagnosis(subject, False, listing.closed_reason, "remove it from the settings")
    return Diagnosis(subject, True, f"tick {plain(listing.tick)}, at least {plain(listing.min_size)} shares")


def _check_funds(reading: Reading) -> Diagnosis:
    held = [f"{plain(holding.balance)} {holding.asset}" for holding in reading.holdings if holding.balance]
    if held:
        return Diagnosis("funds", True, ", ".join(held))
    return Diagnosis("funds", False, "the wallet is empty", f"deposit pUSD, or {WALLET_CURE}")


def _check_allowance(holding: Holding) -> Diagnosis:
    subject = f"allowance for {holding.asset}"
    if not holding.unapproved:
        return Diagnosis(subject, True, "the exchange may move it")
    spenders = " and ".join(holding.unapproved)
    cure = f"approve {spenders} from your wallet, or enable trading on polymarket.com"
    return Diagnosis(subject, False, f"{spenders} may not move it", cure)
