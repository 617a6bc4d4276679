"""`quotekeeper simulate`."""

import math
from collections import Counter
from collections.abc import Iterable, Iterator

import click
import orjson

from gateway.polymarket.venue import require_extra
from gateway.venue import VenueError
from quotekeeper.lab.simulation.batch import Totals, run_seeds, run_seeds_on
from quotekeeper.lab.simulation.run import VENUES, Result, run_seed, run_unattended
from quotekeeper.lab.simulation.unattended.calendar import DAY, HOUR, SEED_S
from quotekeeper.lab.workers.cluster import connect, scheduler_option
from quotekeeper.lab.workers.local import cores

SEEDS, UNATTENDED_SEEDS = 100, DAY // SEED_S


@click.command()
@click.option(
    "--seeds",
    type=click.IntRange(1),
    help=f"How many to run.  [default: {SEEDS}, or {UNATTENDED_SEEDS} unattended]",
)
@click.option("--first-seed", type=click.IntRange(0), default=0, show_default=True)
@click.option("--venue", type=click.Choice(VENUES), default=VENUES[0], show_default=True)
@click.option("--jobs", type=click.IntRange(1), help="Processes to use.  [default: one a core]")
@scheduler_option
@click.option("--story", type=click.IntRange(0), metavar="SEED", help="Run this seed alone, and tell it all.")
@click.option(
    "--unattended", is_flag=True, help=f"Ordinary events and no operator, for {SEED_S // HOUR} hours a seed."
)
@click.option("--json", "as_json", is_flag=True, help="Print JSON alone.")
def simulate(
    seeds: int | None,
    first_seed: int,
    venue: str,
    jobs: int | None,
    story: int | None,
    as_json: bool,
    unattended: bool = False,
    scheduler: str | None = None,
) -> None:
    """Run the engine through seeded faults on a virtual clock, and audit it against the sandbox's ledger."""
    if venue == "polymarket":
        try:
            require_extra()
        except VenueError as error:
            raise click.UsageError(str(error)) from None
    results: Iterable[Result]
    if story is None:
        count = seeds or (UNATTENDED_SEEDS if unattended else SEEDS)
        results = _results(venue, range(first_seed, first_seed + count), jobs, scheduler, unattended)
    elif scheduler is not None:
        raise click.UsageError("--story runs one seed here: leave out --scheduler")
    else:
        results = [(run_unattended if unattended else run_seed)(venue, story, with_story=True)]
    totals = Totals()
    for result in results:
        totals.add(result)
        for line in (*result.story, *_complaint(venue, result, unattended)):
            click.echo(line, err=as_json)
    click.echo(_json(venue, totals) if as_json else _summary(venue, totals))
    raise SystemExit(1 if totals.findings else 0)


def _results(
    venue: str, seeds: range, jobs: int | None, scheduler: str | None, unattended: bool
) -> Iterator[Result]:
    if scheduler is None:
        yield from run_seeds(venue, seeds, jobs or cores(), unattended)
        return
    with connect(scheduler) as cluster:
        yield from run_seeds_on(cluster, venue, seeds, unattended)


def _complaint(venue: str, result: Result, unattended: bool) -> list[str]:
    replay = f"quotekeeper simulate{' --unattended' * unattended} --venue {venue} --story {result.seed}"
    return (
        [f"Seed {result.seed} failed. {result.finding}", f"  Replay it: {replay}"] if result.finding else []
    )


def _json(venue: str, totals: Totals) -> str:
    report: dict[str, object] = {
        "venue": venue,
        "seeds": totals.seeds,
        "failed": list(totals.findings),
        "faults": totals.faults.total(),
        "fills": totals.fills,
        "faults_by_kind": dict(sorted(totals.faults.items())),
        "happenings": dict(sorted(totals.happenings.items())),
        "findings": {str(seed): finding for seed, finding in totals.findings.items()},
    }
    if totals.fit_s:
        report["days"] = round(totals.seconds / DAY, 3)
        report["fit_s"] = {market: round(seconds) for market, seconds in totals.fit_s.items()}
        report["quoted_share"] = {market: _cut(share) for market, share in totals.quoted_shares.items()}
    return orjson.dumps(report).decode()


def _summary(venue: str, totals: Totals) -> str:
    return "\n\n".join(
        (
            _listing("Faults", totals.faults),
            _listing("The engine met", totals.happenings),
            *([_uptime(totals)] if totals.fit_s else []),
            f"{venue}: {totals.seeds:,} seeds, {totals.faults.total():,} faults, {totals.fills:,} fills,"
            f" {len(totals.findings):,} failed.",
        )
    )


def _uptime(totals: Totals) -> str:
    lines = (
        f"  {market}: {_cut(share):.2%} of {totals.fit_s[market] / HOUR:,.1f} fit hours"
        for market, share in totals.quoted_shares.items()
    )
    return "\n".join((f"Quoted on both sides, over {totals.seconds / DAY:,.2f} days:", *lines))


def _cut(share: float) -> float:
    """Down, so that no share looks better than it was."""
    return math.floor(share * 10_000) / 10_000


def _listing(title: str, counts: Counter[str]) -> str:
    listed = ", ".join(f"{name} {count:,}" for name, count in counts.most_common())
    return click.wrap_text(f"{title}: {listed or 'none'}.", width=100, subsequent_indent="  ")
