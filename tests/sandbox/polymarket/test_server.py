import http.client
import signal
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
    with running(traders_seed=1, step_s=0.01) as server, connect(server.market_ws_url, proxy=None) as socket:
        socket.send(orjson.dumps({"type": "market", "assets_ids": server.venue.market.tokens}).decode())
        assert [book["event_type"] for book in orjson.loads(socket.recv(10))] == ["book", "book"]
        while orjson.loads(socket.recv(10))["event_type"] != "last_trade_price":
            pass
        server.call(lambda now: server.venue.api.sockets.hang_up_all())
        with pytest.raises(ConnectionClosed) as closed:
            while True:
                socket.recv(10)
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
