"""An unattended seed: its events come as the calendar says, and nobody answers the engine."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from random import Random

from actors.executor.safety.gate import FROZEN
from quotekeeper.lab.simulation.stage import Finding, Stage
from quotekeeper.lab.simulation.trial import Result, Trial
from quotekeeper.lab.simulation.unattended.calendar import Due
from quotekeeper.lab.simulation.unattended.prices import Prices
from quotekeeper.lab.simulation.unattended.starter import starter_config
from quotekeeper.lab.simulation.unattended.uptime import LONGEST_UNQUOTED_S, Uptime
from quotekeeper.lab.simulation.world import World
from quotekeeper.lab.virtual.timeline import Timeline
from state.modes import Mode

RACE_CHANCE = 0.01
SETTLE_S = 60  # queues and rate limits can spread the answer to one change over many ledgers
LOOK_S = 5


class Shift(Trial):
    def __init__(
        self,
        make_world: Callable[[Timeline, Random], World],
        seed: int,
        due: Due,
        seconds: float,
        with_story: bool = False,
    ) -> None:
        super().__init__(Stage(make_world, seed, starter_config), with_story)
        self._due = due
        self._seconds = seconds
        self._uptime = Uptime(self.stage)
        self._prices = Prices(self.stage)
        self._race_chance = RACE_CHANCE
        self._stillness.is_watching, self._stillness.settle_s = True, SETTLE_S
        self._is_calm = False

    def run(self) -> Result:
        return replace(super().run(), fit_s=self._uptime.fit_s, quoted_s=self._uptime.quoted_s)

    def _move_world(self) -> None:
        self._world.tick(self._is_calm)
        self._prices.look()
        if self._order_audit.stored.mode is Mode.HALT:  # only an operator could end it
            raise Finding(f"halted: {self._order_audit.stored.reason}")

    def _play(self) -> None:
        timeline = self._timeline
        for after_s, event in self._due:
            timeline.after(after_s, partial(self._inject, event))
        timeline.advance(self._seconds)
        self._outlast_faults()
        self._is_calm, self._race_chance, self.stage.points_to_crash = True, 0, None
        self._outlast_faults()
        deadline = timeline.now + LONGEST_UNQUOTED_S + LOOK_S
        while trouble := self._unfinished():
            if timeline.now > deadline:
                raise Finding(f"blocked: {LONGEST_UNQUOTED_S} s after the last event, {trouble}")
            timeline.advance(LOOK_S)
        self._uptime.is_watching = False

    def _unfinished(self) -> str:
        """What would still hold a market back, or be missing from the books, if the run ended now."""
        executor, stored, world = self._engine.executor, self._order_audit.stored, self._world
        if executor is None:
            return "the engine is not running"
        if stored.mode is not Mode.NORMAL:
            return f"the mode is {stored.mode}: {stored.reason}"
        for market in filter(world.is_closed, world.markets):
            if not (reason := self.stage.stated_reason(market.name)).startswith("market_closed"):
                return f"{market.name} has closed, and the engine says: {reason or 'nothing'}"
        quoted = world.quoted_markets()
        for market in filter(world.is_fit, world.markets):
            reason = self.stage.stated_reason(market.name)
            if (
                self._engine.views.markets[market.name].blocked
                or reason in FROZEN
                or market.name not in quoted
            ):
                return f"{market.name} is held back: {reason or 'no reason is stated'}"
        return self._order_audit.unbooked(may_set_aside=True)
