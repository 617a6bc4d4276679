"""The world as venue code sees it: sockets, HTTP, time and a way to report, all as values in and out."""

import re
from collections import deque
from itertools import count
from typing import Any, cast

from gateway.messages import Event
from gateway.tasks import Promise, Scheduler
from gateway.wire import (
    Broken,
    Connect,
    Connected,
    Disconnect,
    Frame,
    HttpRequest,
    HttpResponse,
    Proxied,
    Unreached,
    WireEvent,
    WireRequest,
    Write,
)

URL = re.compile(r"\b(?:https?|wss?|socks\w*)://(?:[^/?#\s]*@)?([^/?#\s]*)\S*", re.IGNORECASE)


def hosts_only(text: str) -> str:
    """Cuts each URL down to its host, since the rest is where passwords and access tokens go."""
    return URL.sub(r"\1", text)


class LinkError(Exception):
    """The connection failed. What was sent on it may or may not have arrived."""


class NotSentError(LinkError):
    """No connection was made, so the request cannot have arrived."""


class Socket:
    """A WebSocket with one reader."""

    def __init__(self, runtime: "Runtime", link: int) -> None:
        self.closed_reason: str | None = None
        self._runtime = runtime
        self._link = link
        self._frames: deque[bytes] = deque()
        self._arrival: Promise[None] | None = None

    def send(self, text: str) -> None:
        if self.closed_reason is None:
            self._runtime.requests.append(Write(self._link, text))

    async def receive(self, timeout_s: float | None = None) -> bytes:
        """The next frame. Raises LinkError once the socket is closed and read out, or TimeoutError."""
        while not self._frames:
            if self.closed_reason is not None:
                raise LinkError(self.closed_reason)
            self._arrival = self._runtime.promise(timeout_s)
            await self._arrival
        return self._frames.popleft()

    def close(self, reason: str = "closed by us") -> None:
        if self.closed_reason is None:
            self.closed_reason = reason
            self._runtime.release(self._link)
            self._wake()

    def take(self, frame: bytes) -> None:
        self._frames.append(frame)
        self._wake()

    def _wake(self) -> None:
        if self._arrival is not None:
            self._arrival.resolve(None)


class Runtime(Scheduler):
    """The driver calls `deliver` and `run`, and then takes what has gathered in `requests` and `events`."""

    def __init__(self, now: float) -> None:
        super().__init__(now)
        self.wall_offset_s = 0.0  # the driver keeps it true
        self.requests: list[WireRequest] = []
        self.events: list[Event] = []
        self._links = count(1)
        self._sockets: dict[int, Socket] = {}
        self._proxies: dict[int, str] = {}
        self._awaited: dict[int, Promise[Any]] = {}

    @property
    def wall(self) -> float:
        """Unix time, for what is signed or compared with another clock. `now` is for timers."""
        return self.now + self.wall_offset_s

    def emit(self, event: Event) -> None:
        self.events.append(event)

    async def open_socket(self, url: str, timeout_s: float) -> Socket:
        """Raises LinkError or TimeoutError."""
        link = next(self._links)
        socket = self._sockets[link] = Socket(self, link)
        try:
            await self._ask(Connect(link, url), timeout_s)
        except BaseException:
            socket.close()
            raise
        return socket

    async def http(
        self, method: str, url: str, headers: dict[str, str], body: bytes, timeout_s: float
    ) -> HttpResponse:
        """One attempt, on a pooled connection. Raises LinkError or TimeoutError."""
        request = HttpRequest(next(self._links), method, url, timeout_s, headers, body)
        return cast(HttpResponse, await self._ask(request, timeout_s))

    async def _ask(self, request: Connect | HttpRequest, timeout_s: float) -> object:
        answer = self._awaited[request.link] = self.promise(timeout_s)
        self.requests.append(request)
        try:
            return await answer
        except TimeoutError as error:
            if proxy := self._proxies.get(request.link):
                raise TimeoutError(f"through {proxy}: {error}") from None
            raise
        finally:
            del self._awaited[request.link]
            self._proxies.pop(request.link, None)

    def release(self, link: int) -> None:
        del self._sockets[link]
        self.requests.append(Disconnect(link))

    def deliver(self, event: WireEvent) -> None:
        socket, awaited = self._sockets.get(event.link), self._awaited.get(event.link)
        match event:
            case Frame() if socket:
                socket.take(event.data)
            case Connected() | HttpResponse() if awaited:
                awaited.resolve(event)
            case Proxied() if awaited:
                self._proxies[event.link] = event.proxy
            case Broken():
                reason = hosts_only(event.reason)
                if awaited:
                    awaited.fail(NotSentError(reason) if isinstance(event, Unreached) else LinkError(reason))
                if socket:
                    socket.close(reason)

    def take_output(self) -> tuple[list[WireRequest], list[Event]]:
        output = self.requests, self.events
        self.requests, self.events = [], []
        return output
