"""Polymarket on an ordinary day, and how often each of its events comes."""

from decimal import Decimal
from random import Random

from quotekeeper.lab.simulation import polymarket_faults as faults
from quotekeeper.lab.simulation import polymarket_money as money
from quotekeeper.lab.simulation.polymarket import PolymarketWorld, Setup
from quotekeeper.lab.simulation.stage import Stage
from quotekeeper.lab.simulation.unattended import events
from quotekeeper.lab.simulation.unattended.calendar import DAY, HOUR, MINUTE, WEEK, Rates
from quotekeeper.lab.simulation.unattended.events import lasting
from quotekeeper.lab.virtual.timeline import Timeline
from sandbox.polymarket.rules import WEEKLY_RESTART_S
from sandbox.polymarket.settlement import Fate
from sandbox.polymarket.traders import CENT

SETUP = Setup({"RAIN": "standard", "VOTE": "neg_risk", "GAME": "v2"}, cash=10_000, shares=(0, 22, 100))
PACE_S = 10
MOVE_EVERY_S = 10 * MINUTE  # by a cent, in each market
TAKE_EVERY_S = 5 * MINUTE  # of all our orders


class EverydayPolymarket(PolymarketWorld):
    take_chance = PACE_S / TAKE_EVERY_S

    def __init__(self, timeline: Timeline, random: Random) -> None:
        super().__init__(timeline, random, SETUP)
        self.pace_s = PACE_S
        for traders in self.traders.values():
            traders.move_chance = PACE_S / MOVE_EVERY_S
        if random.random() < 0.1:
            self._trade_before_the_first_start()

    def _trade_before_the_first_start(self) -> None:
        """It is on chain, and so in the opening balances, but is not confirmed for a minute."""
        now, traders = self._timeline.now, self.traders["RAIN"]
        order = self.exchange.place(
            self.wallet, self.listings["RAIN"].yes, "BUY", traders.fair, Decimal(40), now
        )
        self.others_orders.add(order.id)
        self.take(order.id, 100, Fate(confirm_after_s=MINUTE))
        self._timeline.advance(5)
        self.api.advance(self._timeline.now)


def weekly_restart(stage: Stage[EverydayPolymarket]) -> None:
    """Prices move first, so that posts meet the restart, and again when it is over."""
    for traders in stage.world.traders.values():
        traders.fair += CENT
        traders.quote(stage.timeline.now)
    stage.world.exchange.modes.restart(stage.timeline.now, WEEKLY_RESTART_S)
    stage.later(WEEKLY_RESTART_S, lambda: faults.price_jump(stage))


def game_start(stage: Stage[EverydayPolymarket]) -> None:
    faults.game_start(stage, in_s=10 * MINUTE, stubs_s=stage.random.uniform(10, 5 * MINUTE))


def withdrawal(stage: Stage[EverydayPolymarket]) -> bool:
    return money.withdrawal(stage, percent=10)


def reward_unseen(stage: Stage[EverydayPolymarket]) -> None:
    money.reward(stage)
    stage.later(MINUTE, lambda: faults.balances_unreadable(stage, 100))


RATES = Rates(
    {
        **events.PERIODS_S,
        money.reward: DAY,
        money.rebate: DAY,
        reward_unseen: WEEK,
        money.deposit: 3 * DAY,
        withdrawal: 3 * DAY,
        money.split: 3 * DAY,
        money.merge: DAY,
        money.payout_elsewhere: 3 * DAY,
        lasting(faults.resolution, MINUTE, HOUR): 3 * DAY,
        game_start: DAY,
        faults.tick_change: 3 * DAY,
        weekly_restart: WEEK,
        faults.trading_stopped: WEEK,
        lasting(faults.adapter_unapproved, MINUTE, HOUR): WEEK,
        faults.price_jump: 6 * HOUR,
        faults.error_page: 12 * HOUR,
        faults.false_timeout: 6 * HOUR,
        faults.late_booking: 6 * HOUR,
        faults.lagging_reads: 6 * HOUR,
        faults.muted_for_good: DAY,
        faults.missed_removal: 3 * HOUR,
        faults.crossed_book: 3 * HOUR,
        faults.old_snapshot: 3 * HOUR,
        faults.slow_settlement: 6 * HOUR,
        lasting(faults.late_confirmation, 10, 5 * MINUTE): 12 * HOUR,
        faults.failed_settlement: DAY,
        lasting(faults.revived_trade, 5, 5 * MINUTE): DAY,
        faults.confirmed_twice: DAY,
        faults.outcome_before_match: DAY,
        faults.stalled_trade: WEEK,
    }
)
