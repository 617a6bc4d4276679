"""Two ways for a test's actors to reach a ledger: in-process, or over a socket to any server."""

from abc import ABC, abstractmethod
from typing import Any, Self

import orjson
from websockets.sync.client import connect

from sandbox.xrpl.ledger.funds import BASE_FEE_DROPS, fee_multiple
from sandbox.xrpl.node import Node
from sandbox.xrpl.protocol.amounts import Json
from sandbox.xrpl.wallets import Wallet

_TIMEOUT_S = 30
_MAX_SUBMIT_ATTEMPTS = 20


class RequestError(Exception):
    """The server answered with an error."""

    def __init__(self, response: Json) -> None:
        super().__init__(f"{response['error']} for {response.get('request')}")
        self.error: str = response["error"]
        self.response = response


class Client(ABC):
    def request(self, command: str, **params: Any) -> Json:
        """Return the command's result, in API version 2 unless told otherwise, or raise RequestError."""
        response = self._exchange({"command": command, "api_version": 2, **params})
        if "error" in response:
            raise RequestError(response)
        result: Json = response["result"]
        return result

    def close_ledger(self) -> None:
        self.request("ledger_accept")

    @abstractmethod
    def submit(self, wallet: Wallet, tx_json: Json) -> Json:
        """Fill in Account, Sequence and Fee where they are missing, and return the result of ``submit``."""

    @abstractmethod
    def _exchange(self, request: Json) -> Json:
        """Send a request and return its response."""


class LocalClient(Client):
    """Talks to a node in this process, and saves the time of signing."""

    def __init__(self, node: Node) -> None:
        self._node = node
        self._session = node.connect(lambda message: None, admin=True)

    def submit(self, wallet: Wallet, tx_json: Json) -> Json:
        return self._node.submit_unsigned({"Account": wallet.address, **tx_json})

    def _exchange(self, request: Json) -> Json:
        return self._node.handle(self._session, request)


class SocketClient(Client):
    """Uses only what a real stand-alone rippled offers. For one thread at a time."""

    def __init__(self, url: str) -> None:
        self._socket = connect(url, proxy=None, max_size=None, ping_interval=None, open_timeout=_TIMEOUT_S)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def close(self) -> None:
        self._socket.close()

    def submit(self, wallet: Wallet, tx_json: Json) -> Json:
        # Tests that share a server share its genesis account, and may race for a Sequence.
        for _ in range(_MAX_SUBMIT_ATTEMPTS):
            account = self.request("account_info", account=tx_json.get("Account", wallet.address))
            fee = str(self._fee_drops() * fee_multiple(tx_json.get("TransactionType", "")))
            blob = wallet.sign({"Sequence": account["account_data"]["Sequence"], "Fee": fee, **tx_json})
            result = self.request("submit", tx_blob=blob)
            if result["engine_result"] != "tefPAST_SEQ" or "Sequence" in tx_json:
                break
        return result

    def _fee_drops(self) -> int:
        """Enough for both the open ledger and the server's load. ``fee`` tells only of the first."""
        state = self.request("server_state")["state"]
        return -(-BASE_FEE_DROPS * int(state["load_factor"]) // int(state["load_base"]))

    def _exchange(self, request: Json) -> Json:
        self._socket.send(orjson.dumps(request), text=True)
        while True:
            message: Json = orjson.loads(self._socket.recv(_TIMEOUT_S))
            if message["type"] == "response":
                return message
