"""The auditor's rule against restlessness: nothing that the engine causes itself may cause a requote."""

from quotekeeper.lab.simulation.stage import Finding, Stage
from quotekeeper.lab.simulation.world import World
from state.books import Changes

SETTLE_PACES = 3  # to answer a change: one to see it, one to cancel, one to place
REFRESH_S = 4  # the slowest strategy's


class Stillness:
    """An order placed with the world long at rest must stay until the world changes or it nears expiry."""

    def __init__(self, stage: Stage[World]) -> None:
        self.is_watching = False
        self.settle_s = REFRESH_S + SETTLE_PACES * stage.world.pace_s
        self._stage = stage

    def committed(self, changes: Changes) -> None:
        if not self.is_watching:
            return
        stage, world = self._stage, self._stage.world
        now, changed_at = stage.timeline.now, max(world.changed_at, stage.faults_end_at)
        for order in changes.orders.values():
            age_s = now - order.created_at
            if (
                order.cancel_reason
                and order.created_at > changed_at + self.settle_s
                and age_s < world.renewable_after_s
            ):
                raise Finding(
                    f"needless_transaction: {order.venue_id} is withdrawn after {age_s:.0f} s"
                    f" ({order.cancel_reason}), and nothing outside has changed for {now - changed_at:.0f} s"
                )
