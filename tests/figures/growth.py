"""No cost may grow with history, and no event's with the markets that did not change."""

from pathlib import Path
from tempfile import TemporaryDirectory

import click

from tests.figures.costs import WORKS, costs
from tests.figures.meter import UNITS
from tests.figures.report import Figure, conclude
from tests.figures.wide import run_wide

MOST_GROWTH = 1.25
# Start-up loads every live order, `status` shows every asset, and the page shows every market.
MAY_GROW_WITH_MARKETS = ("start_up", "status", "status_page")


def measure(markets, orders, units, repeats):
    with TemporaryDirectory() as folder:
        return costs(Path(folder), markets, orders, units, repeats)


def compare(title, usual, larger, excused=()):
    """Counts decide, since they are the same on any machine. Processor time is shown beside them."""
    for work in WORKS:
        pairs = {unit: (usual[work, unit], larger[work, unit]) for unit in UNITS if (work, unit) in usual}
        value = ", ".join(
            f"{round(old, 2):,} to {round(new, 2):,} {unit}" for unit, (old, new) in pairs.items()
        )
        is_flat = all(new <= MOST_GROWTH * old for unit, (old, new) in pairs.items() if unit != "ms")
        is_excused = work in excused
        target = "" if is_excused else f"counts within {MOST_GROWTH} times"
        yield Figure(f"{title}, {work.replace('_', ' ')}", value, target, is_flat or is_excused)


def growth(markets, orders, units=UNITS, repeats=9):
    usual = measure(markets // 10, orders // 10, units, repeats)
    long = measure(markets // 10, orders, units, repeats)
    yield from compare("ten times the history", usual, long)
    wide = measure(markets, orders, units, repeats)
    yield from compare("and ten times the markets", long, wide, MAY_GROW_WITH_MARKETS)


def figures(markets, orders, parts):
    if "costs" in parts:
        yield from growth(markets, orders)
    if "tree" in parts:
        with TemporaryDirectory() as folder:
            yield from run_wide(Path(folder), markets, ledger_s=4, idle_s=30)


@click.command(help=__doc__)
@click.option("--markets", type=click.IntRange(10, 100), default=50, show_default=True)
@click.option("--orders", type=click.IntRange(1000), default=1_000_000, show_default=True)
@click.option("--only", type=click.Choice(["costs", "tree"]), help="The costs, or the real process tree.")
def main(markets, orders, only):
    conclude(figures(markets, orders, [only] if only else ["costs", "tree"]))


if __name__ == "__main__":
    main()
