"""Time on the book is worth nothing at a stale price, so quotes are also held against the true middle."""

from quotekeeper.lab.simulation.stage import Finding, Stage
from quotekeeper.lab.simulation.unattended.starter import starter_strategy
from quotekeeper.lab.simulation.world import World
from state.amounts import BASIS_POINTS
from state.markets import Market

LOOK_S = 15
LONGEST_STALE_S = 60
ROUNDING_BPS = 2


class Prices:
    def __init__(self, stage: Stage[World]) -> None:
        self._stage = stage
        self._looks_at = 0.0
        self._stale_since: dict[str, float] = {}  # by venue id

    def look(self) -> None:
        stage, now = self._stage, self._stage.timeline.now
        if now < self._looks_at:
            return
        self._looks_at = now + LOOK_S
        markets = filter(stage.world.is_fit, stage.world.markets) if stage.is_connected else ()
        stale = {venue_id: market for market in markets for venue_id in self._too_near(market)}
        self._stale_since = {venue_id: self._stale_since.get(venue_id, now) for venue_id in stale}
        for venue_id, since in self._stale_since.items():
            if now - since > LONGEST_STALE_S:
                name = stale[venue_id].name
                raise Finding(
                    f"stale: {venue_id} has stood too near the middle of {name} for {now - since:.0f} s;"
                    f" the engine says: {stage.stated_reason(name) or 'nothing'}"
                )

    def _too_near(self, market: Market) -> list[str]:
        world, strategy = self._stage.world, starter_strategy(market)
        if (middle := world.middle(market)) is None:
            return []
        least = middle * (strategy.spread_bps - strategy.refresh_tolerance_bps - ROUNDING_BPS) / BASIS_POINTS
        ours = (order for order in world.resting() if order.market == market.name)
        return [order.venue_id for order in ours if order.side.sign * (middle - order.price) < least]
