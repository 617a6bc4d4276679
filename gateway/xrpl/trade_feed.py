"""Which public trades and ledgers have been reported, whichever server told of them."""

from collections.abc import Iterable, Sequence

from gateway.public import LedgerSeen, TradesMissed, TurnSeen
from gateway.runtime import Runtime
from gateway.xrpl.trades import Trades
from state.markets import Market

REMEMBERED_LEDGERS = 32


class TradeFeed:
    def __init__(self, runtime: Runtime, markets: Sequence[Market]) -> None:
        self._runtime = runtime
        self._markets = markets
        self._ledger = 0  # the last that was reported, or passed over
        self._turn = 0  # the last ledger in which the account sent something
        self._hashes: dict[str, int] = {}  # with their ledgers

    def resume(self, ledger: int, reason: str) -> None:
        """A stream goes on after this ledger. It has no replay, so trades up to there are lost."""
        if self._ledger:
            self.report_missed(self._markets, reason)
        self._ledger = max(self._ledger, ledger)

    def report_missed(self, markets: Iterable[Market], reason: str) -> None:
        for market in markets:
            self._runtime.emit(TradesMissed(market.name, reason))

    def report_turn(self, ledger: int) -> None:
        if ledger > max(self._turn, self._ledger):
            self._turn = ledger
            self._runtime.emit(TurnSeen(ledger))

    def report(self, tx_hash: str, ledger: int, trades: Trades) -> None:
        """A transaction comes once for the books that it touches, and again for the accounts."""
        if trades and tx_hash not in self._hashes:
            for seen in [seen for market in self._markets for seen in trades.in_market(market)]:
                self._runtime.emit(seen)
            self._hashes[tx_hash] = ledger

    def report_ledgers(self, through: int) -> None:
        if 0 < self._ledger < through:
            for index in range(self._ledger + 1, through + 1):
                self._runtime.emit(LedgerSeen(index))
            self._ledger, oldest = through, through - REMEMBERED_LEDGERS
            self._hashes = {each: ledger for each, ledger in self._hashes.items() if ledger > oldest}
