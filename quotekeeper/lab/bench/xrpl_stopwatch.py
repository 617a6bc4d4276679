"""The sandbox's ledger behind a socket that notes when each submission arrives.

A submission is held until `release`, so that checking it takes no processor from what is being timed.
All times are `time.monotonic()`, which every process on a machine shares.
"""

import asyncio
import logging
import time
from collections.abc import AsyncIterator, Collection
from contextlib import asynccontextmanager, suppress
from typing import Any

import orjson
from websockets.asyncio.server import ServerConnection, broadcast, serve
from websockets.exceptions import ConnectionClosed

from quotekeeper.lab.bench.subject import PATIENCE_S
from sandbox.xrpl.clients import LocalClient
from sandbox.xrpl.node import Node, Session

QUIET = logging.Logger("stopwatch", logging.CRITICAL)  # its clients are killed in mid-sentence


class XrplStopwatch:
    def __init__(self) -> None:
        self.node = Node()
        self.client = LocalClient(self.node)
        self.url = ""
        self.requests = 0
        self.last_request_at = 0.0
        self.first_history_at: float | None = None
        self.transaction_streamed_at: float | None = None  # the first, since it was last cleared
        self._connections: Collection[ServerConnection] = ()
        self._arrivals: asyncio.Queue[float] = asyncio.Queue()
        self._held: list[tuple[ServerConnection, Session, bytes]] = []
        self._history_pages: dict[bytes, orjson.Fragment] = {}
        self._unstreamed: list[tuple[ServerConnection, bytes, bool]] = []

    @asynccontextmanager
    async def serving(self) -> AsyncIterator[None]:
        async with serve(
            self._converse, "127.0.0.1", 0, compression=None, ping_interval=None, logger=QUIET
        ) as server:
            self._connections = server.handlers.keys()
            self.url = f"ws://127.0.0.1:{next(iter(server.sockets)).getsockname()[1]}"
            yield

    async def hang_up(self) -> None:
        for connection in list(self._connections):
            await connection.close()

    async def arrival(self, count: int = 1) -> float:
        """When the last of the next `count` submissions arrived."""
        async with asyncio.timeout(PATIENCE_S):
            return [await self._arrivals.get() for _ in range(count)][-1]

    def release(self, *, discard: bool = False) -> None:
        held, self._held = self._held, []
        while not self._arrivals.empty():
            self._arrivals.get_nowait()
        for connection, session, frame in [] if discard else held:
            _write(connection, orjson.dumps(self.node.handle(session, orjson.loads(frame))))

    def close_ledger(self) -> None:
        self.release()
        self.node.close_ledger()
        unstreamed, self._unstreamed = self._unstreamed, []
        for connection, frame, is_transaction in unstreamed:
            if is_transaction and self.transaction_streamed_at is None:
                self.transaction_streamed_at = time.monotonic()
            _write(connection, frame)

    async def _converse(self, connection: ServerConnection) -> None:
        def push(message: dict[str, Any]) -> None:
            self._unstreamed.append((connection, orjson.dumps(message), message["type"] == "transaction"))

        session = self.node.connect(push)
        with suppress(ConnectionClosed):
            while True:
                frame = await connection.recv(decode=False)
                self.last_request_at = time.monotonic()
                self.requests += 1
                if b'"submit"' in frame:
                    self._held.append((connection, session, frame))
                    self._arrivals.put_nowait(self.last_request_at)
                else:
                    _write(connection, self._answer(session, orjson.loads(frame)))
        self.node.disconnect(session)

    def _answer(self, session: Session, request: dict[str, Any]) -> bytes:
        """A page of history is made once, so that reading it again times the reader and not the sandbox."""
        if request["command"] != "account_tx":
            return orjson.dumps(self.node.handle(session, request))
        self.first_history_at = self.first_history_at or self.last_request_at
        key = orjson.dumps({**request, "id": 0})
        if key not in self._history_pages:
            response = self.node.handle(session, request)
            if "result" not in response:
                return orjson.dumps(response)
            self._history_pages[key] = orjson.Fragment(orjson.dumps(response["result"]))
        page = self._history_pages[key]
        return orjson.dumps({"id": request["id"], "type": "response", "status": "success", "result": page})


def _write(connection: ServerConnection, frame: bytes) -> None:
    broadcast([connection], frame.decode())  # unlike send, it does not wait for a turn of the loop
