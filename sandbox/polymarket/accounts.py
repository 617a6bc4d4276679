"""Who is asking: wallets, API keys, and the two levels of authentication."""

import base64
import hmac
from collections.abc import Mapping
from dataclasses import dataclass

from sandbox.polymarket import eip712
from sandbox.polymarket.model import Refusal, hash_of, uuid_of


@dataclass(frozen=True, slots=True)
class Credentials:
    key: str
    secret: str
    passphrase: str
    signer: str
    nonce: int


@dataclass(frozen=True, slots=True)
class Wallet:
    address: str
    signature_type: int


class Accounts:
    def __init__(self) -> None:
        self._wallets: dict[str, Wallet] = {}
        self._credentials: dict[str, Credentials] = {}
        self._issued = 0

    def register(self, signer: str, wallet: str, signature_type: int) -> None:
        """Say which wallet a key controls. A key that is not registered trades for its own address."""
        self._wallets[signer.lower()] = Wallet(wallet.lower(), signature_type)

    def wallet_of(self, signer: str) -> Wallet:
        return self._wallets.get(signer) or Wallet(signer, 0)

    def wallets(self) -> set[str]:
        """Those that have an API key."""
        return {self.wallet_of(issued.signer).address for issued in self._credentials.values()}

    def is_deployed(self, wallet: str) -> bool:
        return any(known.address == wallet.lower() for known in self._wallets.values())

    def keys_of(self, signer: str) -> list[Credentials]:
        return [issued for issued in self._credentials.values() if issued.signer == signer]

    def create(self, signer: str, nonce: int = 0) -> Credentials:
        if any(issued.nonce == nonce for issued in self.keys_of(signer)):
            raise Refusal("Could not create api key")
        self._issued += 1
        name = f"key {self._issued} of {signer}"
        secret = base64.urlsafe_b64encode(bytes.fromhex(hash_of(f"secret of {name}")[2:])).decode()
        issued = Credentials(uuid_of(name), secret, hash_of(f"passphrase of {name}")[2:], signer, nonce)
        self._credentials[issued.key] = issued
        return issued

    def derive(self, signer: str, nonce: int = 0) -> Credentials:
        for issued in self.keys_of(signer):
            if issued.nonce == nonce:
                return issued
        raise Refusal("Could not derive api key!")

    def revoke(self, key: str) -> None:
        del self._credentials[key]

    def check_secrets(self, key: str, secret: str, passphrase: str) -> Credentials | None:
        issued = self._credentials.get(key)
        return issued if issued and (issued.secret, issued.passphrase) == (secret, passphrase) else None

    def check_level_2(self, method: str, path: str, headers: Mapping[str, str], body: bytes) -> Credentials:
        issued = self._credentials.get(headers.get("poly_api_key", ""))
        timestamp = headers.get("poly_timestamp", "")
        if (
            issued is None
            or not timestamp.isdecimal()
            or headers.get("poly_passphrase") != issued.passphrase
            or headers.get("poly_address", "").lower() != issued.signer
            or headers.get("poly_signature") != _hmac(issued, f"{timestamp}{method}{path}".encode() + body)
        ):
            raise Refusal("Unauthorized/Invalid api key", 401)
        return issued


def check_level_1(headers: Mapping[str, str]) -> tuple[str, int]:
    """The address that proved it holds its key, and the nonce that it asks for."""
    refusal = Refusal("Invalid L1 Request headers", 401)
    try:
        address, nonce = headers["poly_address"].lower(), int(headers.get("poly_nonce", "0"))
        digest = eip712.login_digest(address, headers["poly_timestamp"], nonce)
        signature = bytes.fromhex(headers["poly_signature"].removeprefix("0x"))
    except (KeyError, ValueError, OverflowError):
        raise refusal from None
    if eip712.signer_of(digest, signature) != address:
        raise refusal
    return address, nonce


def _hmac(credentials: Credentials, message: bytes) -> str:
    digest = hmac.digest(base64.urlsafe_b64decode(credentials.secret), message, "sha256")
    return base64.urlsafe_b64encode(digest).decode()
