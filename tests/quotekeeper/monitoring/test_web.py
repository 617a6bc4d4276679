import json
import socket
import threading
from contextlib import ExitStack

import pytest

from actors.shell.wiring import Role
from quotekeeper.monitoring.server import MOST_CALLERS, Server
from quotekeeper.monitoring.web import serving
from tests.quotekeeper.monitoring.stage import Stage, fetch

PATHS = ("/", "/changes", "/page.css", "/page.js", "/metrics", "/healthz", "/readyz")


def serve(stage, port=0):
    return serving(("127.0.0.1", port), stage.config, stage.monitor, stage.metrics)


@pytest.fixture
def stage():
    return Stage().run()


@pytest.fixture
def address(stage):
    with serve(stage) as address:
        yield address


def probes(address):
    return fetch(address, "/healthz")[0], fetch(address, "/readyz")[0]


def test_a_paused_engine_is_healthy_but_not_ready(stage, address):
    assert probes(address) == (200, 200)
    stage.show_status(blocked="paused")
    assert probes(address) == (200, 503)
    assert json.loads(fetch(address, "/readyz")[1]) == {"ready": False, "reason": "paused", "mode": "NORMAL"}


def test_a_dead_or_hung_actor_fails_both_probes_and_all_else_still_answers(stage, address):
    stage.kill(Role.GATEWAY)
    stage.advance(10, hung=[Role.STRATEGY])
    actors = json.loads(fetch(address, "/healthz")[1])["actors"]
    assert actors["gateway"] == {"pid": None, "restarts": 1, "healthy": False}
    assert actors["strategy"] == {"pid": 100, "restarts": 0, "healthy": False}
    assert [path for path in PATHS if fetch(address, path)[0] != 200] == ["/healthz", "/readyz"]


def test_it_answers_before_any_actor_has_spoken():
    with serve(Stage()) as address:
        assert probes(address) == (503, 503)
        assert "STARTING" in fetch(address, "/")[1]


@pytest.mark.parametrize("method", ["POST", "PUT", "PATCH", "DELETE", "OPTIONS"])
def test_it_is_read_only(address, method):
    status, _, headers = fetch(address, "/", method)
    assert (status, headers["Allow"]) == (405, "GET, HEAD")


def test_head_has_the_length_and_no_body(address):
    with socket.create_connection(address) as caller:
        caller.sendall(b"HEAD /healthz HTTP/1.0\r\n\r\n")
        answer = caller.makefile("rb").read().decode()
    assert f"Content-Length: {len(fetch(address, '/healthz')[1])}\r\n" in answer
    assert answer.endswith("\r\n\r\n")


@pytest.mark.parametrize("path", ["/nothing", "/parts.html", "/../setup.cfg", "/page.js/.."])
def test_it_serves_no_other_file(address, path):
    assert fetch(address, path)[0] == 404


@pytest.mark.parametrize(
    ("host", "status"),
    [
        ("localhost:8080", 200),
        ("LOCALHOST", 200),
        ("127.0.0.1:9464", 200),
        ("[::1]:9464", 200),
        ("elsewhere.example", 403),
        ("localhost.elsewhere.example:9464", 403),
        ("127.0.0.1.elsewhere.example", 403),
        ("[", 403),
        ("", 403),
    ],
)
def test_on_loopback_it_answers_only_to_loopback_names(address, host, status):
    assert {fetch(address, path, Host=host)[0] for path in PATHS} == {status}


def test_a_shared_address_answers_to_any_name():
    with Server(("0.0.0.0", 0), {}) as server:
        assert server.answers_to("engine.example:9464")


def test_stalled_callers_block_neither_others_nor_the_end(stage):
    with ExitStack() as stalled:
        with serve(stage) as address:
            callers = [
                stalled.enter_context(socket.create_connection(address, 30)) for _ in range(MOST_CALLERS)
            ]
            callers[-1].sendall(b"GET /metrics HTTP/1.1\r\nHo")
            assert fetch(address, "/metrics")[0] == 200
            assert callers[0].recv(1) == b""  # the oldest made room
            callers[1].setblocking(False)
            with pytest.raises(BlockingIOError):  # the rest have not merely timed out
                callers[1].recv(1)
        assert callers[2].recv(1) == b""


def test_nonsense_is_refused_in_silence(address, capfd):
    with socket.create_connection(address) as caller:
        caller.sendall(b"\x16\x03\x01 what is this HTTP/1.1\r\n\r\n")
        assert b" 400 " in caller.makefile("rb").readline()
    assert capfd.readouterr().err == ""


def test_a_taken_port_raises_and_an_ended_server_leaves_nothing(stage):
    before = set(threading.enumerate())
    with serve(stage) as (_, port), pytest.raises(OSError, match="in use"), serve(stage, port):
        pass
    assert set(threading.enumerate()) <= before
    with serve(stage, port) as address:
        assert probes(address) == (200, 200)
