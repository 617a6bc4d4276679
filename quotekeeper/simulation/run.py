"""One seed: a storm of faults, a calm in which the engine must converge, a clean stop, and the audit."""

import traceback
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from random import Random

from actors.messages import Notice, Stop
from actors.shell.wiring import Role
from gateway.messages import Opened, Send
from quotekeeper.simulation.accounts import audit_books
from quotekeeper.simulation.conduct import Conduct
from quotekeeper.simulation.convergence import unrest
from quotekeeper.simulation.faults import Fault, crash_if_due
from quotekeeper.simulation.operator import Operator
from quotekeeper.simulation.stage import Finding, Stage
from quotekeeper.simulation.world import World
from quotekeeper.virtual.timeline import START, Timeline
from state.activity import Activity, Snapshot
from state.books import Changes
from state.submissions import Purpose

VENUES = ("xrpl", "polymarket")
STORM_S = (10, 22)
FAULT_COUNTS = (2, 3, 3, 4, 4, 5, 5, 6, 7, 14)
LOOK_S = 2  # between the operator's and the auditor's looks, in the calm
QUIET_S = 4  # converged, and with nothing sent, for at least one refresh of the strategy
CONVERGE_WITHIN_S = 200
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
    "stranger_decided": "operator_decisions",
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


def run_seed(venue: str, seed: int, with_story: bool = False) -> Result:
    run = _Run(venue, seed)
    finding = ""
    try:
        run.play()
    except Finding as error:
        finding = str(error)
    except Exception as error:  # in any core, it fails the seed
        where = traceback.extract_tb(error.__traceback__)[-1]
        finding = f"{CRASH}: {error!r} in {where.name}, line {where.lineno}"
    stage = run.stage
    if executor := stage.engine.executor:  # the step that failed has yet to tell its part
        stage.engine.notices += executor.take_notices()
    stage.engine.store.close()
    happenings = Counter(filter(None, map(_happening, stage.engine.notices)))
    story = tuple(_story(stage)) if with_story else ()
    return Result(seed, finding, len(stage.world.fills()), stage.faults, happenings, story)


def _happening(notice: Notice) -> str | None:
    if notice.event == "realigned" and notice.level != "operator":
        return None
    return HAPPENINGS.get(notice.details["mode"] if notice.event == "mode_changed" else notice.event)


def _story(stage: Stage[World]) -> Iterator[str]:
    config = stage.config
    yield from map(repr, (config.venue, config.limits, config.truth))
    yield from (f"{each.market.name}: {each.policy}" for each in config.markets)
    for notice in stage.engine.notices:
        details = " ".join(f"{name}={value}" for name, value in notice.details.items())
        yield f"{notice.at - START:8.3f} {notice.level:<10} {notice.event} {details}".rstrip()


def _venue_parts(venue: str) -> tuple[Callable[[Timeline, Random], World], tuple[Fault, ...]]:
    """Imported on demand, since Polymarket needs its extra."""
    if venue == "xrpl":
        from quotekeeper.simulation import xrpl, xrpl_faults

        return xrpl.XrplWorld, xrpl_faults.FAULTS
    from quotekeeper.simulation import polymarket, polymarket_faults

    return polymarket.PolymarketWorld, polymarket_faults.FAULTS


