"""The simulated venue on a real clock, fed by a real venue's gateway.

That gateway is given no key and no command but `Follow`, so it cannot send an order.
"""

from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path

from gateway.messages import (
    Checked,
    CheckFailed,
    Command,
    Event,
    Feed,
    FeedState,
    Follow,
    Opened,
    Send,
    Stopping,
    Trouble,
    Unusable,
)
from gateway.paper.journal import Journal
from gateway.paper.latency import NEVER
from gateway.paper.settings import Setup
from gateway.paper.simulation import Simulation
from gateway.recording.events import MarketEvent, OutsidePrice
from gateway.recording.recorder import KEYLESS, Destination, Recorder
from gateway.runtime import Runtime
from gateway.tasks import Promise
from gateway.venue import Gateway, VenueError
from state.activity import Activity

TIMER_SLACK_MS = 30
WARM_UP_S = 1


class PaperGateway:
    def __init__(
        self,
        setup: Setup,
        runtime: Runtime,
        open_feed: Callable[[Runtime], Gateway],
        path: Path,
        destination: Destination | None,
    ) -> None:
        self._setup = setup
        self._runtime = runtime
        self._path = path
        self._journal = Journal(path)
        self._funds = setup.opening().balances
        self.recorder = Recorder(runtime, setup.markets, destination, self._concerns_us, self._take)
        self._feed = open_feed(runtime)
        self._simulation: Simulation | None = None
        self._has_failed = self._has_data = False
        self._shown_ms = 0
        self._alarm: Promise[None] = runtime.promise()
        self._alarm_ms = NEVER

    def handle(self, command: Command) -> None:
        now_ms = max(self._now_ms(), self.recorder.earliest_ms)
        if isinstance(command, Follow):
            self._guarded(lambda: self._follow(command.cursor, now_ms))
        elif isinstance(command, Stopping):
            self.recorder.finish(self._setup.settings.latency_ms)
        elif self._simulation is not None:
            self._simulation.handle(
                command, self._decided_ms(now_ms) if isinstance(command, Send) else now_ms
            )
        self._rearm()

    def _decided_ms(self, now_ms: int) -> int:
        """The engine's own delay is part of the latency, so a reaction dates from what it was shown.

        Its timers were set at such a step too, and mostly fall due at another.
        """
        settings = self._setup.settings
        if now_ms - self._shown_ms < settings.latency_ms and now_ms - self._shown_ms < max(
            settings.step_ms, TIMER_SLACK_MS
        ):
            return self._shown_ms
        late_ms = now_ms % max(settings.step_ms, 1)
        return now_ms - late_ms if late_ms < min(TIMER_SLACK_MS, settings.latency_ms) else now_ms

    def _follow(self, cursor: int | None, now_ms: int) -> None:
        if self._simulation is None:
            self._simulation = self._open(cursor)
            self._simulation.go_live()
            self._runtime.spawn(self._start_feed())
            self._runtime.spawn(self._keep_time(self._simulation))
        self._simulation.repeat([] if cursor is None else self._journal.after(cursor), now_ms)

    async def _start_feed(self) -> None:
        """Once the engine has had the time for its first check, which in a backtest takes none."""
        await self._runtime.sleep(WARM_UP_S)
        self._feed.handle(Follow(None))

    def _open(self, cursor: int | None) -> Simulation:
        stored = None if cursor is None else self._journal.snapshot()
        if cursor is not None and (
            stored is None or cursor + len(self._journal.after(cursor)) != stored.cursor
        ):
            cure = "restore it, or delete the paper state file to start afresh"
            raise VenueError(f"the paper account at {self._path} does not go with the paper books: {cure}")
        simulation = Simulation(self._setup, stored)
        if stored is None:
            self._journal.commit((), simulation.snapshot(), self._funds)
            self.recorder.emit(Opened(simulation.snapshot()))
        else:
            before = self._journal.funds()
            self._funds = before | self._funds
            simulation.exchange.change_funds(before, self._funds, self._now_ms())
        return simulation

    def _take(self, event: MarketEvent) -> None:
        self._has_data |= not isinstance(event, OutsidePrice)
        if self._simulation is not None:
            self._advance(self._simulation, event.at_ms - 1)
            self._simulation.take(event)
            self._rearm()

    async def _keep_time(self, simulation: Simulation) -> None:
        while True:
            self._advance(simulation, self._now_ms())
            self._alarm_ms = simulation.due_ms
            wait_s = None if simulation.due_ms == NEVER else simulation.due_ms / 1000 - self._runtime.wall
            self._alarm = self._runtime.promise(wait_s)
            with suppress(TimeoutError):
                await self._alarm

    def _rearm(self) -> None:
        if self._simulation is not None and self._simulation.due_ms < self._alarm_ms:
            self._alarm.resolve(None)

    def _advance(self, simulation: Simulation, through_ms: int) -> None:
        while (at_ms := simulation.due_ms) <= through_ms:
            self.recorder.earliest_ms = max(self.recorder.earliest_ms, at_ms + 1)  # that moment has passed
            if news := simulation.advance(at_ms):
                self._shown_ms = at_ms
                self._guarded(partial(self._report, news, simulation))

    def _report(self, news: list[Event], simulation: Simulation) -> None:
        if activities := [each for each in news if isinstance(each, Activity)]:
            if any(report.traded for each in activities for report in each.reports):
                self.recorder.hurry()  # so that a backtest has this fill too, however soon we are stopped
            self._journal.commit(activities, simulation.snapshot(), self._funds)
        for each in news:
            self.recorder.emit(each)

    def _guarded(self, action: Callable[[], None]) -> None:
        """Once the file has failed the books are told no more, so the two still agree at the next start."""
        if not self._has_failed:
            try:
                action()
            except VenueError as error:
                self._has_failed = True
                self.recorder.emit(Unusable(str(error)))

    def _now_ms(self) -> int:
        return round(self._runtime.wall * 1000)

    def _concerns_us(self, event: Event) -> bool:
        """The rest is about the real account, or comes by way of the simulation."""
        match event:
            case Feed(FeedState.DOWN):
                return not self._has_data  # after that, it is a gap
            case Trouble():
                return event.code != KEYLESS
        return isinstance(event, Unusable | Checked | CheckFailed)  # a reconciler may share this runtime
