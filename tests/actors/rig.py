"""The public harness, with the engine's insides and the sandbox's faults within reach."""

from dataclasses import replace
from decimal import Decimal

import orjson
from xrpl.core.binarycodec import decode

from actors.config import MarketConfig
from actors.messages import Action, Request
from gateway.polymarket.settings import binary_market
from gateway.xrpl.settings import spot_market
from quotekeeper import Intent, Quote, Strategy
from quotekeeper.lab.virtual.timeline import START
from quotekeeper.testing import Harness
from quotekeeper.testing.xrpl import XrplCounterparty
from sandbox.polymarket.traders import QUOTER
from sandbox.polymarket.venue import new_market
from sandbox.xrpl.market import issue
from state.tables import ANOMALIES, ATTEMPTS, FILLS, MOVEMENTS, ORDERS, REPLACES

D = Decimal


def quotes(bids=(), asks=(), size=10):
    """Each is a price, or a price and a size."""

    def side(levels):
        pairs = (level if isinstance(level, tuple) else (level, size) for level in levels)
        return [Quote(D(price), D(amount)) for price, amount in pairs]

    return Intent(side(bids), side(asks))


class Steady(Strategy):
    def __init__(self):
        self.intent = None

    def quote(self, view):
        return self.intent


class Rig(Harness):
    def __init__(self, *, issuer=None, tune=None, more=None, strategy=None, **arguments):
        """`tune` maps a part of the configuration, such as `truth`, to changes in it.

        `more` opens further markets on the sandbox, and returns them.
        """
        self._issuer, self._tune, self._more = issuer, tune or {}, more
        self.strategy = strategy or Steady()
        self.strategies = {}
        super().__init__(self.strategy, **arguments)

    def _open(self, venue, base, quote, complement):
        if self._issuer:
            return XrplCounterparty(self._timeline, base, quote, **self._issuer)
        return super()._open(venue, base, quote, complement)

    def _configure(self, config):
        for market in self._more(self._other) if self._more else ():
            strategy = self.strategies[market.name] = Steady()
            added = MarketConfig(market, lambda strategy=strategy: strategy, config.markets[0].policy)
            config = replace(config, markets=(*config.markets, added))
        config = replace(config, venue=replace(config.venue, markets=config.traded))
        for part, changes in self._tune.items():
            value = replace(getattr(config, part), **changes) if isinstance(changes, dict) else changes
            config = replace(config, **{part: value})
        return config

    engine = property(lambda self: self._engine)
    network = property(lambda self: self._network)
    other = property(lambda self: self._other)
    node = property(lambda self: self._other.server.node)
    now = property(lambda self: self._timeline.now)
    state = property(lambda self: self._engine.store.engine_state())
    mode = property(lambda self: self.state.mode)
    inventory = property(lambda self: self._engine.executor.books.inventory)
    stored_orders = property(lambda self: ORDERS.read(self._engine.store.db))
    replaces = property(lambda self: REPLACES.read(self._engine.store.db))
    fills = property(lambda self: FILLS.read(self._engine.store.db))
    anomalies = property(lambda self: ANOMALIES.read(self._engine.store.db))
    attempts = property(lambda self: ATTEMPTS.read(self._engine.store.db))
    movements = property(lambda self: MOVEMENTS.read(self._engine.store.db))
    held = property(lambda self: self._engine.store.held())

    modes = property(lambda self: [each["mode"] for each in self.notices("mode_changed")])

    def status(self, market=None):
        return self._engine.executor.status().markets[market or self._other.market.name]

    def resting(self, market):
        return [o for o in self._engine.store.live_orders() if o.market == market and o.state == "OPEN"]

    def want(self, intent, market=None):
        """From now on the strategy asks for this whenever it is called."""
        strategy = self.strategies[market] if market else self.strategy
        strategy.intent = intent
        strategy.wake()
        self.advance(0.5)

    def cut_off(self):
        """No network at all. Returns the way to mend it."""
        self._network.unreachable.add("")
        for link in self._network.links():
            link.cut()
        return self._network.unreachable.clear

    def rest(self, intent):
        self.want(intent)
        self.close_ledger()
        assert self.orders and all(order.state == "OPEN" for order in self.orders)
        return self.orders

    def order(self, order_id):
        return self._engine.store.order(order_id)

    def ask(self, action, **arguments):
        answer = self._engine.ask(Request(Action(action), **arguments))
        self.advance(0.5)
        return answer

    def until(self, condition, ledgers=60):
        for _ in range(ledgers):
            if condition():
                return
            self.close_ledger()
        raise AssertionError(f"still waiting; the last events were {self.events[-12:]}")

    def sent(self, purpose=None):
        waves = [message.body.wave for message in self.messages if message.kind == "Send"]
        return [each for wave in waves for each in wave if purpose in (None, each.purpose)]

    def notices(self, event):
        return [notice.details for notice in self._engine.notices if notice.event == event]

    def filter(self, function):
        """Returns the way to remove it."""
        self._network.filters.append(function)
        return lambda: self._network.filters.remove(function)

    def intercept(self, function):
        """Change or lose messages between actors. Returns the way to stop."""
        self._engine.on_message = lambda *route: function(self._record(*route))
        return lambda: setattr(self._engine, "on_message", self._record)

    # Faults on XRPL

    def silence_stream(self):
        return self.filter(lambda parcel: [parcel] if parcel.outbound or parcel.answers else [])

    def refuse(self, code, *commands, client=""):
        def fault(parcel):
            request = orjson.loads(parcel.answers or b"{}")
            if request.get("command") not in commands or client not in ("", parcel.client):
                return [parcel]
            error = {"id": request["id"], "type": "response", "status": "error", "error": code}
            return [replace(parcel, data=orjson.dumps(error))]

        return self.filter(fault)

    def swallow_submits(self, answer=None, when=lambda tx: True):
        """They never reach the ledger. With `answer`, the server claims that result."""

        def fault(parcel):
            request = orjson.loads(parcel.data) if parcel.outbound else {}
            if request.get("command") != "submit" or not when(decode(request["tx_blob"])):
                return [parcel]
            if answer:
                reply = {"id": request["id"], "status": "success", "result": {"engine_result": answer}}
                parcel.socket.push(orjson.dumps(reply), parcel.data)
            return []

        return self.filter(fault)

    def as_maker(self, tx_json):
        """Another signer on our account."""
        return self._other.client.submit(self._other.cast.maker, tx_json)

    def as_issuer(self, tx_json):
        return self._other.client.submit(self._other.cast.issuer, tx_json)

    def misbook(self, asset, amount):
        """Make the stored books wrong, as a bad restore would."""
        self._engine.kill()
        db = self._engine.store.db
        wrong = self._engine.store.balances()[asset] + D(amount)
        db.table("balances").update(asset, {"settled": str(wrong)})
        self.restart()


def second_binary_market(other):
    listed = new_market(1)
    other.exchange.add_market(listed)
    other.exchange.deposit(QUOTER, D(1000), listed.yes)
    for side, price in ("BUY", "0.4"), ("SELL", "0.6"):
        other.exchange.place(QUOTER, listed.yes, side, D(price), D(1000), START)
    return [binary_market("second", listed.condition_id)]


def euro_markets(other):
    euros = replace(other.cast, currency="EUR")
    issue(other.client, euros, dict.fromkeys((euros.maker, *euros.traders), 1000))
    euro = f"EUR.{euros.issuer.address}"
    return [
        spot_market("XRP/EUR", "XRP", euro, "local"),
        spot_market("EUR/RLUSD", euro, other.market.quote, "local"),
    ]
