import asyncio
import operator
import tempfile
from pathlib import Path

import click

from quotekeeper.cli.common import Failure, json_option, print_columns, print_json, say

BOUNDS = {"at least": operator.ge, "at most": operator.le}
TARGETS = {
    "sign_speedup": ("at least", 50),
    "wire_speedup": ("at least", 6),
    "wire_over_floor": ("at most", 2),
    "backlog_over_idle": ("at most", 2),
    "backlog_events": ("at least", 10_000),
    "requote_ledgers": ("at most", 2),
    "requote_ledgers_atomic": ("at most", 1),
    "wave_over_floor": ("at most", 5),
    "wave_commits": ("at most", 1),
    "requests_per_order": ("at most", 1),
    "fill_over_floor": ("at most", 3),
    "catch_up_per_s": ("at least", 10_000),
    "idle_cpu_percent": ("at most", 2),
    "idle_memory_mb": ("at most", 250),
}


@click.command()
@click.option("--quick", is_flag=True, help="Take a few samples: enough to see it work, not to trust.")
@json_option
def bench(quick: bool, as_json: bool) -> None:
    """Measure the speed of the real process tree, and of its baselines.

    It takes over a minute, and needs an otherwise idle machine. The state file is made in the temporary
    folder, so point TMPDIR at the disk that you will trade from.
    """
    from quotekeeper.lab.bench.figures import QUICK, Effort, figures_from, take_samples

    with tempfile.TemporaryDirectory(prefix="quotekeeper-bench-") as folder:
        try:
            figures = figures_from(asyncio.run(take_samples(QUICK if quick else Effort(), Path(folder))))
        except TimeoutError:
            raise Failure("the engine stopped answering. Run the benchmark on an idle machine") from None
    missed = [
        name
        for name, (bound, limit) in TARGETS.items()
        if (value := figures[name]) is not None and not BOUNDS[bound](value, limit)
    ]
    if as_json:
        print_json({**figures, "missed": missed})
        return
    targets = {name: f"{bound} {limit}" for name, (bound, limit) in TARGETS.items()}
    print_columns(
        (name, value, targets.get(name), "MISSED" * (name in missed)) for name, value in figures.items()
    )
    say(f"{len(TARGETS) - len(missed)} of {len(TARGETS)} targets met.")
