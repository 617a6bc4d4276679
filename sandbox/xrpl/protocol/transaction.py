"""A transaction that has passed the checks that need no ledger: its format and its signature."""

from btclib_secp256k1 import dsa
from msgspec import Struct
from nacl.bindings import crypto_sign_open
from nacl.exceptions import CryptoError

from sandbox.xrpl.protocol import codec
from sandbox.xrpl.protocol.addresses import address_of_key, hash_hex, sha512_half
from sandbox.xrpl.protocol.amounts import Json

SIGNING_PREFIX = b"STX\0"
ED25519_PREFIX = b"\xed"

_MIN_BYTES, _MAX_BYTES = 32, 1 << 20
_ALWAYS_REQUIRED = {"TransactionType", "Account", "Sequence", "Fee", "SigningPubKey"}
_ALWAYS_ALLOWED = {
    "Flags",
    "LastLedgerSequence",
    "Memos",
    "NetworkID",
    "SourceTag",
    "TicketSequence",
    "TxnSignature",
}
_REQUIRED_AND_OPTIONAL: dict[str, tuple[set[str], set[str]]] = {
    "AMMCreate": ({"Amount", "Amount2", "TradingFee"}, set()),
    "AccountSet": (set(), {"SetFlag", "ClearFlag", "TickSize", "TransferRate", "Domain"}),
    "Clawback": ({"Amount"}, set()),
    "OfferCancel": ({"OfferSequence"}, set()),
    "OfferCreate": ({"TakerGets", "TakerPays"}, {"Expiration", "OfferSequence"}),
    "Payment": ({"Amount", "Destination"}, {"SendMax", "DeliverMin", "DestinationTag", "InvoiceID"}),
    "SetRegularKey": (set(), {"RegularKey"}),
    "TicketCreate": ({"TicketCount"}, set()),
    "TrustSet": ({"LimitAmount"}, set()),
}


class Transaction(Struct, frozen=True, gc=False):
    hash: str
    fields: Json
    kind: str
    account: str
    sequence: int  # 0 with a ticket
    ticket: int
    fee_drops: int  # negative when the fee is malformed
    flags: int
    signer: str | None  # the address of the signing key; None when a test vouches for it


def from_signed_blob(blob: bytes) -> Transaction:
    """Raises ValueError with the reason that rippled gives as ``error_exception``."""
    fields = _decode(blob)
    public_key = bytes.fromhex(fields["SigningPubKey"])
    signature = fields.get("TxnSignature", "")
    unsigned = blob.replace(codec.encode_field("TxnSignature", signature), b"", 1)
    if not _verify(SIGNING_PREFIX + unsigned, public_key, bytes.fromhex(signature)):
        raise ValueError("fails local checks: Invalid signature.")
    return _build(blob, fields, address_of_key(public_key))


def from_trusted_fields(fields: Json) -> Transaction:
    """A transaction that needs no signature, for the actors of an in-process test."""
    blob = codec.encode({"SigningPubKey": "", **fields})
    return _build(blob, _decode(blob), None)


def _decode(blob: bytes) -> Json:
    if not _MIN_BYTES <= len(blob) <= _MAX_BYTES:
        raise ValueError("Transaction length invalid")
    fields = codec.decode(blob)
    required, optional = _REQUIRED_AND_OPTIONAL.get(fields.get("TransactionType", ""), (set(), set()))
    if missing := (_ALWAYS_REQUIRED | required) - fields.keys():
        raise ValueError(f"Field '{min(missing)}' is required but missing.")
    if extra := fields.keys() - _ALWAYS_REQUIRED - _ALWAYS_ALLOWED - required - optional:
        raise ValueError(f"Field '{min(extra)}' found in disallowed location.")
    return fields


def _verify(message: bytes, public_key: bytes, signature: bytes) -> bool:
    if len(public_key) != 33:
        return False
    try:
        if public_key.startswith(ED25519_PREFIX):
            return len(signature) == 64 and crypto_sign_open(signature + message, public_key[1:]) == message
        return dsa.verify(sha512_half(message), public_key, signature)
    except (CryptoError, ValueError):
        return False


def _build(blob: bytes, fields: Json, signer: str | None) -> Transaction:
    fee = fields["Fee"]
    return Transaction(
        hash=hash_hex(b"TXN\0" + blob),
        fields=fields,
        kind=fields["TransactionType"],
        account=fields["Account"],
        sequence=fields["Sequence"],
        ticket=fields.get("TicketSequence", 0),
        fee_drops=int(fee) if isinstance(fee, str) else -1,
        flags=fields.get("Flags", 0),
        signer=signer,
    )
