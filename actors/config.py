"""All that the actors are told at start. It is pickled to each of them, and holds no secret."""

from collections.abc import Callable
from dataclasses import dataclass, field
from decimal import Decimal
from enum import StrEnum
from pathlib import Path

from actors.strategy import Strategy
from gateway.outside.settings import OutsidePrice
from gateway.venue import Venue
from planner.policy import Policy
from state.markets import Market


class UnknownOrders(StrEnum):
    FREEZE = "freeze"
    CANCEL = "cancel"
    ADOPT = "adopt"
    IGNORE = "ignore"


@dataclass(frozen=True, slots=True)
class DriftLimit:
    warn: Decimal
    degrade: Decimal


_COINS, _DOLLARS = DriftLimit(Decimal(1), Decimal(5)), DriftLimit(Decimal(5), Decimal(10))
DRIFT_BY_CODE = {"XRP": _COINS, "RLUSD": _DOLLARS, "pUSD": _DOLLARS, "YES": _COINS, "NO": _COINS}
OTHER_DRIFT = DriftLimit(Decimal("0.000001"), Decimal("0.01"))  # strict, since one unit may be worth a lot


@dataclass(frozen=True, slots=True, kw_only=True)
class Truth:
    interval_s: float = 60
    check_timeout_s: float = 30
    failures_to_degrade: int = 3
    halt_after_s: float = 300
    halt_on_outage: bool = True
    resyncs_to_degrade: int = 3
    resync_window_s: float = 600
    resync_timeout_s: float = 120
    unknown_orders: UnknownOrders = UnknownOrders.FREEZE
    drift: dict[str, DriftLimit] = field(default_factory=dict)

    def drift_limit(self, asset: str) -> DriftLimit:
        return self.drift.get(asset) or DRIFT_BY_CODE.get(asset.partition(".")[0], OTHER_DRIFT)


@dataclass(frozen=True, slots=True, kw_only=True)
class Limits:
    """For the whole account. Fees are in the venue's fee asset."""

    max_open_orders: int = 2000
    max_orders_per_minute: int = 3000
    max_fee: Decimal = Decimal("0.001")
    max_fees_per_hour: Decimal = Decimal(5)
    safety_buffer: dict[str, Decimal] = field(default_factory=dict)


@dataclass(frozen=True, slots=True, kw_only=True)
class Timing:
    silence_s: float = 30
    stale_market_s: float = 20
    reply_timeout_s: float = 15
    receipt_timeout_s: float = 40
    verify_waits_s: tuple[float, ...] = (2, 5, 10)
    review_after_s: float = 30
    set_aside_s: float = 120  # an order that no proof has come for stops freezing its market
    write_off_s: float = 3600  # and stops counting against funds and limits
    failed_trade_s: float = 600  # a failed trade counts against funds and limits, since it may yet settle
    settlement_s: float = 600  # a trade that is still pending is reported
    key_lifetime_s: float = 3600
    key_sweep_s: float = 300
    shutdown_s: float = 30
    hang_s: float = 15


@dataclass(frozen=True, slots=True)
class MarketConfig:
    market: Market
    make_strategy: Callable[[], Strategy]  # picklable; called in the strategy's process alone
    policy: Policy = field(default_factory=Policy)
    outside: OutsidePrice | None = None  # with it, the market is quoted only while it has that price
    strategy_revision: int = 0  # of the settings, when a reload last made its strategy anew


@dataclass(frozen=True, slots=True, kw_only=True)
class Config:
    venue: Venue
    markets: tuple[MarketConfig, ...]
    state_path: Path | None = None  # without one, the books live in memory
    dry_run: bool = False  # log the orders, and send nothing
    limits: Limits = field(default_factory=Limits)
    truth: Truth = field(default_factory=Truth)
    timing: Timing = field(default_factory=Timing)

    @property
    def is_paper(self) -> bool:
        return self.venue.identity.startswith("paper:")

    @property
    def traded(self) -> tuple[Market, ...]:
        return tuple(each.market for each in self.markets)

    @property
    def outside_prices(self) -> dict[str, OutsidePrice]:
        return {each.market.name: each.outside for each in self.markets if each.outside}

    @property
    def assets(self) -> tuple[str, ...]:
        traded = (asset for each in self.markets for asset in each.market.assets)
        return tuple(dict.fromkeys((*traded, self.venue.fee_asset)))
