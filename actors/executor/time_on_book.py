"""Whether a market has quotes on the book, and for how much of the time it has had them on both sides."""

from dataclasses import dataclass


@dataclass(slots=True)
class TimeOnBook:
    quoting_changed_at: float
    is_quoting: bool = False
    _is_two_sided: bool = False
    _first_at: float | None = None
    _counted_to: float = 0
    _two_sided_s: float = 0

    def observe(self, now: float, is_quoting: bool, is_two_sided: bool, has_book: bool) -> None:
        if self._first_at is None and has_book:
            self._first_at = now
        self._two_sided_s, self._counted_to = self.two_sided_s(now), now
        self._is_two_sided = is_two_sided and self._first_at is not None
        if is_quoting != self.is_quoting:
            self.is_quoting, self.quoting_changed_at = is_quoting, now

    def two_sided_s(self, now: float) -> float:
        return self._two_sided_s + (now - self._counted_to if self._is_two_sided else 0)

    def observed_s(self, now: float) -> float:
        return 0 if self._first_at is None else now - self._first_at
