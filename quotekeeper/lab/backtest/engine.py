"""The real executor and strategist, joined directly, with no time between them."""

import math
from collections import Counter
from collections.abc import Sequence

from actors.config import Config
from actors.executor.core import Executor
from actors.messages import Notice, Published
from actors.strategist import Strategist
from gateway.messages import Check, Checked, Event, Opened
from gateway.paper.latency import NEVER
from gateway.paper.simulation import Simulation
from quotekeeper.lab.backtest.archive import RecentArchive
from quotekeeper.lab.backtest.bypass import Bypass

MOST_ROUNDS = 8  # in one millisecond, for a strategy that changes its mind whenever it sees its own orders


class StrategyError(Exception):
    """Its cause is what the strategy raised."""


class ReplayEngine:
    def __init__(self, config: Config, venue: Simulation, at_ms: int) -> None:
        self.due_ms = at_ms
        self.warnings: Counter[str] = Counter()
        self.omissions: Counter[str] = Counter()
        self._venue = venue
        self._now = at_ms / 1000
        self._archive = RecentArchive()
        books = self._archive.new_books(each.market for each in config.markets)
        self.executor = Executor(config, books, self._now)
        self.executor.start()
        self.executor.receive(Opened(venue.snapshot()), self._now)
        self._executor_due = self._now
        self._strategist = Strategist(config)
        self._bypass = Bypass(self.executor)

    def turn(self, at_ms: int, news: list[Event]) -> None:
        """Runs until neither has more to do at this moment."""
        now = self._now = at_ms / 1000
        messages: Sequence[Event | Published] = news
        if self._executor_due > now and (views := self._bypass.views_for(news, now)):
            self._strategist.see(views)
            messages = ()
        for _ in range(MOST_ROUNDS):
            if messages or self._executor_due <= now:
                self._run_executor(at_ms, messages)
            messages = [each for each in self._intents() if not self._bypass.withholds(each)]
            if not messages and self._executor_due > now:
                break
        else:
            self._run_executor(at_ms, messages)
        self.due_ms = max(at_ms + 1, _ms_of(min(self._executor_due, self._strategist.next_deadline)))

    def _intents(self) -> list[Published]:
        try:
            return list(self._strategist.step(self._clock))
        except Exception as error:
            raise StrategyError(f"The strategy failed at time {self._now:.3f}") from error

    def _clock(self) -> float:
        return self._now

    def _run_executor(self, at_ms: int, messages: Sequence[Event | Published]) -> None:
        executor = self.executor
        self._bypass.deliver(messages, self._now)
        if messages and type(messages[0]) is Published and (due := executor.next_deadline) > self._now:
            self._executor_due = due  # it has heard these intents before
            self._count(executor.take_notices())
            return
        step = executor.step(self._now)
        self._archive.commit(step.changes, len(executor.books.orders))
        for command in step.commands:
            if isinstance(command, Check):
                self._archive.forget_entries()
                executor.receive(Checked(self._venue.snapshot(), self._now), self._now)
            else:
                self._venue.handle(command, at_ms)
        views = executor.take_views()
        self._bypass.follow(views, has_acted=bool(step.commands))
        if views:
            self._strategist.see(views)
        self._executor_due = executor.next_deadline
        self._count(executor.take_notices())

    def _count(self, notices: list[Notice]) -> None:
        for notice in notices:
            if notice.event == "quote_omitted":
                self.omissions[str(notice.details["reason"])] += 1
            elif notice.level in ("warning", "error"):
                cause = str(notice.details.get("code") or notice.details.get("reason", "")).partition(":")[0]
                self.warnings[f"{notice.event}: {cause}" if cause else notice.event] += 1


def _ms_of(deadline: float) -> int:
    """The first whole millisecond at which it is due."""
    if math.isinf(deadline):
        return NEVER if deadline > 0 else 0
    at_ms = round(deadline * 1000)
    return at_ms if at_ms / 1000 >= deadline else at_ms + 1
