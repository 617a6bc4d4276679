"""A sweep's results, as JSON and as a table."""

from collections.abc import Iterator, Sequence
from dataclasses import asdict
from typing import Any

from quotekeeper import words
from quotekeeper.lab.backtest import summary
from quotekeeper.lab.backtest.result import ASSUMES, Result
from quotekeeper.lab.backtest.run import Failed
from quotekeeper.lab.backtest.sweep.grid import Variant
from quotekeeper.lab.backtest.sweep.ranking import parts_of, profits_of, ranks
from quotekeeper.lab.backtest.sweep.split import Split
from state.modes import Mode

MOST_FAILURES_SHOWN = 5


class Standings:
    def __init__(
        self, variants: Sequence[Variant], outcomes: Sequence[Result | Failed], split: Split
    ) -> None:
        self._variants, self._split = variants, split
        self._results = {n: each for n, each in enumerate(outcomes) if isinstance(each, Result)}
        self._errors = {n: each.reason for n, each in enumerate(outcomes) if isinstance(each, Failed)}
        self._profits = {number: profits_of(result) for number, result in self._results.items()}
        self._rank, self._later_rank = (
            dict(zip(self._results, ranks([each[part] for each in self._profits.values()]), strict=True))
            for part in (0, 1)
        )
        self._order = sorted(self._results, key=self._rank.__getitem__)

    @property
    def best(self) -> Variant | None:
        return self._variants[self._order[0]] if self._order else None

    def failures(self) -> list[str]:
        each = [f"With {self._variants[number]}: {reason}" for number, reason in self._errors.items()]
        return [f"{len(each):,} of the runs failed.", *each[:MOST_FAILURES_SHOWN]] if each else []

    def as_json(self) -> dict[str, Any]:
        first = self._results[self._order[0]] if self._order else None
        return {
            "runs": [self._run_as_json(number) for number in range(len(self._variants))],
            "ranking": self._order,
            "start": self._split.start_ms / 1000,
            "split": self._split.at_ms / 1000,
            "end": self._split.end_ms / 1000,
            "events": first and first.events,
            "queue": first and first.settings.queue,
            "assumes": ASSUMES,
        }

    def table(self) -> list[list[str]]:
        """The best first."""
        names, assets = words.Names.of(self._variants[0].config), self._profits[self._order[0]][0]
        earlier, later = ([f"{part}, {names.asset(it)}" for it in assets] for part in ("earlier", "later"))
        keys = self._variants[0].settings
        rows = [["rank", *keys, *earlier, *later, "later rank", "fills", "time on the book"]]
        for number in self._order:
            markets = self._results[number].markets.values()
            rows.append(
                [
                    str(self._rank[number]),
                    *self._variants[number].settings.values(),
                    *(words.signed(profit) for part in self._profits[number] for profit in part.values()),
                    str(self._later_rank[number]),
                    f"{sum(len(market.fills) for market in markets):,}",
                    words.share(sum(market.uptime for market in markets), len(markets)),
                ]
            )
        return rows

    def caption(self) -> str:
        split, queue = self._split, self._results[self._order[0]].settings.queue
        earlier_s, later_s = (split.at_ms - split.start_ms) / 1000, (split.end_ms - split.at_ms) / 1000
        return (
            f"Ranked by {queue} profit over the earlier {words.duration(earlier_s)}, to"
            f" {words.clock(split.at_ms / 1000, with_date=True)} UTC. The ranking did not see the later"
            f" {words.duration(later_s)}."
        )

    def remarks(self) -> Iterator[str]:
        if len(self._order) > 1 and set(self._rank.values()) == {1}:
            yield "Every run earned the same in the earlier part, so the ranking says nothing."
        if len(self._profits[self._order[0]][0]) > 1:
            yield "The markets have different quote assets, so a run's ranks in each are added."
        for number in self._order:
            if (result := self._results[number]).mode is not Mode.NORMAL:
                yield f"With {self._variants[number]} it ended in {result.mode}: {result.mode_reason}."

    def _run_as_json(self, number: int) -> dict[str, Any]:
        settings = self._variants[number].settings
        if number in self._errors:
            return {"settings": settings, "markets": {}, "rank": None, "error": self._errors[number]}
        result = self._results[number]
        parts = {name: parts_of(market) for name, market in result.markets.items()}
        return {
            "settings": settings,
            "markets": summary.markets_as_json(result),
            "rank": self._rank[number],
            "later_rank": self._later_rank[number],
            "earlier": {name: asdict(earlier) for name, (earlier, _) in parts.items()},
            "later": {name: asdict(later) for name, (_, later) in parts.items()},
            "mode": result.mode,
        }
