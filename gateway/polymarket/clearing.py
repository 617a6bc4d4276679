"""Cancelling every order of the account, with no books, and reading until the venue lists none."""

from gateway.polymarket.client import Client, complaint
from gateway.polymarket.keys import Key
from gateway.polymarket.listings import Listings
from gateway.polymarket.payloads import CancelResult, convert, parse
from gateway.polymarket.settings import PolymarketSettings
from gateway.polymarket.tracker import OwnOrder
from gateway.runtime import Runtime
from gateway.venue import Cleared, VenueError
from state.activity import OrderReport, Standing

TIME_LIMIT_S = 20  # besides the time that reads may lag
RETRY_S = 1


async def cancel_all(venue: PolymarketSettings, runtime: Runtime, secret: str) -> Cleared:
    """Raises BadSecretError."""
    key = Key(secret)
    if mismatch := key.mismatch(venue):
        return Cleared(0, problem=f"{mismatch}: correct the secret, account or signer")
    sweep = _Sweep(venue, runtime, Client(venue, runtime, key))
    try:
        await runtime.within(TIME_LIMIT_S + venue.read_lag_s, sweep.run())
    except TimeoutError:
        return Cleared(len(sweep.cancelled), sweep.resting, sweep.problem)
    return Cleared(len(sweep.cancelled))


class _Sweep:
    def __init__(self, venue: PolymarketSettings, runtime: Runtime, client: Client) -> None:
        self.cancelled: set[str] = set()
        self.resting: tuple[OrderReport, ...] = ()
        self.problem = "the venue did not answer in time"
        self._runtime = runtime
        self._client = client
        self._listings = Listings(venue, runtime, client)

    async def run(self) -> None:
        """Ends once a cancel has left nothing behind, and a read after it agrees."""
        while True:
            failure = await self._cancel()
            try:
                listed = await self._read()
            except VenueError as error:
                self.problem = failure or f"the open orders cannot be read: {error}"
            else:
                if not listed and not failure:
                    return
                self.problem = failure or f"the venue still lists {listed} open orders"
            await self._runtime.sleep(RETRY_S)

    async def _cancel(self) -> str:
        """Why it failed, if it did. Reads lag, so an empty list alone would prove nothing."""
        try:
            response = await self._client.send("DELETE", "/cancel-all")
            if response.status != 200:
                return f"the venue did not take the cancel: {complaint(response)}"
            result = convert(parse(response.body), CancelResult)
        except VenueError as error:
            return str(error)
        self.cancelled.update(result.canceled)
        left = len(result.not_canceled)
        return f"the venue would not cancel {left} orders" if left else ""

    async def _read(self) -> int:
        rows, unreadable = await self._client.open_orders()
        rows = [row for row in rows if row.standing is Standing.RESTING]
        orders = [OwnOrder.of(row, await self._listings.get(row.market)) for row in rows]
        self.resting = tuple(order.report(leaving_out=order.matched) for order in orders)
        return len(rows) + len(unreadable)
