"""Either sandbox with two markets, behind a link that a test can cut, for tests that must hold on both."""

import select
import socket
import socketserver
import threading
from contextlib import contextmanager, suppress
from dataclasses import replace
from decimal import Decimal as D
from urllib.parse import urlsplit

from sandbox.polymarket import server as polymarket
from sandbox.polymarket.traders import Traders as PolymarketTraders
from sandbox.polymarket.venue import new_market
from sandbox.xrpl import server as xrpl
from sandbox.xrpl.market import issue
from sandbox.xrpl.protocol.flags import TF_IMMEDIATE_OR_CANCEL
from sandbox.xrpl.traders import Traders
from tests.end_to_end.ledger import open_ledger
from tests.end_to_end.processes import wait_for

COMMON = '[http]\nlisten = "127.0.0.1:0"\n\n[timing]\nshutdown_s = 30\n'


class Link(socketserver.ThreadingTCPServer):
    daemon_threads = True

    def __init__(self, far_port):
        super().__init__(("127.0.0.1", 0), None)
        self.port, self.is_cut, self._far = self.server_address[1], False, ("127.0.0.1", far_port)

    def finish_request(self, near, _):
        with suppress(OSError), socket.create_connection(self._far) as far:
            while not self.is_cut:
                for end in select.select([near, far], [], [], 0.05)[0]:
                    if self.is_cut or not (data := end.recv(65536)):
                        return
                    (far if end is near else near).sendall(data)


class Venue:
    def market(self, name, strategy=None):
        strategy = strategy or f'use = "spread"\nreference = "{self.middle}"\nspread_bps = 400\nsize = "10"'
        return f'\n[[markets]]\nname = "{name}"\n{self.assets[name]}\n[markets.strategy]\n{strategy}\n'

    def settings(self, *names):
        return f"{self.table}\n{COMMON}" + "".join(map(self.market, names or ["first"]))

    def wait_for_quotes(self, how_many=2, name="first"):
        wait_for(lambda: len(self.resting(name)) == how_many, f"{how_many} quotes in {name}")
        return self.resting(name)


class Xrpl(Venue):
    middle = "1.43"

    def __init__(self, ledger, link):
        self.ledger, self.link, self.secret = ledger, link, ledger.market.maker.seed
        second = replace(ledger.market, currency="EUR")
        issue(ledger.client, second, dict.fromkeys((second.maker, *second.traders), 1000))
        Traders(ledger.client, second, seed=3).quote()
        ledger.pass_ledgers(1)
        self.table = (
            f'[venue]\nkind = "xrpl"\nnetwork = "local"\nurls = ["ws://127.0.0.1:{link.port}"]\n'
            f'account = "{ledger.account}"\n'
            "offer_lifetime_s = 86400\n"  # each quick ledger is a second on the venue's clock
        )
        tokens = {"first": ledger.token, "second": f"EUR.{second.issuer.address}"}
        self.assets = {name: f'base = "XRP"\nquote = "{token}"' for name, token in tokens.items()}

    def resting(self, name="first"):
        return {each["seq"] for each in self.ledger.offers() if ("'EUR'" in str(each)) == (name == "second")}

    def take_one(self):
        before, market = self.resting(), self.ledger.market
        sweep = market.bid(100_000, 149_000, TF_IMMEDIATE_OR_CANCEL)  # with all that is ahead of it
        self.ledger.client.submit(market.traders[-1], sweep)
        wait_for(lambda: before - self.resting(), "the ask to be taken")


class Polymarket(Venue):
    middle = "0.5"

    def __init__(self, server, link):
        self.server, self.link, self.secret = server, link, server.venue.maker.private_key
        self._exchange, self._wallet = server.venue.exchange, server.venue.maker.wallet
        self._markets = {"first": server.venue.market, "second": new_market(7)}
        server.call(lambda _: self._exchange.add_market(self._markets["second"]))
        for seed, market in enumerate(self._markets.values()):
            self._traders = server.call(lambda _: PolymarketTraders(self._exchange, market, seed=seed))  # noqa: B023
            server.call(self._traders.quote)
        self.table = (
            f'[venue]\nkind = "polymarket"\nnetwork = "local"\nurls = ["http://127.0.0.1:{link.port}"]\n'
            f'socket_url = "ws://127.0.0.1:{link.port}"\naccount = "{self._wallet}"\n'
            "read_lag_s = 0.2\npoll_interval_s = 0.2\n"
        )
        self.assets = {name: f'condition_id = "{each.condition_id}"' for name, each in self._markets.items()}

    def _orders(self, name):
        orders = self.server.call(lambda _: self._exchange.open_orders(self._wallet.lower()))
        return [order for order in orders if order.market is self._markets[name]]

    def resting(self, name="first"):
        return {order.id for order in self._orders(name)}

    def take_one(self):
        traders = self.server.call(
            lambda _: PolymarketTraders(self._exchange, self._markets["first"], seed=0)
        )
        order = self._orders("first")[0]
        self.server.call(lambda now: traders.take(order, now, size=D(5000)))  # with all that is ahead of it
        wait_for(lambda: self.server.call(lambda _: self._exchange.balance(self._wallet.lower())) != D(1000))


@contextmanager
def linked(port):
    with Link(port) as link:
        threading.Thread(target=link.serve_forever, args=(0.02,), daemon=True).start()
        try:
            yield link
        finally:
            link.is_cut = True
            link.shutdown()


@contextmanager
def open_venue(kind):
    if kind == "xrpl":
        with xrpl.running() as url, open_ledger(url) as ledger, linked(urlsplit(url).port) as link:
            yield Xrpl(ledger, link)
    else:
        with polymarket.running() as server, linked(server.port) as link:
            yield Polymarket(server, link)
