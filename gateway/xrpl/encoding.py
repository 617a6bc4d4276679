"""The ledger's binary format, for the four transactions that we send. Tests hold it to xrpl-py's bytes."""

from collections.abc import Callable
from decimal import Decimal
from functools import lru_cache
from typing import Any

from gateway.xrpl.addresses import account_id
from gateway.xrpl.assets import code_bytes
from gateway.xrpl.values import TOKEN_DIGITS, Json
from state.amounts import EXACT

TRANSACTION_TYPES = {"AccountSet": 3, "OfferCreate": 7, "OfferCancel": 8, "TrustSet": 20}
TOKEN_BIT, POSITIVE_BIT = 1 << 63, 1 << 62
EXPONENTS = range(-96, 81)
MAX_DROPS = 10**17


def _uint32(value: int) -> bytes:
    return value.to_bytes(4)


def _amount(amount: str | Json) -> bytes:
    if isinstance(amount, str):
        if not 0 <= int(amount) <= MAX_DROPS:
            raise ValueError(f"the ledger cannot hold {amount} drops")
        return (POSITIVE_BIT | int(amount)).to_bytes(8)
    return _token_value(Decimal(amount["value"])) + _issue(amount["currency"], amount["issuer"])


def _token_value(value: Decimal) -> bytes:
    if not value:
        return TOKEN_BIT.to_bytes(8)
    exponent = value.adjusted() - TOKEN_DIGITS + 1
    mantissa = value.scaleb(-exponent, EXACT)
    if value < 0 or exponent not in EXPONENTS or mantissa != int(mantissa):
        raise ValueError(f"the ledger cannot hold an amount of {value}")
    biased = exponent - EXPONENTS.start + 1
    return (TOKEN_BIT | POSITIVE_BIT | biased << 54 | int(mantissa)).to_bytes(8)


@lru_cache(maxsize=1024)
def _issue(currency: str, issuer: str) -> bytes:
    return code_bytes(currency) + account_id(issuer)


# In the ledger's canonical order. The key, the signature and the account follow these.
_FIELDS: dict[str, tuple[bytes, Callable[[Any], bytes]]] = {
    "TransactionType": (b"\x12", lambda name: TRANSACTION_TYPES[name].to_bytes(2)),
    "Flags": (b"\x22", _uint32),
    "SourceTag": (b"\x23", _uint32),
    "Sequence": (b"\x24", _uint32),
    "Expiration": (b"\x2a", _uint32),
    "OfferSequence": (b"\x20\x19", _uint32),
    "LastLedgerSequence": (b"\x20\x1b", _uint32),
    "LimitAmount": (b"\x63", _amount),
    "TakerPays": (b"\x64", _amount),
    "TakerGets": (b"\x65", _amount),
    "Fee": (b"\x68", _amount),
}


def around_signature(tx: Json, public_key: bytes) -> tuple[bytes, bytes]:
    """The bytes before the signature's place, and those after it. Raises ValueError."""
    parts = [tag + encode(tx[name]) for name, (tag, encode) in _FIELDS.items() if name in tx]
    if len(parts) + 1 != len(tx):
        raise ValueError(f"cannot encode {sorted(tx.keys() - _FIELDS.keys() - {'Account'})}")
    return b"".join(parts) + _sized(b"\x73", public_key), _sized(b"\x81", account_id(tx["Account"]))


def signature_field(signature: bytes) -> bytes:
    return _sized(b"\x74", signature)


def _sized(tag: bytes, data: bytes) -> bytes:
    return tag + len(data).to_bytes(1) + data
