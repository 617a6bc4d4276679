"""Assets have one name in the books: "XRP", or "CODE.issuer" with the code as people spell it.

The ledger spells a code of more than three letters as 40 hexadecimal digits. Each code has exactly one name
here, so look-alikes never merge: bytes that are not plain letters and digits keep their hexadecimal form.
"""

import re
from functools import lru_cache

from gateway.xrpl.addresses import is_address

XRP = "XRP"
RLUSD_ISSUERS = {
    "mainnet": "rMxCKbEDwqr76QuheSUMdEGf4B9xJ8m5De",
    "testnet": "rQhWct2fv4Vc4KRjRgMrxa8xPN9Zx9iLKV",
}

CODE_BYTES = 20
SHORT_CODE = re.compile(r"[A-Za-z0-9?!@#$%^&*<>(){}\[\]|]{3}")
LONG_CODE = re.compile(r"[A-Za-z0-9]{4,20}")
HEX_CODE = re.compile(r"[0-9A-Fa-f]{40}")


def parse_asset(spelling: str, network: str) -> str:
    """The name of an asset as a settings file spells it. Raises ValueError, with the cure."""
    if spelling == XRP:
        return XRP
    if spelling == "RLUSD" and network in RLUSD_ISSUERS:
        return f"RLUSD.{RLUSD_ISSUERS[network]}"
    code, dot, issuer = spelling.partition(".")
    if not any(pattern.fullmatch(code) for pattern in (SHORT_CODE, LONG_CODE, HEX_CODE)):
        raise ValueError("a currency code is 3 to 20 letters and digits, or 40 hexadecimal digits")
    if code == XRP or not any(code_bytes(code)) or code_bytes(code) == _short_code_bytes(XRP):
        raise ValueError('XRP has no issuer and no other spelling: write "XRP"')
    if not dot:
        raise ValueError(
            f"{code} needs its issuer on {network}: write {code}.r..., with the issuer's address"
        )
    if not is_address(issuer):
        raise ValueError(f"the issuer of {code} is not an address: copy all of it, from its first r")
    return token_name(code, issuer)


@lru_cache(maxsize=4096)
def token_name(currency: str, issuer: str) -> str:
    return f"{_spoken(currency)}.{issuer}"


def _spoken(currency: str) -> str:
    if not HEX_CODE.fullmatch(currency):
        return currency
    raw = bytes.fromhex(currency)
    short, long = raw[12:15].decode("latin-1"), raw.rstrip(b"\0").decode("latin-1")
    if SHORT_CODE.fullmatch(short) and short != XRP and raw == _short_code_bytes(short):
        return short
    return long if LONG_CODE.fullmatch(long) else currency.upper()


def issuer_of(asset: str) -> str:
    """Empty for XRP."""
    return "" if asset == XRP else asset.rpartition(".")[2]


def ledger_code(asset: str) -> str:
    code = asset.rpartition(".")[0] or XRP
    return code_bytes(code).hex().upper() if LONG_CODE.fullmatch(code) else code


def ledger_spelling(asset: str) -> str:
    """As the name, but with the code as the ledger spells it."""
    return XRP if asset == XRP else f"{ledger_code(asset)}.{issuer_of(asset)}"


def issue(asset: str) -> dict[str, str]:
    """The asset as a request names it."""
    return {"currency": XRP} if asset == XRP else {"currency": ledger_code(asset), "issuer": issuer_of(asset)}


def code_bytes(code: str) -> bytes:
    if len(code) == 3:
        return _short_code_bytes(code)
    return bytes.fromhex(code) if len(code) == 2 * CODE_BYTES else code.encode().ljust(CODE_BYTES, b"\0")


def _short_code_bytes(code: str) -> bytes:
    return bytes(12) + code.encode() + bytes(5)
