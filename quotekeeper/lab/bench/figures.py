"""The figures that are made from a run's samples. One whose samples were not taken is None."""

import math
import statistics
from collections.abc import Callable

from quotekeeper.lab.bench.effort import Samples

TIMED = (
    *("wire", "floor", "xrpl_py", "idle_stop", "backlog_stop", "wave", "fill"),
    *("polymarket_wire", "polymarket_floor", "polymarket_sdk", "tick_to_cancel", "capture_lag"),
)


def figures_from(samples: Samples) -> dict[str, float | None]:
    def of(
        name: str, pick: Callable[[list[float]], float] = statistics.median, times: int = 1
    ) -> float | None:
        return times * pick(samples[name]) if samples[name] else None

    def ratio(name: str, other: str) -> float | None:
        above, below = of(name), of(other)
        return above and below and above / below

    figures = {
        "sign_speedup": of("sign_speedup", min),
        "wire_speedup": ratio("xrpl_py", "wire"),
        "wire_over_floor": ratio("wire", "floor"),
        "backlog_over_idle": ratio("backlog_stop", "idle_stop"),
        "requote_ledgers": of("requote_ledgers", max),
        "requote_ledgers_atomic": of("requote_ledgers_atomic", max),
        "wave_over_floor": ratio("wave", "floor"),
        "wave_commits": of("wave_commits", max),
        "requests_per_order": of("requests_per_order"),
        "fill_over_floor": ratio("fill", "floor"),
        "catch_up_per_s": of("catch_up_per_s"),
        "idle_cpu_percent": of("idle_cpu", times=100),
        "idle_memory_mb": of("idle_memory_mb"),
        "backlog_events": of("backlog_events", min),
        "sign_ms": of("sign", max, 1000),
        "polymarket_wire_speedup": ratio("polymarket_sdk", "polymarket_wire"),
        "polymarket_wire_over_floor": ratio("polymarket_wire", "polymarket_floor"),
        "tick_to_cancel_over_floor": ratio("tick_to_cancel", "polymarket_floor"),
        "capture_cpu_percent": of("capture_cpu", times=100),
        "capture_lag_max_ms": of("capture_lag", max, 1000),
        "capture_changes_per_s": of("capture_changes_per_s"),
        "capture_orders_per_s": of("capture_orders_per_s"),
    }
    for name in TIMED:
        figures[f"{name}_p50_ms"] = of(name, times=1000)
        figures[f"{name}_p99_ms"] = of(name, _p99, 1000)
    return {name: value and round(value, 3) for name, value in figures.items()}


def _p99(values: list[float]) -> float:
    return sorted(values)[math.ceil(0.99 * len(values)) - 1]
