"""The sandbox's exchange behind a port that notes when each order and cancel arrives.

The time is that of the request's last bytes, before any of them is parsed.
"""

import asyncio
import time
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from functools import partial
from typing import cast

from aiohttp import web

from quotekeeper.lab.bench.subject import PATIENCE_S
from quotekeeper.lab.stages.polymarket import PolymarketStage
from sandbox.polymarket.sockets import MARKET_PATH

TIMED_PATHS = ("/order", "/orders")


class _Handler(web.RequestHandler):
    received_at = 0.0

    def data_received(self, data: bytes) -> None:
        self.received_at = time.monotonic()
        super().data_received(data)


class PolymarketStopwatch:
    def __init__(self, stage: PolymarketStage) -> None:
        self.url = ""
        self.market_socket: web.WebSocketResponse | None = None
        self._api = stage.api
        self._arrivals: asyncio.Queue[tuple[str, float]] = asyncio.Queue()

    @asynccontextmanager
    async def serving(self) -> AsyncIterator[None]:
        loop, site = asyncio.get_running_loop(), web.Server(self._answer)
        handler = partial(_Handler, site, loop=loop)
        async with await loop.create_server(handler, "127.0.0.1", 0) as server:
            self.url = f"http://127.0.0.1:{server.sockets[0].getsockname()[1]}"
            try:
                yield
            finally:
                await site.shutdown(0.1)

    def forget_arrivals(self) -> None:
        self._arrivals = asyncio.Queue()

    async def arrival(self, method: str) -> float:
        """When the next POST or DELETE of orders arrived."""
        async with asyncio.timeout(PATIENCE_S):
            while (arrived := await self._arrivals.get())[0] != method:
                continue
        return arrived[1]

    async def _answer(self, request: web.BaseRequest) -> web.StreamResponse:
        try:
            if request.path.startswith("/ws/"):
                return await self._converse(request)
            body = await request.read()
        except ConnectionError:
            return web.Response(status=400)  # its clients are killed in mid-sentence
        if request.path in TIMED_PATHS:
            self._arrivals.put_nowait((request.method, cast(_Handler, request.protocol).received_at))
        reply = self._api.http(request.method, request.raw_path, request.headers, body, time.time())
        return web.Response(status=reply.status, headers=reply.headers, body=reply.body)

    async def _converse(self, request: web.BaseRequest) -> web.WebSocketResponse:
        socket, frames = web.WebSocketResponse(), asyncio.Queue[str]()
        await socket.prepare(request)
        session = self._api.open_socket(request.path, frames.put_nowait, lambda code, reason: None)
        if request.path == MARKET_PATH:
            self.market_socket = socket

        async def write() -> None:
            with suppress(ConnectionError):
                while True:
                    await socket.send_str(await frames.get())

        writer = asyncio.create_task(write())
        try:
            async for message in socket:
                self._api.receive(session, message.data, time.time())
        finally:
            writer.cancel()
            self._api.close_socket(session)
        return socket
