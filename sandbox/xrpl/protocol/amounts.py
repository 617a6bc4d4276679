"""Assets and amounts. A value is a Decimal: whole drops of XRP, or 16 digits of a token.

All arithmetic names its context, so the caller's own Decimal context cannot change a result.
"""

import re
from collections.abc import Iterable
from decimal import Context, Decimal
from functools import lru_cache, reduce
from typing import Any

from msgspec import Struct

from sandbox.xrpl.protocol.number import NEAREST, split

Json = dict[str, Any]

EXACT = Context(prec=80)
TOKEN = Context(prec=16)
ZERO = Decimal(0)
MAX_DROPS = 10**17
MIN_EXPONENT, MAX_EXPONENT = -96, 80

_STANDARD_CODE = re.compile(r"[A-Za-z0-9?!@#$%^&*<>(){}\[\]|]{3}")
_HEX_CODE = re.compile(r"[0-9A-Fa-f]{40}")


class Asset(Struct, frozen=True, gc=False):
    currency: str
    issuer: str = ""

    @property
    def is_xrp(self) -> bool:
        return not self.issuer

    def add(self, left: Decimal, right: Decimal) -> Decimal:
        return NEAREST.add(left, right) if self.issuer else EXACT.add(left, right)

    def subtract(self, left: Decimal, right: Decimal) -> Decimal:
        return NEAREST.add(left, right.copy_negate()) if self.issuer else EXACT.subtract(left, right)

    def total(self, values: Iterable[Decimal]) -> Decimal:
        """Add the smallest first, which loses the fewest digits."""
        return reduce(self.add, sorted(values), ZERO)

    def amount(self, value: Decimal) -> str | Json:
        """Spell an amount of this asset as the API does."""
        if self.issuer:
            return {"currency": self.currency, "issuer": self.issuer, "value": token_text(value)}
        return str(int(value))

    def name(self) -> Json:
        return {"currency": self.currency, "issuer": self.issuer} if self.issuer else {"currency": "XRP"}

    def text(self, value: Decimal) -> str:
        return token_text(value) if self.issuer else str(int(value))


XRP = Asset("XRP")


def parse_amount(amount: str | Json) -> tuple[Asset, Decimal]:
    if isinstance(amount, str):
        return XRP, _parse_value(amount)
    return Asset(amount["currency"], amount["issuer"]), _parse_value(amount["value"])


@lru_cache(maxsize=256)
def _parse_value(text: str) -> Decimal:
    """The same object comes back, whose hash is then known to the other caches."""
    return Decimal(text)


@lru_cache(maxsize=4096)
def token_text(value: Decimal) -> str:
    """Very large and very small values come in exponent form, which clients must be ready for."""
    if not value:
        return "0"
    exponent = value.adjusted() - 15
    if exponent == 0 or -25 <= exponent <= -5:
        return format(value.normalize(EXACT), "f")
    return "{}e{}".format(*split(value))


@lru_cache(maxsize=1024)
def currency_bytes(code: str) -> bytes:
    if code == "XRP":
        return bytes(20)
    if _STANDARD_CODE.fullmatch(code):
        return bytes(12) + code.encode() + bytes(5)
    if _HEX_CODE.fullmatch(code):
        return bytes.fromhex(code)
    raise ValueError(f"not a currency code: {code!r}")


@lru_cache(maxsize=1024)
def currency_code(raw: bytes) -> str:
    if not any(raw):
        return "XRP"
    code = raw[12:15].decode("latin-1")
    is_standard = _STANDARD_CODE.fullmatch(code) and currency_bytes(code) == raw
    return code if is_standard else raw.hex().upper()
