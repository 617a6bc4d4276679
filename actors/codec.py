"""Typed messages as bytes: orjson writes them, and each is checked against its class as it is read."""

from functools import cache
from typing import Any, TypeVar, cast, get_args

import msgspec
import orjson

from actors.messages import Stop, StrategyLost
from gateway.messages import Check, Command, Event

T = TypeVar("T")

QUEUED_TYPES = {
    kind.__name__: kind for kind in (*get_args(Command), *get_args(Event), Check, Stop, StrategyLost)
}
_BATCH = msgspec.json.Decoder(list[tuple[str, msgspec.Raw]])


def encode(message: object) -> bytes:
    return orjson.dumps(msgspec.to_builtins(message))  # thrice as fast as orjson's own way with dataclasses


@cache
def _decoder(kind: type) -> msgspec.json.Decoder[Any]:
    return msgspec.json.Decoder(kind)


def decode(data: bytes | msgspec.Raw, kind: type[T]) -> T:
    return cast(T, _decoder(cast(type, kind)).decode(data))


def encode_batch(messages: list[Any]) -> bytes:
    return encode([(type(message).__name__, message) for message in messages])


def split_batch(data: bytes) -> list[tuple[str, msgspec.Raw]]:
    """Leaves each message unread, so that a reader in a hurry can stop between them."""
    return _BATCH.decode(data)


def decode_named(name: str, data: msgspec.Raw) -> Any:
    return decode(data, QUEUED_TYPES[name])


def decode_batch(data: bytes) -> list[Any]:
    return [decode_named(*message) for message in split_batch(data)]
