"""One book for both tokens of a market, kept in YES terms.

A NO bid at p is a YES ask at 1 - p. So direct, mint and merge matches are all a bid meeting an ask,
and one price-time queue serves the three.
"""

from collections.abc import Iterator
from decimal import Decimal
from typing import NamedTuple

from sandbox.polymarket.model import ZERO, Json, Leg, Market, Order, Side, floor

Levels = dict[Decimal, list[Order]]


class Match(NamedTuple):
    makers: list[Leg]
    complete: bool  # they use the taker up
    meets_own: bool = False  # it stopped at an order of the taker's own wallet


class Book:
    def __init__(self, market: Market) -> None:
        self.market = market
        self.shown: dict[str, Json] = {}  # by token: its levels as sent, until they change
        self._bids: Levels = {}
        self._asks: Levels = {}

    def add(self, order: Order) -> None:
        self.shown.clear()
        self._half(order.bids_for_yes).setdefault(order.yes_price, []).append(order)

    def remove(self, order: Order) -> None:
        self.shown.clear()
        half, price = self._half(order.bids_for_yes), order.yes_price
        half[price].remove(order)
        if not half[price]:
            del half[price]

    def orders(self) -> list[Order]:
        return [order for half in (self._bids, self._asks) for queue in half.values() for order in queue]

    def best(self, token: str, side: Side) -> Decimal | None:
        bids = self._shows_yes_bids(token, side)
        half = self._half(bids)
        if not half:
            return None
        return self.market.mirror(token, max(half) if bids else min(half))

    def levels(self, token: str, side: Side) -> list[tuple[Decimal, Decimal]]:
        """Prices and sizes as `token` shows them, best first."""
        half = self._half(self._shows_yes_bids(token, side))
        levels = [(self.market.mirror(token, price), _size(queue)) for price, queue in half.items()]
        return sorted(levels, reverse=side == "BUY")

    def size_at_level_of(self, order: Order) -> Decimal:
        return _size(self._half(order.bids_for_yes).get(order.yes_price, []))

    def match(self, taker: Order, *, self_trades: bool = True) -> Match:
        """The makers that `taker` would fill. Changes nothing."""
        legs: list[Leg] = []
        left = taker.size if taker.spend is None else taker.spend
        for maker in self._crossed_by(taker):
            if maker.wallet == taker.wallet and not self_trades:
                return Match(legs, False, meets_own=True)
            unit_cost = 1 if taker.spend is None else self.market.mirror(taker.token, maker.yes_price)
            wanted = floor(left / unit_cost)
            size = min(wanted, maker.remaining)
            if size:
                legs.append(Leg(maker, size, floor(size * maker.price)))
            if size == wanted:
                return Match(legs, True)
            left -= size * unit_cost
        return Match(legs, False)

    def _crossed_by(self, taker: Order) -> Iterator[Order]:
        buying, limit = taker.bids_for_yes, taker.yes_price
        half = self._half(not buying)
        prices = [price for price in half if (price <= limit if buying else price >= limit)]
        for price in sorted(prices, reverse=not buying):
            yield from half[price]

    def _half(self, bids: bool) -> Levels:
        return self._bids if bids else self._asks

    def _shows_yes_bids(self, token: str, side: Side) -> bool:
        return (side == "BUY") == (token == self.market.yes)


def taker_leg(taker: Order, makers: list[Leg]) -> Leg:
    size = cash = fee = ZERO
    for maker in makers:
        size += maker.size
        # In a mint or a merge the two orders share the 1 pUSD that a pair is worth.
        cash += maker.cash if maker.order.token == taker.token else maker.size - maker.cash
        fee += taker.market.taker_fee(maker.size, maker.order.price)
    return Leg(taker, size, cash, fee)


def _size(queue: list[Order]) -> Decimal:
    return sum((order.remaining for order in queue), ZERO)
