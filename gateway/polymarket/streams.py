"""A WebSocket that is kept open, subscribed and pinged. What it missed is its owner's to read again."""

from typing import Any, Protocol

import orjson

from gateway.messages import Trouble
from gateway.polymarket.payloads import events_in
from gateway.polymarket.settings import PolymarketSettings
from gateway.runtime import LinkError, Runtime, Socket
from gateway.venue import VenueError

PING_INTERVAL_S = 5
SILENCE_S = 12
FIRST_BACKOFF_S = 0.25
LONGEST_BACKOFF_S = 8


class Subscriber(Protocol):
    async def subscription(self) -> object: ...

    def take_whole(self, frame: bytes) -> bool:
        """A short cut for its commonest frame. Any other, or an odd one, is declined and comes to `take`."""

    async def take(self, event_type: str, event: dict[str, Any]) -> None:
        """Raises VenueError for an event that it cannot use, which costs the connection."""

    def stream_changed(self) -> None: ...


class Stream:
    def __init__(
        self, venue: PolymarketSettings, runtime: Runtime, channel: str, subscriber: Subscriber
    ) -> None:
        self.up_since: float | None = None  # from its first frame, which shows that it was let in
        self._url = venue.socket_address(channel)
        self._channel = channel
        self._timeout_s = venue.request_timeout_s
        self._runtime = runtime
        self._subscriber = subscriber
        self._socket: Socket | None = None

    def reconnect(self, reason: str) -> None:
        if self._socket:
            self._socket.close(reason)

    async def run(self) -> None:
        backoff_s, is_told = FIRST_BACKOFF_S, False
        while True:
            try:
                await self._converse()
            except (LinkError, TimeoutError, VenueError) as error:
                if self.up_since is not None or not is_told:  # once for a whole outage
                    self._runtime.emit(Trouble(f"{self._channel}_socket_lost", str(error)))
                is_told = True
            if self.up_since is not None:
                if self._runtime.now - self.up_since > LONGEST_BACKOFF_S:
                    backoff_s = FIRST_BACKOFF_S
                self.up_since = None
                self._subscriber.stream_changed()
            await self._runtime.sleep(backoff_s)
            backoff_s = min(backoff_s * 2, LONGEST_BACKOFF_S)

    async def _converse(self) -> None:
        subscription = await self._subscriber.subscription()
        socket = self._socket = await self._runtime.open_socket(self._url, self._timeout_s)
        socket.send(orjson.dumps(subscription).decode())
        pinger = self._runtime.spawn(self._ping(socket))
        try:
            while True:
                frame = await socket.receive(SILENCE_S)
                if self.up_since is None or not self._subscriber.take_whole(frame):
                    await self._take(frame)
        finally:
            pinger.cancel()
            socket.close()

    async def _take(self, frame: bytes) -> None:
        events = [] if frame == b"PONG" else events_in(frame)
        if self.up_since is None:
            self.up_since = self._runtime.now
            self._subscriber.stream_changed()
        for event_type, event in events:
            await self._subscriber.take(event_type, event)

    async def _ping(self, socket: Socket) -> None:
        while True:
            socket.send("PING")
            await self._runtime.sleep(PING_INTERVAL_S)


class UnknownEvents:
    """The venue adds kinds of event over time. Each is reported once; polling covers what it might mean."""

    MOST = 100

    def __init__(self, runtime: Runtime) -> None:
        self._runtime = runtime
        self._seen: set[str] = set()

    def report(self, event_type: str) -> None:
        if event_type not in self._seen:
            self._runtime.emit(Trouble("unknown_event", f"the venue sent an event of type {event_type!r}"))
            if len(self._seen) < self.MOST:
                self._seen.add(event_type)