class _Run:
    def __init__(self, venue: str, seed: int) -> None:
        make_world, self._faults = _venue_parts(venue)
        stage = self.stage = Stage(make_world, seed)
        self._world, self._engine, self._timeline = stage.world, stage.engine, stage.timeline
        self._conduct = Conduct(stage)
        self._operator = Operator(stage, self._conduct)
        self._is_calm = False
        self._race_chance = stage.random.choice((0.05, 0.3))
        self._opened_through = 0
        self._engine.on_message = self._relay
        self._engine.before_commit = partial(crash_if_due, stage, "crash_before_commit")
        self._engine.after_commit = self._committed
        stage.on_restart = self._conduct.restarted

    def play(self) -> None:
        self.stage.restart()
        self._timeline.after(self._world.pace_s, self._tick)
        self._storm()
        self._converge()
        self._stop()

    def _tick(self) -> None:
        self._world.tick(self._is_calm)
        self._conduct.judge_arrivals()
        self._timeline.after(self._world.pace_s, self._tick)

    def _storm(self) -> None:
        stage, random = self.stage, self.stage.random
        if random.random() < 0.8:
            self._timeline.advance(self._world.warm_up_s)
        storm_s = random.uniform(*STORM_S)
        for _ in range(random.choice(FAULT_COUNTS)):
            stage.later(random.uniform(0, storm_s), partial(self._inject, random.choice(self._faults)))
        self._timeline.advance(storm_s + self._world.pace_s)
        self._is_calm, self._race_chance, stage.points_to_crash = True, 0, None
        while stage.faults_end_at >= self._timeline.now:
            self._timeline.advance(stage.faults_end_at - self._timeline.now + 0.1)

    def _inject(self, fault: Fault) -> None:
        self.stage.tell("fault", fault.__name__)
        if fault(self.stage) is not False:
            self.stage.faults[fault.__name__] += 1

    def _converge(self) -> None:
        stage, timeline = self.stage, self._timeline
        stage.tell("auditor", "faults_over")
        for whim in stage.whims.values():
            whim.settle()
        deadline, uneasy_at = timeline.now + CONVERGE_WITHIN_S, timeline.now
        trouble, arrivals = "", len(self._world.arrivals)
        while timeline.now < max(uneasy_at, self._conduct.last_sent_at) + QUIET_S:
            if timeline.now > deadline:
                sent = len(self._world.arrivals) - arrivals
                raise Finding(f"not_converged: {sent} orders for one intent, and {trouble or 'more to come'}")
            timeline.advance(LOOK_S)
            self._operator.look()
            if trouble := unrest(stage, self._conduct):
                uneasy_at = timeline.now
        stage.tell("auditor", "converged")

    def _stop(self) -> None:
        """The last cancels are raced too."""
        executor = self._engine.executor
        assert executor is not None
        managed = {order.venue_id for order in executor.books.orders.values() if order.is_managed}
        self._race_chance = 0.15 * all(order.is_engines for order in self._world.resting())
        self._engine.post(None, Role.EXECUTOR, Stop())
        while self._engine.executor is not None:
            self._timeline.advance(1)
        self._conduct.judge_arrivals()
        for order in self._world.resting():
            if order.is_engines or order.venue_id in managed:
                raise Finding(f"left_behind: {order.venue_id} rests after a clean stop")
        if executor.books.unsettled:  # a stop does not wait for ever, so the next start books the rest
            self._finish_settling()
        audit_books(self._world, self._engine.store, self._is_given_up)

    def _finish_settling(self) -> None:
        self._timeline.advance(60)
        self.stage.restart()
        self._engine.post(None, Role.EXECUTOR, Stop())
        while self._engine.executor is not None:
            self._timeline.advance(1)

    def _is_given_up(self, position: int) -> bool:
        return position <= self._opened_through or any(position in gap for gap in self._operator.gaps)

    def _committed(self, changes: Changes) -> None:
        self._conduct.committed(changes)
        crash_if_due(self.stage, "crash_after_commit", changes)

    def _relay(self, sender: Role | None, receiver: Role, message: object) -> object:
        stage = self.stage
        if receiver is Role.EXECUTOR:
            self._conduct.to_executor(message)
            if isinstance(message, Opened):
                self._note_opening(message.snapshot)
            if stage.repeats_events and sender is not None and isinstance(message, Activity):
                stage.later(stage.random.uniform(0, 8), partial(self._engine.post, None, receiver, message))
        elif isinstance(message, Send):
            self._conduct.judge_wave(message.wave)
            self._race(message)
        return message

    def _note_opening(self, snapshot: Snapshot) -> None:
        """What the opening balances hold needs no booking of its own."""
        self._opened_through = snapshot.position
        for asset, balance in self._world.balances().items():
            if snapshot.balances.get(asset) == balance:
                self._world.unreported.pop(asset, None)

    def _race(self, send: Send) -> None:
        """Somebody takes an order just as its cancel is on the way."""
        random = self.stage.random
        for outgoing in send.wave:
            if outgoing.purpose is Purpose.CANCEL and random.random() < self._race_chance:
                self._world.take(outgoing.draft.venue_id, random.choice((100, 100, 40)))
