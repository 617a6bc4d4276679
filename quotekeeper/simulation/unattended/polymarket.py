"""Polymarket on an ordinary day, and how often each of its events comes."""

from random import Random

from quotekeeper.simulation import polymarket_faults as faults
from quotekeeper.simulation.polymarket import PolymarketWorld, Setup
from quotekeeper.simulation.unattended import events
from quotekeeper.simulation.unattended.calendar import DAY, HOUR, MINUTE, WEEK, Rates
from quotekeeper.virtual.timeline import Timeline

SETUP = Setup({"RAIN": "standard", "VOTE": "neg_risk", "GAME": "v2"}, cash=10_000, shares=(0, 22, 100))
MOVE_EVERY_S = 10 * MINUTE  # by a cent, in each market
TAKE_EVERY_S = 5 * MINUTE  # of all our orders


class EverydayPolymarket(PolymarketWorld):
    def __init__(self, timeline: Timeline, random: Random) -> None:
        super().__init__(timeline, random, SETUP)
        self.pace_s = 10
        for traders in self._traders.values():
            traders.move_chance = self.pace_s / MOVE_EVERY_S

    take_chance = 10 / TAKE_EVERY_S


RATES = Rates({**events.PERIODS_S, faults.false_timeout: DAY})
