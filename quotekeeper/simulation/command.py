"""`quotekeeper simulate`."""

import os
from collections import Counter
from collections.abc import Iterable

import click
import orjson

from gateway.polymarket.venue import require_extra
from gateway.venue import VenueError
from quotekeeper.simulation.batch import Totals, run_seeds
from quotekeeper.simulation.run import VENUES, Result, run_seed


@click.command()
@click.option("--seeds", type=click.IntRange(1), default=100, show_default=True, help="How many to run.")
@click.option("--first-seed", type=click.IntRange(0), default=0, show_default=True)
@click.option("--venue", type=click.Choice(VENUES), default=VENUES[0], show_default=True)
@click.option("--jobs", type=click.IntRange(1), help="Processes to use.  [default: one a core]")
@click.option("--story", type=click.IntRange(0), metavar="SEED", help="Run this seed alone, and tell it all.")
@click.option("--json", "as_json", is_flag=True, help="Print JSON alone.")
def simulate(
    seeds: int, first_seed: int, venue: str, jobs: int | None, story: int | None, as_json: bool
) -> None:
    """Run the engine through seeded faults on a virtual clock, and audit it against the sandbox's ledger."""
    if venue == "polymarket":
        try:
            require_extra()
        except VenueError as error:
            raise click.UsageError(str(error)) from None
    results: Iterable[Result]
    if story is None:
        results = run_seeds(venue, range(first_seed, first_seed + seeds), jobs or os.cpu_count() or 1)
    else:
        results = [run_seed(venue, story, with_story=True)]
    totals = Totals()
    for result in results:
        totals.add(result)
        for line in (*result.story, *_complaint(venue, result)):
            click.echo(line, err=as_json)
    click.echo(_json(venue, totals) if as_json else _summary(venue, totals))
    raise SystemExit(1 if totals.findings else 0)


def _complaint(venue: str, result: Result) -> list[str]:
    replay = f"  Replay it: quotekeeper simulate --venue {venue} --story {result.seed}"
    return [f"Seed {result.seed} failed. {result.finding}", replay] if result.finding else []


def _json(venue: str, totals: Totals) -> str:
    report = {
        "venue": venue,
        "seeds": totals.seeds,
        "failed": list(totals.findings),
        "faults": totals.faults.total(),
        "fills": totals.fills,
        "faults_by_kind": dict(sorted(totals.faults.items())),
        "happenings": dict(sorted(totals.happenings.items())),
        "findings": {str(seed): finding for seed, finding in totals.findings.items()},
    }
    return orjson.dumps(report).decode()


def _summary(venue: str, totals: Totals) -> str:
    return "\n\n".join(
        (
            _listing("Faults", totals.faults),
            _listing("The engine met", totals.happenings),
            f"{venue}: {totals.seeds:,} seeds, {totals.faults.total():,} faults, {totals.fills:,} fills,"
            f" {len(totals.findings):,} failed.",
        )
    )


def _listing(title: str, counts: Counter[str]) -> str:
    listed = ", ".join(f"{name} {count:,}" for name, count in counts.most_common())
    return click.wrap_text(f"{title}: {listed or 'none'}.", width=100, subsequent_indent="  ")
