"""The server has a name that only these loopback proxies know, so nothing can reach it another way."""

import os
import select
import socket
import socketserver
import time
from contextlib import contextmanager
from http.server import ThreadingHTTPServer

import pytest
from websockets.sync.server import serve

from gateway.network import run_online
from gateway.proxies import proxy_for
from gateway.runtime import LinkError, NotSentError
from tests.gateway.test_network import Pages, send_as_many_bytes_as_asked, serving

NAME = "venue.invalid"
EACH_PROTOCOL = pytest.mark.parametrize("protocol", ["ws", "http"])
EACH_PROXY = pytest.mark.parametrize("scheme", ["http", "socks5h"])


@pytest.fixture(autouse=True)
def loopback_only(monkeypatch):
    def resolve(host, *arguments, real=socket.getaddrinfo, **options):
        assert host == "127.0.0.1"
        return real(host, *arguments, **options)

    monkeypatch.setattr(socket, "getaddrinfo", resolve)
    for name in [name for name in os.environ if name.lower().endswith("_proxy")]:
        monkeypatch.delenv(name)


class Tunnel(socketserver.BaseRequestHandler):
    def handle(self):
        client, manner = self.request, self.server.manner
        client.settimeout(10)
        opening = client.recv(4096)
        if manner == "mute":
            self.server.was_left = not client.recv(1)
        if manner != "works":
            client.sendall(b"\x05\xff" if manner == "refuses" and opening[0] == 5 else b"")
            client.sendall(b"HTTP/1.1 403 No\r\n\r\n" if manner == "refuses" and opening[0] != 5 else b"")
            return
        with socket.create_connection(("127.0.0.1", self.server.target)) as server:
            if opening[0] == 5:
                client.sendall(b"\x05\x00")
                client.recv(4096)
                client.sendall(b"\x05\x00\x00\x01" + bytes(6))
            elif opening.startswith(b"CONNECT"):
                client.sendall(b"HTTP/1.1 200 OK\r\n\r\n")
            else:
                server.sendall(opening)
            while data := (source := select.select([client, server], [], [])[0][0]).recv(65536):
                (server if source is client else client).sendall(data)


@contextmanager
def proxy(manner, target=0):
    with socketserver.ThreadingTCPServer(("127.0.0.1", 0), Tunnel) as server:
        server.manner, server.target = manner, target
        with serving(server, 0.01) as address:
            yield address
    assert manner != "mute" or server.was_left


@contextmanager
def venue(protocol):
    if protocol == "ws":
        with serving(serve(send_as_many_bytes_as_asked, "127.0.0.1", 0)) as address:
            yield address
    else:
        with ThreadingHTTPServer(("127.0.0.1", 0), Pages) as server, serving(server, 0.01) as address:
            yield address


def exchange(url, timeout_s=10):
    async def work(runtime):
        if url.startswith("http"):
            return (await runtime.http("POST", url, {}, b"xx", timeout_s)).body
        link = await runtime.open_socket(url, timeout_s)
        link.send("2")
        return await link.receive(timeout_s)

    return run_online(work, time.monotonic)


@EACH_PROTOCOL
@EACH_PROXY
def test_loopback_goes_direct(monkeypatch, protocol, scheme):
    with venue(protocol) as address, proxy("refuses") as through:
        monkeypatch.setenv("http_proxy", f"{scheme}://{through}")
        assert exchange(f"{protocol}://{address}/") == b"xx"


def test_every_spelling_of_loopback_and_no_proxy_go_direct(monkeypatch):
    monkeypatch.setenv("https_proxy", "127.0.0.1:1")
    monkeypatch.setenv("no_proxy", "near.invalid")
    for host in "localhost", "LOCALHOST.", "a.localhost", "127.8.0.1", "[::1]", "near.invalid":
        assert proxy_for(f"wss://{host}:6006") is None
    assert proxy_for("wss://localhost.invalid").url == "http://127.0.0.1:1"


@EACH_PROTOCOL
@EACH_PROXY
def test_any_other_server_is_reached_through_the_proxy(monkeypatch, protocol, scheme):
    with venue(protocol) as address, proxy("works", int(address.partition(":")[2])) as through:
        monkeypatch.setenv("http_proxy", f"{scheme}://{through}")
        assert exchange(f"{protocol}://{NAME}/") == b"xx"


@pytest.mark.parametrize("protocol", ["wss", "https"])
@EACH_PROXY
@pytest.mark.parametrize("manner", ["refuses", "hangs up", "mute"])
def test_an_error_names_the_proxy_and_not_its_password(monkeypatch, protocol, scheme, manner):
    with proxy(manner) as through:
        monkeypatch.setenv("https_proxy", f"{scheme}://me:hunter2@{through}")
        with pytest.raises((LinkError, TimeoutError), match=f"the proxy {through} of https_proxy") as raised:
            exchange(f"{protocol}://{NAME}/", 0.3 if manner == "mute" else 10)
    assert "hunter2" not in str(raised.value)


@EACH_PROXY
def test_a_proxy_that_is_down_proves_that_a_post_was_not_sent(monkeypatch, scheme):
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        monkeypatch.setenv("https_proxy", f"{scheme}://127.0.0.1:{deaf.getsockname()[1]}")
        with pytest.raises(NotSentError, match="the proxy"):
            exchange(f"https://{NAME}/")


@EACH_PROTOCOL
@pytest.mark.parametrize(
    "address", ["ftp://127.0.0.1:1", "socks5://me:hunter2/@127.0.0.1:1", "http://[", "http://"]
)
def test_a_mistyped_proxy_gets_the_cure(monkeypatch, protocol, address):
    monkeypatch.setenv("http_proxy", address)
    with pytest.raises(LinkError, match="of http_proxy: it is not a proxy's address") as raised:
        exchange(f"{protocol}://{NAME}/")
    assert "hunter2" not in str(raised.value)
