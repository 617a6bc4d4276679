"""The benchmark's strategies. Each keeps a line to it, and tells it when things happened."""

import socket
import threading
import time
from decimal import Decimal

import orjson

from quotekeeper import Intent, MarketView, Quote, Strategy
from quotekeeper.strategies.spread import Spread

MARK_DIGITS = 7  # a size's decimals from the third to this one are a mark's number


class ScriptedStrategy(Strategy):
    """It publishes what the benchmark tells it to."""

    def __init__(self, port: int, market: str) -> None:
        self._intent: Intent | None = None
        self._is_fresh = False
        self._published_at = self._fill_seen_at = 0.0
        self._marks: list[tuple[int, float]] = [(0, 0)]
        self._view: MarketView | None = None
        self._line = socket.create_connection(("127.0.0.1", port))
        self._line.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, True)
        self._line.sendall(f"{market}\n".encode())
        threading.Thread(target=self._obey, daemon=True).start()

    def quote(self, view: MarketView) -> Intent | None:
        if self._view is not None and view.fills[-1:] != self._view.fills[-1:]:
            self._fill_seen_at = time.monotonic()
        self._view = view
        if self._is_fresh:
            self._is_fresh, self._published_at = False, time.monotonic()
        return self._intent

    def _obey(self) -> None:
        for line in self._line.makefile("rb"):
            if sides := orjson.loads(line):
                bids, asks = (
                    [Quote(Decimal(price), Decimal(size)) for price, size in side] for side in sides
                )
                self._intent, self._is_fresh = Intent(bids, asks), True
                self.wake()
            else:
                self._line.sendall(orjson.dumps(self._report(), option=orjson.OPT_APPEND_NEWLINE))

    def _report(self) -> dict[str, object]:
        orders = self._view.orders if self._view else ()
        return {
            "published_at": self._published_at,
            "fill_seen_at": self._fill_seen_at,
            "resting": [str(order.price) for order in orders if order.state == "OPEN"],
            "live": len(orders),
            "marks": self._marks,
        }


class TimedSpread(ScriptedStrategy):
    """The built-in `spread`, noting when it first sees each mark in a best level's size."""

    def __init__(self, port: int, market: str, levels: int, **settings: Decimal | int | str) -> None:
        super().__init__(port, market)
        self._spread = Spread(levels=levels, **{key: Decimal(value) for key, value in settings.items()})  # type: ignore[arg-type]

    def quote(self, view: MarketView) -> Intent | None:
        best = (*view.book.bids[:1], *view.book.asks[:1])
        for mark in sorted(int(level.size.scaleb(MARK_DIGITS)) % 10 ** (MARK_DIGITS - 2) for level in best):
            if mark > self._marks[-1][0]:
                self._marks.append((mark, time.monotonic()))
        return self._spread.quote(view)
