"""Each sandbox, as a server on the virtual network."""

from collections.abc import Callable
from typing import TYPE_CHECKING
from urllib.parse import urlsplit

import orjson

from gateway.wire import HttpRequest, HttpResponse
from quotekeeper.lab.virtual.network import Peer
from quotekeeper.lab.virtual.timeline import Timeline
from sandbox.xrpl.node import Node

if TYPE_CHECKING:
    from sandbox.polymarket.api import Api

LEDGER_EPOCH = 946_684_800


class XrplServers:
    """Several servers on one ledger."""

    def __init__(self, timeline: Timeline, count: int = 1) -> None:
        self.node = Node(lambda: int(timeline.now) - LEDGER_EPOCH)
        nodes = [self.node, *(Node(peer_of=self.node) for _ in range(count - 1))]
        self.nodes = {f"ws://127.0.0.1:{6006 + number}": node for number, node in enumerate(nodes)}
        for node in nodes:
            node.behaviour.clock = lambda: timeline.now

    def accept(self, url: str, push: Callable[[bytes], None], hang_up: Callable[[str], None]) -> Peer:
        node = self.nodes[url]
        session = node.connect(
            lambda message: push(orjson.dumps(message)), lambda code, reason: hang_up(f"{code} {reason}")
        )
        return Peer(
            receive=lambda data: orjson.dumps(node.handle(session, orjson.loads(data))),
            close=lambda: node.disconnect(session),
        )

    def respond(self, request: HttpRequest) -> HttpResponse:
        return HttpResponse(request.link, 404, {}, b"")


class PolymarketServer:
    url, socket_url = "http://127.0.0.1:8080", "ws://127.0.0.1:8080"

    def __init__(self, timeline: Timeline, api: "Api") -> None:
        self._timeline = timeline
        self._api = api

    def accept(self, url: str, push: Callable[[bytes], None], hang_up: Callable[[str], None]) -> Peer:
        api = self._api
        session = api.open_socket(
            urlsplit(url).path,
            lambda text: push(text.encode()),
            lambda code, reason: hang_up(f"{code} {reason}"),
        )
        return Peer(
            receive=lambda data: api.receive(session, data.decode(), self._timeline.now),
            close=lambda: api.close_socket(session),
        )

    def respond(self, request: HttpRequest) -> HttpResponse:
        target = request.url.removeprefix(self.url)
        response = self._api.http(request.method, target, request.headers, request.body, self._timeline.now)
        headers = {name.lower(): value for name, value in response.headers.items()}
        return HttpResponse(request.link, response.status, headers, response.body)
