"""Many seeds, on as many cores as asked for, or on a cluster."""

import gc
import math
import multiprocessing
import signal
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import partial

from quotekeeper.cli.common import Failure
from quotekeeper.lab.simulation.run import Result, run_seed, run_unattended
from quotekeeper.lab.workers.cluster import Cluster
from quotekeeper.lab.workers.local import Died

SEEDS_A_TASK = 10
SEEDS_WORTH_A_PROCESS = 20
TASKS_A_THREAD, MOST_SEEDS_A_CLUSTER_TASK = 2, 100
ALLOCATIONS_A_COLLECTION = 50_000


@dataclass(slots=True)
class Totals:
    seeds: int = 0
    fills: int = 0
    seconds: float = 0
    findings: dict[int, str] = field(default_factory=dict)
    faults: Counter[str] = field(default_factory=Counter)
    happenings: Counter[str] = field(default_factory=Counter)
    fit_s: dict[str, float] = field(default_factory=dict)
    quoted_s: dict[str, float] = field(default_factory=dict)

    def add(self, result: Result) -> None:
        self.seeds += 1
        self.fills += result.fills
        self.faults += result.faults
        self.happenings += result.happenings
        self.seconds += result.seconds
        for total, part in (self.fit_s, result.fit_s), (self.quoted_s, result.quoted_s):
            for market, seconds in part.items():
                total[market] = total.get(market, 0) + seconds
        if result.finding:
            self.findings[result.seed] = result.finding

    @property
    def quoted_shares(self) -> dict[str, float]:
        """Of each market's fit time, if it had any."""
        return {market: self.quoted_s[market] / fit_s for market, fit_s in self.fit_s.items() if fit_s}


def run_seeds(venue: str, seeds: range, jobs: int, unattended: bool = False) -> Iterator[Result]:
    """In the order of the seeds."""
    run: Callable[[int], Result] = partial(_run_and_collect if unattended else run_seed, venue)
    jobs = min(jobs, len(seeds) // (1 if unattended else SEEDS_WORTH_A_PROCESS))
    if jobs <= 1:
        yield from map(run, seeds)
        return
    with multiprocessing.get_context("spawn").Pool(jobs, _prepare_worker) as pool:
        yield from pool.imap(run, seeds, 1 if unattended else SEEDS_A_TASK)


def run_seeds_on(cluster: Cluster, venue: str, seeds: range, unattended: bool = False) -> Iterator[Result]:
    """In the order of the seeds. Each task starts a process, so it is given enough to pay for that."""
    even_share = math.ceil(len(seeds) / (TASKS_A_THREAD * max(1, cluster.threads)))
    size = 1 if unattended else min(even_share, MOST_SEEDS_A_CLUSTER_TASK)
    batches = [seeds[first : first + size] for first in range(0, len(seeds), size)]
    calls = [partial(_run_batch, venue, batch, unattended) for batch in batches]
    for batch, results in zip(batches, cluster.run(calls), strict=True):
        if isinstance(results, Died):
            raise Failure(
                f"Seeds {batch[0]} to {batch[-1]} gave no result, as {results}: see the workers' logs"
            )
        yield from results


def _run_batch(venue: str, seeds: range, unattended: bool) -> list[Result]:
    _prepare_worker()
    return list(run_seeds(venue, seeds, 1, unattended))


def _run_and_collect(venue: str, seed: int) -> Result:
    """Frequent collections would walk a long seed's history again and again. One at its end frees it."""
    usual = gc.get_threshold()
    gc.set_threshold(ALLOCATIONS_A_COLLECTION)
    try:
        return run_unattended(venue, seed)
    finally:
        gc.set_threshold(*usual)
        gc.collect()


def _prepare_worker() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent ends the pool
    gc.freeze()
    gc.set_threshold(ALLOCATIONS_A_COLLECTION)
