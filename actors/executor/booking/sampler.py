"""Notes what only a report needs: prices, our best quotes, time on the book, and the marks after fills.

It sets no timer and causes no commit. What it has noted is added to a commit that no order or fill waits for,
so a crash loses the latest of it, and nothing else.
"""

import math
from collections import deque
from dataclasses import dataclass, replace
from decimal import Decimal

from actors.config import Config
from actors.executor.clock import Clock
from actors.executor.markets import LiveMarket, Markets
from actors.executor.venue_link import VenueLink
from state.books import Books, Changes
from state.markets import Book, Side
from state.orders import ABSENT_STATES
from state.records import KEPT_INTERVALS, FillMarks, Interval

HORIZONS = {"after_1s": 1, "after_10s": 10, "after_60s": 60}
SAMPLES_A_SECOND = 5  # over all markets, so that a write is small however many there are
WRITE_EVERY_S = 5


@dataclass(frozen=True, slots=True)
class _Awaited:
    due: float
    market: str
    marks: FillMarks


class Sampler:
    def __init__(
        self, config: Config, clock: Clock, books: Books, venue: VenueLink, markets: Markets
    ) -> None:
        self.config = config
        self._clock, self._books, self._venue, self._markets = clock, books, venue, markets
        self._is_on = config.state_path is not None
        self._every_s = math.ceil(len(markets) / SAMPLES_A_SECOND)
        self._sample_at = self._write_at = -math.inf
        self._last_fill = books.last_ids["fills"]
        self._counted = dict.fromkeys(markets, (0.0, 0.0))  # time observed, and on both sides
        self._awaited: dict[str, deque[_Awaited]] = {horizon: deque() for horizon in HORIZONS}
        self._next_due = math.inf
        self._standing: dict[str, tuple[Book | None, float]] = {}  # as the last step left it, and until when
        self._intervals: dict[tuple[int, int, str], Interval] = {}
        self._fill_marks: dict[int, FillMarks] = {}

    def note_fills(self) -> None:
        """Call it as they are booked, before the book that they leave is taken in."""
        books, now = self._books, self._clock.now
        if not self._is_on or books.last_ids["fills"] == self._last_fill:
            return
        for number in range(self._last_fill + 1, books.last_ids["fills"] + 1):
            fill = books.changes.fills.get(number)
            if fill is None or fill.market not in self._markets:
                continue
            # A fill that is read from history, with the feed down, was not made at this moment's price.
            if (mark := _mark(*self._book(self._markets[fill.market]), now)) is not None:
                marks = self._fill_marks[number] = FillMarks(number, mark)
                self._standing.setdefault(fill.market, (None, now))
                for horizon, seconds in HORIZONS.items():
                    self._awaited[horizon].append(_Awaited(now + seconds, fill.market, marks))
                    self._next_due = min(self._next_due, now + seconds)
        self._last_fill = books.last_ids["fills"]

    def follow(self, changes: Changes, is_sending: bool, is_stopping: bool) -> None:
        """Call it at the end of each step."""
        if not self._is_on:
            return
        now = self._clock.now
        if now > self._next_due:
            self._mark_fills()
        for name in self._standing:
            self._standing[name] = self._book(self._markets[name])
        if is_sending or (
            changes.fills and not is_stopping
        ):  # once it is stopping, no quote waits for a fill
            return
        if now >= self._sample_at or is_stopping:
            self._sample_at = now + self._every_s
            for live in self._markets.values():
                self._sample(live)
        if (now >= self._write_at or is_stopping) and self._intervals and changes:
            self._write_at = now + WRITE_EVERY_S
            changes.intervals, self._intervals = list(self._intervals.values()), {}
            changes.fill_marks, self._fill_marks = list(map(replace, self._fill_marks.values())), {}

    def _book(self, live: LiveMarket) -> tuple[Book | None, float]:
        return live.book if self._venue.is_live else None, live.book_at + self.config.timing.stale_market_s

    def _mark_fills(self) -> None:
        for horizon, waiting in self._awaited.items():
            while waiting and waiting[0].due < self._clock.now:
                each = waiting.popleft()
                setattr(each.marks, horizon, _mark(*self._standing[each.market], each.due))
                self._fill_marks[each.marks.fill_id] = each.marks
        self._next_due = min((each[0].due for each in self._awaited.values() if each), default=math.inf)
        if self._next_due == math.inf:
            self._standing.clear()

    def _sample(self, live: LiveMarket) -> None:
        now, at, name = self._clock.now, self._clock.wall, live.name
        observed_s, two_sided_s = live.time_on_book.observed_s(now), live.time_on_book.two_sided_s(now)
        if not observed_s:
            return
        (was_observed_s, was_two_sided_s), self._counted[name] = (
            self._counted[name],
            (observed_s, two_sided_s),
        )
        prices = _mark(*self._book(live), now), self._best(name, Side.BUY), self._best(name, Side.SELL)
        for length_s, kept in KEPT_INTERVALS.items():
            key = length_s, int(at // length_s) % kept, name
            new = Interval(*key, at, *prices, observed_s - was_observed_s, two_sided_s - was_two_sided_s)
            if (old := self._intervals.get(key)) and old.number == new.number:
                new.observed_s += old.observed_s
                new.two_sided_s += old.two_sided_s
            self._intervals[key] = new

    def _best(self, name: str, side: Side) -> Decimal | None:
        resting = (
            order.quote_price
            for order in self._books.slot(name, side)
            if order.is_managed and order.rested_cursor is not None and order.state not in ABSENT_STATES
        )
        return (max if side is Side.BUY else min)(resting, default=None)


def _mark(book: Book | None, stale_at: float, at: float) -> Decimal | None:
    return book.reference_price if book is not None and at < stale_at else None
