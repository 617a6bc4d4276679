"""An order as the exchange contracts hash it. The digest is the order's id, so it is known before sending."""

from dataclasses import dataclass
from enum import StrEnum
from functools import cache

from Crypto.Hash import keccak as native_keccak

CHAIN_ID = 137
NEG_RISK_ADAPTER = "0xd91e80cf2e7be2e162c6513ced06f1dd0da35296"
ORDER_TYPE = (
    b"Order(uint256 salt,address maker,address signer,uint256 tokenId,uint256 makerAmount,"
    b"uint256 takerAmount,uint8 side,uint8 signatureType,uint256 timestamp,bytes32 metadata,bytes32 builder)"
)
WALLET_TYPE = (
    b"TypedDataSign(Order contents,string name,string version,uint256 chainId,"
    b"address verifyingContract,bytes32 salt)" + ORDER_TYPE
)
DOMAIN_TYPE = b"EIP712Domain(string name,string version,uint256 chainId,address verifyingContract)"
LOGIN_DOMAIN_TYPE = b"EIP712Domain(string name,string version,uint256 chainId)"
LOGIN_TYPE = b"ClobAuth(address address,string timestamp,uint256 nonce,string message)"
LOGIN_MESSAGE = b"This message attests that I control the given wallet"
V2_RESERVED_BITS = (2**64 - 1) << 40


class Exchange(StrEnum):
    """The contract that settles a market, by its address."""

    STANDARD = "0xe111180000d2663c0091e4f400237545b87b996b"
    NEG_RISK = "0xe2222d279d744050d28e00520010520000310f59"
    V2 = "0xe3333700ca9d93003f00f0f71f8515005f6c00aa"

    @classmethod
    def of(cls, token: str, neg_risk: bool) -> "Exchange":
        if not int(token) & V2_RESERVED_BITS:
            return cls.V2
        return cls.NEG_RISK if neg_risk else cls.STANDARD


@dataclass(frozen=True, slots=True, kw_only=True)
class UnsignedOrder:
    """Amounts are in millionths. Metadata and builder are always zero."""

    exchange: Exchange
    salt: int
    maker: str
    signer: str
    token: str
    maker_amount: int
    taker_amount: int
    sells: bool
    signature_type: int
    timestamp_ms: int

    def contents_hash(self) -> bytes:
        return _hash_struct(
            ORDER_TYPE,
            self.salt,
            int(self.maker, 16),
            int(self.signer, 16),
            int(self.token),
            self.maker_amount,
            self.taker_amount,
            self.sells,
            self.signature_type,
            self.timestamp_ms,
            0,
            0,
        )

    def digest(self) -> bytes:
        return _digest(_domain(self.exchange), self.contents_hash())


def keccak(data: bytes) -> bytes:
    return native_keccak.new(digest_bits=256, data=data).digest()


def wallet_envelope(order: UnsignedOrder) -> tuple[bytes, bytes]:
    """What a deposit wallet's owner signs in place of the order, and what follows the signature."""
    domain, contents = _domain(order.exchange), order.contents_hash()
    wallet = (_hash_constant(b"DepositWallet"), _hash_constant(b"1"), CHAIN_ID, int(order.signer, 16), 0)
    digest = _digest(domain, _hash_struct(WALLET_TYPE, contents, *wallet))
    return digest, domain + contents + ORDER_TYPE + len(ORDER_TYPE).to_bytes(2)


def login_digest(address: str, timestamp: int) -> bytes:
    domain = _hash_struct(LOGIN_DOMAIN_TYPE, keccak(b"ClobAuthDomain"), keccak(b"1"), CHAIN_ID)
    stamp = keccak(str(timestamp).encode())
    return _digest(domain, _hash_struct(LOGIN_TYPE, int(address, 16), stamp, 0, keccak(LOGIN_MESSAGE)))


def checksummed(address: str) -> str:
    digits = address[2:].lower()
    marks = keccak(digits.encode()).hex()
    return "0x" + "".join(digit.upper() if marks[at] >= "8" else digit for at, digit in enumerate(digits))


_hash_constant = cache(keccak)


@cache
def _domain(exchange: Exchange) -> bytes:
    name, version = keccak(b"Polymarket CTF Exchange"), keccak(b"3" if exchange is Exchange.V2 else b"2")
    return _hash_struct(DOMAIN_TYPE, name, version, CHAIN_ID, int(exchange, 16))


def _hash_struct(type_text: bytes, *members: int | bytes) -> bytes:
    words = (member if isinstance(member, bytes) else member.to_bytes(32) for member in members)
    return keccak(_hash_constant(type_text) + b"".join(words))


def _digest(domain: bytes, contents: bytes) -> bytes:
    return keccak(b"\x19\x01" + domain + contents)
