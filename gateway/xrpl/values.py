"""Amounts, numbers and times as the ledger writes them. Nothing that a server sends is taken on trust."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from decimal import ROUND_CEILING, ROUND_FLOOR, Context, Decimal
from typing import Any

from gateway.venue import VenueError
from gateway.xrpl.assets import XRP, issue, token_name
from state.amounts import EXACT, plain

Json = dict[str, Any]

DROP = Decimal("0.000001")
TOKEN_DIGITS = 16
TF_SELL = 0x80000
# No answer to submit is final, either way: a refused transaction may be kept, and land later.
# Even a tem is one server's word. Were it false, the order's successor could land beside it.
ACCEPTING = ("tes", "tec", "terQUEUED")
COMMAND_TAG = int.from_bytes(b"QKPR")  # the SourceTag of what our commands send outside the engine
COMMAND_MAX_FEE = Decimal("0.01")
EPOCH = 946_684_800  # the ledger counts seconds from 2000
SHAPE_ERRORS = (LookupError, TypeError, ValueError, AttributeError, ArithmeticError)

_DROPS = re.compile(r"-?[0-9]{1,20}")
_NUMBER = re.compile(r"-?[0-9]{1,100}(\.[0-9]{1,100})?([eE][-+]?[0-9]{1,3})?")
_MAGNITUDES = range(-120, 121)
_DOWN = Context(prec=TOKEN_DIGITS, rounding=ROUND_FLOOR)
_UP = Context(prec=TOKEN_DIGITS, rounding=ROUND_CEILING)


class MalformedError(VenueError):
    """It is not what an XRP Ledger server sends."""


def malformed(subject: str, error: Exception) -> MalformedError:
    cause = f"{error} is missing" if isinstance(error, KeyError) else str(error)
    return MalformedError(f"malformed {subject}: {cause[:120]}")


@contextmanager
def reading(subject: str) -> Iterator[None]:
    """Within it, JSON of the wrong shape raises MalformedError."""
    try:
        yield
    except SHAPE_ERRORS as error:
        raise malformed(subject, error) from None


def whole(value: Any) -> int:
    if type(value) is not int or not 0 <= value < 2**32:
        raise ValueError(f"{value!r:.40} is not a 32-bit number")
    return value


def text(value: Any) -> str:
    if type(value) is not str:
        raise ValueError(f"{value!r:.40} is not text")
    return value


def listed(value: Any) -> list[Any]:
    if type(value) is not list:
        raise ValueError(f"{value!r:.40} is not a list")
    return value


def number(value: Any) -> Decimal:
    if not _NUMBER.fullmatch(value) or (parsed := Decimal(value)).adjusted() not in _MAGNITUDES:
        raise ValueError(f"{value!r:.40} is not an amount")
    return parsed


def from_drops(drops: Any) -> Decimal:
    if not _DROPS.fullmatch(drops):
        raise ValueError(f"{drops!r:.40} is not a number of drops")
    return Decimal(drops).scaleb(-6, EXACT)


def to_drops(xrp: Decimal) -> str:
    return str(int(xrp.scaleb(6, EXACT)))


def asset_of(amount: Any) -> str:
    if type(amount) is str:
        return XRP
    if "mpt_issuance_id" in amount:
        return token_name("MPT", text(amount["mpt_issuance_id"]))
    return token_name(text(amount["currency"]), text(amount["issuer"]))


def value_of(amount: Any) -> Decimal:
    """In whole units: XRP, not drops."""
    return from_drops(amount) if type(amount) is str else number(amount["value"])


def unix_time(ledger_time: Any) -> int | None:
    return None if ledger_time is None else whole(ledger_time) + EPOCH


def round_down(asset: str, value: Decimal) -> Decimal:
    """To what the ledger can hold."""
    return value.quantize(DROP, ROUND_FLOOR, EXACT) if asset == XRP else _DOWN.plus(value)


def round_up(asset: str, value: Decimal) -> Decimal:
    return value.quantize(DROP, ROUND_CEILING, EXACT) if asset == XRP else _UP.plus(value)


def ledger_amount(asset: str, value: Decimal) -> str | Json:
    return to_drops(value) if asset == XRP else {**issue(asset), "value": plain(value)}
