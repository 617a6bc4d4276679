"""The immutable entries that make up a ledger, and the keys that they are stored under."""

from decimal import Decimal
from functools import lru_cache
from typing import ClassVar

from msgspec import Struct

from sandbox.xrpl.protocol.addresses import account_id_of, hash_hex
from sandbox.xrpl.protocol.amounts import ZERO, Asset, Json, currency_bytes, split

_NOBODY = "rrrrrrrrrrrrrrrrrrrrBZbvji"  # stands in as the issuer of a trust line's balance


class Entry(Struct, frozen=True, gc=False):
    kind: ClassVar[str] = ""  # the LedgerEntryType; empty for an index that the API never shows

    def fields(self) -> Json:
        """The entry as the API spells it."""
        return {}

    def mentions(self) -> tuple[str, ...]:
        """The accounts whose history and stream show a transaction that changes this entry."""
        return ()


class Account(Entry, frozen=True):
    kind = "AccountRoot"

    address: str
    balance_drops: int
    sequence: int
    owner_count: int = 0
    flags: int = 0
    regular_key: str = ""
    tick_size: int = 0
    transfer_rate: int = 0
    domain: str = ""

    def fields(self) -> Json:
        fields = {
            "Account": self.address,
            "Balance": str(self.balance_drops),
            "Flags": self.flags,
            "OwnerCount": self.owner_count,
            "Sequence": self.sequence,
        }
        settings = (
            ("Domain", self.domain),
            ("RegularKey", self.regular_key),
            ("TickSize", self.tick_size),
            ("TransferRate", self.transfer_rate),
        )
        return fields | {name: value for name, value in settings if value}

    def mentions(self) -> tuple[str, ...]:
        return self.address, self.regular_key


class Line(Entry, frozen=True):
    """A trust line. Of its two accounts, ``low`` has the smaller ID, and ``balance`` is what it holds."""

    kind = "RippleState"

    low: str
    high: str
    currency: str
    balance: Decimal = ZERO
    low_limit: Decimal = ZERO
    high_limit: Decimal = ZERO
    flags: int = 0

    def peer_of(self, address: str) -> str:
        return self.high if address == self.low else self.low

    def held_by(self, address: str) -> Decimal:
        return self.balance if address == self.low else self.balance.copy_negate()

    def limit_of(self, address: str) -> Decimal:
        return self.low_limit if address == self.low else self.high_limit

    def bit(self, address: str, low_flag: int) -> int:
        return low_flag if address == self.low else low_flag << 1

    def has(self, address: str, low_flag: int) -> bool:
        return bool(self.flags & self.bit(address, low_flag))

    def fields(self) -> Json:
        return {
            "Balance": Asset(self.currency, _NOBODY).amount(self.balance),
            "Flags": self.flags,
            "HighLimit": Asset(self.currency, self.high).amount(self.high_limit),
            "HighNode": "0",
            "LowLimit": Asset(self.currency, self.low).amount(self.low_limit),
            "LowNode": "0",
        }

    def mentions(self) -> tuple[str, ...]:
        return self.low, self.high


class Offer(Entry, frozen=True):
    """A resting offer. ``pays`` and ``gets`` are the taker's: the owner gives ``gets``."""

    kind = "Offer"

    key: str
    owner: str
    sequence: int
    pays_asset: Asset
    pays: Decimal
    gets_asset: Asset
    gets: Decimal
    quality: Decimal  # fixed when it is placed, whatever rounding later does to pays / gets
    level_key: str
    flags: int
    expiration: int | None

    def fields(self) -> Json:
        fields = {
            "Account": self.owner,
            "BookDirectory": self.level_key,
            "BookNode": "0",
            "Flags": self.flags,
            "OwnerNode": "0",
            "Sequence": self.sequence,
            "TakerGets": self.gets_asset.amount(self.gets),
            "TakerPays": self.pays_asset.amount(self.pays),
        }
        if self.expiration is not None:
            fields["Expiration"] = self.expiration
        return fields

    def mentions(self) -> tuple[str, ...]:
        return self.owner, self.pays_asset.issuer, self.gets_asset.issuer


class Directory(Entry, frozen=True):
    """A list of the keys of other entries. It exists only while it has members."""

    key: str
    members: tuple[str, ...]


class Holdings(Directory, frozen=True):
    """An account's offers and trust lines, by key."""

    kind = "DirectoryNode"

    owner: str

    def fields(self) -> Json:
        return {"Flags": 0, "Owner": self.owner, "RootIndex": self.key}

    def mentions(self) -> tuple[str, ...]:
        return (self.owner,)


class Level(Directory, frozen=True):
    """The offers at one price, oldest first."""

    kind = "DirectoryNode"

    pays_asset: Asset
    gets_asset: Asset

    def fields(self) -> Json:
        return {
            "ExchangeRate": self.key[48:].lower(),
            "Flags": 0,
            "RootIndex": self.key,
            "TakerGetsCurrency": currency_bytes(self.gets_asset.currency).hex().upper(),
            "TakerGetsIssuer": _issuer_id(self.gets_asset).hex().upper(),
            "TakerPaysCurrency": currency_bytes(self.pays_asset.currency).hex().upper(),
            "TakerPaysIssuer": _issuer_id(self.pays_asset).hex().upper(),
        }


class Book(Directory, frozen=True):
    """The levels of one side of a market. A level's key ends in its price, so they sort best first."""


@lru_cache(maxsize=4096)
def account_key(address: str) -> str:
    return hash_hex(b"\0a" + account_id_of(address))


@lru_cache(maxsize=4096)
def holdings_key(address: str) -> str:
    return hash_hex(b"\0O" + account_id_of(address))


@lru_cache(maxsize=4096)
def line_key(one: str, other: str, currency: str) -> str:
    low, high = sorted((account_id_of(one), account_id_of(other)))
    return hash_hex(b"\0r" + low + high + currency_bytes(currency))


def offer_key(owner: str, sequence: int) -> str:
    return hash_hex(b"\0o" + account_id_of(owner) + sequence.to_bytes(4))


@lru_cache(maxsize=1024)
def book_key(pays: Asset, gets: Asset) -> str:
    currencies = currency_bytes(pays.currency) + currency_bytes(gets.currency)
    return hash_hex(b"\0B" + currencies + _issuer_id(pays) + _issuer_id(gets))[:48]


def level_key(pays: Asset, gets: Asset, quality: Decimal) -> str:
    mantissa, exponent = split(quality)
    return f"{book_key(pays, gets)}{exponent + 100:02X}{mantissa:014X}"


def _issuer_id(asset: Asset) -> bytes:
    return bytes(20) if asset.is_xrp else account_id_of(asset.issuer)
