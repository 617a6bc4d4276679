"""Hashes, and the base-58 spelling of accounts and seeds."""

import hashlib
from functools import lru_cache

_ALPHABET = "rpshnaf39wBUDNEGHJKLM4PQRST7VWXYZ2bcdeCg65jkm8oFqi1tuvAxyz"
_MAX_ADDRESS_LENGTH = 35


def sha512_half(data: bytes) -> bytes:
    return hashlib.sha512(data).digest()[:32]


def hash_hex(data: bytes) -> str:
    return hashlib.sha512(data).hexdigest()[:64].upper()


def base58_check(payload: bytes) -> str:
    data = payload + hashlib.sha256(hashlib.sha256(payload).digest()).digest()[:4]
    number, text = int.from_bytes(data), ""
    while number:
        number, digit = divmod(number, 58)
        text = _ALPHABET[digit] + text
    return _ALPHABET[0] * (len(data) - len(data.lstrip(b"\0"))) + text


@lru_cache(maxsize=4096)
def address_of(account_id: bytes) -> str:
    return base58_check(b"\0" + account_id)


@lru_cache(maxsize=4096)
def address_of_key(public_key: bytes) -> str:
    return address_of(hashlib.new("ripemd160", hashlib.sha256(public_key).digest()).digest())


@lru_cache(maxsize=4096)
def account_id_of(address: str) -> bytes:
    """Return the 20 bytes that an address spells, or raise ValueError."""
    number = 0
    for character in address[:_MAX_ADDRESS_LENGTH]:
        number = number * 58 + _ALPHABET.index(character)
    account_id = (number >> 32).to_bytes(24)[4:]
    if address_of(account_id) != address:
        raise ValueError(f"not an address: {address!r}")
    return account_id
