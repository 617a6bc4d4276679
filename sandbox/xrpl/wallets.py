"""Throwaway keys, derived from a name. Anyone can derive them, so never send them real money."""

import hashlib
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import lru_cache

from btclib_secp256k1 import dsa, keys
from nacl.bindings import crypto_sign, crypto_sign_seed_keypair

from sandbox.xrpl.protocol import codec
from sandbox.xrpl.protocol.addresses import address_of_key, base58_check, sha512_half
from sandbox.xrpl.protocol.amounts import Json
from sandbox.xrpl.protocol.transaction import ED25519_PREFIX, SIGNING_PREFIX


@dataclass(frozen=True)
class Wallet:
    address: str
    seed: str
    public_key: str
    _sign: Callable[[bytes], bytes] = field(repr=False, compare=False)

    def sign(self, tx_json: Json) -> str:
        """Return the ``tx_blob`` of a complete transaction. Its Account defaults to this wallet's."""
        fields = {"Account": self.address, **tx_json, "SigningPubKey": self.public_key}
        signature = self._sign(SIGNING_PREFIX + codec.encode(fields))
        return codec.encode(fields | {"TxnSignature": signature.hex()}).hex().upper()


@lru_cache(maxsize=1024)
def wallet(name: str) -> Wallet:
    """The ed25519 wallet whose entropy is the start of the name's SHA-256."""
    entropy = hashlib.sha256(name.encode()).digest()[:16]
    public, secret = crypto_sign_seed_keypair(sha512_half(entropy))
    seed = base58_check(b"\x01\xe1\x4b" + entropy)
    return _wallet(seed, ED25519_PREFIX + public, lambda message: crypto_sign(message, secret)[:64])


def _genesis() -> Wallet:
    """A secp256k1 account's key is a root key plus a tweak, each hashed with a counter of zero."""
    entropy = sha512_half(b"masterpassphrase")[:16]
    root = sha512_half(entropy + bytes(4))
    secret = keys.prvkey_tweak_add(root, sha512_half(keys.pubkey_from_prvkey(root) + bytes(8)))
    seed = base58_check(b"\x21" + entropy)
    return _wallet(
        seed, keys.pubkey_from_prvkey(secret), lambda message: dsa.sign(sha512_half(message), secret)
    )


def _wallet(seed: str, public_key: bytes, sign: Callable[[bytes], bytes]) -> Wallet:
    return Wallet(address_of_key(public_key), seed, public_key.hex().upper(), sign)


GENESIS = _genesis()  # holds all the XRP of a new stand-alone ledger
