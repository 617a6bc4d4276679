"""One HTTP request, as a route sees it."""

from dataclasses import dataclass, field
from typing import TypeVar

import msgspec

from sandbox.polymarket.accounts import Credentials, Wallet
from sandbox.polymarket.model import Refusal
from sandbox.polymarket.rules import INVALID_PAYLOAD

T = TypeVar("T")


@dataclass(slots=True)
class Request:
    now: float
    headers: dict[str, str]  # names in lower case
    query: dict[str, str]
    body: bytes
    subject: str  # the id at the end of a path such as /data/order/{id}
    reply_headers: dict[str, str] = field(default_factory=dict)

    def json(self, shape: type[T]) -> T:
        try:
            return msgspec.json.decode(self.body, type=shape)
        except (msgspec.DecodeError, UnicodeDecodeError, RecursionError):
            raise Refusal(INVALID_PAYLOAD) from None

    def integer(self, name: str, default: float) -> float:
        try:
            return int(self.query[name]) if name in self.query else default
        except ValueError:
            raise Refusal(f"invalid {name}") from None


@dataclass(frozen=True, slots=True)
class Caller:
    credentials: Credentials
    wallet: Wallet
