"""A YES/NO market on a local Polymarket, whose front door can misbehave."""

from collections.abc import Iterator
from contextlib import contextmanager
from decimal import Decimal
from operator import attrgetter
from random import Random

import orjson

from quotekeeper.lab.demo.faults import Faults, FaultyVenue
from quotekeeper.lab.stages.polymarket import PolymarketStage
from quotekeeper.lab.stages.stage import Record
from sandbox.polymarket.api import Response
from sandbox.polymarket.model import Order
from sandbox.polymarket.server import Server, running
from sandbox.polymarket.traders import Traders
from sandbox.polymarket.venue import open_venue

SMALLEST_TAKE = Decimal(1)  # in pUSD: the venue refuses less
BUSY = Response(503, {}, b'{"error": "service unavailable"}')
PROMPT_READS = {"read_lag_s": 1, "poll_interval_s": 0.25}  # this sandbox's reads never trail
SETTLEMENT_STEP_S = 0.3
NAME = "Rain in Lisbon"
STRATEGY = {"use": "spread", "spread_bps": 150, "size": "20", "levels": 2}


@contextmanager
def open_faulty(seed: int, faults: Faults) -> Iterator[FaultyVenue]:
    stage = PolymarketStage(open_venue(seed), NAME)
    with running(stage.sandbox) as server:
        yield server.call(lambda now: FaultyExchange(stage, server, seed, faults, now))


class FaultyExchange:
    """The sandbox, with a trader who sees each request before the exchange does."""

    def __init__(self, stage: PolymarketStage, server: Server, seed: int, faults: Faults, now: float) -> None:
        self.title = f'"{stage.sandbox.market.question}" on a local Polymarket'
        self.secret = stage.secret
        self.venue_table = stage.venue_table(server.url, **PROMPT_READS)
        self.market_table = stage.market_table(NAME, strategy=STRATEGY)
        self._stage, self._server, self._faults, self._random = stage, server, faults, Random(seed)
        self._traders = Traders(stage.exchange, stage.sandbox.market, seed)
        self._traders.move_chance = 0.35
        self._traders.quote(now)
        stage.exchange.settlement.mine_after_s = stage.exchange.settlement.confirm_after_s = SETTLEMENT_STEP_S
        stage.intercept(self._interfere)

    def set_trading(self, trading: bool) -> None:
        self._server.call(lambda _: setattr(self._server, "traders", self._traders if trading else None))

    def record(self) -> Record:
        return self._server.call(lambda _: self._stage.record())

    def _interfere(self, method: str, target: str, body: bytes, now: float) -> Response | None:
        faults = self._faults
        if faults.take_a_quote and (best := self._makers_best_orders()):
            faults.take_a_quote = False
            self._traders.take(self._random.choice(best), now)
        if method == "POST" and target in ("/order", "/orders") and faults.lose_a_reply:
            faults.lose_a_reply, self._server.replies_to_lose = False, 1
            self._stage.api.sockets.hang_up_all()  # or the stream would tell what the reply could not
        if (method, target) == ("DELETE", "/orders"):
            self._before_cancel(orjson.loads(body), now)
        return BUSY if target.startswith("/balance-allowance") and faults.refuse_balance_reads else None

    def _before_cancel(self, order_ids: list[str], now: float) -> None:
        wanted = self._random.random() < self._faults.race_chance
        leaving = [order for order in self._makers_best_orders() if order.id in order_ids]
        if wanted and leaving and self._server.traders:
            self._traders.take(leaving[0], now)

    def _makers_best_orders(self) -> list[Order]:
        """Those that are first in line, which are the ones that a take would hit."""
        book = self._stage.exchange.books[self._stage.sandbox.market.yes]
        orders = sorted(book.orders(), key=lambda order: order.created_at)
        bid = max((each for each in orders if each.bids_for_yes), key=attrgetter("yes_price"), default=None)
        ask = min(
            (each for each in orders if not each.bids_for_yes), key=attrgetter("yes_price"), default=None
        )
        ours = (order for order in (bid, ask) if order and order.wallet == self._stage.wallet)
        return [order for order in ours if order.remaining * order.price >= SMALLEST_TAKE]
