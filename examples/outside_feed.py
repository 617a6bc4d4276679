"""Quotes around a price from a feed of your own, and pulls them when that price goes stale.

For an exchange's price, use [markets.outside_price] instead: that is recorded, so a backtest has it.
The feed is a WebSocket that sends {"price": "1.4321"}. For another shape, change `price_in`.

[markets.strategy]
use = "outside_feed.py:OutsideFeed"
url = "ws://127.0.0.1:8765"
size = "10"
"""

import json
import logging
import threading
import time
from dataclasses import dataclass
from decimal import Decimal

from websockets.sync.client import connect

from quotekeeper import Intent, MarketView, Quote, Strategy

RECONNECT_S = 1


def price_in(message: str | bytes) -> Decimal:
    price = Decimal(json.loads(message, parse_float=Decimal)["price"])
    if not price.is_finite() or price <= 0:
        raise ValueError(f"{price} is no price")
    return price


@dataclass
class OutsideFeed(Strategy):
    url: str
    size: Decimal
    edge: Decimal = Decimal("0.002")
    stale_after_s: float = 5

    def __post_init__(self) -> None:
        if self.stale_after_s <= 0:
            raise ValueError("stale_after_s must be above zero")
        self._price: Decimal | None = None
        self._listener = threading.Thread(target=self._listen, daemon=True)

    def quote(self, view: MarketView) -> Intent:
        if self._listener.ident is None:  # not in the constructor, which `check` also calls
            self._listener.start()
        price = self._price  # read once: the other thread changes it
        if price is None:
            return Intent()
        bid, ask = price * (1 - self.edge), price * (1 + self.edge)
        return Intent(bids=[Quote(bid, self.size)], asks=[Quote(ask, self.size)])

    def _listen(self) -> None:
        while True:
            try:
                with connect(self.url) as feed:
                    try:
                        while True:
                            self._publish(price_in(feed.recv(timeout=self.stale_after_s)))
                    finally:
                        self._publish(None)  # before closing, which a dead feed makes slow
            except Exception as error:  # silence, a lost connection and nonsense all mean no price
                logging.warning("the price feed failed: %r", error)
            time.sleep(RECONNECT_S)

    def _publish(self, price: Decimal | None) -> None:
        self._price = price
        self.wake()
