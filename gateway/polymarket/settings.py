"""Polymarket's settings, as every part of this package reads them."""

import re
from dataclasses import dataclass, field
from enum import IntEnum
from urllib.parse import urlsplit

from gateway.polymarket.budgets import refresh_budget
from gateway.venue import VerificationLimits
from state.markets import Market

CASH = "pUSD"
NETWORKS = ("mainnet", "local")
MAINNET_URL = "https://clob.polymarket.com"
MAINNET_SOCKET_URL = "wss://ws-subscriptions-clob.polymarket.com"
MAINNET_DATA_URL = "https://data-api.polymarket.com"
MAINNET_GAMMA_URL = "https://gamma-api.polymarket.com"
MAINNET_SITE_URL = "https://polymarket.com"
READ_TIMEOUT_S = 15  # besides the time that balance refreshes wait for their turn
ADDRESS = re.compile(r"0x[0-9a-fA-F]{40}")
CONDITION_ID = re.compile(r"0x[0-9a-f]{62}([0-9a-f]{2})?")  # Protocol V2 may leave off the last byte


class SignatureType(IntEnum):
    KEY = 0
    PROXY = 1
    SAFE = 2
    DEPOSIT_WALLET = 3


def binary_market(name: str, condition_id: str) -> Market:
    """Raises ValueError."""
    condition = condition_id.strip().lower()
    if not CONDITION_ID.fullmatch(condition):
        raise ValueError(f"{condition_id!r} is not a condition id, which is 0x and 64 hexadecimal digits")
    return Market(name, base=f"YES.{condition}", quote=CASH, complement=f"NO.{condition}")


def condition_of(market: Market) -> str:
    return market.base.removeprefix("YES.")


def is_polymarkets(url: str) -> bool:
    return f".{urlsplit(url).hostname or ''}".rstrip(".").endswith(".polymarket.com")


@dataclass(frozen=True, slots=True, kw_only=True)
class PolymarketSettings:
    """Raises ValueError, with the cure, for settings that cannot work."""

    network: str
    account: str  # the funded wallet
    markets: tuple[Market, ...]  # each from `binary_market`
    urls: tuple[str, ...] = (MAINNET_URL,)  # REST; one that fails is left for the next
    socket_url: str = MAINNET_SOCKET_URL  # without /ws/user or /ws/market
    signature_type: SignatureType = SignatureType.KEY
    signer: str = ""  # the key's address, for a proxy or a Safe, where it is part of every order
    post_only: bool = True
    limits: VerificationLimits = field(default_factory=VerificationLimits)
    read_lag_s: float = 5  # how far the venue's reads may trail what has happened
    poll_interval_s: float = 3
    request_timeout_s: float = 5
    data_url: str = ""  # the Data API; see `data_address`
    gamma_url: str = ""
    history_lag_s: float = 300  # how far the activity feed may trail the balances
    taking_markets: frozenset[str] = frozenset()  # by name: never post-only
    sends_heartbeats: bool = True  # not for a command that only reads, beside an engine

    def __post_init__(self) -> None:
        if self.network not in NETWORKS:
            raise ValueError(f"Polymarket has no network {self.network!r}: use mainnet or local")
        if not self.urls:
            raise ValueError(f"urls is empty: use {MAINNET_URL}, or the sandbox's address")
        if self.network == "local" and any(map(is_polymarkets, (*self.urls, self.socket_url))):
            raise ValueError("network is local, so set both urls and socket_url to the sandbox's address")
        if self.network == "local" and any(map(is_polymarkets, (self.data_url, self.gamma_url))):
            raise ValueError("network is local, so leave data_url and gamma_url out, or give the sandbox's")
        for address in (self.account, self.signer or self.account):
            if not ADDRESS.fullmatch(address):  # not repeated: it may be a key in the wrong place
                raise ValueError("account and signer must be addresses: 0x and 40 hexadecimal digits")
        if self.signature_type in (SignatureType.PROXY, SignatureType.SAFE) and not self.signer:
            raise ValueError("a proxy or Safe wallet needs signer: set it to the address of your key")
        if self.signature_type == SignatureType.KEY and self.key_address != self.account.lower():
            raise ValueError("signer differs from account: set signature_type to the kind of your wallet")
        if len({market.base for market in self.markets}) < len(self.markets):
            raise ValueError("two markets have the same condition id: remove one")

    @property
    def identity(self) -> str:
        return f"polymarket:{self.network}:{self.account.lower()}"

    @property
    def fee_asset(self) -> str:
        return CASH

    @property
    def key_address(self) -> str | None:
        """The address that the key must have, if the settings tell."""
        if self.signature_type == SignatureType.DEPOSIT_WALLET and not self.signer:
            return None
        return (self.signer or self.account).lower()

    @property
    def read_timeout_s(self) -> float:
        return READ_TIMEOUT_S + 2 * len(self.markets) / refresh_budget().per_s

    @property
    def data_address(self) -> str:
        return self._address(self.data_url, MAINNET_DATA_URL)

    @property
    def gamma_address(self) -> str:
        return self._address(self.gamma_url, MAINNET_GAMMA_URL)

    @property
    def site_address(self) -> str:
        return self._address("", MAINNET_SITE_URL)

    def _address(self, chosen: str, public: str) -> str:
        """The sandbox serves every API on one port."""
        return (chosen or (self.urls[0] if self.network == "local" else public)).rstrip("/")

    def is_post_only(self, market_name: str) -> bool:
        return self.post_only and market_name not in self.taking_markets

    def socket_address(self, channel: str) -> str:
        return f"{self.socket_url.rstrip('/')}/ws/{channel}"
