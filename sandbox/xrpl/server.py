"""A node on a loopback WebSocket."""

import asyncio
import logging
import signal
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from contextlib import contextmanager, suppress
from functools import partial
from typing import NamedTuple

import orjson
from websockets.asyncio import server as websocket
from websockets.exceptions import ConnectionClosed
from websockets.frames import CloseCode

from sandbox.xrpl.node import Node, Session
from sandbox.xrpl.protocol.amounts import Json
from sandbox.xrpl.rpc.errors import RpcError, error_response
from sandbox.xrpl.rpc.shapes import RIPPLE_EPOCH

ADMIN_PATH = "/admin"  # a connection to it is free of the rate limit

_HOST = "127.0.0.1"
_MAX_UNSENT_MESSAGES = 100_000
_CLOSE_TIMEOUT_S = 1

Prepare = Callable[[Node], None]

log = logging.getLogger(__name__)

# A client that hangs up early, or speaks something else, is no fault of the server's.
_socket_log = log.getChild("sockets")
_socket_log.addFilter(lambda record: record.msg != "opening handshake failed")


class _Close(NamedTuple):
    code: int
    reason: str


def serve(
    port: int, ledger_seconds: float, on_ready: Callable[[str], None], prepare: Prepare | None = None
) -> None:
    """Run until SIGTERM or Ctrl-C. ``on_ready`` is given the URL once the port is open.

    Port 0 picks a free port, and a busy one raises OSError. With ``ledger_seconds`` 0, a ledger
    closes only on ``ledger_accept``. ``prepare`` is given the node first, to set its behaviour.
    """

    async def until_signalled() -> None:
        stop = asyncio.Event()
        for number in (signal.SIGINT, signal.SIGTERM):
            asyncio.get_running_loop().add_signal_handler(number, stop.set)
        await _run(port, ledger_seconds, on_ready, stop, prepare)

    asyncio.run(until_signalled())


@contextmanager
def running(ledger_seconds: float = 0, port: int = 0, prepare: Prepare | None = None) -> Iterator[str]:
    """Serve from a background thread for the length of the block, and give the URL."""
    url: Future[str] = Future()
    loop, stop = asyncio.new_event_loop(), asyncio.Event()

    def run() -> None:
        try:
            loop.run_until_complete(_run(port, ledger_seconds, url.set_result, stop, prepare))
        except Exception as error:
            url.set_exception(error)

    thread = threading.Thread(target=run, name="xrpl-sandbox", daemon=True)
    thread.start()
    try:
        yield url.result()
    finally:
        loop.call_soon_threadsafe(stop.set)
        thread.join()
        loop.close()


async def _run(
    port: int,
    ledger_seconds: float,
    on_ready: Callable[[str], None],
    stop: asyncio.Event,
    prepare: Prepare | None,
) -> None:
    node = Node(clock=lambda: int(time.time()) - RIPPLE_EPOCH)
    node.behaviour.clock = time.monotonic
    if prepare:
        prepare(node)
    async with websocket.serve(
        partial(_converse, node),
        _HOST,
        port,
        compression=None,
        ping_interval=None,
        close_timeout=_CLOSE_TIMEOUT_S,
        logger=_socket_log,
    ) as server:
        on_ready(f"ws://{_HOST}:{next(iter(server.sockets)).getsockname()[1]}")
        while not stop.is_set():
            try:
                await asyncio.wait_for(stop.wait(), ledger_seconds or None)
            except TimeoutError:
                node.close_ledger()


async def _converse(node: Node, connection: websocket.ServerConnection) -> None:
    """Responses and stream messages share one queue, so a client sees them in the order of events."""
    unsent: asyncio.Queue[Json | _Close] = asyncio.Queue()

    def push(message: Json) -> None:
        if unsent.qsize() < _MAX_UNSENT_MESSAGES:
            unsent.put_nowait(message)
        else:
            connection.transport.abort()  # a reader this slow would not see a close frame either

    is_admin = connection.request is not None and connection.request.path == ADMIN_PATH
    session = node.connect(push, lambda code, reason: unsent.put_nowait(_Close(code, reason)), admin=is_admin)
    sender = asyncio.create_task(_send_all(unsent, connection))
    try:
        with suppress(ConnectionClosed):
            async for text in connection:
                response: Json = {}
                push(response)  # takes its place ahead of any stream messages that the request causes
                response.update(_answer(node, session, text))
    finally:
        node.disconnect(session)
        sender.cancel()


async def _send_all(unsent: asyncio.Queue[Json | _Close], connection: websocket.ServerConnection) -> None:
    try:
        while not isinstance(message := await unsent.get(), _Close):
            await connection.send(orjson.dumps(message), text=True)
        await connection.close(*message)
    except orjson.JSONEncodeError:
        await connection.close(CloseCode.POLICY_VIOLATION, "request nested too deeply")
    except ConnectionClosed:
        return


def _answer(node: Node, session: Session, text: str | bytes) -> Json:
    try:
        request = orjson.loads(text)
    except orjson.JSONDecodeError:
        request = None
    if not isinstance(request, dict):
        value = text if isinstance(text, str) else text.decode(errors="replace")
        return {"error": "jsonInvalid", "type": "error", "value": value}
    try:
        return node.handle(session, request)
    except Exception:
        log.exception("failed to answer %s", request)
        return error_response(request, RpcError("internal"))
