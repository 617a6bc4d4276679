"""The key, in native code. Both schemes sign deterministically, so a draft always gives the same bytes."""

import hashlib
from collections.abc import Callable
from itertools import count

from btclib_secp256k1 import dsa, keys
from nacl.bindings import crypto_sign, crypto_sign_BYTES, crypto_sign_seed_keypair

from gateway.venue import BadSecretError
from gateway.xrpl.addresses import account_id, decode_checked, sha512_half
from gateway.xrpl.encoding import around_signature, signature_field
from gateway.xrpl.ledger import AccountRoot
from gateway.xrpl.values import Json

ENTROPY_BYTES = 16
ED25519_SEED, SECP256K1_SEED = b"\x01\xe1\x4b", b"\x21"
SECP256K1_ORDER = 0xFFFFFFFFFFFFFFFFFFFFFFFFFFFFFFFEBAAEDCE6AF48A03BBFD25E8CD0364141
SIGNING_PREFIX, HASH_PREFIX = b"STX\0", b"TXN\0"

KeyPair = tuple[bytes, Callable[[bytes], bytes]]  # the private half lives only in the function


class Signer:
    """Raises BadSecretError."""

    def __init__(self, secret: str) -> None:
        seed = decode_checked(secret.strip()) or b""
        derive = {ED25519_SEED: _ed25519, SECP256K1_SEED: _secp256k1}.get(seed[:-ENTROPY_BYTES])
        if derive is None:
            raise BadSecretError(
                "the secret is not an XRPL seed: give the whole seed, which starts with s, and nothing else"
            )
        self._public_key, self._sign = derive(seed[-ENTROPY_BYTES:])
        self._key_id = hashlib.new("ripemd160", hashlib.sha256(self._public_key).digest()).digest()

    def sign(self, tx: Json) -> bytes:
        before, after = around_signature(tx, self._public_key)
        return before + signature_field(self._sign(SIGNING_PREFIX + before + after)) + after

    def objection(self, root: AccountRoot) -> str:
        """Why the ledger would refuse this key for the account. Empty if it would not."""
        if root.regular_key and account_id(root.regular_key) == self._key_id:
            return ""
        if account_id(root.address) != self._key_id:
            return f"the secret is neither the master key nor the regular key of {root.address}"
        return f"the master key of {root.address} is disabled" if root.master_disabled else ""


def transaction_hash(blob: bytes) -> str:
    return sha512_half(HASH_PREFIX + blob).hex().upper()


def _ed25519(entropy: bytes) -> KeyPair:
    public, private = crypto_sign_seed_keypair(sha512_half(entropy))
    return b"\xed" + public, lambda message: crypto_sign(message, private)[:crypto_sign_BYTES]


def _secp256k1(entropy: bytes) -> KeyPair:
    """A seed gives a family of keys, of which accounts use the first."""
    family = _scalar(entropy)
    private = keys.prvkey_tweak_add(family, _scalar(keys.pubkey_from_prvkey(family) + bytes(4)))
    # The server verifies every signature, so doing it here too would only double the time.
    return keys.pubkey_from_prvkey(private), lambda message: dsa.sign(
        sha512_half(message), private, verify=False
    )


def _scalar(material: bytes) -> bytes:
    candidates = (sha512_half(material + counter.to_bytes(4)) for counter in count())
    return next(each for each in candidates if 0 < int.from_bytes(each) < SECP256K1_ORDER)
