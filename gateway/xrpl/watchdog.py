"""Telling a quiet ledger from a dead stream or a stale server.

Silence alone proves nothing: a stand-alone ledger may close only on demand. So the server is asked.
"""

from itertools import cycle

from gateway.runtime import Runtime
from gateway.venue import VenueError
from gateway.xrpl.connection import FAILURES, Connection, server_name
from gateway.xrpl.servers import connect, examine
from gateway.xrpl.settings import XrplSettings
from gateway.xrpl.tip import TipTracker

LOCAL_QUIET_S, PUBLIC_QUIET_S = 2, 5
STREAM_GRACE_S = 1  # an answer can overtake the stream
MAX_LAG_LEDGERS = 2


async def keep_watch(venue: XrplSettings, runtime: Runtime, connection: Connection, tip: TipTracker) -> None:
    """Returns only by raising what is wrong with the server."""
    is_local = venue.network == "local"
    quiet_s = LOCAL_QUIET_S if is_local else PUBLIC_QUIET_S
    # A local ledger's age says nothing, so there the other servers are the only yardstick.
    peers = cycle([url for url in venue.urls if url != connection.url and is_local])
    review_at = runtime.now + venue.stale_after_s
    while True:
        ledger = tip.ledger
        await runtime.sleep(tip.confirmed_at + quiet_s - runtime.now)
        is_due = runtime.now >= review_at
        if is_due or tip.ledger == ledger:
            info = await examine(connection, venue)
            tip.take_load(info.load_fee)
            newest = info.ledger
            if newest > tip.ledger:
                await runtime.sleep(STREAM_GRACE_S)
            if newest > tip.ledger:
                raise VenueError(f"the stream is mute: it stopped at ledger {tip.ledger} of {newest}")
            tip.confirmed_at = runtime.now
        if is_due:
            review_at = runtime.now + venue.stale_after_s
            peer = next(peers, None)
            if peer and await _newest_at(runtime, venue, peer) > tip.ledger + MAX_LAG_LEDGERS:
                raise VenueError(f"the server is behind {server_name(peer)}")


async def _newest_at(runtime: Runtime, venue: XrplSettings, url: str) -> int:
    try:
        connection, info = await runtime.within(STREAM_GRACE_S, connect(runtime, venue, url))
    except FAILURES:
        return 0
    connection.close()
    return info.ledger
