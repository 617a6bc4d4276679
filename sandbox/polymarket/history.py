"""Everything that has been sent to the exchange or matched by it."""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Collection
from operator import attrgetter

from sandbox.polymarket.activity import Activity
from sandbox.polymarket.model import Leg, Order, Receipt, Trade


class History:
    def __init__(self) -> None:
        self.receipts: list[Receipt] = []
        self.orders: dict[str, Order] = {}
        self.trades: list[Trade] = []
        self.trades_by_id: dict[str, Trade] = {}
        self.activity = Activity()
        self.receipt_count = self.trade_count = 0  # including those forgotten
        self._trades_by_wallet: defaultdict[str, list[Trade]] = defaultdict(list)

    def trades_of(self, wallet: str, since: float = 0) -> list[Trade]:
        trades = self._trades_by_wallet[wallet.lower()]
        return trades[bisect_left(trades, since, key=attrgetter("matched_at")) :]

    def legs_of(self, wallet: str, since: float = 0) -> list[tuple[Trade, Leg]]:
        """Every fill of `wallet`, failed ones included, oldest first."""
        wallet = wallet.lower()
        trades = self.trades_of(wallet, since)
        return [(trade, leg) for trade in trades for leg in trade.legs if leg.order.wallet == wallet]

    def forget(self, before: float, spare: Collection[str] = ()) -> None:
        """Drop what was over by then, unless it concerns a wallet in `spare`. A long run needs this."""
        spared = {wallet.lower() for wallet in spare}
        self.receipts[:] = [
            each for each in self.receipts if each.at >= before or each.order.wallet in spared
        ]
        for order in list(self.orders.values()):
            if order.ended_at is not None and order.ended_at < before and order.wallet not in spared:
                del self.orders[order.id]
        for trade in self.trades:
            is_over = trade.status in ("CONFIRMED", "FAILED") and trade.updated_at < before
            if is_over and spared.isdisjoint(trade.wallets):
                del self.trades_by_id[trade.id]
        for trades in (self.trades, *self._trades_by_wallet.values()):
            trades[:] = [trade for trade in trades if trade.id in self.trades_by_id]
        self.activity.forget(before, spared)

    def _record_arrival(self, order: Order, now: float, refusal: str | None) -> None:
        self.receipt_count += 1
        self.receipts.append(Receipt(order, now, refusal))
        if refusal is None:
            self.orders[order.id] = order

    def _record_trade(self, trade: Trade) -> None:
        self.trade_count += 1
        self.trades.append(trade)
        self.trades_by_id[trade.id] = trade
        for wallet in trade.wallets:
            self._trades_by_wallet[wallet].append(trade)
