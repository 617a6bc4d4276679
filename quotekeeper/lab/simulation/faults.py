"""Faults that any venue can have: in the network, in the processes, in the strategy and at the console.

Each is named by its function. One that returns False found nothing to act on, and is not counted.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

from actors.messages import Action, Request, Stop, StrategyLost
from actors.shell.wiring import Role
from quotekeeper.lab.simulation.stage import Stage
from quotekeeper.lab.simulation.world import World
from quotekeeper.lab.virtual.engine import Killed
from quotekeeper.lab.virtual.network import Parcel
from state.books import Changes
from state.submissions import Fate

Fault = Callable[[Stage[Any]], bool | None]


def _tamper(stage: Stage[World], change: Callable[[Parcel], list[Parcel]]) -> None:
    """For a spell, change a share of the messages that go one way, or both."""
    random = stage.random
    chance, ways = random.choice((0.1, 0.3, 0.9)), random.choice(((True,), (False,), (True, False)))
    stage.filter_for(
        stage.spell_s(),
        lambda parcel: change(parcel) if parcel.outbound in ways and random.random() < chance else [parcel],
    )


def _delayed(stage: Stage[World], parcel: Parcel, most_s: float) -> Parcel:
    delay_s = parcel.delay_s + stage.random.uniform(0, most_s)
    stage.later(delay_s)
    return replace(parcel, delay_s=delay_s)


def lost_messages(stage: Stage[World]) -> None:
    _tamper(stage, lambda parcel: [])


def late_messages(stage: Stage[World]) -> None:
    _tamper(stage, lambda parcel: [_delayed(stage, parcel, 8)])


def reordered_messages(stage: Stage[World]) -> None:
    _tamper(stage, lambda parcel: [_delayed(stage, parcel, 0.3)])


def repeated_messages(stage: Stage[World]) -> None:
    """Frames only: an HTTP request is carried out once, and has one answer."""
    _tamper(stage, lambda parcel: [parcel, _delayed(stage, parcel, 5)] if parcel.socket else [parcel])


def repeated_events(stage: Stage[World]) -> None:
    stage.set_for(stage.spell_s(), stage, "repeats_events", True, False)


def cut_off_messages(stage: Stage[World]) -> None:
    _tamper(stage, lambda one: [one if one.outbound else replace(one, data=one.data[: len(one.data) // 2])])


def disconnect(stage: Stage[World]) -> bool:
    links = stage.network.links()
    for link in stage.random.sample(links, min(len(links), 2)):
        link.cut()
    return bool(links)


def outage(stage: Stage[World], seconds: float | None = None) -> None:
    unreachable = stage.network.unreachable
    unreachable.add("")
    for link in stage.network.links():
        link.cut()
    stage.later(seconds or stage.spell_s(), partial(unreachable.discard, ""))


def silent_outage(stage: Stage[World], seconds: float | None = None) -> None:
    """Open sockets are told nothing until the network is back, and then they are reset."""
    seconds, links = seconds or stage.spell_s(), stage.network.links()
    stage.network.unreachable.add("")
    stage.filter_for(seconds, lambda parcel: [] if parcel.socket in links else [parcel])
    stage.later(seconds, partial(stage.network.unreachable.discard, ""))
    for link in links:
        stage.later(seconds, link.cut)


def mute_sockets(stage: Stage[World]) -> bool:
    """They stay open. Some still answer requests and pings, and only their streams are lost."""
    links, answers = stage.network.links(), stage.random.random() < 0.6

    def mute(parcel: Parcel) -> list[Parcel]:
        is_reply = parcel.answers is not None or parcel.data == b"PONG"
        is_heard = parcel.outbound or parcel.socket not in links or (answers and is_reply)
        return [parcel] if is_heard else []

    stage.filter_for(stage.spell_s(), mute)
    return bool(links)


def crash(stage: Stage[World]) -> bool:
    """Each commit passes two points, one before and one after. The crash is counted when it comes."""
    stage.crashes_on_orders = stage.random.random() < 0.5
    stage.points_to_crash = stage.random.randrange(2 if stage.crashes_on_orders else 8)
    return False


def crash_if_due(stage: Stage[World], name: str, changes: Changes) -> None:
    if stage.points_to_crash is None:
        return
    if stage.crashes_on_orders and not any(each.fate is Fate.SENT for each in changes.submissions.values()):
        return
    stage.points_to_crash -= 1
    if stage.points_to_crash < 0:
        stage.points_to_crash = None
        stage.faults[name] += 1
        outlives_s = stage.random.choice((0, 0, 0.05, 2))
        stage.tell("fault", name, gateway_outlives_s=outlives_s)
        stage.later(outlives_s, partial(_bury, stage))
        raise Killed


def _bury(stage: Stage[World]) -> None:
    if stage.engine.executor is None:
        kill_all(stage)


def down(stage: Stage[World], seconds: float) -> None:
    stage.engine.kill()
    stage.later(seconds, partial(_revive, stage))


def _revive(stage: Stage[World]) -> None:
    if stage.engine.executor is None:
        stage.restart()


def kill_all(stage: Stage[World]) -> None:
    down(stage, stage.random.choice((0.2, 1, stage.spell_s())))


def reboot(stage: Stage[World], seconds: float | None = None) -> None:
    seconds = seconds or stage.spell_s()
    stage.host_down_until = max(stage.host_down_until, stage.timeline.now + seconds)
    down(stage, seconds)


def stop_and_start(stage: Stage[World]) -> None:
    """The supervisor waits for the stop, up to its limit."""
    stage.engine.post(None, Role.EXECUTOR, Stop())
    stopping = stage.engine.executor

    def await_exit() -> None:
        if stopping is not None and stage.engine.executor is stopping:
            stage.later(1, await_exit)
        else:
            _revive(stage)

    stage.later(1, await_exit)


def silent_strategy(stage: Stage[World]) -> None:
    whim = stage.random.choice(list(stage.whims.values()))
    stage.set_for(stage.spell_s(), whim, "is_silent", True, False)
    if stage.random.random() < 0.5:
        stage.engine.post(None, Role.EXECUTOR, StrategyLost(stage.timeline.now))


def pause(stage: Stage[World]) -> bool:
    def resume() -> None:
        if not stage.engine.ask(Request(Action.RESUME)).ok or stage.engine.executor is None:
            stage.later(1, resume)

    stage.later(stage.spell_s() / 2, resume)
    return stage.engine.ask(Request(Action.PAUSE)).ok


def resync(stage: Stage[World]) -> bool:
    return stage.engine.ask(Request(Action.RESYNC)).ok


COMMON: tuple[Fault, ...] = (
    lost_messages,
    lost_messages,
    late_messages,
    reordered_messages,
    repeated_messages,
    repeated_events,
    cut_off_messages,
    disconnect,
    outage,
    silent_outage,
    mute_sockets,
    crash,
    crash,
    crash,
    kill_all,
    stop_and_start,
    silent_strategy,
    pause,
    resync,
)
