"""An ordinary seed: a storm of faults, and a calm in which the engine must converge and then keep still."""

from collections.abc import Sequence
from functools import partial

from quotekeeper.lab.simulation.convergence import unrest
from quotekeeper.lab.simulation.faults import Fault
from quotekeeper.lab.simulation.operator import Operator
from quotekeeper.lab.simulation.stage import Finding, Stage
from quotekeeper.lab.simulation.trial import Trial
from quotekeeper.lab.simulation.world import World

STORM_S = (10, 22)
FAULT_COUNTS = (2, 3, 3, 4, 4, 5, 5, 6, 7, 14)
LOOK_S = 2  # between the operator's and the auditor's looks, in the calm
QUIET_S = 4  # converged, and with nothing sent, for at least one refresh of the strategy
CONVERGE_WITHIN_S = 300
MOST_ORDERS_TO_CONVERGE = 300
STILL_CHANCE = 0.2
STILL_PACES = 5  # that the engine is watched for, once it has had time to settle


class Storm(Trial):
    def __init__(self, stage: Stage[World], faults: Sequence[Fault], with_story: bool) -> None:
        super().__init__(stage, with_story)
        self._faults = faults
        self._operator = Operator(stage, self._order_audit, self._gaps)
        self._is_calm = False
        self._race_chance = stage.random.choice((0.05, 0.3))

    def _play(self) -> None:
        self._storm()
        self._converge()
        if self.stage.random.random() < STILL_CHANCE:
            self._keep_still()

    def _move_world(self) -> None:
        self._world.tick(self._is_calm)

    def _storm(self) -> None:
        stage, random = self.stage, self.stage.random
        if random.random() < 0.8:
            self._timeline.advance(self._world.warm_up_s)
        storm_s = random.uniform(*STORM_S)
        for _ in range(random.choice(FAULT_COUNTS)):
            stage.later(random.uniform(0, storm_s), partial(self._inject, random.choice(self._faults)))
        self._timeline.advance(storm_s + self._world.pace_s)
        self._is_calm, self._race_chance, stage.points_to_crash = True, 0, None
        self._outlast_faults()

    def _converge(self) -> None:
        stage, timeline = self.stage, self._timeline
        stage.tell("auditor", "faults_over")
        for whim in stage.whims.values():
            whim.settle()
        deadline, uneasy_at = timeline.now + CONVERGE_WITHIN_S, timeline.now
        trouble, arrivals = "", len(self._world.arrivals)
        while timeline.now < max(uneasy_at, self._order_audit.last_sent_at) + QUIET_S:
            sent = len(self._world.arrivals) - arrivals
            if timeline.now > deadline or sent > MOST_ORDERS_TO_CONVERGE:
                raise Finding(f"not_converged: {sent} orders for one intent, and {trouble or 'more to come'}")
            timeline.advance(LOOK_S)
            self._operator.look()
            if trouble := unrest(stage, self._order_audit):
                uneasy_at = timeline.now
        stage.tell("auditor", "converged")

    def _keep_still(self) -> None:
        """A strategy that leans on its inventory takes over, so that our own fees could move the quotes."""
        self.stage.tell("auditor", "keeping_still")
        for whim in self.stage.whims.values():
            whim.hand_over()
        self.stage.later(0)
        self._stillness.is_watching = True
        self._timeline.advance(self._stillness.settle_s + STILL_PACES * self._world.pace_s)
