"""What the simulated venue assumes."""

from dataclasses import dataclass, field
from decimal import Decimal

from gateway.paper.queue import Assumption
from state.activity import Snapshot
from state.amounts import ZERO
from state.markets import Market, Rules

OPENING_BALANCE = Decimal(10_000)


@dataclass(frozen=True, slots=True, kw_only=True)
class PaperSettings:
    balances: dict[str, Decimal] = field(default_factory=dict)  # without any, plenty of all but shares
    latency_ms: int = 100  # from a decision to the venue
    step_ms: int = 100  # the engine is shown the market at most this often; fills use every event
    queue: Assumption = Assumption.CAUTIOUS
    rules: dict[str, Rules] = field(default_factory=dict)  # by market, for data that states none


@dataclass(frozen=True, slots=True, kw_only=True)
class Terms:
    """How the venue that is imitated treats an account."""

    fee_asset: str
    has_ledgers: bool = False
    post_only: frozenset[str] = frozenset()  # markets where it refuses an order that would trade at once
    request_fee: Decimal = ZERO  # until the data gives one
    locked: Decimal = ZERO  # of the fee asset, for the account,
    order_hold: Decimal = ZERO  # and for each open order
    order_lifetime_s: int | None = None


@dataclass(frozen=True, slots=True)
class Setup:
    markets: tuple[Market, ...]
    terms: Terms
    settings: PaperSettings

    def opening(self) -> Snapshot:
        assets = [self.terms.fee_asset, *(asset for market in self.markets for asset in market.assets)]
        shares = {asset for each in self.markets if each.complement for asset in (each.base, each.complement)}
        given = self.settings.balances or {asset: OPENING_BALANCE for asset in assets if asset not in shares}
        return Snapshot(1, 1, {asset: given.get(asset, ZERO) for asset in assets})
