"""What happens to any host and its network, and how often."""

from collections.abc import Callable
from functools import wraps
from typing import Any

from actors.messages import StrategyLost
from actors.shell.wiring import Role
from quotekeeper.lab.simulation import faults
from quotekeeper.lab.simulation.faults import Fault
from quotekeeper.lab.simulation.stage import Stage
from quotekeeper.lab.simulation.unattended.calendar import DAY, HOUR, MINUTE, WEEK
from quotekeeper.lab.simulation.world import World

SUPERVISOR_S = 2  # from a process's death to its next start


def lasting(fault: Callable[[Stage[Any], float], bool | None], shortest_s: float, longest_s: float) -> Fault:
    """A storm's fault, for as long as it lasts in life."""
    return wraps(fault)(lambda stage: fault(stage, stage.random.uniform(shortest_s, longest_s)))


def short_outage(stage: Stage[World]) -> None:
    _lose_network(stage, stage.random.uniform(5, 2 * MINUTE))


def long_outage(stage: Stage[World]) -> None:
    _lose_network(stage, stage.random.choice((HOUR, stage.random.uniform(5 * MINUTE, HOUR))))


def _lose_network(stage: Stage[World], seconds: float) -> None:
    stage.random.choice((faults.outage, faults.silent_outage))(stage, seconds)


def killed(stage: Stage[World]) -> None:
    faults.down(stage, SUPERVISOR_S)


def reboot(stage: Stage[World]) -> None:
    faults.reboot(stage, stage.random.uniform(MINUTE, 10 * MINUTE))


def strategy_crash(stage: Stage[World]) -> None:
    stage.engine.post(None, Role.EXECUTOR, StrategyLost(stage.timeline.now))


PERIODS_S: dict[Fault, float] = {
    faults.disconnect: 3 * HOUR,
    faults.late_messages: 12 * HOUR,
    faults.mute_sockets: DAY,
    short_outage: DAY,
    long_outage: 3 * DAY,
    faults.stop_and_start: DAY,
    faults.crash: 2 * DAY,
    killed: 2 * DAY,
    strategy_crash: 2 * DAY,
    reboot: WEEK,
}
