"""What every seed has: the auditor's watch on the engine, a clean stop, the audit, and a result."""

import traceback
from abc import ABC, abstractmethod
from collections import Counter
from dataclasses import dataclass, field
from functools import partial

from actors.messages import Notice, Stop
from actors.shell.wiring import Role
from gateway.messages import Opened, Send
from quotekeeper.lab.simulation.accounts import audit_books
from quotekeeper.lab.simulation.faults import Fault, crash_if_due
from quotekeeper.lab.simulation.order_audit import OrderAudit
from quotekeeper.lab.simulation.stage import Finding, Stage
from quotekeeper.lab.simulation.stillness import Stillness
from quotekeeper.lab.simulation.world import World
from quotekeeper.lab.virtual.timeline import START
from state.activity import Activity, Snapshot
from state.books import Changes
from state.submissions import Purpose

CRASH = "exception"

# What shows that a run was no idle one, by the event that the engine or the operator logs.
HAPPENINGS = {
    "order_sent": "orders",
    "replace_committed": "replaces",
    "cancel_race_lost": "cancel_races",
    "CANCEL_RACE_DETECTED": "unexplained_races",
    "order_missing": "missing_orders",
    "verification_attempt": "verifications",
    "resent": "resends",
    "manual_review": "manual_reviews",
    "nonce_hole_filled": "sequence_holes",
    "fill_reversed": "failed_fills",
    "start": "starts",
    "RESYNCING": "resyncs",
    "DEGRADED": "degraded_spells",
    "HALT": "halts",
    "unknown_order_reviewed": "operator_decisions",
    "written_off": "operator_write_offs",
    "gap_accepted": "operator_gaps",
    "realigned": "operator_realigns",
}


@dataclass(frozen=True, slots=True)
class Result:
    seed: int
    finding: str  # empty if the seed is clean
    fills: int
    faults: Counter[str]
    happenings: Counter[str]
    story: tuple[str, ...]
    seconds: float  # on the virtual clock
    fit_s: dict[str, float] = field(default_factory=dict)  # by market, of an unattended run
    quoted_s: dict[str, float] = field(default_factory=dict)


