"""Listens to a running gateway, and hands its market events to a recording, a paper venue or both."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

from gateway.messages import Event, Trouble
from gateway.recording.events import MarketDataError, MarketEvent
from gateway.recording.observer import Observer
from gateway.recording.writer import RecordingWriter
from gateway.runtime import Runtime
from state.markets import Market

ROUND_S = 1


@dataclass(frozen=True, slots=True)
class Destination:
    folder: Path
    venue: str  # its kind and network, for whoever reads the header


class Recorder:
    """From now on, what venue code emits on this runtime comes here first, and goes on if `passes` it.

    A recording that cannot go on is reported as trouble, and stops nothing else.
    """

    def __init__(
        self,
        runtime: Runtime,
        markets: Sequence[Market],
        destination: Destination | None,
        passes: Callable[[Event], bool],
        on_event: Callable[[MarketEvent], None] = lambda event: None,
    ) -> None:
        self.emit = runtime.emit  # straight to the executor
        self.earliest_ms = 0  # no later event is timed before this
        self._runtime = runtime
        self._passes = passes
        self._on_event = on_event
        self._observer = Observer(markets, self._take)
        self._writer: RecordingWriter | None = None
        if destination is not None:
            try:
                self._writer = RecordingWriter(destination.folder, destination.venue, markets)
            except MarketDataError as error:
                self.emit(Trouble("recording_stopped", str(error)))
        runtime.emit = self._hear  # type: ignore[method-assign]
        runtime.spawn(self._watch())

    def hurry(self) -> None:
        if self._writer is not None:
            self._writer.hurry()

    def close(self) -> None:
        if self._writer is not None:
            self._writer.close()

    def _hear(self, event: Event) -> None:
        if self._passes(event):
            self.emit(event)
        self._observer.see(event, self._stamp())

    def _stamp(self) -> int:
        self.earliest_ms = max(self.earliest_ms, round(self._runtime.wall * 1000))
        return self.earliest_ms

    def _take(self, event: MarketEvent) -> None:
        if self._writer is not None:
            self._writer.write(event)
        self._on_event(event)

    async def _watch(self) -> None:
        while True:
            await self._runtime.sleep(ROUND_S)
            self._observer.mark_silence(self._stamp())
            if self._writer is not None and self._writer.failure:
                self.emit(Trouble("recording_stopped", self._writer.failure))
                self._writer = None
