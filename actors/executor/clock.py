"""The time that the executor has been given, its timers, and the notices that it stamps with that time."""

from collections.abc import Callable, Hashable

from actors.agenda import Agenda
from actors.messages import Notice


class Clock:
    def __init__(self, now: float) -> None:
        self.now = self.started_at = now
        self.wall_offset_s = 0.0
        self.agenda = Agenda()

    @property
    def wall(self) -> float:
        """True time, for all that is stored or shown. `now` never jumps, and is for timers."""
        return self.now + self.wall_offset_s

    def after(self, name: Hashable, delay_s: float, action: Callable[[], object]) -> None:
        self.agenda.set(name, self.now + delay_s, action)


class Log:
    def __init__(self, clock: Clock) -> None:
        self.notices: list[Notice] = []
        self._clock = clock

    def debug(self, event: str, /, **details: object) -> None:
        self.notices.append(Notice(self._clock.wall, "debug", event, details))

    def info(self, event: str, /, **details: object) -> None:
        self.notices.append(Notice(self._clock.wall, "info", event, details))

    def warning(self, event: str, /, **details: object) -> None:
        self.notices.append(Notice(self._clock.wall, "warning", event, details))

    def error(self, event: str, /, **details: object) -> None:
        self.notices.append(Notice(self._clock.wall, "error", event, details))
