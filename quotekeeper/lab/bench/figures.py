"""The whole run, and the figures made from its samples."""

import math
import statistics
from dataclasses import dataclass
from pathlib import Path

from xrpl import CryptoAlgorithm

from quotekeeper.lab.bench import baselines, usage
from quotekeeper.lab.bench.signing import time_signing
from quotekeeper.lab.bench.stopwatch import Stopwatch
from quotekeeper.lab.bench.subject import MARKETS, Subject
from quotekeeper.lab.bench.trials import Trials

Samples = dict[str, list[float]]
TIMED = ("wire", "floor", "xrpl_py", "idle_stop", "backlog_stop", "wave", "fill")
WARM_UP = 3  # samples that pay for imports and first pages


@dataclass(frozen=True, slots=True)
class Effort:
    orders: int = 200
    waves: int = 15
    backlogs: int = 2
    backlog_events: int = 18_000  # so that 10,000 are still queued when the last stop is timed
    catch_up_fills: int = 20_000
    idle_s: float = 12


QUICK = Effort(orders=10, waves=1, backlogs=1, backlog_events=500, catch_up_fills=200, idle_s=0.5)


async def take_samples(effort: Effort, folder: Path) -> Samples:
    stopwatch = Stopwatch()
    async with stopwatch.serving():
        subject = Subject(stopwatch, folder)
        trials = Trials(subject)
        async with subject.running():
            await subject.wait_until_quoting()
            await _time_orders(trials, subject, effort, folder)
            for _ in range(effort.waves):
                await trials.wave()
            await trials.requote("requote_ledgers", 0)
            await trials.requote("requote_ledgers_atomic", MARKETS - 1)
            await trials.fills(effort.orders)
            if usage.can_be_measured():
                await trials.idle(effort.idle_s)
            for _ in range(effort.backlogs):
                await trials.stops(effort.backlog_events)
            await trials.leave_an_offer()
        await trials.catch_up(effort.catch_up_fills)
    for algorithm in CryptoAlgorithm:
        ours_s, theirs_s = time_signing(algorithm, runs=max(3, effort.orders // 10))
        trials.samples["sign"].append(ours_s)
        trials.samples["sign_speedup"].append(theirs_s / ours_s)
    return trials.samples


async def _time_orders(trials: Trials, subject: Subject, effort: Effort, folder: Path) -> None:
    """The engine and its baselines take turns, so that they meet the same machine."""
    url, market = subject.stopwatch.url, subject.markets[0]
    with baselines.floor(url, market, folder) as floor, baselines.stock_client(url, market) as stock:
        for number in range(WARM_UP + effort.orders):
            if number == WARM_UP:
                trials.samples.clear()
            await trials.baseline("floor", floor, is_real=False)
            await trials.order()
            if number % 4 == 0:
                await trials.baseline("xrpl_py", stock, is_real=True)


def figures_from(samples: Samples) -> dict[str, float | None]:
    median = {name: statistics.median(values) for name, values in samples.items() if values}
    figures: dict[str, float | None] = {
        "sign_speedup": min(samples["sign_speedup"]),
        "wire_speedup": median["xrpl_py"] / median["wire"],
        "wire_over_floor": median["wire"] / median["floor"],
        "backlog_over_idle": median["backlog_stop"] / median["idle_stop"],
        "requote_ledgers": max(samples["requote_ledgers"]),
        "requote_ledgers_atomic": max(samples["requote_ledgers_atomic"]),
        "wave_over_floor": median["wave"] / median["floor"],
        "wave_commits": max(samples["wave_commits"]),
        "requests_per_order": median["requests_per_order"],
        "fill_over_floor": median["fill"] / median["floor"],
        "catch_up_per_s": median["catch_up_per_s"],
        "idle_cpu_percent": 100 * median["idle_cpu"] if "idle_cpu" in median else None,
        "idle_memory_mb": median.get("idle_memory_mb"),
        "backlog_events": min(samples["backlog_events"]),
        "sign_ms": 1000 * max(samples["sign"]),
    }
    for name in TIMED:
        ordered = sorted(samples[name])
        figures[f"{name}_p50_ms"] = 1000 * median[name]
        figures[f"{name}_p99_ms"] = 1000 * ordered[math.ceil(0.99 * len(ordered)) - 1]
    return {name: value and round(value, 3) for name, value in figures.items()}
