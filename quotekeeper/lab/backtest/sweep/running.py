"""Makes a sweep's runs, on this host or on a cluster."""

from collections.abc import Sequence
from contextlib import nullcontext
from functools import partial
from pathlib import Path

import click

from gateway.paper.settings import Setup
from quotekeeper.lab.backtest.progress import progress
from quotekeeper.lab.backtest.result import Result
from quotekeeper.lab.backtest.run import Failed, Run
from quotekeeper.lab.backtest.sweep import remote
from quotekeeper.lab.backtest.sweep.grid import Axes, variants_of
from quotekeeper.lab.backtest.sweep.split import split_of
from quotekeeper.lab.backtest.sweep.standings import Standings
from quotekeeper.lab.workers.cluster import Cluster, connect
from quotekeeper.lab.workers.local import Died, run_locally
from quotekeeper.logs import printable
from quotekeeper.settings import Settings


def run_sweep(
    settings: Settings, setup: Setup, path: Path, axes: Axes, jobs: int, scheduler: str | None
) -> Standings:
    """Raises MarketDataError."""
    variants = variants_of(settings, axes)
    with nullcontext() if scheduler is None else connect(scheduler) as cluster:
        with progress("Reading") as show:
            split = split_of(path, setup, show)
        runs = [Run(each.config, setup, path.absolute(), split.events, split.at_ms) for each in variants]
        if cluster:
            outcomes = _on_cluster(cluster, runs, remote.strategy_files(variants, settings.secret.file))
        else:
            with progress(f"{len(runs):,} runs") as show:
                calls = [run.without_samples for run in runs]
                outcomes = run_locally(calls, jobs, lambda finished: show(finished / len(runs)))
    return Standings(variants, [Failed(str(it)) if isinstance(it, Died) else it for it in outcomes], split)


def _on_cluster(cluster: Cluster, runs: Sequence[Run], own: list[Path]) -> list[Result | Failed | Died]:
    if own:
        click.echo(printable(f"Sending the cluster the data, and {', '.join(map(str, own))}"), err=True)
    files = {remote.copy_name(file): file for file in (*remote.data_files(runs[0].path), *own)}
    outcomes: list[Result | Failed | Died] = []
    with progress(f"{len(runs):,} runs") as show:
        for outcome in cluster.run(
            [partial(remote.perform_on_copies, run, Path.cwd()) for run in runs], files
        ):
            outcomes.append(outcome)
            show(len(outcomes) / len(runs))
    return outcomes
