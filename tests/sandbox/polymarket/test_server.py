import http.client
import signal
import socket
import struct
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import orjson
import pytest
from websockets.exceptions import ConnectionClosed
from websockets.sync.client import connect

import sandbox
from sandbox.polymarket.server import running


def fetch(port, method, target, body=None, headers=None):
    with closing(http.client.HTTPConnection("127.0.0.1", port, timeout=10)) as connection:
        connection.request(method, target, body, headers or {})
        response = connection.getresponse()
        return response.status, orjson.loads(response.read())


def test_a_lost_reply_drops_the_connection_after_booking(client):
    body = orjson.dumps(client.signed())
    post = "POST", "/order", body, client.headers("POST", "/order", body)
    with running(client.venue) as server:
        server.replies_to_lose = 1
        with pytest.raises(ConnectionError):
            fetch(server.port, *post)
        assert "Duplicated" in fetch(server.port, *post)[1]["error"]
        assert fetch(server.port, "GET", "/nowhere")[0] == 404


def test_the_traders_trade_by_themselves_and_a_hang_up_reaches_the_client():
    with running(traders_seed=1, step_s=0.01) as server, connect(server.market_ws_url, proxy=None) as feed:
        feed.send(orjson.dumps({"type": "market", "assets_ids": server.venue.market.tokens}).decode())
        assert [book["event_type"] for book in orjson.loads(feed.recv(10))] == ["book", "book"]
        while orjson.loads(feed.recv(10))["event_type"] != "last_trade_price":
            pass
        server.call(lambda now: server.venue.api.sockets.hang_up_all())
        with pytest.raises(ConnectionClosed) as closed:
            while True:
                feed.recv(10)
    assert closed.value.rcvd.code == 1001


def test_a_busy_port_raises():
    with running() as server, pytest.raises(OSError, match="already in use"), running(port=server.port):
        pytest.fail("the block ran without a server")


@pytest.mark.parametrize("stop", [signal.SIGTERM, signal.SIGINT])
def test_a_signal_ends_the_server_cleanly(stop):
    code = "from sandbox.polymarket.server import serve; serve(0, lambda server: print(server.port))"
    root = Path(sandbox.__file__).parent.parent
    with subprocess.Popen(
        [sys.executable, "-uc", code], cwd=root, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True
    ) as server:
        try:
            assert fetch(int(server.stdout.readline()), "GET", "/time")[0] == 200
            server.send_signal(stop)
            assert (server.wait(), server.stderr.read()) == (0, "")
        finally:
            server.kill()


UPGRADE = (
    b"GET /ws/market HTTP/1.1\r\nHost: sandbox\r\nUpgrade: websocket\r\nConnection: Upgrade\r\n"
    b"Sec-WebSocket-Key: AAAAAAAAAAAAAAAAAAAAAA==\r\nSec-WebSocket-Version: 13\r\n\r\n"
)
PING, CLOSE = b"\x89\x80\0\0\0\0", b"\x88\x80\0\0\0\0"
HALF_A_POST = b"POST /order HTTP/1.1\r\nHost: sandbox\r\nContent-Length: 100\r\n\r\n{"


@pytest.mark.parametrize("resets", [False, True])
@pytest.mark.parametrize(
    "parts", [[UPGRADE], [UPGRADE, b""], [UPGRADE, PING], [UPGRADE, CLOSE], [HALF_A_POST]]
)
def test_a_client_that_leaves_at_any_point_prints_nothing(caplog, parts, resets):
    with running() as server:
        for _ in range(5):
            with socket.create_connection(("127.0.0.1", server.port), timeout=10) as connection:
                connection.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", resets, 0))
                connection.sendall(parts[0])
                for part in parts[1:]:
                    assert b" 101 " in connection.recv(4096)
                    connection.sendall(part)
        assert fetch(server.port, "GET", "/time")[0] == 200
    assert caplog.text == ""
