"""The ledger's checksummed spelling of accounts and seeds. Importing xrpl-py for it would slow start-up."""

import hashlib
from functools import lru_cache

ALPHABET = "rpshnaf39wBUDNEGHJKLM4PQRST7VWXYZ2bcdeCg65jkm8oFqi1tuvAxyz"
ACCOUNT_PREFIX = b"\x00"
ACCOUNT_ID_BYTES = 20
MAX_TEXT_LENGTH = 64


def sha512_half(data: bytes) -> bytes:
    return hashlib.sha512(data).digest()[:32]


def _checksum(payload: bytes) -> bytes:
    return hashlib.sha256(hashlib.sha256(payload).digest()).digest()[:4]


def decode_checked(text: str) -> bytes | None:
    """The payload, or None if the text is mistyped."""
    if len(text) > MAX_TEXT_LENGTH or not set(text) <= set(ALPHABET):
        return None
    number = 0
    for letter in text:
        number = number * len(ALPHABET) + ALPHABET.index(letter)
    leading_zeros = len(text) - len(text.lstrip(ALPHABET[0]))
    raw = bytes(leading_zeros) + number.to_bytes((number.bit_length() + 7) // 8)
    return raw[:-4] if _checksum(raw[:-4]) == raw[-4:] else None


@lru_cache(maxsize=1024)
def account_id(address: str) -> bytes:
    """Raises ValueError, which does not repeat the text: it may be a secret in the wrong place."""
    payload = decode_checked(address) or b""
    if len(payload) != ACCOUNT_ID_BYTES + 1 or not payload.startswith(ACCOUNT_PREFIX):
        raise ValueError("not an XRPL address: copy the whole classic address, which starts with r")
    return payload[1:]


def is_address(text: str) -> bool:
    try:
        account_id(text)
    except ValueError:
        return False
    return True
