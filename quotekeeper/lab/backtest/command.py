"""`quotekeeper backtest`."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from multiprocessing.sharedctypes import RawArray
from pathlib import Path

import click

from actors.config import Config
from gateway.paper.imitation import imitate
from gateway.paper.queue import Assumption
from gateway.paper.settings import Setup
from gateway.recording.events import MarketDataError
from quotekeeper.cli.common import (
    BAD_USAGE,
    FAILED,
    Failure,
    json_option,
    pass_replay_settings,
    print_columns,
    print_json,
    say,
)
from quotekeeper.cli.html import html_option, write_html
from quotekeeper.lab.backtest import summary
from quotekeeper.lab.backtest.page import backtest_page, sweep_page
from quotekeeper.lab.backtest.progress import progress
from quotekeeper.lab.backtest.result import ASSUMES, Result
from quotekeeper.lab.backtest.run import Failed, Run
from quotekeeper.lab.backtest.sweep.grid import read_axes
from quotekeeper.lab.backtest.sweep.running import run_sweep
from quotekeeper.lab.backtest.sweep.standings import Standings
from quotekeeper.lab.workers.cluster import scheduler_option
from quotekeeper.lab.workers.local import Died, cores, run_locally
from quotekeeper.settings import Settings
from quotekeeper.settings.strategy_check import checked_strategies


@click.command()
@click.argument("path", type=click.Path(exists=True, path_type=Path))
@click.option(
    "--queue",
    type=click.Choice([each.value for each in Assumption]),
    help="Others' cancels come from behind us, in proportion, or from ahead.  [default: all three]",
)
@html_option
@click.option(
    "--sweep",
    "sweeps",
    multiple=True,
    metavar="KEY=A,B,C",
    help="Try these values of a strategy's setting, and rank them. Repeat it for every combination.",
)
@scheduler_option
@click.option("--jobs", type=click.IntRange(1), help="Processes to use.  [default: one a core]")
@json_option
@pass_replay_settings
def backtest(
    settings: Settings,
    path: Path,
    queue: str | None,
    html: Path | None,
    sweeps: tuple[str, ...],
    scheduler: str | None,
    jobs: int | None,
    as_json: bool,
) -> None:
    """Replay a recording or a CSV file to the strategy. It needs no key and no network."""
    if scheduler is not None and not sweeps:
        raise click.UsageError("--scheduler shares out the runs of a sweep: add --sweep KEY=A,B,C")
    assumptions = [Assumption(queue)] if queue else dict.fromkeys([settings.paper.queue, *Assumption])
    setups = [imitate(settings.config.venue, replace(settings.paper, queue=each)) for each in assumptions]

    def replayed(config: Config) -> list[Result]:
        return _replay_all(checked_strategies(config, settings.secret), setups, path, jobs or cores())

    if not sweeps:
        results = replayed(settings.config)
        try:
            _tell(results, as_json)
        finally:  # even if its reader has had enough, as `head` does
            if html:
                write_html(backtest_page(results, path), html)
        return
    try:
        standings = run_sweep(settings, setups[0], path, read_axes(sweeps), jobs or cores(), scheduler)
    except MarketDataError as error:
        raise Failure(str(error), BAD_USAGE) from None
    try:
        _tell_sweep(standings, as_json)
    finally:
        if html and standings.best:
            write_html(sweep_page(standings, replayed(standings.best.config), path), html)
    if failures := standings.failures():
        raise Failure("\n".join(failures))


def _replay_all(config: Config, setups: Sequence[Setup], path: Path, jobs: int) -> list[Result]:
    """A lone run stays in this process, where a debugger or a profiler can follow it."""
    runs, shares = [Run(config, setup, path) for setup in setups], RawArray("d", len(setups))
    with progress("Replaying") as show:
        calls = [partial(run, partial(shares.__setitem__, number)) for number, run in enumerate(runs)]
        outcomes: Sequence[Result | Failed | Died] = (
            run_locally(calls, jobs, lambda _: show(sum(shares) / len(runs)))
            if len(runs) > 1
            else [runs[0](show)]
        )
    for outcome in outcomes:
        if isinstance(outcome, Died):
            raise Failure(f"The replay failed: {outcome}")
        if isinstance(outcome, Failed):
            raise Failure(outcome.reason, BAD_USAGE if outcome.is_bad_data else FAILED)
    return [outcome for outcome in outcomes if isinstance(outcome, Result)]


def _tell(results: Sequence[Result], as_json: bool) -> None:
    if as_json:
        print_json(summary.as_json(results))
        return
    for name in results[0].markets:
        print_columns(summary.table(name, results))
        say()
    for remark in summary.remarks(results):
        say(remark)


def _tell_sweep(standings: Standings, as_json: bool) -> None:
    if as_json:
        print_json(standings.as_json())
    elif standings.best:
        print_columns(standings.table())
        for line in ("", standings.caption(), *standings.remarks(), " ".join(ASSUMES)):
            say(line)
