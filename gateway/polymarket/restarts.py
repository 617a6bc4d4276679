"""The matching engine's weekly restart. An order answered 425 may yet be booked, so none is risked."""

from contextlib import suppress

from gateway.polymarket.client import Client
from gateway.polymarket.composer import ZERO_WORD
from gateway.runtime import Runtime
from gateway.venue import VenueError

PROBE_INTERVAL_S = 1
LONGEST_S = 240  # after this an order may try, in case it is only cancels that are turned away


class RestartWatch:
    def __init__(self, runtime: Runtime, client: Client) -> None:
        self.is_restarting = False
        self._runtime = runtime
        self._client = client

    def saw_425(self) -> None:
        if not self.is_restarting:
            self.is_restarting = True
            self._runtime.spawn(self._wait_for_the_end())

    async def _wait_for_the_end(self) -> None:
        """Cancelling an order that cannot exist asks the engine, and changes nothing."""
        deadline = self._runtime.now + LONGEST_S
        while self._runtime.now < deadline:
            await self._runtime.sleep(PROBE_INTERVAL_S)
            with suppress(VenueError):
                if (await self._client.send("DELETE", "/orders", lambda _: [ZERO_WORD])).status != 425:
                    break
        self.is_restarting = False
