"""One request: its checked parameters, and the ledgers that the server answering it has."""

from collections.abc import Callable
from typing import Any, TypeVar

from msgspec import Struct

from sandbox.xrpl.behaviour import Behaviour
from sandbox.xrpl.ledger.chain import Chain
from sandbox.xrpl.ledger.view import View
from sandbox.xrpl.protocol.addresses import account_id_of
from sandbox.xrpl.protocol.amounts import XRP, Asset, Json, currency_bytes, currency_code
from sandbox.xrpl.rpc.errors import RpcError, invalid_field

T = TypeVar("T")


class Window(Struct):
    """The part of a chain that one server holds."""

    chain: Chain
    first: int
    last: int
    behaviour: Behaviour
    ledger_clock: Callable[[], int]
    announced_at: float = float("-inf")  # when the last ledger was, by the behaviour's clock

    @property
    def validated(self) -> int:
        """The last ledger that reads call validated."""
        lag_s = self.behaviour.validation_lag_s
        is_lagging = lag_s > 0 and self.behaviour.clock() < self.announced_at + lag_s
        return max(self.first, self.last - is_lagging)

    @property
    def text(self) -> str:
        return f"{self.first}-{self.last}" if self.first < self.last else str(self.last)

    def holds(self, ledger_index: int) -> bool:
        return self.first <= ledger_index <= self.last

    def open_view(self) -> View:
        """A server that lags has an open ledger of its own, with nothing in it."""
        history = self.chain.history
        if self.last == history.last.index:
            return self.chain.open_view
        last = history.ledger(self.last)
        return View(history.view(self.last).get, self.last + 1, last.close_time, last.hash)


class Call(Struct, frozen=True, gc=False):
    params: Json
    api_version: int
    window: Window

    def optional(self, name: str, kind: type[T], default: T) -> T:
        value = self.params.get(name, default)
        if type(value) is not kind:
            raise invalid_field(name)
        return value

    def required(self, name: str, kind: type[T]) -> T:
        if name not in self.params:
            raise RpcError("invalidParams", f"Missing field '{name}'.")
        return self.optional(name, kind, self.params[name])

    def limit(self, least: int, default: int, most: int) -> int:
        limit = self.optional("limit", int, default)
        if limit < 0:
            raise invalid_field("limit")
        return min(max(limit or default, least), most)

    def ledger(self) -> tuple[View, Json]:
        """The ledger that the request names, and the fields that name it in the response."""
        index, history = self._ledger_index(), self.window.chain.history
        if index == self.window.last + 1:
            return self.window.open_view(), {"ledger_current_index": index, "validated": False}
        if not self.window.holds(index):
            raise RpcError("lgrNotFound")
        named = {"ledger_hash": history.ledger(index).hash, "ledger_index": index}
        return history.view(index), named | {"validated": index <= self.window.validated}

    def _ledger_index(self) -> int:
        if "ledger_hash" in self.params:
            index = self.window.chain.history.index_by_hash.get(self.required("ledger_hash", str).upper(), 0)
            return index if self.window.holds(index) else 0
        wanted = self.params.get("ledger_index", "current")
        if wanted in ("current", ""):
            return self.window.last + 1
        if wanted == "validated":
            return self.window.validated
        if wanted == "closed":
            return self.window.last
        if type(wanted) is int or (isinstance(wanted, str) and wanted.isdecimal() and len(wanted) <= 10):
            return int(wanted)
        raise RpcError("invalidParams", "ledgerIndexMalformed")


def is_address(value: Any) -> bool:
    try:
        return isinstance(value, str) and bool(account_id_of(value))
    except ValueError:
        return False


def parse_address(value: Any, **details: Any) -> str:
    if not is_address(value):
        raise RpcError("actMalformed", **details)
    return str(value)


def parse_asset(value: Json, bad_currency: str, bad_issuer: str) -> Asset:
    """Read ``{currency, issuer}``. Each command has its own names for the two errors."""
    code, issuer = value.get("currency"), value.get("issuer")
    try:
        currency = currency_code(currency_bytes(code if isinstance(code, str) else ""))
    except ValueError:
        raise RpcError(bad_currency) from None
    if currency == "XRP" and issuer is None:
        return XRP
    if currency == "XRP" or not is_address(issuer):
        raise RpcError(bad_issuer)
    return Asset(currency, str(issuer))


def parse_book(call: Call) -> tuple[Asset, Asset]:
    """The assets that a book's taker pays and gets."""
    pays = parse_asset(call.required("taker_pays", dict), "srcCurMalformed", "srcIsrMalformed")
    gets = parse_asset(call.required("taker_gets", dict), "dstAmtMalformed", "dstIsrMalformed")
    if pays == gets:
        raise RpcError("badMarket")
    return pays, gets
