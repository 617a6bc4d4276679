"""Signs that takers know something that we do not. Each sees every view, and strikes once for each event."""

from collections import deque
from collections.abc import Callable, Sequence
from decimal import Decimal
from itertools import takewhile

from quotekeeper import MarketView, Side, Trade

BPS = Decimal(10_000)


def distance_of(bps: Decimal, price: Decimal, view: MarketView) -> Decimal:
    """A share's price is a probability, so its distances are measured against the payout."""
    return bps / BPS * (1 if view.is_binary else price)


class Unseen:
    """Picks out the trades that no earlier view held."""

    def __init__(self) -> None:
        self._last_id = -1

    def among(self, trades: Sequence[Trade]) -> list[Trade]:
        new = list(takewhile(lambda trade: trade.id > self._last_id, reversed(trades)))
        if new:
            self._last_id = new[0].id
        return new[::-1]


class Jump:
    """The price has moved so far within the window."""

    name = "a jump"

    def __init__(self, bps: Decimal, window_s: float, price_in: Callable[[MarketView], Decimal | None]):
        self._bps, self._window_s, self._price_in = bps, window_s, price_in
        self._price: Decimal | None = None
        self._earlier: deque[tuple[float, Decimal]] = deque()  # each with the time at which it gave way

    def strikes(self, view: MarketView) -> bool:
        price, earlier = self._price_in(view), self._earlier
        if price == self._price:
            return False
        if self._price is not None:
            earlier.append((view.now, self._price))
        self._price = price
        while earlier and earlier[0][0] < view.now - self._window_s:
            earlier.popleft()
        if price is None or all(abs(price - old) < distance_of(self._bps, old, view) for _, old in earlier):
            return False
        earlier.clear()
        return True


class Sweep:
    """Takers on one side have traded so much within the window."""

    name = "a sweep"

    def __init__(self, size: Decimal, window_s: float) -> None:
        self._size, self._window_s = size, window_s
        self._unseen = Unseen()
        self._recent: list[Trade] = []

    def strikes(self, view: MarketView) -> bool:
        if not (new := self._unseen.among(view.trades)):
            return False
        self._recent = [trade for trade in (*self._recent, *new) if trade.at >= view.now - self._window_s]
        if all(sum(each.size for each in self._recent if each.side is side) < self._size for side in Side):
            return False
        self._recent = []
        return True


class AdverseFills:
    """So many fills in a row have each been passed by the price within the window."""

    name = "a run of adverse fills"

    def __init__(self, count: int, window_s: float) -> None:
        self._count, self._window_s = count, window_s
        self._unseen = Unseen()
        self._has_looked = False
        self._watched: list[tuple[float, Trade]] = []  # until when
        self._run = 0

    def strikes(self, view: MarketView) -> bool:
        new = self._unseen.among(view.fills)
        if self._has_looked:  # the first view holds an earlier run's
            self._watched += ((view.now + self._window_s, fill) for fill in new)
        self._has_looked = True
        if not self._watched:
            return False
        price, watched, self._watched = view.outside_price or view.book.reference_price, self._watched, []
        for until, fill in watched:
            if view.now > until:
                self._run = 0
            elif price is not None and fill.side.sign * (price - fill.price) < 0:
                self._run += 1
            else:
                self._watched.append((until, fill))
        if self._run < self._count:
            return False
        self._run = 0
        return True
