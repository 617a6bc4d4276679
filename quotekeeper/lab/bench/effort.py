"""How many samples are taken."""

from collections import defaultdict
from dataclasses import dataclass

REST_S = 0.02  # before each sample, so that caches are as cold as for a real order
WARM_UP = 3  # samples that pay for imports and first pages

Samples = defaultdict[str, list[float]]


@dataclass(frozen=True, slots=True)
class Effort:
    markets: int = 10  # on XRPL
    orders: int = 200
    waves: int = 15
    backlogs: int = 2
    backlog_events: int = 18_000  # so that 10,000 are still queued when the last stop is timed
    catch_up_fills: int = 20_000
    catch_ups: int = 2  # the last counts
    idle_s: float = 12
    capture_s: tuple[float, float] = 600, 1200  # its busier half


QUICK = Effort(2, 4, 1, 1, 200, 200, 1, 0.2, (30, 40))
