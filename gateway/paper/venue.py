"""The simulated venue behind the venue interface."""

from dataclasses import dataclass
from pathlib import Path

from gateway.messages import BookLost, BookSeen, Event, Feed, Follow, Unusable
from gateway.paper.composer import PaperComposer
from gateway.paper.gateway import PaperGateway
from gateway.paper.journal import read_snapshot
from gateway.paper.settings import Setup
from gateway.recording.recorder import Destination
from gateway.runtime import Runtime
from gateway.venue import AccountReader, Cleared, Composer, Diagnosis, Gateway, Venue, VenueError
from state.activity import Snapshot

READ_TIMEOUT_S = 5
BOOKS_WAIT_S = 10


@dataclass(frozen=True, slots=True)
class PaperVenue:
    """A backtest drives the simulation itself, and gives no `path`."""

    real: Venue  # whose markets it follows
    setup: Setup
    path: Path | None = None  # of its own file, which is not the engine's state file
    recording: Destination | None = None

    @property
    def identity(self) -> str:
        """No paper run can open real books, nor a real run paper ones. It belongs to no account."""
        return f"paper:{self.real.identity.rpartition(':')[0]}"

    @property
    def fee_asset(self) -> str:
        return self.setup.terms.fee_asset

    @property
    def history_lag_s(self) -> float:
        return 0

    @property
    def read_timeout_s(self) -> float:
        return READ_TIMEOUT_S

    def composer(self) -> Composer:
        return PaperComposer(self.setup.terms)

    def gateway(self, runtime: Runtime, secret: str | None) -> Gateway:
        """A secret, if there is one, goes no further."""
        assert self.path is not None, "a paper run needs a file"
        return PaperGateway(
            self.setup, runtime, lambda feed: self.real.gateway(feed, None), self.path, self.recording
        )

    def reader(self, runtime: Runtime) -> AccountReader:
        assert self.path is not None, "a paper run needs a file"
        return _Reader(self.path)

    async def diagnose(self, runtime: Runtime, secret: str | None) -> tuple[list[Diagnosis], Snapshot | None]:
        snapshot = read_snapshot(self.path) if self.path else None
        if problem := await self._feed_problem(runtime):
            return [Diagnosis("market data", False, problem, "correct venue.urls or the markets")], None
        return [Diagnosis("market data", True, "every market has a book")], snapshot or self.setup.opening()

    async def _feed_problem(self, runtime: Runtime) -> str:
        missing, cause = {market.name for market in self.setup.markets}, "the venue gave none in time"
        deadline = runtime.now + BOOKS_WAIT_S
        heard: list[Event] = []
        runtime.emit = heard.append  # type: ignore[method-assign, assignment]
        self.real.gateway(runtime, None).handle(Follow(None))
        while missing and runtime.now < deadline:
            await runtime.sleep(0.1)
            missing -= {event.market for event in heard if isinstance(event, BookSeen)}
            reasons = [each.reason for each in heard if isinstance(each, BookLost | Feed | Unusable)]
            cause = next(filter(None, reversed(reasons)), cause)
        return f"{', '.join(sorted(missing)):.300} has no book: {cause}" if missing else ""

    async def cancel_all(self, runtime: Runtime, secret: str) -> Cleared:
        """Paper orders live in the gateway's process, so only the engine can cancel them."""
        snapshot = read_snapshot(self.path) if self.path else None
        resting = snapshot.orders if snapshot else ()
        return Cleared(0, resting, "the paper engine has not cancelled them, so stop it" if resting else "")


@dataclass(frozen=True, slots=True)
class _Reader:
    path: Path

    async def read(self, access: str) -> Snapshot:
        if (snapshot := read_snapshot(self.path)) is None:
            raise VenueError("the paper account has not been opened yet")
        return snapshot
