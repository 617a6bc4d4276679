"""The immutable entries that make up a ledger, and the keys that they are stored under."""

from decimal import Decimal
from functools import lru_cache
from typing import ClassVar

from msgspec import Struct

from sandbox.xrpl.protocol.addresses import account_id_of, hash_hex
from sandbox.xrpl.protocol.amounts import ZERO, Asset, Json, currency_bytes
from sandbox.xrpl.protocol.number import split

WHOLE_VOTE = 100_000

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
    ticket_count: int = 0
    pool_key: str = ""  # of the pool whose assets this account holds

    def fields(self) -> Json:
        fields = {
            "Account": self.address,
            "Balance": str(self.balance_drops),
            "Flags": self.flags,
            "OwnerCount": self.owner_count,
            "Sequence": self.sequence,
        }
        settings = (
            ("AMMID", self.pool_key),
            ("Domain", self.domain),
            ("RegularKey", self.regular_key),
            ("TickSize", self.tick_size),
            ("TicketCount", self.ticket_count),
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
    low_page: int = 0  # where each side's directory lists it
    high_page: int = 0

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
            "HighNode": f"{self.high_page:x}",
            "LowLimit": Asset(self.currency, self.low).amount(self.low_limit),
            "LowNode": f"{self.low_page:x}",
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
    level_page: int = 0
    owner_page: int = 0

    def fields(self) -> Json:
        fields = {
            "Account": self.owner,
            "BookDirectory": self.level_key,
            "BookNode": f"{self.level_page:x}",
            "Flags": self.flags,
            "OwnerNode": f"{self.owner_page:x}",
            "Sequence": self.sequence,
            "TakerGets": self.gets_asset.amount(self.gets),
            "TakerPays": self.pays_asset.amount(self.pays),
        }
        if self.expiration is not None:
            fields["Expiration"] = self.expiration
        return fields

    def mentions(self) -> tuple[str, ...]:
        return self.owner, self.pays_asset.issuer, self.gets_asset.issuer


class Ticket(Entry, frozen=True):
    kind = "Ticket"

    owner: str
    number: int
    owner_page: int = 0

    def fields(self) -> Json:
        page = f"{self.owner_page:x}"
        return {"Account": self.owner, "Flags": 0, "OwnerNode": page, "TicketSequence": self.number}


class Pool(Entry, frozen=True):
    """An AMM. What it holds are the balances of its account, so trading leaves this entry alone."""

    kind = "AMM"

    account: str
    first: Asset
    second: Asset
    share: Asset
    shares: Decimal
    trading_fee: int  # in thousandths of a percent
    slot_holder: str
    slot_expiration: int

    @property
    def discounted_fee(self) -> int:
        return self.trading_fee // 10

    def fields(self) -> Json:
        fee = {"TradingFee": self.trading_fee} if self.trading_fee else {}
        slot = {
            "Account": self.slot_holder,
            "Expiration": self.slot_expiration,
            "Price": self.share.amount(ZERO),
        }
        return fee | {
            "Account": self.account,
            "Asset": self.first.name(),
            "Asset2": self.second.name(),
            "AuctionSlot": slot | ({"DiscountedFee": self.discounted_fee} if self.discounted_fee else {}),
            "Flags": 0,
            "LPTokenBalance": self.share.amount(self.shares),
            "OwnerNode": "0",
            "VoteSlots": [{"VoteEntry": {"Account": self.slot_holder, "VoteWeight": WHOLE_VOTE, **fee}}],
        }

    def mentions(self) -> tuple[str, ...]:
        return (self.account,)


class Directory(Entry, frozen=True, kw_only=True):
    """One page of a list of other entries' keys. The pages form a ring, and page 0 has the root's key."""

    kind = "DirectoryNode"

    root: str
    members: tuple[str, ...] = ()
    next_page: int | None = None  # None and 0 mean the same, but the API shows only the latter
    previous_page: int | None = None

    def fields(self) -> Json:
        fields: Json = {"Flags": 0, "RootIndex": self.root}
        if self.next_page is not None:
            fields["IndexNext"] = f"{self.next_page:x}"
        if self.previous_page is not None:
            fields["IndexPrevious"] = f"{self.previous_page:x}"
        return fields


class Holdings(Directory, frozen=True):
    """An account's offers and trust lines, by key within each page."""

    owner: str

    def fields(self) -> Json:
        return super().fields() | {"Owner": self.owner}

    def mentions(self) -> tuple[str, ...]:
        return (self.owner,)


class Level(Directory, frozen=True):
    """The offers at one price, oldest first."""

    pays_asset: Asset
    gets_asset: Asset

    def fields(self) -> Json:
        return super().fields() | {
            "ExchangeRate": self.root[48:].lower(),
            "TakerGetsCurrency": currency_bytes(self.gets_asset.currency).hex().upper(),
            "TakerGetsIssuer": _issuer_id(self.gets_asset).hex().upper(),
            "TakerPaysCurrency": currency_bytes(self.pays_asset.currency).hex().upper(),
            "TakerPaysIssuer": _issuer_id(self.pays_asset).hex().upper(),
        }


class Book(Entry, frozen=True):
    """The levels of one side of a market. A level's key ends in its price, so they sort best first."""

    levels: tuple[str, ...]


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


@lru_cache(maxsize=4096)
def offer_key(owner: str, sequence: int) -> str:
    return hash_hex(b"\0o" + account_id_of(owner) + sequence.to_bytes(4))


def ticket_key(owner: str, number: int) -> str:
    return hash_hex(b"\0T" + account_id_of(owner) + number.to_bytes(4))


@lru_cache(maxsize=1024)
def book_key(pays: Asset, gets: Asset) -> str:
    currencies = currency_bytes(pays.currency) + currency_bytes(gets.currency)
    return hash_hex(b"\0B" + currencies + _issuer_id(pays) + _issuer_id(gets))[:48]


def page_key(root: str, page: int) -> str:
    return hash_hex(b"\0d" + bytes.fromhex(root) + page.to_bytes(8)) if page else root


@lru_cache(maxsize=1024)
def pool_key(one: Asset, other: Asset) -> str:
    ordered = sorted(map(asset_order, (one, other)))
    return hash_hex(b"\0A" + b"".join(issuer + currency for currency, issuer in ordered))


def asset_order(asset: Asset) -> tuple[bytes, bytes]:
    return currency_bytes(asset.currency), _issuer_id(asset)


@lru_cache(maxsize=256)
def level_key(pays: Asset, gets: Asset, quality: Decimal) -> str:
    mantissa, exponent = split(quality)
    return f"{book_key(pays, gets)}{exponent + 100:02X}{mantissa:014X}"


def _issuer_id(asset: Asset) -> bytes:
    return bytes(20) if asset.is_xrp else account_id_of(asset.issuer)
