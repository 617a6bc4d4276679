"""The dead-man switch: ten seconds after the last beat, the venue cancels this API key's orders."""

from gateway.messages import Trouble
from gateway.polymarket.client import Client, complaint
from gateway.polymarket.payloads import Heartbeat, convert, parse
from gateway.runtime import Runtime
from gateway.venue import VenueError

INTERVAL_S = 4
TIMEOUT_S = 2  # leaves room for two more tries before the switch fires
RETRY_S = 0.5


class Heartbeats:
    def __init__(self, runtime: Runtime, client: Client) -> None:
        self._runtime = runtime
        self._client = client
        self._next_id = ""

    async def run(self) -> None:
        failures = 0
        while True:
            try:
                await self._runtime.within(TIMEOUT_S, self._beat())
                failures = 0
            except (VenueError, TimeoutError) as error:
                if not failures:
                    self._runtime.emit(Trouble("heartbeat_failed", str(error)))
                failures += 1
            await self._runtime.sleep(min(RETRY_S * failures, INTERVAL_S) or INTERVAL_S)

    async def _beat(self) -> None:
        """After a restart or a lost reply our id is wrong, and the refusal names the right one."""
        for _ in range(2):
            response = await self._client.send(
                "POST", "/v1/heartbeats", lambda _: {"heartbeat_id": self._next_id}
            )
            if response.status not in (200, 400):
                break
            self._next_id = convert(parse(response.body), Heartbeat).heartbeat_id
            if response.status == 200:
                return
        raise VenueError(f"the heartbeat was refused: {complaint(response)}")
