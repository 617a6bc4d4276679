"""The running engine as its root process may show it. Any thread may ask, and no actor is disturbed."""

import threading
from collections.abc import Callable
from dataclasses import dataclass, replace

from actors.config import Config
from actors.mailbox import Reader
from actors.messages import MarketState, Status
from actors.shell.wiring import STATUS, Clock, Mailboxes, Role
from actors.strategy import Holding


@dataclass(frozen=True, slots=True)
class Vitals:
    pid: int | None = None  # None while it is down
    started_at: float = 0
    restarts: int = 0
    healthy: bool = False  # alive, and making progress


@dataclass(frozen=True, slots=True)
class Picture:
    """While the executor is down, all but `actors` is what it showed last."""

    at: float
    actors: dict[Role, Vitals]
    status: Status | None
    markets: dict[str, MarketState]
    holdings: dict[str, Holding]
    wall_offset_s: float = 0

    @property
    def wall(self) -> float:
        """True time, where `at` is monotonic."""
        return self.at + self.wall_offset_s

    @property
    def healthy(self) -> bool:
        return all(vitals.healthy for vitals in self.actors.values())

    @property
    def not_ready_reason(self) -> str:
        """Empty when the engine may quote."""
        if ailing := [role for role, vitals in self.actors.items() if not vitals.healthy]:
            return f"actor_down: {', '.join(ailing)}"
        is_current = self.status is not None and self.status.at >= self.actors[Role.EXECUTOR].started_at
        return self.status.blocked if self.status and is_current else "starting"


class Monitor:
    def __init__(self, config: Config, mailboxes: Mailboxes, clock: Callable[[], float]) -> None:
        self.vitals = {role: Vitals() for role in Role}  # the tree keeps these up to date
        self.config = config  # the one in force
        self._mailboxes = mailboxes
        self._clock = clock
        self._heartbeats = mailboxes.heartbeats
        self._readers = self._new_readers()
        self._status: Status | None = None
        self._markets: dict[str, MarketState] = {}
        self._holdings: dict[str, Holding] = {}
        self._lock = threading.Lock()

    def reconfigure(self, config: Config) -> None:
        with self._lock:
            self.config, self._readers = config, self._new_readers()
            self._markets, self._holdings = {}, {}

    def _new_readers(self) -> tuple[Reader[Status], Reader[MarketState], Reader[Holding]]:
        mailboxes = self._mailboxes
        return Reader(mailboxes.status), Reader(mailboxes.markets), Reader(mailboxes.holdings)

    def last_beat(self, role: Role) -> float | None:
        """None if the present process has not got as far as its first."""
        beat_at: float = self._heartbeats[role.number]
        return beat_at if beat_at >= self.vitals[role].started_at else None

    def look(self) -> Picture:
        now = self._clock()
        offset_s = self._clock.wall_offset_s() if isinstance(self._clock, Clock) else 0
        actors = {
            role: replace(vitals, healthy=self._is_healthy(role, now)) for role, vitals in self.vitals.items()
        }
        with self._lock:
            status, markets, holdings = self._readers
            self._status = status.take().get(STATUS, self._status)
            self._markets.update(markets.take())
            self._holdings.update(holdings.take())
            return Picture(now, actors, self._status, dict(self._markets), dict(self._holdings), offset_s)

    def _is_healthy(self, role: Role, now: float) -> bool:
        beat_at = self.last_beat(role)
        # Half the time that it is allowed, so that a probe sees a hang before the restart hides it.
        allowed_s = self.config.timing.hang_s / 2
        return self.vitals[role].pid is not None and beat_at is not None and now - beat_at < allowed_s
