import asyncio
import operator
import tempfile
from collections import defaultdict
from importlib.util import find_spec
from pathlib import Path

import click

from gateway.polymarket.venue import require_extra
from gateway.venue import VenueError
from quotekeeper.cli.common import Failure, json_option, print_columns, print_json, say
from quotekeeper.lab.bench import usage
from quotekeeper.lab.bench.effort import QUICK, Effort, Samples
from quotekeeper.lab.bench.figures import figures_from

BOUNDS = {"at least": operator.ge, "at most": operator.le}
TARGETS = {
    "sign_speedup": ("at least", 50),
    "wire_speedup": ("at least", 6),
    "wire_over_floor": ("at most", 1.35),
    "backlog_over_idle": ("at most", 2),
    "backlog_events": ("at least", 10_000),
    "requote_ledgers": ("at most", 2),
    "requote_ledgers_atomic": ("at most", 1),
    "wave_over_floor": ("at most", 5),
    "wave_commits": ("at most", 1),
    "requests_per_order": ("at most", 1),
    "fill_over_floor": ("at most", 3),
    "idle_cpu_percent": ("at most", 2),
    "idle_memory_mb": ("at most", 250),
    "polymarket_wire_over_floor": ("at most", 1.5),
    "tick_to_cancel_over_floor": ("at most", 2.5),
    "capture_cpu_percent": ("at most", 25),
    "capture_lag_max_ms": ("at most", 100),
}
CAPTURE = Path(__file__).parents[4] / "shared/venues/polymarket-capture/ticks.csv.xz"  # beside the checkout
PARTS = ("xrpl", "polymarket", "capture")


@click.command()
@click.option("--quick", is_flag=True, help="Take a few samples: enough to see it work, not to trust.")
@click.option("--only", type=click.Choice(PARTS, case_sensitive=False), help="Measure one part alone.")
@json_option
def bench(quick: bool, only: str | None, as_json: bool) -> None:
    """Measure the speed of the real process tree, and of its baselines.

    It takes about four minutes, and needs an otherwise idle machine. The state file is made in the temporary
    folder, so point TMPDIR at the disk that you will trade from.
    """
    parts = [only] if only else PARTS
    skipped = {name: reason for name, reason in _obstacles().items() if name.partition("_")[0] in parts}
    samples: Samples = defaultdict(list)
    for part in parts:
        if part not in skipped:
            samples |= _take_samples(part, QUICK if quick else Effort(), "polymarket_sdk" not in skipped)
    figures = figures_from(samples)
    measured = {name: value for name, value in figures.items() if value is not None}
    is_met = {
        name: BOUNDS[bound](measured[name], limit)
        for name, (bound, limit) in TARGETS.items()
        if name in measured
    }
    missed = [name for name, holds in is_met.items() if not holds]
    if as_json:
        print_json({**figures, "missed": missed, "skipped": skipped})
        return
    targets = {name: f"{bound} {limit}" for name, (bound, limit) in TARGETS.items()}
    print_columns(
        (name, value, targets.get(name), "MISSED" * (name in missed)) for name, value in measured.items()
    )
    for name, reason in skipped.items():
        say(f"Skipped {name}: {reason}.")
    say(f"{sum(is_met.values())} of {len(is_met)} measured targets met.")


def _obstacles() -> dict[str, str]:
    try:
        require_extra()
    except VenueError as error:
        return dict.fromkeys(("polymarket", "capture"), str(error))
    found = {}
    if find_spec("polymarket") is None:
        found["polymarket_sdk"] = "it needs polymarket-client: in the checkout, run pip install '.[dev]'"
    if not usage.can_be_measured():
        found["capture"] = "processor time is read from Linux's /proc"
    elif not CAPTURE.is_file():
        found["capture"] = f"there is no {CAPTURE}"
    return found


def _take_samples(part: str, effort: Effort, with_sdk: bool) -> Samples:
    samples: Samples = defaultdict(list)
    with tempfile.TemporaryDirectory(prefix="quotekeeper-bench-") as name:
        folder = Path(name)
        if part == "xrpl":
            from quotekeeper.lab.bench import xrpl_trials

            work = xrpl_trials.take_samples(samples, effort, folder)
        elif part == "polymarket":
            from quotekeeper.lab.bench import polymarket_trials

            work = polymarket_trials.take_samples(samples, effort, folder, with_sdk)
        else:
            from quotekeeper.lab.bench import capture

            work = capture.take_samples(samples, effort, folder, CAPTURE)
        try:
            asyncio.run(work)
        except TimeoutError:
            raise Failure("the engine stopped answering. Run the benchmark on an idle machine") from None
    return samples
