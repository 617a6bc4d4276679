"""Which contracts may move the account's pUSD. A missing allowance stops only the buys that need it."""

from contextlib import suppress

from gateway.polymarket.client import Client
from gateway.polymarket.listings import Listings
from gateway.polymarket.reader import COLLATERAL, read_holding
from gateway.polymarket.settings import CASH, PolymarketSettings, condition_of
from gateway.runtime import Runtime
from gateway.venue import VenueError

INTERVAL_S = 60


class Allowances:
    def __init__(
        self, venue: PolymarketSettings, runtime: Runtime, client: Client, listings: Listings
    ) -> None:
        self._venue = venue
        self._runtime = runtime
        self._client = client
        self._listings = listings

    async def read(self) -> None:
        """Where one contract serves every market, the reconciler's read says all that there is to say."""
        ours = (self._listings.known(condition_of(market)) for market in self._venue.markets)
        spenders = tuple(dict.fromkeys(spender for listing in ours for spender in listing.cash_spenders))
        if len(spenders) > 1:
            holding = await read_holding(self._venue, self._client, CASH, spenders, COLLATERAL)
            self._listings.set_unapproved(holding.unapproved)

    async def follow(self) -> None:
        while True:
            await self._runtime.sleep(INTERVAL_S)
            with suppress(VenueError):  # the checks tell of an account that cannot be read
                await self.read()
