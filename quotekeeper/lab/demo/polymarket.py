"""A YES/NO market on a local Polymarket, whose front door can misbehave."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from decimal import Decimal
from operator import attrgetter
from random import Random

import orjson

from quotekeeper.lab.demo.audit import Record, totals
from quotekeeper.lab.demo.stage import Faults, Stage
from sandbox.polymarket.api import Api, Response
from sandbox.polymarket.exchange import Exchange
from sandbox.polymarket.model import CASH, Order
from sandbox.polymarket.server import Server, running
from sandbox.polymarket.traders import Traders
from sandbox.polymarket.venue import Venue, new_maker, new_market

OPENING_CASH = Decimal(1000)
SMALLEST_TAKE = Decimal(1)  # in pUSD: the venue refuses less
BUSY = Response(503, {}, b'{"error": "service unavailable"}')
SETTINGS = """
[[markets]]
name = "Rain in Lisbon"
condition_id = "{condition_id}"

[markets.strategy]
use = "spread"
spread_bps = 150
size = "20"
levels = 2

[venue]
kind = "polymarket"
network = "local"
urls = ["{url}"]
socket_url = "{socket_url}"
account = "{account}"
read_lag_s = 1
poll_interval_s = 0.5
"""


@contextmanager
def open_stage(seed: int, faults: Faults) -> Iterator[Stage]:
    api = HostileApi(seed, faults)
    with running(Venue(api, api.exchange, api.market, api.maker)) as server:
        api.server = server
        yield PolymarketStage(server, api.traders)


class HostileApi(Api):
    """The sandbox's own API, with a trader who sees each request before the exchange does."""

    server: Server

    def __init__(self, seed: int, faults: Faults) -> None:
        super().__init__(Exchange())
        self.market, self.maker = new_market(seed), new_maker(self, seed)
        self.exchange.add_market(self.market)
        self.exchange.deposit(self.maker.wallet, OPENING_CASH)
        self.traders = Traders(self.exchange, self.market, seed)
        self.traders.move_chance = 0.35
        self._faults = faults
        self._random = Random(seed)

    def advance(self, now: float) -> None:
        super().advance(now)
        if self._faults.take_a_quote and (best := self._makers_best_orders()):
            self._faults.take_a_quote = False
            self.traders.take(self._random.choice(best), now)

    def http(self, method: str, target: str, headers: Mapping[str, str], body: bytes, now: float) -> Response:
        faults = self._faults
        if target.startswith("/balance-allowance") and faults.refuse_balance_reads:
            return BUSY
        if method == "POST" and target in ("/order", "/orders") and faults.lose_a_reply:
            faults.lose_a_reply, self.server.replies_to_lose = False, 1
            self.sockets.hang_up_all()  # or the stream would tell what the reply could not
        if (method, target) == ("DELETE", "/orders"):
            self._before_cancel(orjson.loads(body), now)
        return super().http(method, target, headers, body, now)

    def _before_cancel(self, order_ids: list[str], now: float) -> None:
        wanted = self._random.random() < self._faults.race_chance
        leaving = [order for order in self._makers_best_orders() if order.id in order_ids]
        if wanted and leaving and self.server.traders:
            self.traders.take(leaving[0], now)

    def _makers_best_orders(self) -> list[Order]:
        """Those that are first in line, which are the ones that a take would hit."""
        orders = sorted(self.exchange.books[self.market.yes].orders(), key=lambda order: order.created_at)
        bid = max((each for each in orders if each.bids_for_yes), key=attrgetter("yes_price"), default=None)
        ask = min(
            (each for each in orders if not each.bids_for_yes), key=attrgetter("yes_price"), default=None
        )
        ours = (order for order in (bid, ask) if order and order.wallet == self.maker.wallet.lower())
        return [order for order in ours if order.remaining * order.price >= SMALLEST_TAKE]


class PolymarketStage:
    def __init__(self, server: Server, traders: Traders) -> None:
        venue = server.venue
        self.title = f'"{venue.market.question}" on a local Polymarket'
        self.secret = venue.maker.private_key
        self.settings = SETTINGS.format(
            condition_id=venue.market.condition_id,
            url=server.url,
            socket_url=server.url.replace("http", "ws", 1),
            account=venue.maker.wallet,
        )
        self._server = server
        self._traders = traders
        server.call(traders.quote)

    def set_trading(self, trading: bool) -> None:
        def switch(_now: float) -> None:
            self._server.traders = self._traders if trading else None

        self._server.call(switch)

    def record(self) -> Record:
        return read_record(self._server)


def read_record(server: Server) -> Record:
    return server.call(lambda _: _record_of(server.venue))


def _record_of(venue: Venue) -> Record:
    exchange, market, wallet = venue.exchange, venue.market, venue.maker.wallet.lower()
    names = {CASH: CASH, market.yes: f"YES.{market.condition_id}", market.no: f"NO.{market.condition_id}"}
    return Record(
        balances={name: exchange.balance(wallet, asset) for asset, name in names.items()},
        trades=totals(
            (trade.id, *change)
            for trade, leg in exchange.legs_of(wallet)
            if trade.status != "FAILED"
            for change in ((names[leg.order.token], leg.share_change), (CASH, leg.cash_change + leg.fee))
        ),
        placed=frozenset(order.id for order in exchange.orders.values() if order.wallet == wallet),
        resting=frozenset(order.id for order in exchange.open_orders(wallet)),
    )
