"""Listens to a running gateway, and hands its market events to a recording, a paper venue or both."""

import sys
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

from gateway.messages import Command, Event, Stopping, Trouble
from gateway.recording.events import MarketDataError, MarketEvent
from gateway.recording.observer import Observer
from gateway.recording.writer import RecordingWriter
from gateway.runtime import Runtime
from gateway.venue import Gateway
from gateway.wrapper import VenueWrapper
from state.markets import Market

ROUND_S = 1
RETRY_S = 30
CANCEL_MS = 100  # for a stop's cancels to reach the venue
KEYLESS = "account_unread"


@dataclass(frozen=True, slots=True)
class Destination:
    folder: Path
    venue: str  # its kind and network, for whoever reads the header


class Recorder:
    """From now on, what venue code emits on this runtime comes here first, and goes on if `passes` it.

    A recording that cannot go on is reported as trouble, stops nothing else, and resumes when it can.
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
        self.failure = ""  # why it is not recording
        self._runtime = runtime
        self._markets = markets
        self._destination = destination
        self._passes = passes
        self._on_event = on_event
        self._observer = Observer(markets, self._take)
        self._writer: RecordingWriter | None = None
        self._retry_at = 0.0
        self._last_ms: int | None = None  # once the engine is stopping
        self._open()
        runtime.emit = self._hear  # type: ignore[method-assign]
        runtime.spawn(self._watch())

    def hurry(self) -> None:
        if self._writer is not None:
            self._writer.hurry()

    def finish(self, cancel_ms: int = CANCEL_MS) -> None:
        """Record for as long as the engine's orders can fill, or its backtest would trade for longer.

        Where there are ledgers, the engine ends with the one that has its cancels.
        """
        is_binary = any(market.complement for market in self._markets)
        self._last_ms = self._stamp() + (cancel_ms if is_binary else sys.maxsize)
        self.hurry()

    def close(self) -> None:
        self._destination = None
        if self._writer is not None:
            self._writer.close()
            if self._writer.failure:
                self._stop(self._writer.failure)

    def _hear(self, event: Event) -> None:
        if self._passes(event):
            self.emit(event)
        self._observer.see(event, self._stamp())

    def _stamp(self) -> int:
        self.earliest_ms = max(self.earliest_ms, round(self._runtime.wall * 1000))
        return self.earliest_ms

    def _take(self, event: MarketEvent) -> None:
        if self._writer is not None and self._last_ms is None:
            self._writer.write(event)
        elif self._writer is not None and event.at_ms <= (self._last_ms or 0):
            self._writer.write(event)
            self._writer.hurry()
        self._on_event(event)

    async def _watch(self) -> None:
        while True:
            await self._runtime.sleep(ROUND_S)
            self._observer.mark_silence(self._stamp())
            if self._writer is None:
                self._open()
            elif self._writer.failure:
                self._stop(self._writer.failure)
            elif self.failure and self._writer.has_written:
                self.failure = ""
                self.emit(Trouble("recording_resumed", "the time without it is marked as a gap"))

    def _open(self) -> None:
        if self._destination is None or self._last_ms or self._runtime.now < self._retry_at:
            return
        try:
            self._writer = RecordingWriter(self._destination.folder, self._destination.venue, self._markets)
        except MarketDataError as error:
            self._stop(str(error))
        else:
            for event in self._observer.standing(self._stamp()):
                self._writer.write(event)

    def _stop(self, failure: str) -> None:
        if not self.failure:
            self.emit(Trouble("recording_stopped", failure))
        self._writer, self.failure, self._retry_at = None, failure, self._runtime.now + RETRY_S


@dataclass(frozen=True, slots=True)
class RecordedGateway:
    recorder: Recorder
    inner: Gateway

    def handle(self, command: Command) -> None:
        if type(command) is Stopping:
            self.recorder.finish()
        self.inner.handle(command)


@dataclass(frozen=True)
class RecordedVenue(VenueWrapper):
    markets: tuple[Market, ...]
    destination: Destination

    def gateway(self, runtime: Runtime, secret: str | None) -> RecordedGateway:
        recorder = Recorder(runtime, self.markets, self.destination, lambda event: True)
        return RecordedGateway(recorder, self.inner.gateway(runtime, secret))
