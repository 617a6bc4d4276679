"""A match's way to the chain: MATCHED, MINED, CONFIRMED, or by way of RETRYING to either end.

Balances move when the trade is mined. Until then what each side owes counts against its balance,
and what it bought cannot be sold. NEX takes the same steps, and reports neither MINED nor RETRYING.
"""

import math
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from decimal import Decimal
from functools import partial

from sandbox.polymarket.activity import Activity
from sandbox.polymarket.funds import Funds, Holding
from sandbox.polymarket.model import CASH, Trade, TradeStatus, hash_of
from sandbox.polymarket.timers import Timers


@dataclass(frozen=True, slots=True)
class Fate:
    """What becomes of the next trade, or the next one of `wallet`."""

    wallet: str | None = None
    after_s: float | None = None  # from the match until it is mined, or fails
    retries: bool = False
    fails: bool = False
    revives_after_s: float | None = None  # from failing until it is mined after all
    stalls: bool = False  # it stays MATCHED, and off the chain
    confirm_after_s: float | None = None  # from mining; infinity is never
    confirms_again_after_s: float | None = None  # with another transaction hash
    outcome_first: bool = False  # the user socket sends MATCHED after CONFIRMED or FAILED


class Settlement:
    def __init__(
        self, funds: Funds, timers: Timers, activity: Activity, announce: Callable[[Trade, float], None]
    ) -> None:
        self.mine_after_s = 1.0
        self.confirm_after_s = 1.0  # counted from mining
        self.matched_sticks_s = 0.0  # how long a mined match still counts in the balance rule
        self._funds = funds
        self._timers = timers
        self._announce = announce
        self._activity = activity
        self._fates: deque[Fate] = deque()

    def script_next(self, fate: Fate) -> None:
        self._fates.append(fate)

    def delay_next(self, after_s: float, *, wallet: str | None = None, retries: bool = False) -> None:
        """Mine the next trade, or the next one of `wallet`, `after_s` after its match."""
        self.script_next(Fate(wallet, after_s, retries))

    def fail_next(self, after_s: float | None = None, *, wallet: str | None = None) -> None:
        """Fail the next trade, or the next one of `wallet`."""
        self.script_next(Fate(wallet, after_s, retries=True, fails=True))

    def hold(self, holding: Holding, amount: Decimal, until: float) -> None:
        """Count `amount` as matched in the balance rule, whatever the chain says."""
        holding.in_matches += amount

        def release(_now: float) -> None:
            holding.in_matches -= amount

        self._timers.at(until, release)

    def begin(self, trade: Trade, now: float) -> None:
        self._count_debts(trade, 1)
        fate = self._take_fate(trade)
        trade.match_is_unannounced = fate.outcome_first
        after_s = self.mine_after_s if fate.after_s is None else fate.after_s
        if fate.retries:
            self._timers.at(now + after_s / 2, partial(self._retry, trade))
        if not fate.stalls:
            self._timers.at(now + after_s, partial(self._fail if fate.fails else self._mine, trade, fate))
        self._announce(trade, now)

    def _take_fate(self, trade: Trade) -> Fate:
        for fate in self._fates:
            if fate.wallet is None or fate.wallet.lower() in trade.wallets:
                self._fates.remove(fate)
                return fate
        return Fate()

    def _retry(self, trade: Trade, now: float) -> None:
        trade.transaction_hash = hash_of(f"retry of {trade.transaction_hash}")
        self._report(trade, "RETRYING", now)

    def _mine(self, trade: Trade, fate: Fate, now: float) -> None:
        if not self._payable(trade):
            self._fail(trade, Fate(), now)
            return
        for leg in trade.legs:
            self._funds.of(leg.order.wallet, CASH).balance += leg.cash_change
            self._funds.of(leg.order.wallet, leg.order.token).balance += leg.share_change
        trade.on_chain = True
        self._activity.record_trade(trade, now)
        self._count_debts(trade, -1)
        if self.matched_sticks_s:
            for holding, amount in self._debts(trade):
                self.hold(holding, amount, now + self.matched_sticks_s)
        wait_s = self.confirm_after_s if fate.confirm_after_s is None else fate.confirm_after_s
        if wait_s < math.inf:
            self._timers.at(now + wait_s, partial(self._report, trade, "CONFIRMED"))
            if fate.confirms_again_after_s is not None:
                self._timers.at(now + wait_s + fate.confirms_again_after_s, partial(self._reconfirm, trade))
        self._report(trade, "MINED", now)

    def _reconfirm(self, trade: Trade, now: float) -> None:
        trade.transaction_hash = hash_of(f"replacement of {trade.transaction_hash}")
        self._report(trade, "CONFIRMED", now)

    def _fail(self, trade: Trade, fate: Fate, now: float) -> None:
        self._count_debts(trade, -1)
        if fate.revives_after_s is not None:
            self._timers.at(now + fate.revives_after_s, partial(self._revive, trade, fate))
        self._report(trade, "FAILED", now)

    def _revive(self, trade: Trade, fate: Fate, now: float) -> None:
        if self._payable(trade):
            self._count_debts(trade, 1)
            self._mine(trade, fate, now)

    def _count_debts(self, trade: Trade, sign: int) -> None:
        for holding, amount in self._debts(trade):
            holding.in_matches += sign * amount

    def _payable(self, trade: Trade) -> bool:
        """False if someone has withdrawn, since the match, what they owe."""
        debts = self._debts(trade)
        return all(
            holding.balance >= sum(amount for other, amount in debts if other is holding)
            for holding, _ in debts
        )

    def _debts(self, trade: Trade) -> list[tuple[Holding, Decimal]]:
        return [(self._funds.of(leg.order.wallet, leg.order.pays_with), leg.pays) for leg in trade.legs]

    def _report(self, trade: Trade, status: TradeStatus, now: float) -> None:
        if trade.engine == "nex" and status in ("MINED", "RETRYING"):
            return
        trade.status = status
        trade.updated_at = now
        self._announce(trade, now)
