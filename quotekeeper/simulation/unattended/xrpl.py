"""The XRP Ledger on an ordinary day, and how often each of its events comes."""

from random import Random

from quotekeeper.simulation import xrpl_faults as faults
from quotekeeper.simulation.unattended import events
from quotekeeper.simulation.unattended.calendar import DAY, HOUR, MINUTE, WEEK, Rates
from quotekeeper.simulation.xrpl import XRP, Setup, XrplWorld
from quotekeeper.virtual.timeline import Timeline

SETUP = Setup(servers=2, pace_s=3.9, pairs=((XRP, "RLUSD"), (XRP, "USD"), ("USD", "RLUSD")), xrp=10_000, tokens=10_000)
MOVE_EVERY_S = 10 * MINUTE  # in each of the XRP markets
TAKE_EVERY_S = 5 * MINUTE  # of all our offers


class EverydayLedger(XrplWorld):
    def __init__(self, timeline: Timeline, random: Random) -> None:
        super().__init__(timeline, random, SETUP)
        self.lively_until = 0.0

    def tick(self, is_calm: bool) -> None:
        random = self._random
        if not is_calm:
            is_lively = self._timeline.now < self.lively_until
            for traders in self.traders.values():
                if is_lively or random.random() < self.pace_s / MOVE_EVERY_S:
                    traders.step()
            if self._offers and random.random() < self.pace_s / TAKE_EVERY_S:
                self.take(random.choice(list(self._offers)), random.choice((100, random.randint(1, 99))))
        self.close_ledger()


RATES = Rates({**events.PERIODS_S, faults.deposit: DAY})
