"""A gateway wired to sandbox nodes on a virtual clock, with a tap on each server for faults."""

from collections import deque
from decimal import Decimal
from itertools import count

import orjson

from gateway.messages import Feed, Follow, Outgoing, Progress, Send, Tip, Trouble
from gateway.runtime import Runtime
from gateway.venue import Conditions
from gateway.wire import Broken, Connect, Connected, Disconnect, Frame, Write
from gateway.xrpl.settings import spot_market
from gateway.xrpl.venue import XrplVenue
from sandbox.xrpl.clients import LocalClient
from sandbox.xrpl.market import open_market
from sandbox.xrpl.node import Node
from state.activity import Activity
from state.markets import Rules, Side
from state.orders import Kind, Order
from state.submissions import Purpose

RULES = Rules(Decimal("0.000001"), Decimal("0.000001"))
XRP_MARKET = "XRP/RLUSD"


def make_order(market, side, size, price, venue_id=""):
    size, price = Decimal(size), Decimal(price)
    kind = Kind.OPEN_BUY if side is Side.BUY else Kind.REDUCE_SELL
    return Order(
        1, market.name, side, kind, market.base, market.quote, price, size, size, size * price, 0, venue_id
    )


def venue_for(market, urls, **settings):
    traded = spot_market(XRP_MARKET, "XRP", f"RLUSD.{market.issuer.address}", "local")
    defaults = {"network": "local", "account": market.maker.address, "markets": (traded,)}
    return XrplVenue(urls=tuple(urls), **defaults | settings)


def refusing(code, *commands):
    """A tap that answers these commands, or all, with an error."""

    def tap(request, response):
        if commands and request["command"] not in commands:
            return response
        return {"id": request["id"], "type": "response", "status": "error", "error": code}

    return tap


def editing(command, edit):
    """A tap that changes the result of one command in place."""

    def tap(request, response):
        if request["command"] == command and "result" in response:
            response = orjson.loads(orjson.dumps(response))
            edit(response["result"])
        return response

    return tap


class Server:
    def __init__(self, node):
        self.node = node
        self.is_up = True
        self.requests = []
        self.tap = lambda request, response: response  # None drops it
        self.stream_tap = lambda message: message
        self.drops_submits = False


class Rig:
    def __init__(self, servers=1, **market_settings):
        self.node = Node()
        self.client = LocalClient(self.node)
        self.market = open_market(self.client, **market_settings)
        self.maker, self.issuer, self.taker = self.market.maker, self.market.issuer, self.market.traders[0]
        self.servers = {
            f"ws://127.0.0.1:{port}": Server(Node(peer_of=self.node)) for port in range(1, servers + 1)
        }
        self.server, *self.spares = self.servers.values()
        self.venue = venue_for(self.market, self.servers)
        self.token = self.venue.markets[0].quote
        self.runtime = Runtime(1000.0)
        self.events = []
        self.links = {}
        self._arrivals = deque()
        self._serials = count(1)
        self._in_flight = set()

    def start(self, cursor=None, secret=..., **settings):
        self.venue = venue_for(self.market, self.servers, **settings)
        self.gateway = self.venue.gateway(self.runtime, self.maker.seed if secret is ... else secret)
        self.command(Follow(cursor))
        return self

    def command(self, command):
        self.gateway.handle(command)
        self.settle()

    def finish(self, coroutine):
        """Run venue code to its end, with ledgers closing each second."""
        outcome = self.runtime.attempt(coroutine)
        self.settle()
        while not outcome.done:
            self.close(1)
        try:
            next(outcome.__await__())
        except StopIteration as finished:
            return finished.value

    def wait(self, seconds):
        end = self.runtime.now + seconds
        self.settle()
        while self.runtime.next_deadline <= end:
            self.settle(max(self.runtime.now, self.runtime.next_deadline))
        self.settle(end)

    def close(self, seconds=0.5, ledgers=1, **how):
        for _ in range(ledgers):
            self.node.close_ledger(**how)
            self.wait(seconds)

    def settle(self, now=None):
        while True:
            self.runtime.run(now or self.runtime.now)
            requests, events = self.runtime.take_output()
            self.events += events
            for request in requests:
                self._perform(request)
            if not self._arrivals:
                return
            self.runtime.deliver(self._arrivals.popleft())

    def inject(self, frame):
        self._arrivals.extend(Frame(link, frame) for link in self.links)
        self.settle()

    def inject_json(self, message):
        self.inject(orjson.dumps(message))

    def break_links(self):
        self._arrivals.extend(Broken(link, "connection reset") for link in self.links)
        self.settle()

    def _perform(self, request):
        link = request.link
        match request:
            case Connect() if self.servers[request.url].is_up:
                server = self.servers[request.url]
                session = server.node.connect(lambda message: self._reply(link, server.stream_tap(message)))
                self.links[link] = server, session
                self._arrivals.append(Connected(link))
            case Connect():
                self._arrivals.append(Broken(link, "connection refused"))
            case Disconnect() if link in self.links:
                server, session = self.links.pop(link)
                server.node.disconnect(session)
            case Write():
                (server, session), asked = self.links[link], orjson.loads(request.text)
                server.requests.append(asked)
                if not (server.drops_submits and asked["command"] == "submit"):
                    self._reply(link, server.tap(asked, server.node.handle(session, asked)))

    def _reply(self, link, message):
        if message is not None:
            self._arrivals.append(Frame(link, orjson.dumps(message)))

    def seen(self, kind):
        return [event for event in self.events if isinstance(event, kind)]

    def last(self, kind):
        return self.seen(kind)[-1]

    def feeds(self):
        return [feed.state.value for feed in self.seen(Feed)]

    def troubles(self):
        return " | ".join(trouble.detail for trouble in self.seen(Trouble))

    def reports(self):
        return [report for activity in self.seen(Activity) for report in activity.reports]

    def conditions(self):
        tip, progress = self.last(Tip), self.seen(Progress)
        nonce = max(tip.next_nonce, progress[-1].next_nonce if progress else 0)
        in_flight = {each for each in self._in_flight if int(each) >= nonce}
        return Conditions(self.runtime.now, tip.cursor, tip.venue_time, tip.fee, nonce, in_flight, 0)

    def outgoing(self, purpose, draft):
        self._in_flight.add(draft.nonce)
        return Outgoing(
            next(self._serials), purpose, XRP_MARKET, draft, self.runtime.now, self.last(Tip).cursor
        )

    def draft(self, side, size, price):
        order = make_order(self.venue.markets[0], side, size, price)
        return self.outgoing(Purpose.PLACE, self.venue.composer().place(order, RULES, self.conditions()))

    def place(self, side=Side.SELL, size="10", price="1.5"):
        outgoing = self.draft(side, size, price)
        self.command(Send((outgoing,)))
        return outgoing

    def cancel(self, placed):
        order = make_order(self.venue.markets[0], Side.SELL, 1, 1, placed.draft.venue_id)
        outgoing = self.outgoing(Purpose.CANCEL, self.venue.composer().cancel(order, self.conditions()))
        self.command(Send((outgoing,)))
        return outgoing

    def take(self, xrp="10", tokens="15"):
        """Another trader buys our XRP. Returns the hash."""
        return self.client.submit(self.taker, self.market.bid(xrp, tokens))["tx_json"]["hash"]
