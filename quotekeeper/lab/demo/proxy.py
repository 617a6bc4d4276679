"""A WebSocket relay between the engine and an XRPL server, where things can go wrong on the way."""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

import orjson
from websockets.exceptions import ConnectionClosed
from websockets.sync.client import connect
from websockets.sync.connection import Connection
from websockets.sync.server import serve

from quotekeeper.lab.demo.faults import Faults
from sandbox.xrpl.protocol import codec
from sandbox.xrpl.protocol.amounts import Json

HOST = "127.0.0.1"
# Not tooBusy, after which the engine rightly waits and asks again, for longer than a demo lasts.
FAILED = {"type": "response", "status": "error", "error": "internal", "error_message": "Internal error."}


@contextmanager
def relaying(server_url: str, faults: Faults, before_cancel: Callable[[int], None]) -> Iterator[str]:
    """Gives the relay's URL. `before_cancel` learns the offer's Sequence while its cancel is held up."""

    def converse(engine: Connection) -> None:
        with connect(server_url, proxy=None, compression=None, ping_interval=None, max_size=None) as server:
            Relay(engine, server, faults, before_cancel).run()

    with serve(converse, HOST, 0, compression=None, ping_interval=None) as listener:
        threading.Thread(target=listener.serve_forever, daemon=True).start()
        yield f"ws://{HOST}:{listener.socket.getsockname()[1]}"


class Relay:
    """One connection."""

    def __init__(
        self,
        engine: Connection,
        server: Connection,
        faults: Faults,
        before_cancel: Callable[[int], None],
    ) -> None:
        self._engine = engine
        self._server = server
        self._faults = faults
        self._before_cancel = before_cancel
        self._doomed_id: object = None  # of the request whose reply is to be lost

    def run(self) -> None:
        threading.Thread(target=self._pass_replies, daemon=True).start()
        with suppress(ConnectionClosed):
            for text in self._engine:
                self._pass_request(orjson.loads(text))

    def _pass_request(self, request: Json) -> None:
        if request["command"] == "account_lines" and self._faults.refuse_balance_reads:
            self._engine.send(orjson.dumps(FAILED | {"id": request["id"]}), text=True)
            return
        if request["command"] == "submit":
            transaction = codec.decode(bytes.fromhex(request["tx_blob"]))
            if transaction["TransactionType"] == "OfferCancel":
                self._before_cancel(transaction["OfferSequence"])
            elif self._faults.lose_a_reply:
                self._faults.lose_a_reply, self._doomed_id = False, request["id"]
        self._server.send(orjson.dumps(request), text=True)

    def _pass_replies(self) -> None:
        with self._engine, suppress(ConnectionClosed):
            for text in self._server:
                if self._doomed_id is not None and orjson.loads(text).get("id") == self._doomed_id:
                    return  # which hangs up
                self._engine.send(text)
