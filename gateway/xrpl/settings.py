"""The XRP Ledger's settings, as every part of this package reads them."""

from dataclasses import dataclass, field
from urllib.parse import urlsplit

from gateway.venue import VerificationLimits
from gateway.xrpl.addresses import is_address
from gateway.xrpl.assets import XRP, issuer_of, parse_asset
from state.markets import Market

NETWORK_IDS = {"mainnet": 0, "testnet": 1, "devnet": 2}
NETWORKS = (*NETWORK_IDS, "local")
MIN_OFFER_LIFETIME_S = 30  # ledger time moves in steps of 10 s
LEDGER_WINDOWS = range(3, 201)  # a transaction cannot queue with fewer


def spot_market(name: str, base: str, quote: str, network: str) -> Market:
    """A market from the settings' spelling of its assets. Raises ValueError, with the cure."""
    return Market(name, parse_asset(base, network), parse_asset(quote, network))


@dataclass(frozen=True, slots=True, kw_only=True)
class XrplSettings:
    """Raises ValueError, with the cure, for settings that cannot work."""

    network: str
    urls: tuple[str, ...]  # one that fails is left for the next
    account: str
    markets: tuple[Market, ...]  # each from `spot_market`
    markets_only: bool = False  # the account is never read, so it may be empty or absent from the ledger
    limits: VerificationLimits = field(default_factory=VerificationLimits)
    offer_lifetime_s: int = 300
    ledger_window: int = 6  # a transaction may land in so many ledgers after the newest one
    request_timeout_s: float = 5
    stale_after_s: float = 20  # a public server with no new ledger for so long is left

    def __post_init__(self) -> None:
        if self.network not in NETWORKS:
            raise ValueError(f"the XRP Ledger has no network {self.network!r}: use {', '.join(NETWORKS)}")
        if not self.urls or not all(map(_is_socket_url, self.urls)):
            raise ValueError('urls must list WebSocket addresses, such as ["ws://127.0.0.1:6006"]')
        if (self.account or not self.markets_only) and not is_address(self.account):
            # It is not repeated: it may be a secret in the wrong place.
            raise ValueError("account is not an XRPL address: copy all of it, from its first r")
        if self.offer_lifetime_s < MIN_OFFER_LIFETIME_S:
            raise ValueError(f"offer_lifetime_s is too short: use at least {MIN_OFFER_LIFETIME_S}")
        if self.ledger_window not in LEDGER_WINDOWS:
            raise ValueError(f"ledger_window must be from {LEDGER_WINDOWS[0]} to {LEDGER_WINDOWS[-1]}")
        if min(self.request_timeout_s, self.stale_after_s) <= 0:
            raise ValueError("request_timeout_s and stale_after_s must be above zero")
        self._check_markets()

    def _check_markets(self) -> None:
        for market in self.markets:
            if market.base == market.quote or market.complement:
                raise ValueError(f"market {market.name} needs two different assets: change base or quote")
        if len({frozenset(market.assets) for market in self.markets}) < len(self.markets):
            raise ValueError("two markets trade the same pair of assets: remove one")
        for asset in self.assets:
            if (name := parse_asset(asset, self.network)) != asset:
                raise ValueError(f"the books spell {asset} as {name}: make markets with spot_market")
            if not self.markets_only and issuer_of(asset) == self.account:
                raise ValueError(f"the account issues {asset} itself: trade from an account that holds it")

    @property
    def identity(self) -> str:
        return f"xrpl:{self.network}:{self.account}"

    @property
    def fee_asset(self) -> str:
        return XRP

    @property
    def history_lag_s(self) -> float:
        return 0  # balances and history are read from the same ledger

    @property
    def server_read_s(self) -> float:
        """How long one server may take over the account. Each issuer is a request, perhaps a paced one."""
        return 20 + len({issuer_of(asset) for asset in self.assets if asset != XRP}) // 2

    @property
    def read_timeout_s(self) -> float:
        return self.server_read_s * (len(self.urls) + 1)  # a kept connection's server is tried twice

    @property
    def assets(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(asset for market in self.markets for asset in market.assets))


def _is_socket_url(url: str) -> bool:
    try:
        parts = urlsplit(url)
        return parts.scheme in ("ws", "wss") and bool(parts.hostname) and parts.port != 0
    except ValueError:
        return False
