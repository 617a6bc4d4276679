import socket
import threading
import time
from contextlib import contextmanager, suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest
from websockets.exceptions import ConnectionClosed
from websockets.sync.server import serve

from actors.codec import encode
from gateway.network import run_online
from gateway.runtime import LinkError, NotSentError
from gateway.wire import MAX_MESSAGE_BYTES


@contextmanager
def serving(server, *arguments):
    thread = threading.Thread(target=server.serve_forever, args=arguments)
    thread.start()
    try:
        yield f"127.0.0.1:{server.socket.getsockname()[1]}"
    finally:
        server.shutdown()
        thread.join()


def send_as_many_bytes_as_asked(connection):
    with suppress(ConnectionClosed):
        for message in connection:
            connection.send("x" * int(message))


class Pages(BaseHTTPRequestHandler):
    def do_POST(self):
        body = self.rfile.read(int(self.headers["Content-Length"]))
        if self.path == "/slow":
            time.sleep(0.2)
            return
        self.send_response(302 if self.path == "/moved" else 200)
        self.send_header("Location", "/")
        self.send_header("Note", "caf\xe9")  # sent as Latin-1, which is not UTF-8
        self.send_header("Content-Length", str(len(body) + (self.path == "/cut")))
        self.end_headers()
        self.wfile.write(body)

    def do_GET(self):
        if self.path != "/garbled":
            self.send_error(501)
            return
        self.wfile.write(b"HTTP/1.1 101 OK\r\nConnection: upgrade\r\nUpgrade: caf\xe9\r\n\r\n")

    def log_message(self, *arguments):
        pass


@pytest.fixture(scope="module")
def pages():
    with ThreadingHTTPServer(("127.0.0.1", 0), Pages) as server, serving(server, 0.01) as address:
        yield f"http://{address}"


def post(url, timeout_s=10):
    return run_online(lambda runtime: runtime.http("POST", url, {}, b"hello", timeout_s), time.monotonic)


def test_a_large_message_arrives_and_an_oversize_one_breaks_the_link():
    async def work(runtime):
        link = await runtime.open_socket(f"ws://{address}", 10)
        for size in 1, 5_000_000, MAX_MESSAGE_BYTES + 1:
            link.send(str(size))
        sizes = [len(await link.receive(10)), len(await link.receive(10))]
        with pytest.raises(LinkError, match="too big"):
            await link.receive(10)
        return sizes

    with serving(serve(send_as_many_bytes_as_asked, "127.0.0.1", 0)) as address:
        assert run_online(work, time.monotonic) == [1, 5_000_000]


def test_a_message_in_fragments_arrives_whole_and_in_its_turn():
    def speak(connection):
        for message in "first", ["in ", "three ", "parts"], b"last":
            connection.send(message)

    async def work(runtime):
        link = await runtime.open_socket(f"ws://{address}", 10)
        messages = [await link.receive(10) for _ in range(3)]
        with pytest.raises(LinkError, match="1000"):
            await link.receive(10)
        return messages

    with serving(serve(speak, "127.0.0.1", 0)) as address:
        assert run_online(work, time.monotonic) == [b"first", b"in three parts", b"last"]


def test_a_server_that_speaks_no_websocket_is_a_link_error(pages):
    with pytest.raises(LinkError):
        run_online(lambda runtime: runtime.open_socket(pages.replace("http", "ws"), 10), time.monotonic)


def test_http_gives_the_response_and_follows_no_redirect(pages):
    response = post(f"{pages}/moved")
    assert (response.status, response.headers["location"], response.body) == (302, "/", b"hello")


def test_a_cut_off_or_late_response_is_no_response(pages):
    with pytest.raises(LinkError) as raised:
        post(f"{pages}/cut")
    assert not isinstance(raised.value, NotSentError)
    with pytest.raises((LinkError, TimeoutError)):
        post(f"{pages}/slow", timeout_s=0.05)


def test_an_error_that_quotes_bytes_which_are_not_text_can_be_put_in_a_message(pages):
    url = f"{pages.replace('http', 'ws')}/garbled"
    with pytest.raises(LinkError, match="caf") as raised:
        run_online(lambda runtime: runtime.open_socket(url, 10), time.monotonic)
    assert b"caf" in encode(str(raised.value))


def test_a_header_that_is_not_text_can_be_put_in_a_message(pages):
    assert b"caf" in encode(post(pages).headers)


def test_a_refused_connection_proves_that_a_post_was_not_sent():
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        with pytest.raises(NotSentError):
            post(f"http://127.0.0.1:{deaf.getsockname()[1]}/")
