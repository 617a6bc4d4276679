"""What is done to the engine, from outside, and how the demo knows that it has come through."""

import os
import signal
from collections.abc import Callable, Iterator
from dataclasses import dataclass

from actors.monitor import Monitor
from actors.shell.wiring import Role
from quotekeeper.lab.demo.faults import Faults
from quotekeeper.lab.demo.story import Story
from state.modes import Mode
from state.orders import OrderState

LASTING_RACE_CHANCE = 0.15

Condition = Callable[[], bool]


@dataclass(frozen=True, slots=True)
class Scene:
    faults: Faults
    monitor: Monitor
    story: Story

    def next(self, event: str) -> Condition:
        so_far = self.story.counts[event]
        return lambda: self.story.counts[event] > so_far

    def has_quotes(self) -> bool:
        picture = self.monitor.look()
        orders = (order for market in picture.markets.values() for order in market.orders)
        return not picture.not_ready_reason and any(order.state == OrderState.OPEN for order in orders)

    def is_degraded_and_off_the_book(self) -> bool:
        status = self.monitor.look().status
        return status is not None and status.mode is Mode.DEGRADED and not status.open_orders


@dataclass(frozen=True, slots=True)
class Act:
    name: str
    typical_s: float
    opening: str
    closing: str
    play: Callable[[Scene], Iterator[Condition]]  # yields each thing to wait for


def _lose_a_race(scene: Scene) -> Iterator[Condition]:
    lost = scene.next("cancel_race_lost")
    scene.faults.race_chance = 1
    yield lost
    scene.faults.race_chance = LASTING_RACE_CHANCE


def _lose_a_reply(scene: Scene) -> Iterator[Condition]:
    scene.faults.lose_a_reply = scene.faults.take_a_quote = True  # a fill calls for a new order
    yield lambda: not scene.faults.lose_a_reply
    yield scene.next("checked")
    yield scene.next("order_sent")


def _kill_the_executor(scene: Scene) -> Iterator[Condition]:
    died, pid = scene.next("actor_died"), scene.monitor.look().actors[Role.EXECUTOR].pid
    if pid is not None:
        os.kill(pid, signal.SIGKILL)
    scene.faults.take_a_quote = True  # a fill that it can learn of only from history
    yield died
    yield scene.next("order_sent")


def _hide_the_balances(scene: Scene) -> Iterator[Condition]:
    scene.faults.refuse_balance_reads = True
    yield scene.is_degraded_and_off_the_book
    yield scene.next("check_failed")  # long enough to be seen
    scene.faults.refuse_balance_reads = False


ACTS = (
    Act(
        "cancel_race",
        2,
        "A fast trader starts to take quotes just as they are cancelled",
        "Lost a cancel race, and kept the fill",
        _lose_a_race,
    ),
    Act(
        "lost_reply",
        2,
        "The connection will drop between the next order and its reply",
        "Came through a lost reply",
        _lose_a_reply,
    ),
    Act(
        "killed_process",
        3,
        "kill -9 of the executor, while a trader takes one of its quotes",
        "Came through a killed process",
        _kill_the_executor,
    ),
    Act(
        "degraded",
        4,
        "The venue stops answering questions about balances",
        "Came through a spell of DEGRADED",
        _hide_the_balances,
    ),
)
ALL_ACTS_S = sum(act.typical_s for act in ACTS)


def programme(seconds: float) -> list[tuple[float, Act]]:
    """The acts that fit, each with its starting time. Half the spare time is left for overruns."""
    acts = list(ACTS)
    while acts and sum(act.typical_s for act in acts) > seconds:
        acts.pop()
    pause_s = (seconds - sum(act.typical_s for act in acts)) / (2 * len(acts) or 1)
    return [
        (pause_s * (number + 1) + sum(earlier.typical_s for earlier in acts[:number]), act)
        for number, act in enumerate(acts)
    ]
