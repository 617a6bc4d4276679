"""A small read-only HTTP server. It sleeps until someone calls, and gives each caller a thread."""

import ipaddress
import select
import socket
import sys
import threading
from collections.abc import Callable, Iterator, Mapping
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler
from socketserver import ThreadingTCPServer
from typing import Any
from urllib.parse import parse_qsl, urlsplit

from actors.mailbox import Doorbell

MOST_CALLERS = 64
CALLER_TIMEOUT_S = 10
HEADERS = {
    "Allow": "GET, HEAD",
    "Cache-Control": "no-store",
    "Content-Security-Policy": (
        "default-src 'none'; script-src 'self'; style-src 'self'; connect-src 'self'; img-src data:;"
        " base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
    ),
    "X-Content-Type-Options": "nosniff",
}


@dataclass(frozen=True, slots=True)
class Response:
    body: bytes
    content_type: str = "text/plain; charset=utf-8"
    status: HTTPStatus = HTTPStatus.OK


Query = Mapping[str, str]
Routes = Mapping[str, Callable[[Query], Response]]


@contextmanager
def listening(listen: tuple[str, int], routes: Routes) -> Iterator[tuple[str, int]]:
    with Server(listen, routes) as server, closing(Doorbell()) as closing_time:
        thread = threading.Thread(target=server.serve_until, args=[closing_time], name="http", daemon=True)
        thread.start()
        try:
            yield server.socket.getsockname()[:2]
        finally:
            closing_time.ring()
            thread.join()


class Server(ThreadingTCPServer):
    allow_reuse_address = True
    daemon_threads = True
    request_queue_size = MOST_CALLERS
    timeout = 0

    def __init__(self, listen: tuple[str, int], routes: Routes) -> None:
        self.routes = routes
        self._name = listen[0].lower()
        self._callers: dict[socket.socket, None] = {}  # oldest first
        self.address_family = socket.AF_INET6 if ":" in listen[0] else socket.AF_INET
        super().__init__(listen, Handler)
        self._is_private = _is_loopback(self.socket.getsockname()[0])

    def serve_until(self, closing_time: Doorbell) -> None:
        sources: list[Any] = [self, closing_time]
        while closing_time not in select.select(sources, [], [])[0]:
            self.handle_request()
        self._hang_up(list(self._callers))

    def answers_to(self, host: str | None) -> bool:
        """A web page elsewhere can point its own name at loopback, and would then be able to read ours."""
        if not self._is_private or host is None:
            return True
        try:
            name = urlsplit(f"//{host}").hostname or ""
        except ValueError:
            return False
        return name in ("localhost", self._name) or _is_loopback(name)

    def process_request(self, request: Any, client_address: Any) -> None:
        self._callers[request] = None
        self._hang_up(list(self._callers)[:-MOST_CALLERS])  # the slowest make room, so nobody waits for them
        super().process_request(request, client_address)

    def close_request(self, request: Any) -> None:
        self._callers.pop(request, None)
        super().close_request(request)

    def handle_error(self, request: Any, client_address: Any) -> None:
        if not isinstance(sys.exception(), OSError):  # a caller that leaves early is no news
            super().handle_error(request, client_address)

    def _hang_up(self, callers: list[socket.socket]) -> None:
        for caller in callers:
            with suppress(OSError):
                caller.shutdown(socket.SHUT_RDWR)


class Handler(BaseHTTPRequestHandler):
    server: Server
    timeout = CALLER_TIMEOUT_S

    def do_GET(self) -> None:
        path, _, query = self.path.partition("?")
        if not self.server.answers_to(self.headers["Host"]):
            self._refuse(HTTPStatus.FORBIDDEN, "Call this server localhost, or set http.listen to share it.")
        elif route := self.server.routes.get(path):
            self._send(route(dict(parse_qsl(query))))
        else:
            self._refuse(HTTPStatus.NOT_FOUND, "There is /, /metrics, /healthz and /readyz.")

    def do_POST(self) -> None:
        self._refuse(HTTPStatus.METHOD_NOT_ALLOWED, "This server is read-only. Use the quotekeeper command.")

    do_HEAD = do_GET
    do_PUT = do_PATCH = do_DELETE = do_OPTIONS = do_POST

    def version_string(self) -> str:
        return "Quotekeeper"

    def log_message(self, format: str, *args: Any) -> None:
        """Standard error is for the engine's own log."""

    def _refuse(self, status: HTTPStatus, cure: str) -> None:
        self._send(Response(f"{status.phrase}. {cure}\n".encode(), status=status))

    def _send(self, response: Response) -> None:
        self.send_response(response.status)
        about_body = {"Content-Type": response.content_type, "Content-Length": str(len(response.body))}
        for name, value in (HEADERS | about_body).items():
            self.send_header(name, value)
        self.end_headers()
        if self.command != "HEAD":
            self.wfile.write(response.body)


def _is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return False
