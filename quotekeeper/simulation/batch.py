"""Many seeds, on as many cores as asked for."""

import gc
import multiprocessing
import signal
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import partial

from quotekeeper.simulation.run import Result, run_seed

SEEDS_A_TASK = 10
SEEDS_WORTH_A_PROCESS = 20
ALLOCATIONS_A_COLLECTION = 50_000


@dataclass(slots=True)
class Totals:
    seeds: int = 0
    fills: int = 0
    findings: dict[int, str] = field(default_factory=dict)
    faults: Counter[str] = field(default_factory=Counter)
    happenings: Counter[str] = field(default_factory=Counter)

    def add(self, result: Result) -> None:
        self.seeds += 1
        self.fills += result.fills
        self.faults += result.faults
        self.happenings += result.happenings
        if result.finding:
            self.findings[result.seed] = result.finding


def run_seeds(venue: str, seeds: range, jobs: int) -> Iterator[Result]:
    """In the order of the seeds."""
    jobs = min(jobs, len(seeds) // SEEDS_WORTH_A_PROCESS)
    if jobs <= 1:
        yield from map(partial(run_seed, venue), seeds)
        return
    with multiprocessing.get_context("spawn").Pool(jobs, _prepare_worker) as pool:
        yield from pool.imap(partial(run_seed, venue), seeds, SEEDS_A_TASK)


def _prepare_worker() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent ends the pool
    gc.freeze()
    gc.set_threshold(ALLOCATIONS_A_COLLECTION)
