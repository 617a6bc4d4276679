"""A page's figures, as text."""

from collections.abc import Callable, Sequence
from decimal import Decimal
from operator import attrgetter
from typing import Any

from quotekeeper import words
from quotekeeper.reporting.page.content import Outcome, Page, Section, Tile
from quotekeeper.reporting.series import HORIZONS_S, markout
from state.amounts import ZERO

MISSING = "no data"


def money(label: str, amount: Decimal | None, unit: str, detail: str = "") -> Tile:
    if amount is None:
        return Tile(label, "unknown", detail=detail)
    return Tile(label, words.signed(amount), unit, detail, int(amount.compare(0)))


def tiles(section: Section) -> list[Tile]:
    def tile(label: str, read: Callable[[Outcome], Any], show: Callable[[Any], str], unit: str = "") -> Tile:
        first, *_ = values = [read(each) for each in section.outcomes]
        return Tile(label, MISSING) if first is None else Tile(label, show(first), unit, _range(values, show))

    profits = [each.profit for each in section.outcomes]
    return [
        money("Profit", profits[0], section.quote, _range(profits, words.signed)),
        tile("Fills", lambda each: len(each.fills), "{:,}".format),
        tile("Volume", attrgetter("volume"), words.amount, section.base),
        tile("Position", attrgetter("position"), words.signed, section.base),
        tile("Drawdown", attrgetter("drawdown"), words.amount, section.quote),
        tile("Time on the book", attrgetter("uptime"), _share),
    ]


def totals(sections: Sequence[Section]) -> list[Tile]:
    """Profits in different quote assets have no sum."""
    found = []
    for quote in dict.fromkeys(section.quote for section in sections):
        alike = [section.outcomes for section in sections if section.quote == quote]
        sums = [sum((each.profit for each in column), ZERO) for column in zip(*alike, strict=True)]
        label = f"Profit of {len(alike)} market{'s' * (len(alike) > 1)}"
        found.append(money(label, sums[0], quote, _range(sums, words.signed)))
    return found


def parts(outcome: Outcome, page: Page) -> dict[str, Decimal | None]:
    """What each adds to the profit, and then the rewards."""
    return {
        "Spread": outcome.spread,
        "Inventory": outcome.inventory,
        **({} if outcome.unsplit is None else {"Not split": outcome.unsplit}),
        "Fees": -outcome.fees,
        "Profit": outcome.profit,
        page.rewards_label: outcome.rewards,
    }


def part_rows(section: Section, page: Page) -> list[list[str]]:
    columns = [parts(each, page) for each in section.outcomes]
    return [[label, *(_signed(column[label]) for column in columns)] for label in columns[0]]


def markout_rows(section: Section) -> list[list[str]]:
    columns = [markouts(each) for each in section.outcomes]
    return [[label, *(_signed(column[label]) for column in columns)] for label in columns[0]]


def markouts(outcome: Outcome) -> dict[str, Decimal | None]:
    volume = sum(fill.size for fill in outcome.fills if fill.mark is not None)
    return {
        "At the fill": outcome.spread / volume if volume and outcome.spread is not None else None,
        **{f"After {each} s": markout(outcome.fills, index) for index, each in enumerate(HORIZONS_S)},
    }


def _range(values: Sequence[Any], show: Callable[[Any], str]) -> str:
    if len(values) == 1 or None in values:
        return ""
    least, most = show(min(values)), show(max(values))
    return "under every assumption" if least == most else f"{least} to {most}"


def _share(part: float) -> str:
    return words.share(part, 1)


def _signed(amount: Decimal | None) -> str:
    return MISSING if amount is None else words.signed(amount)