class Trial(ABC):
    def __init__(self, stage: Stage[World], with_story: bool) -> None:
        self.stage = stage
        self._world, self._engine, self._timeline = stage.world, stage.engine, stage.timeline
        self._order_audit = OrderAudit(stage)
        self._stillness = Stillness(stage)
        self._gaps: list[range] = []  # cursors that an operator gave up
        self._race_chance = 0.0
        self._opened_through = 0
        self._happenings: Counter[str] = Counter()
        self._story = self._settings() if with_story else None
        self._engine.on_message = self._relay
        self._engine.before_commit = partial(crash_if_due, stage, "crash_before_commit")
        self._engine.after_commit = self._committed
        stage.on_restart = self._order_audit.restarted

    def run(self) -> Result:
        stage, finding = self.stage, ""
        try:
            stage.restart()
            self._timeline.after(self._world.pace_s, self._tick)
            self._play()
            self._stop()
        except Finding as error:
            finding = str(error)
        except Exception as error:  # in any core, it fails the seed
            where = traceback.extract_tb(error.__traceback__)[-1]
            finding = f"{CRASH}: {error!r} in {where.name}, line {where.lineno}"
        if executor := self._engine.executor:  # the step that failed has yet to tell its part
            self._engine.notices += executor.take_notices()
        self._read_notices()
        self._engine.store.close()
        fills, story, seconds = len(self._world.fills()), tuple(self._story or ()), self._timeline.now - START
        return Result(stage.seed, finding, fills, stage.faults, self._happenings, story, seconds)

    @abstractmethod
    def _play(self) -> None:
        """From the engine's first start until it is to be stopped."""

    @abstractmethod
    def _move_world(self) -> None: ...

    def _tick(self) -> None:
        self._move_world()
        self._order_audit.judge_arrivals()
        self._read_notices()
        self._timeline.after(self._world.pace_s, self._tick)

    def _inject(self, fault: Fault) -> None:
        self.stage.tell("fault", fault.__name__)
        self.stage.later(0)
        if fault(self.stage) is not False:
            self.stage.faults[fault.__name__] += 1

    def _outlast_faults(self) -> None:
        while self.stage.faults_end_at >= self._timeline.now:
            self._timeline.advance(self.stage.faults_end_at - self._timeline.now + 0.1)

    def _stop(self) -> None:
        """The last cancels are raced too."""
        executor = self._engine.executor
        assert executor is not None
        managed = {order.venue_id for order in executor.books.orders.values() if order.is_managed}
        self._race_chance = 0.15 * all(order.is_engines for order in self._world.resting())
        self._stillness.is_watching = False
        self._await_exit()
        self._order_audit.judge_arrivals()
        for order in self._world.resting():
            if order.is_engines or order.venue_id in managed:
                raise Finding(f"left_behind: {order.venue_id} rests after a clean stop")
        if executor.books.unsettled.keys() - self._world.stalled:
            self._finish_settling()
        audit_books(self._world, self._engine.store, self._is_given_up)

    def _finish_settling(self) -> None:
        """A stop does not wait for ever, so the next start books the rest."""
        self._race_chance = 0
        self._timeline.advance(60)
        self.stage.restart()
        self._timeline.advance(self._world.warm_up_s)
        self._await_exit()

    def _await_exit(self) -> None:
        self._engine.post(None, Role.EXECUTOR, Stop())
        while self._engine.executor is not None:
            self._timeline.advance(1)

    def _is_given_up(self, cursor: int) -> bool:
        return cursor <= self._opened_through or any(cursor in gap for gap in self._gaps)

    def _committed(self, changes: Changes) -> None:
        self._order_audit.committed(changes)
        self._stillness.committed(changes)
        crash_if_due(self.stage, "crash_after_commit", changes)

    def _relay(self, sender: Role | None, receiver: Role, message: object) -> object:
        stage = self.stage
        if receiver is Role.EXECUTOR:
            self._order_audit.to_executor(message)
            if isinstance(message, Opened):
                self._note_opening(message.snapshot)
            if stage.repeats_events and sender is not None and isinstance(message, Activity):
                stage.later(stage.random.uniform(0, 8), partial(self._engine.post, None, receiver, message))
        elif isinstance(message, Send):
            self._order_audit.judge_wave(message.wave)
            self._race(message)
        return message

    def _note_opening(self, snapshot: Snapshot) -> None:
        """What the opening balances hold needs no booking of its own."""
        self._opened_through = snapshot.cursor
        for asset, balance in self._world.balances().items():
            if snapshot.balances.get(asset) == balance:
                self._world.unreported.pop(asset, None)

    def _race(self, send: Send) -> None:
        """Somebody takes an order just as its cancel is on the way."""
        random = self.stage.random
        for outgoing in send.wave:
            if outgoing.purpose is Purpose.CANCEL and random.random() < self._race_chance:
                self._world.take(outgoing.draft.venue_id, random.choice((100, 100, 40)))

    def _settings(self) -> list[str]:
        config = self.stage.config
        policies = (f"{each.market.name}: {each.policy}" for each in config.markets)
        return [str(self._world), *map(repr, (config.limits, config.truth)), *policies]

    def _read_notices(self) -> None:
        """They are kept only for a story, so that a long run needs no more memory than a short one."""
        notices = self._engine.notices
        self._happenings.update(filter(None, map(_happening, notices)))
        if self._story is not None:
            self._story += map(_line, notices)
        notices.clear()


def _happening(notice: Notice) -> str | None:
    if notice.event == "realigned" and notice.level != "operator":
        return None
    return HAPPENINGS.get(notice.details["mode"] if notice.event == "mode_changed" else notice.event)


def _line(notice: Notice) -> str:
    details = " ".join(f"{name}={value}" for name, value in notice.details.items())
    return f"{notice.at - START:8.3f} {notice.level:<10} {notice.event} {details}".rstrip()
