"""The simulated venue with no engine: a test gives it the market's events and our requests, in time order."""

from dataclasses import replace
from decimal import Decimal as D
from itertools import count

from gateway.messages import Outcome, Outgoing, Reply, Send
from gateway.paper.composer import PaperComposer
from gateway.paper.exchange import Listener
from gateway.paper.imitation import imitate
from gateway.paper.settings import PaperSettings
from gateway.paper.simulation import Simulation
from gateway.polymarket.settings import binary_market
from gateway.polymarket.venue import PolymarketVenue
from gateway.recording import events
from gateway.venue import Conditions
from gateway.xrpl.settings import spot_market
from gateway.xrpl.venue import XrplVenue
from sandbox.xrpl.wallets import wallet
from state.activity import Activity
from state.markets import Side
from state.orders import Kind, Order
from state.submissions import Purpose

START_MS = 1_780_795_852_000
RAIN = binary_market("RAIN", "0x" + "ab" * 32)
SPOT = spot_market("XRP/USD", "XRP", f"USD.{wallet('issuer').address}", "local")
POLYMARKET = PolymarketVenue(network="mainnet", account="0x" + "12" * 20, markets=(RAIN,))
XRPL = XrplVenue(
    network="local", urls=("ws://127.0.0.1:6006",), account=wallet("maker").address, markets=(SPOT,)
)
FEE = D("0.000012")


class Rig(Listener):
    def __init__(self, venue=POLYMARKET, queue="cautious", rules=None, **settings):
        self.market = venue.markets[0]
        settings.setdefault("balances", dict.fromkeys(self.market.assets, D(1000)))
        setup = imitate(venue, PaperSettings(queue=queue, **settings))
        self.simulation = Simulation(setup, listener=self)
        self.now_ms, self.fills, self.news = START_MS, [], []
        self._composer, self._serials = PaperComposer(setup.terms), count(1)
        self.rules = replace(setup.settings.rules[self.market.name], **rules or {})
        self.event(events.RulesChange, self.rules)
        self.event(events.BookCurrent)

    def filled(self, at_ms, market, side, price, size):
        self.fills.append((side, price, size))

    total = property(lambda self: sum(size for _, _, size in self.fills))
    balances = property(lambda self: self.simulation.snapshot().balances)
    resting_ids = property(lambda self: [report.venue_id for report in self.simulation.snapshot().orders])
    activities = property(lambda self: [each for _, each in self.news if isinstance(each, Activity)])

    @property
    def refusals(self):
        replies = (each for _, each in self.news if isinstance(each, Reply))
        return [reply.code for reply in replies if reply.outcome is Outcome.REFUSED]

    def wait(self, ms):
        self.now_ms += ms
        while (at_ms := self.simulation.due_ms) < self.now_ms:
            self.news += ((at_ms, each) for each in self.simulation.advance(at_ms))

    def event(self, kind, *values):
        self.simulation.take(kind(self.now_ms, self.market.name, *values))

    def level(self, side, price, size):
        self.event(events.LevelChange, Side(side), D(price), D(size))

    def trade(self, side, price, size):
        self.event(events.PublicTrade, Side(side), D(price), D(size))

    def close(self):
        self.simulation.take(events.LedgerClose(self.now_ms, 1, FEE))

    def send(self, side, price, size, kind=None, replaces=None):
        """The price is the book's. `kind` can make it an order for NO."""
        side, price, size, market = Side(side), D(price), D(size), self.market
        kind = Kind(kind or ("OPEN_BUY" if side is Side.BUY else "REDUCE_SELL"))
        is_no = (kind is Kind.REDUCE_SELL) == (side is Side.BUY)
        asset, price = (market.complement, 1 - price) if is_no else (market.base, price)
        order = Order(0, market.name, side, kind, asset, market.quote, price, size, size, size * price, 0)
        draft = self._composer.place(order, self.rules, self._conditions(), replaces)
        order.venue_id = draft.venue_id
        self._submit(Purpose.PLACE, draft)
        return order

    def rest(self, *arguments, **options):
        order = self.send(*arguments, **options)
        self.wait(1000)
        if self.market is SPOT:
            self.close()
        return order

    def cancel(self, order):
        self._submit(Purpose.CANCEL, self._composer.cancel(order, self._conditions()))

    def _conditions(self):
        return Conditions(0, 0, 0, FEE if self.market is SPOT else D(0), 0, (), next(self._serials))

    def _submit(self, purpose, draft):
        self.last_sent = Outgoing(int(draft.nonce), purpose, self.market.name, draft, 0, 0)
        self.simulation.handle(Send((self.last_sent,)), self.now_ms)
