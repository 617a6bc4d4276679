"""Recording by itself: one process follows the markets, with no key, no account and no state."""

from collections import Counter
from collections.abc import Callable
from pathlib import Path

from actors.messages import Notice
from actors.shell.wiring import Clock
from gateway.messages import Event, Feed, FeedState, Follow, Trouble, Unusable
from gateway.network import run_online
from gateway.outside.venue import with_prices
from gateway.recording.events import BookCurrent, LevelChange, MarketEvent, PoolChange, PublicTrade, Swap
from gateway.recording.recorder import KEYLESS, Recorder
from gateway.runtime import Runtime
from gateway.venue import VenueError
from quotekeeper.operating.venues import destination
from quotekeeper.settings import Settings, SettingsError

ROUND_S = 0.1
PROGRESS_S = 600


class RecordingSession:
    def __init__(self, settings: Settings, folder: Path, on_notice: Callable[[Notice], None]) -> None:
        self._settings = settings
        self._folder = folder
        self._on_notice = on_notice
        self._clock = Clock.start()
        self._counts: Counter[type] = Counter()
        self._is_stopping = False
        self._unusable = self._trouble = ""

    @property
    def totals(self) -> dict[str, int]:
        return {"events": self._counts.total(), "trades": self._counts[PublicTrade] + self._counts[Swap]}

    def stop(self) -> None:
        """A signal handler may call this."""
        self._is_stopping = True

    def run(self, seconds: float) -> None:
        """Raises SettingsError or VenueError."""
        failure = run_online(lambda runtime: self._record(runtime, runtime.now + seconds), self._clock)
        if self._unusable:
            raise SettingsError(self._unusable)
        if failure:
            raise VenueError(f"The recording stopped. {failure}.")
        if not self._is_stopping and not any(
            self._counts[kind] for kind in (LevelChange, PoolChange, BookCurrent)
        ):
            cause = self._trouble or "the venue gave none in that time"
            raise VenueError(f"No book was recorded: {cause}. Check venue.urls, or record for longer.")

    async def _record(self, runtime: Runtime, until: float) -> str:
        config, progress_at = self._settings.config, runtime.now + PROGRESS_S
        where = destination(self._folder, config.venue)
        recorder = Recorder(runtime, config.traded, where, self._hear, self._count)
        try:
            if not recorder.failure:
                self._note("info", "recording", path=str(self._folder))
                with_prices(config.venue, config.outside_prices).gateway(runtime, None).handle(Follow(None))
            while runtime.now < until and not (self._is_stopping or self._unusable or recorder.failure):
                await runtime.sleep(min(ROUND_S, until - runtime.now))
                runtime.wall_offset_s = self._clock.wall_offset_s()
                if runtime.now >= progress_at:
                    progress_at += PROGRESS_S
                    self._note("info", "recorded", **self.totals)
        finally:
            recorder.close()
        return recorder.failure

    def _count(self, event: MarketEvent) -> None:
        self._counts[type(event)] += 1

    def _hear(self, event: Event) -> bool:
        match event:
            case Unusable():
                self._unusable = event.reason
            case Trouble() if event.code != KEYLESS:
                self._note("warning", "venue_trouble", code=event.code, detail=event.detail)
            case Feed():
                self._trouble = event.reason
                level = "info" if event.state is FeedState.LIVE else "warning"
                self._note(level, "feed", state=event.state, reason=event.reason)
        return False

    def _note(self, level: str, event: str, **details: object) -> None:
        self._on_notice(Notice(self._clock.wall(), level, event, details))
