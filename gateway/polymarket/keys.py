"""The two secrets: the wallet's key, which signs orders, and the API credentials, which sign requests."""

import base64
import hmac
import re
from dataclasses import dataclass, field

from btclib_secp256k1 import keys, recovery

from gateway.polymarket import eip712
from gateway.polymarket.settings import PolymarketSettings, SignatureType
from gateway.venue import BadSecretError

PRIVATE_KEY = re.compile(r"(?:0x)?([0-9a-fA-F]{64})")
RECOVERY_ID_OFFSET = 27


class Key:
    """Signatures are deterministic (RFC 6979). Raises BadSecretError."""

    def __init__(self, secret: str) -> None:
        digits = PRIVATE_KEY.fullmatch(secret.strip())
        if not digits or not keys.prvkey_verify(bytes.fromhex(digits[1])):
            raise BadSecretError("the secret is not a private key: give its 64 hexadecimal digits")
        self._scalar = bytes.fromhex(digits[1])
        point = self._point = keys.pubkey_from_prvkey(self._scalar, compressed=False)
        self.address = eip712.checksummed("0x" + eip712.keccak(point[1:])[-20:].hex())

    def mismatch(self, venue: PolymarketSettings) -> str:
        """Why this key cannot trade with these settings, if it cannot."""
        if venue.key_address in (None, self.address.lower()):
            return ""
        return f"the secret is the key of {self.address}, but the settings name {venue.key_address}"

    def sign_order(self, order: eip712.UnsignedOrder) -> str:
        if order.signature_type != SignatureType.DEPOSIT_WALLET:
            return self._sign(order.digest())
        digest, trailer = eip712.wallet_envelope(order)
        return self._sign(digest) + trailer.hex()

    def login_headers(self, timestamp: int) -> dict[str, str]:
        return {
            "POLY_ADDRESS": self.address,
            "POLY_SIGNATURE": self._sign(eip712.login_digest(self.address, timestamp)),
            "POLY_TIMESTAMP": str(timestamp),
            "POLY_NONCE": "0",
        }

    def _sign(self, digest: bytes) -> str:
        signature, recovery_id = recovery.sign(digest, self._scalar, pubkey=self._point)
        return f"0x{signature.hex()}{recovery_id + RECOVERY_ID_OFFSET:02x}"


@dataclass(frozen=True, slots=True)
class Credentials:
    """They can read and cancel, but cannot sign an order or move funds."""

    address: str
    api_key: str = field(repr=False)
    secret: str = field(repr=False)
    passphrase: str = field(repr=False)

    def headers(self, timestamp: int, method: str, path: str, body: bytes) -> dict[str, str]:
        message = f"{timestamp}{method}{path}".encode() + body
        signature = hmac.digest(base64.urlsafe_b64decode(self.secret + "=="), message, "sha256")
        return {
            "POLY_ADDRESS": self.address,
            "POLY_API_KEY": self.api_key,
            "POLY_PASSPHRASE": self.passphrase,
            "POLY_SIGNATURE": base64.urlsafe_b64encode(signature).decode(),
            "POLY_TIMESTAMP": str(timestamp),
        }
