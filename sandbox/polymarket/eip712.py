"""The typed-data digests that the venue checks, and who signed them."""

from functools import cache, lru_cache

from btclib_secp256k1 import keys, recovery
from Crypto.Hash import keccak as _keccak

from sandbox.polymarket.model import MarketKind

CHAIN_ID = 137
EXCHANGES: dict[MarketKind, str] = {
    "standard": "0xE111180000d2663C0091e4f400237545B87B996B",
    "neg_risk": "0xe2222d279d744050d28e00520010520000310F59",
    "v2": "0xe3333700cA9d93003F00f0F71f8515005F6c00Aa",
}

_ORDER_TYPE = (
    b"Order(uint256 salt,address maker,address signer,uint256 tokenId,uint256 makerAmount,"
    b"uint256 takerAmount,uint8 side,uint8 signatureType,uint256 timestamp,bytes32 metadata,bytes32 builder)"
)
_WRAPPER_TYPE = (
    b"TypedDataSign(Order contents,string name,string version,uint256 chainId,"
    b"address verifyingContract,bytes32 salt)" + _ORDER_TYPE
)
_SESSION_KEY_MARK = bytes.fromhex("6492" * 16)
_SIGNATURE_BYTES = 65
_HALF_CURVE_ORDER = 0x7FFFFFFFFFFFFFFFFFFFFFFFFFFFFFFF5D576E7357A4501DDFE92F46681B20A0


def keccak(data: bytes) -> bytes:
    return _keccak.new(digest_bits=256, data=data).digest()


def address_of(private_key: bytes) -> str:
    return _address(keys.pubkey_from_prvkey(private_key, compressed=False))


def checksummed(address: str) -> str:
    digits = address[2:].lower()
    marks = keccak(digits.encode()).hex()[: len(digits)]
    return "0x" + "".join(d.upper() if m >= "8" else d for d, m in zip(digits, marks, strict=True))


def order_contents(*fields: int) -> bytes:
    """The struct hash of an order, from its eleven fields in order."""
    return _struct(_ORDER_TYPE, *fields)


def order_digest(kind: MarketKind, contents: bytes) -> bytes:
    return _digest(_exchange_domain(kind), contents)


def login_digest(address: str, timestamp: str, nonce: int) -> bytes:
    domain = _struct(
        b"EIP712Domain(string name,string version,uint256 chainId)", b"ClobAuthDomain", b"1", CHAIN_ID
    )
    contents = _struct(
        b"ClobAuth(address address,string timestamp,uint256 nonce,string message)",
        int(address, 16),
        timestamp.encode(),
        nonce,
        b"This message attests that I control the given wallet",
    )
    return _digest(domain, contents)


def signer_of(digest: bytes, signature: bytes) -> str | None:
    """None for a signature that the contracts reject, such as the high-s twin of a good one."""
    if len(signature) != _SIGNATURE_BYTES or signature[64] not in (27, 28):
        return None
    if int.from_bytes(signature[32:64]) > _HALF_CURVE_ORDER:
        return None
    try:
        return _address(recovery.recover(digest, signature[:64], signature[64] - 27, compressed=False))
    except ValueError:
        return None


def deposit_wallet_signer(kind: MarketKind, contents: bytes, wallet: str, signature: bytes) -> str | None:
    """Who signed a type 3 order: the key signs a wrapper (ERC-7739) that binds the order to its wallet."""
    if signature.endswith(_SESSION_KEY_MARK):
        signature = signature[128 : 128 + int.from_bytes(signature[96:128])]
    domain = _exchange_domain(kind)
    if signature[_SIGNATURE_BYTES:] != domain + contents + _ORDER_TYPE + len(_ORDER_TYPE).to_bytes(2):
        return None
    wrapper = _struct(
        _WRAPPER_TYPE, int.from_bytes(contents), b"DepositWallet", b"1", CHAIN_ID, int(wallet, 16), 0
    )
    return signer_of(_digest(domain, wrapper), signature[:_SIGNATURE_BYTES])


@cache
def _exchange_domain(kind: MarketKind) -> bytes:
    return _struct(
        b"EIP712Domain(string name,string version,uint256 chainId,address verifyingContract)",
        b"Polymarket CTF Exchange",
        b"3" if kind == "v2" else b"2",
        CHAIN_ID,
        int(EXCHANGES[kind], 16),
    )


def _struct(type_string: bytes, *fields: int | bytes) -> bytes:
    words = [field.to_bytes(32) if isinstance(field, int) else _string_hash(field) for field in fields]
    return keccak(_string_hash(type_string) + b"".join(words))


def _digest(domain: bytes, contents: bytes) -> bytes:
    return keccak(b"\x19\x01" + domain + contents)


@lru_cache(maxsize=64)
def _string_hash(text: bytes) -> bytes:
    return keccak(text)


@lru_cache(maxsize=64)
def _address(public_key: bytes) -> str:
    return "0x" + keccak(public_key[1:])[12:].hex()
