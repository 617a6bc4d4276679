"""The settings that `quotekeeper init` writes, for each of a world's markets."""

from decimal import Decimal
from functools import partial

from actors.config import Config, Limits, MarketConfig, Truth
from planner.policy import Policy
from quotekeeper.lab.simulation.world import World
from quotekeeper.strategies.spread import Spread
from state.markets import Market

REFRESH_S = 20  # under silence_s. `spread` is also called at every change, so this only spares idle calls


def starter_config(world: World) -> Config:
    policy = Policy(max_order_size=Decimal(100), atomic_replace=world.has_atomic_replace)
    markets = tuple(MarketConfig(each, partial(starter_strategy, each), policy) for each in world.markets)
    limits = (
        Limits(max_fee=Decimal(0)) if world.markets[0].complement else Limits()
    )  # no order costs a fee there
    return Config(venue=world.venue, markets=markets, limits=limits, truth=Truth(halt_on_outage=False))


def starter_strategy(market: Market) -> Spread:
    spread_bps, tolerance_bps = map(Decimal, (300, 50) if market.complement else (20, 5))
    spread = Spread(size=Decimal(10), levels=2, spread_bps=spread_bps, refresh_tolerance_bps=tolerance_bps)
    spread.refresh_s = REFRESH_S
    return spread
