"""A match's way to the chain: MATCHED, MINED, CONFIRMED, or by way of RETRYING to either end.

Balances move when the trade is mined. Until then what each side owes counts against its balance,
and what it bought cannot be sold.
"""

from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from decimal import Decimal
from functools import partial

from sandbox.polymarket.funds import Funds, Holding
from sandbox.polymarket.model import CASH, Trade, TradeStatus, hash_of
from sandbox.polymarket.timers import Timers


@dataclass(frozen=True, slots=True)
class _Fate:
    wallet: str | None
    after_s: float | None
    retries: bool = False
    fails: bool = False


class Settlement:
    def __init__(self, funds: Funds, timers: Timers, announce: Callable[[Trade, float], None]) -> None:
        self.mine_after_s = 1.0
        self.confirm_after_s = 1.0  # counted from mining
        self.matched_sticks_s = 0.0  # how long a mined match still counts in the balance rule
        self._funds = funds
        self._timers = timers
        self._announce = announce
        self._fates: deque[_Fate] = deque()

    def delay_next(self, after_s: float, *, wallet: str | None = None, retries: bool = False) -> None:
        """Mine the next trade, or the next one of `wallet`, `after_s` after its match."""
        self._fates.append(_Fate(wallet and wallet.lower(), after_s, retries))

    def fail_next(self, after_s: float | None = None, *, wallet: str | None = None) -> None:
        """Fail the next trade, or the next one of `wallet`."""
        self._fates.append(_Fate(wallet and wallet.lower(), after_s, retries=True, fails=True))

    def hold(self, holding: Holding, amount: Decimal, until: float) -> None:
        """Count `amount` as matched in the balance rule, whatever the chain says."""
        holding.in_matches += amount

        def release(_now: float) -> None:
            holding.in_matches -= amount

        self._timers.at(until, release)

    def begin(self, trade: Trade, now: float) -> None:
        for holding, amount in self._debts(trade):
            holding.in_matches += amount
        fate = self._take_fate(trade)
        after_s = self.mine_after_s if fate.after_s is None else fate.after_s
        if fate.retries:
            self._timers.at(now + after_s / 2, partial(self._retry, trade))
        self._timers.at(now + after_s, partial(self._fail if fate.fails else self._mine, trade))
        self._announce(trade, now)

    def _take_fate(self, trade: Trade) -> _Fate:
        for fate in self._fates:
            if fate.wallet is None or fate.wallet in trade.wallets:
                self._fates.remove(fate)
                return fate
        return _Fate(None, None)

    def _retry(self, trade: Trade, now: float) -> None:
        trade.transaction_hash = hash_of(f"retry of {trade.transaction_hash}")
        self._report(trade, "RETRYING", now)

    def _mine(self, trade: Trade, now: float) -> None:
        if not self._payable(trade):
            self._fail(trade, now)
            return
        for leg in trade.legs:
            self._funds.of(leg.order.wallet, CASH).balance += leg.cash_change
            self._funds.of(leg.order.wallet, leg.order.token).balance += leg.share_change
        for holding, amount in self._debts(trade):
            holding.in_matches -= amount
            if self.matched_sticks_s:
                self.hold(holding, amount, now + self.matched_sticks_s)
        self._timers.at(now + self.confirm_after_s, partial(self._report, trade, "CONFIRMED"))
        self._report(trade, "MINED", now)

    def _fail(self, trade: Trade, now: float) -> None:
        for holding, amount in self._debts(trade):
            holding.in_matches -= amount
        self._report(trade, "FAILED", now)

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
        trade.status = status
        trade.updated_at = now
        self._announce(trade, now)
