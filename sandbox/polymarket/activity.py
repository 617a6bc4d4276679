"""Each wallet's history on chain, as the Data API's indexer has it."""

import itertools
from bisect import bisect_left, insort
from collections import defaultdict
from collections.abc import Collection
from dataclasses import dataclass
from decimal import Decimal
from operator import attrgetter

from sandbox.polymarket.model import Json, Trade, hash_of


@dataclass(frozen=True, slots=True)
class Row:
    timestamp: int
    serial: int
    listed_at: float
    type: str
    wallet: str
    cash: Decimal
    transaction_hash: str
    details: Json


class Activity:
    def __init__(self) -> None:
        self.lag_s = 0.0  # a row keeps the lag in force when it was made, so rows can appear out of order
        self._rows: defaultdict[str, list[Row]] = defaultdict(list)
        self._serials = itertools.count(1)

    def record(
        self,
        wallet: str,
        row_type: str,
        cash: Decimal,
        now: float,
        transaction_hash: str = "",
        **details: object,
    ) -> Row:
        """List a row. This moves no money."""
        serial, wallet = next(self._serials), wallet.lower()
        transaction_hash = transaction_hash or hash_of(f"activity {serial}")
        row = Row(int(now), serial, now + self.lag_s, row_type, wallet, cash, transaction_hash, details)
        insort(self._rows[wallet], row, key=attrgetter("timestamp"))
        return row

    def record_trade(self, trade: Trade, now: float) -> None:
        for order, size, cash, _ in trade.legs:
            self.record(
                order.wallet,
                "TRADE",
                cash,
                now,
                trade.transaction_hash,
                condition_id=order.market.condition_id,
                token_id=order.token,
                side=order.side,
                size=size,
                price=trade.price if order is trade.taker.order else order.price,
                is_combo=False,
            )

    def rows_of(self, wallet: str, start: float = 0) -> list[Row]:
        """Oldest first, including those that the feed does not show yet."""
        rows = self._rows.get(wallet.lower(), [])
        return rows[bisect_left(rows, start, key=attrgetter("timestamp")) :]

    def forget(self, before: float, spare: Collection[str]) -> None:
        for wallet in self._rows.keys() - spare:
            self._rows[wallet] = self.rows_of(wallet, before)
