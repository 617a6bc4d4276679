"""One bid and one ask around the middle of the book.

[markets.strategy]
use = "my_strategy.py:MyStrategy"
size = "10"
"""

from dataclasses import dataclass
from decimal import Decimal

from quotekeeper import Intent, MarketView, Quote, Strategy


@dataclass
class MyStrategy(Strategy):
    size: Decimal
    edge: Decimal = Decimal("0.002")

    def quote(self, view: MarketView) -> Intent:
        mid = view.book.mid
        if mid is None:
            return Intent()
        bid, ask = mid * (1 - self.edge), mid * (1 + self.edge)
        return Intent(bids=[Quote(bid, self.size)], asks=[Quote(ask, self.size)])
