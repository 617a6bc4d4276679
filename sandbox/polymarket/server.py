"""The API on one loopback port: REST and both sockets, on the wall clock."""

import asyncio
import signal
import socket
import threading
import time
from collections.abc import AsyncIterator, Callable, Iterator
from contextlib import asynccontextmanager, contextmanager, suppress
from typing import TypeVar

from aiohttp import WSMsgType, web

from sandbox.polymarket.sockets import MARKET_PATH, USER_PATH
from sandbox.polymarket.traders import Traders
from sandbox.polymarket.venue import Venue, open_venue

HOST = "127.0.0.1"
TICK_S = 0.02
SHUTDOWN_S = 1
MAX_UNSENT_FRAMES = 10_000
TRY_AGAIN_LATER = 1013
FORGET_EVERY_S = 600

T = TypeVar("T")


class Server:
    """A venue behind a port. Only the server's thread may touch the venue: from another, use `call`."""

    def __init__(self, venue: Venue, port: int, traders: Traders | None, step_s: float) -> None:
        self.venue = venue
        self.traders = traders
        self.step_s = step_s
        self.replies_to_lose = 0  # posts of orders that are handled, and then never answered
        self.forgets = False  # the old records of wallets with no API key, such as the other traders
        self._listener = socket.create_server((HOST, port))
        self._loop = asyncio.new_event_loop()
        self._stopping = asyncio.Event()
        self.port: int = self._listener.getsockname()[1]
        self.url = f"http://{HOST}:{self.port}"
        self.user_ws_url = f"ws://{HOST}:{self.port}{USER_PATH}"
        self.market_ws_url = f"ws://{HOST}:{self.port}{MARKET_PATH}"

    def call(self, action: Callable[[float], T]) -> T:
        """Run `action(now)` on the server's thread, and give back its result or its exception."""

        async def run() -> T:
            now = time.time()
            self.venue.api.advance(now)
            return action(now)

        return asyncio.run_coroutine_threadsafe(run(), self._loop).result()

    def run(self, on_ready: Callable[[], None], stop_signals: tuple[int, ...] = ()) -> None:
        with self._listener, asyncio.Runner(loop_factory=lambda: self._loop) as runner:
            for number in stop_signals:
                self._loop.add_signal_handler(number, self._stopping.set)
            runner.run(self._serve(on_ready))

    def stop(self) -> None:
        if not self._loop.is_closed():
            self._loop.call_soon_threadsafe(self._stopping.set)

    async def _serve(self, on_ready: Callable[[], None]) -> None:
        if self.traders:
            self.traders.quote(time.time())
        async with self._listening():
            on_ready()
            await self._keep_time()

    @asynccontextmanager
    async def _listening(self) -> AsyncIterator[None]:
        app = web.Application()
        app.router.add_get(USER_PATH, self._socket)
        app.router.add_get(MARKET_PATH, self._socket)
        app.router.add_route("*", "/{path:.*}", self._http)
        runner = web.AppRunner(app, access_log=None, shutdown_timeout=SHUTDOWN_S)
        await runner.setup()
        try:
            await web.SockSite(runner, self._listener).start()
            yield
        finally:
            self.venue.api.sockets.hang_up_all()
            await runner.cleanup()

    async def _keep_time(self) -> None:
        next_step, forgot_at = time.time() + self.step_s, time.time()
        while not self._stopping.is_set():
            await asyncio.sleep(TICK_S)
            now = time.time()
            self.venue.api.advance(now)
            if self.traders and now >= next_step:
                self.traders.step(now)
                next_step = now + self.step_s
            if self.forgets and now >= forgot_at + FORGET_EVERY_S:
                self.venue.exchange.forget(forgot_at, spare=self.venue.api.accounts.wallets())
                forgot_at = now

    async def _http(self, request: web.Request) -> web.Response:
        try:
            body = await request.read()
        except ConnectionError:
            return web.Response(status=400)  # the client has left
        reply = self.venue.api.http(request.method, request.raw_path, request.headers, body, time.time())
        posts_orders = request.method == "POST" and request.path in ("/order", "/orders")
        if posts_orders and self.replies_to_lose and request.transport:
            self.replies_to_lose -= 1
            request.transport.abort()
        return web.Response(status=reply.status, headers=reply.headers, body=reply.body)

    async def _socket(self, request: web.Request) -> web.StreamResponse:
        connection = web.WebSocketResponse(timeout=SHUTDOWN_S)
        try:
            await connection.prepare(request)
        except ConnectionError:
            return web.Response(status=400)  # the client has left
        api, outbox = self.venue.api, _Outbox()
        session = api.open_socket(request.path, outbox.push, outbox.close)
        writer = asyncio.create_task(outbox.write_to(connection))
        try:
            with suppress(ConnectionError):  # from answering the ping of a client that has left
                async for message in connection:
                    if message.type is WSMsgType.TEXT:
                        api.receive(session, message.data, time.time())
        finally:
            api.close_socket(session)
            outbox.close(1000, "")
            await writer
        return connection


class _Outbox:
    """Frames waiting for one client. A client that stops reading is cut off."""

    def __init__(self) -> None:
        self._frames: asyncio.Queue[str | tuple[int, str]] = asyncio.Queue()
        self._closed = False

    def push(self, text: str) -> None:
        if self._frames.qsize() >= MAX_UNSENT_FRAMES:
            self.close(TRY_AGAIN_LATER, "slow consumer")
        if not self._closed:
            self._frames.put_nowait(text)

    def close(self, code: int, reason: str) -> None:
        if not self._closed:
            self._closed = True
            self._frames.put_nowait((code, reason))

    async def write_to(self, connection: web.WebSocketResponse) -> None:
        with suppress(ConnectionError):
            while isinstance(frame := await self._frames.get(), str):
                await connection.send_str(frame)
            code, reason = frame
            await connection.close(code=code, message=reason.encode())


def serve(
    port: int,
    on_ready: Callable[[Server], None],
    *,
    venue: Venue | None = None,
    traders_seed: int | None = None,
    step_s: float = 0.5,
    forgets: bool = False,
) -> None:
    """Serve until SIGTERM or Ctrl-C. Port 0 picks a free port; a busy one raises OSError."""
    server = _server(venue, port, traders_seed, step_s)
    server.forgets = forgets
    server.run(lambda: on_ready(server), (signal.SIGTERM, signal.SIGINT))


@contextmanager
def running(
    venue: Venue | None = None, *, port: int = 0, traders_seed: int | None = None, step_s: float = 0.5
) -> Iterator[Server]:
    """Serve on a background thread for the length of the block."""
    server = _server(venue, port, traders_seed, step_s)
    # The port is already listening, so a client that comes before the thread is up only waits.
    thread = threading.Thread(target=server.run, args=(lambda: None,), name="polymarket-sandbox", daemon=True)
    thread.start()
    try:
        yield server
    finally:
        server.stop()
        thread.join()


def _server(venue: Venue | None, port: int, traders_seed: int | None, step_s: float) -> Server:
    venue = venue or open_venue()
    traders = None if traders_seed is None else Traders(venue.exchange, venue.market, traders_seed)
    return Server(venue, port, traders, step_s)
