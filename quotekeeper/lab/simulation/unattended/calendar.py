"""When each ordinary event happens. Seed n is the nth stretch of one endless calendar."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from random import Random

from quotekeeper.lab.simulation.faults import Fault

MINUTE, HOUR, DAY = 60, 3600, 86_400
WEEK = 7 * DAY
SEED_S = 3 * HOUR

Due = list[tuple[float, Fault]]  # seconds into the seed


@dataclass(frozen=True, slots=True)
class Rates:
    """Each event comes once in each of its periods, so any run of seeds meets it at its rate."""

    periods_s: Mapping[Fault, float]

    def due(self, seed: int) -> Due:
        start, end = seed * SEED_S, (seed + 1) * SEED_S
        due: Due = []
        for event, period_s in self.periods_s.items():
            for period in range(math.floor(start / period_s), math.ceil(end / period_s)):
                at = (period + Random(f"{event.__name__} {period}").random()) * period_s
                if start <= at < end:
                    due.append((at - start, event))
        return due
