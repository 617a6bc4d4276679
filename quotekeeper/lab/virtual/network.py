"""A network with no sockets. Everything in transit passes through `filters`, which is where faults go.

While there is none, no parcel is made, since a long run carries millions of messages.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Protocol

from gateway.wire import (
    Broken,
    Connect,
    Connected,
    Disconnect,
    Frame,
    HttpRequest,
    HttpResponse,
    Unreached,
    WireEvent,
    WireRequest,
    Write,
)
from quotekeeper.lab.virtual.timeline import Timeline

LATENCY_S = 0.005


@dataclass(frozen=True, slots=True)
class Peer:
    """A server's end of one socket."""

    receive: Callable[[bytes], bytes | None]  # returns its answer, if it has one
    close: Callable[[], None]


class Server(Protocol):
    def accept(self, url: str, push: Callable[[bytes], None], hang_up: Callable[[str], None]) -> Peer: ...

    def respond(self, request: HttpRequest) -> HttpResponse: ...


@dataclass(frozen=True, slots=True)
class Parcel:
    """A frame, or the body of an HTTP request or response."""

    client: str  # the actor at our end
    url: str
    outbound: bool
    data: bytes
    method: str = ""  # empty on a socket
    answers: bytes | None = None  # the request, if this is a reply
    status: int = 0
    delay_s: float = LATENCY_S
    socket: "Link | None" = None


Filter = Callable[[Parcel], list[Parcel]]  # none loses it, and two repeat it


class Link:
    """One open socket."""

    def __init__(self, port: "Port", request: Connect) -> None:
        self.port = port
        self.url = request.url
        self.is_open = True
        self._number = request.link
        self._peer = port.network.server.accept(self.url, self.push, self.cut)

    def write(self, data: bytes) -> None:
        network = self.port.network
        if network.filters:
            parcel = Parcel(self.port.name, self.url, True, data, socket=self)
            network.carry(parcel, lambda got: self._arrive(got.data))
        else:
            network.timeline.after(LATENCY_S, partial(self._arrive, data))

    def push(self, data: bytes, answers: bytes | None = None) -> None:
        network = self.port.network
        if network.filters:
            parcel = Parcel(self.port.name, self.url, False, data, answers=answers, socket=self)
            network.carry(parcel, lambda got: self._deliver(got.data))
        else:
            network.timeline.after(LATENCY_S, partial(self._deliver, data))

    def cut(self, reason: str = "connection reset") -> None:
        """What was written before may still arrive at the server."""
        if self.is_open:
            self.close()
            self.port.network.timeline.after(
                LATENCY_S, partial(self.port.deliver, Broken(self._number, reason))
            )

    def close(self) -> None:
        self.is_open = False
        self._peer.close()
        self.port.links.pop(self._number, None)

    def _arrive(self, data: bytes) -> None:
        if (answer := self._peer.receive(data)) is not None:
            self.push(answer, answers=data)

    def _deliver(self, data: bytes) -> None:
        if self.is_open:
            self.port.deliver(Frame(self._number, data))


class Port:
    """One process's access to the network, in place of `gateway.network.Network`."""

    def __init__(self, network: "VirtualNetwork", name: str, deliver: Callable[[WireEvent], None]) -> None:
        self.network = network
        self.name = name
        self.deliver = deliver
        self.links: dict[int, Link] = {}

    def perform(self, request: WireRequest) -> None:
        match request:
            case Write() if request.link in self.links:
                self.links[request.link].write(request.text.encode())
            case Disconnect() if request.link in self.links:
                self.links[request.link].close()
            case Connect() | HttpRequest() if request.url.startswith(tuple(self.network.unreachable)):
                # A real client repeats other methods by itself, so there an earlier copy may have left.
                is_post = isinstance(request, HttpRequest) and request.method == "POST"
                self._answer((Unreached if is_post else Broken)(request.link, "connection refused"))
            case Connect():
                self._answer(Connected(request.link))
                self.links[request.link] = Link(self, request)
            case HttpRequest() if not self.network.filters:
                self.network.timeline.after(LATENCY_S, partial(self._exchange, request))
            case HttpRequest():
                parcel = Parcel(self.name, request.url, True, request.body, request.method)
                self.network.carry(parcel, lambda got: self._exchange(replace(request, body=got.data)))

    def close(self) -> None:
        for link in list(self.links.values()):
            link.close()
        self.network.ports.remove(self)

    def _answer(self, event: WireEvent) -> None:
        self.network.timeline.after(LATENCY_S, partial(self.deliver, event))

    def _exchange(self, request: HttpRequest) -> None:
        response = self.network.server.respond(request)
        if not self.network.filters:
            self._answer(response)
            return
        reply = Parcel(
            self.name, request.url, False, response.body, request.method, request.body, response.status
        )
        self.network.carry(
            reply, lambda got: self.deliver(replace(response, status=got.status, body=got.data))
        )


class VirtualNetwork:
    def __init__(self, timeline: Timeline, server: Server) -> None:
        self.timeline = timeline
        self.server = server
        self.filters: list[Filter] = []
        self.unreachable: set[str] = set()  # URLs that start so refuse new connections
        self.ports: list[Port] = []

    def open_port(self, name: str, deliver: Callable[[WireEvent], None]) -> Port:
        self.ports.append(Port(self, name, deliver))
        return self.ports[-1]

    def links(self, client: str = "") -> list[Link]:
        return [link for port in self.ports if client in ("", port.name) for link in port.links.values()]

    def carry(self, parcel: Parcel, arrive: Callable[[Parcel], None]) -> None:
        parcels = [parcel]
        for each in tuple(self.filters):
            parcels = [passed for parcel in parcels for passed in each(parcel)]
        for parcel in parcels:
            self.timeline.after(parcel.delay_s, partial(arrive, parcel))
