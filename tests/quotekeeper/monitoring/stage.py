"""The root's real mailboxes and monitor, with a test in the executor's place."""

import http.client
import re
import time
from contextlib import closing
from dataclasses import replace
from decimal import Decimal as D

from prometheus_client.parser import text_string_to_metric_families

from actors.config import Config, MarketConfig
from actors.messages import MarketState, MarketStatus, Notice, Status
from actors.monitor import Monitor, Vitals
from actors.shell.wiring import STATUS, Mailboxes, Role
from actors.strategy import Holding, OpenOrder
from gateway.xrpl.settings import spot_market
from gateway.xrpl.venue import XrplVenue
from quotekeeper.monitoring.metrics import Metrics
from sandbox.xrpl.wallets import wallet
from state.markets import Book, Level, Side
from state.modes import Mode, TruthStatus

TOKEN = f"RLUSD.{wallet('issuer').address}"
MARKET = "XRP/RLUSD"
HOSTILE = "<img src=x onerror=alert(1)>\"'&</td>{{7*7}}\\"


def make_config(names=(MARKET,), **changes):
    markets = [spot_market(name, "XRP", TOKEN, "local") for name in names]
    venue = XrplVenue(
        network="local", urls=("ws://127.0.0.1:6006",), account=wallet("maker").address, markets=(markets[0],)
    )
    return replace(Config(venue=venue, markets=tuple(MarketConfig(m, object) for m in markets)), **changes)


def market_state(middle="1.43", levels=2, **changes):
    middle, steps = D(middle), [D("0.001") * (level + 1) for level in range(levels)]
    book = Book(*(tuple(Level(middle + sign * 3 * step, D(300)) for step in steps) for sign in (-1, 1)))
    orders = tuple(
        OpenOrder(number, side, middle + sign * 2 * step, D(10), "OPEN")
        for side, sign in ((Side.BUY, -1), (Side.SELL, 1))
        for number, step in enumerate(steps)
    )
    return replace(MarketState(Mode.NORMAL, book, orders, ()), **changes)


def market_status(reason="", **changes):
    return replace(MarketStatus(not reason, reason, 0, 99.5, 100), **changes)


class Stage:
    def __init__(self, config=None):
        self.config = config or make_config()
        self.now = self.started_at = float(int(time.time()))
        self.mailboxes = Mailboxes(self.config)
        self.monitor = Monitor(self.config, self.mailboxes, lambda: self.now)
        self.metrics = Metrics(self.config, self.monitor)
        self.monitor.vitals.update({role: Vitals(100 + role.number, self.now) for role in Role})

    def run(self, levels=2):
        self.advance(0)
        self.show_status()
        for each in self.config.markets:
            self.show_market(each.market.name, levels=levels)
        for asset in self.config.assets:
            self.mailboxes.holdings.put(asset, Holding(D(1000), D(1000), D(980)))
        return self

    def advance(self, seconds, hung=()):
        self.now += seconds
        for role in set(Role) - set(hung):
            self.mailboxes.heartbeats[role.number] = self.now

    def kill(self, role):
        self.monitor.vitals[role] = Vitals(None, self.now, restarts=1)

    def show_status(self, **changes):
        status = Status(
            at=self.now,
            mode=Mode.NORMAL,
            reason="",
            degraded_since=None,
            halts_at=None,
            paused=False,
            blocked="",
            truth_status=TruthStatus.OK,
            checked_at=self.now,
            drift=dict.fromkeys(self.config.assets, D(0)),
            open_orders=4,
            reviews=(),
            review_count=0,
            cursor=1234,
            lag=0,
            tip_at=self.now,
            oldest_replace_at=None,
            queue_depth=0,
            markets={each.market.name: market_status() for each in self.config.markets},
        )
        self.mailboxes.status.put(STATUS, replace(status, **changes))

    def show_market(self, name=MARKET, **changes):
        self.mailboxes.markets.put(name, market_state(**changes))

    def notice(self, event, **details):
        self.metrics.observe(Notice(self.now, "info", event, details))

    def samples(self):
        return parse(self.metrics.exposition().decode())


def parse(exposition):
    """By name, without the prefix, followed by the label values in the order of their labels' names."""
    return {
        (sample.name.removeprefix("quotekeeper_"), *(value for _, value in sorted(sample.labels.items()))): (
            sample.value
        )
        for family in text_string_to_metric_families(exposition)
        for sample in family.samples
    }


def text(html):
    return " ".join(re.sub(r"<.*?>", " ", html, flags=re.DOTALL).split())


def fetch(address, path, method="GET", **headers):
    with closing(http.client.HTTPConnection(*address, timeout=30)) as connection:
        connection.request(method, path, headers=headers)
        response = connection.getresponse()
        return response.status, response.read().decode(), response.headers
