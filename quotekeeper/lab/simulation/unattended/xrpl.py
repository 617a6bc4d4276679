"""The XRP Ledger on an ordinary day, and how often each of its events comes."""

from dataclasses import replace
from decimal import Decimal
from random import Random

from quotekeeper.lab.simulation import xrpl_faults as faults
from quotekeeper.lab.simulation.stage import Stage
from quotekeeper.lab.simulation.unattended import events
from quotekeeper.lab.simulation.unattended.calendar import DAY, HOUR, MINUTE, WEEK, Rates
from quotekeeper.lab.simulation.unattended.events import lasting
from quotekeeper.lab.simulation.xrpl import XrplWorld
from quotekeeper.lab.simulation.xrpl_setup import XRP, Setup
from quotekeeper.lab.virtual.timeline import Timeline
from sandbox.xrpl.limits import ClioLimit, RippledLimit
from sandbox.xrpl.protocol.flags import TF_IMMEDIATE_OR_CANCEL
from state.markets import Side

SETUP = Setup(
    servers=2,
    pace_s=3.9,
    pairs=((XRP, "RLUSD"), (XRP, "USD"), ("USD", "RLUSD")),
    xrp=10_000,
    tokens=10_000,
    pool_fee=300,
    pool_xrp=20_000,
    network_id=1,  # the gateway judges a public network's servers otherwise than a local one's
)
ARBITRAGE_XRP = 1000
WORTH_AN_ARBITRAGE = Decimal("0.0002")
MOVE_EVERY_S = 10 * MINUTE  # in each of the XRP markets
TAKE_EVERY_S = 5 * MINUTE  # of all our offers


class EverydayLedger(XrplWorld):
    def __init__(self, timeline: Timeline, random: Random) -> None:
        super().__init__(timeline, random, replace(SETUP, holds_slot=random.random() < 0.25))
        self.is_lively = False
        self._pool_is_right_for = self.fair_price(self.markets[0])
        self._was_pool_off = False
        rippled, clio = random.sample(list(self.servers.nodes.values()), 2)
        clio.behaviour.is_clio = True
        self.usual_limits = {rippled: RippledLimit(), clio: ClioLimit()}
        for server, limit in self.usual_limits.items():
            server.behaviour.limit = limit

    def tick(self, is_calm: bool) -> None:
        random = self._random
        if not is_calm:
            for traders in self.traders.values():
                if self.is_lively or random.random() < self.pace_s / MOVE_EVERY_S:
                    traders.step()
            if self._offers and random.random() < self.pace_s / TAKE_EVERY_S:
                self.take(random.choice(list(self._offers)), random.choice((100, random.randint(1, 99))))
        self._arbitrage()
        self.close_ledger()

    def _arbitrage(self) -> None:
        """Somebody keeps the pool within its fee of the price, and others' quotes that it took come back."""
        market, book = self.markets[0], self.books[0]
        if self._pool_is_right_for == (fair := self.fair_price(market)):
            return
        for side, offer in (Side.BUY, book.bid), (Side.SELL, book.ask):
            price = self.pool_price(market, side, book.traders[-1]) or fair
            if side.sign * (fair - price) > fair * WORTH_AN_ARBITRAGE:
                limit = (fair + price) / 2  # the ledger holds the average price to it, not the last
                self.client.submit(
                    book.traders[-1], offer(ARBITRAGE_XRP, ARBITRAGE_XRP * limit, TF_IMMEDIATE_OR_CANCEL)
                )
                self._was_pool_off = True
                return
        if self._was_pool_off:
            self.traders[market.quote].quote()
        self._pool_is_right_for, self._was_pool_off = fair, False


def lively_spell(stage: Stage[EverydayLedger], seconds: float) -> None:
    """Every market moves in every ledger."""
    stage.set_for(seconds, stage.world, "is_lively", True, False)


def withdrawal(stage: Stage[EverydayLedger]) -> None:
    faults.withdrawal(stage, percent=10)


def history_trimmed(stage: Stage[EverydayLedger]) -> None:
    """The first server comes back from an upgrade with no past ledgers."""
    url, node = next(iter(stage.world.servers.nodes.items()))
    stage.world.keep_history_from(url, node.validated_index)
    for link in stage.network.links():
        if link.url == url:
            link.cut()


RATES = Rates(
    {
        **events.PERIODS_S,
        lasting(lively_spell, MINUTE, 3 * MINUTE): 8 * HOUR,
        faults.sweep: DAY,
        faults.deposit: DAY,
        withdrawal: DAY,
        lasting(faults.late_validation, MINUTE, 10 * MINUTE): 6 * HOUR,
        lasting(faults.full_ledgers, 10, 5 * MINUTE): 6 * HOUR,
        lasting(faults.fee_spike, 10, 2 * MINUTE): DAY,
        lasting(faults.loaded_server, MINUTE, 30 * MINUTE): DAY,
        lasting(faults.refusing_server, MINUTE, 30 * MINUTE): DAY,
        lasting(faults.rate_limit, MINUTE, 10 * MINUTE): DAY,
        lasting(faults.stale_server, MINUTE, 10 * MINUTE): DAY,
        faults.busy_server: DAY,
        faults.lost_submit_replies: DAY,
        history_trimmed: WEEK,
    }
)
