"""The public harness on each matching engine, with a second market and the sandbox within reach."""

from contextlib import ExitStack
from dataclasses import replace
from decimal import Decimal as D

import pytest

from actors.config import MarketConfig
from gateway.polymarket.settings import binary_market
from quotekeeper.strategies.spread import Spread
from quotekeeper.testing import Harness
from sandbox.polymarket.settlement import Fate
from sandbox.polymarket.traders import QUOTER, Traders
from sandbox.polymarket.venue import new_market
from state.tables import MOVEMENTS


def spread():
    """In the harness's opening book it bids 0.48 and asks 0.52."""
    return Spread(size=D(20), spread_bps=D(400))


class Account(Harness):
    def __init__(
        self,
        strategy=None,
        *,
        second=None,
        before=lambda account: None,
        truth=None,
        state_path=None,
        **arguments,
    ):
        """`second` is the kind of another market to quote. `before` runs ahead of the first start."""
        self.second = second and new_market(1, second)
        self._before, self._truth, self._state_path = before, truth or {}, state_path
        super().__init__(strategy or spread(), **{"venue": "polymarket", "base": 0} | arguments)
        self.advance(10)

    def _configure(self, config):
        if self.second:
            self.exchange.add_market(self.second)
            Traders(self.exchange, self.second, seed=0).quote(self.now)
            markets = (
                *config.markets,
                MarketConfig(binary_market("second", self.second.condition_id), spread),
            )
            venue = replace(config.venue, markets=tuple(each.market for each in markets))
            config = replace(config, venue=venue, markets=markets)
        self._before(self)
        return replace(config, truth=replace(config.truth, **self._truth), state_path=self._state_path)

    api = property(lambda self: self._other.sandbox.api)
    exchange = property(lambda self: self._other.exchange)
    traders = property(lambda self: self._other.traders)
    feed = property(lambda self: self.api.sockets.market_feed)
    market = property(lambda self: self._other.sandbox.market)
    wallet = property(lambda self: self._other.sandbox.maker.wallet.lower())
    network = property(lambda self: self._network)
    now = property(lambda self: self._timeline.now)
    bid = property(lambda self: next(order for order in self.orders if order.side == "buy"))

    @property
    def modes(self):
        """Each that it has entered since the start."""
        return [each.details["mode"] for each in self._engine.notices if each.event == "mode_changed"]

    @property
    def causes(self):
        return {each.cause for each in MOVEMENTS.read(self._engine.store.db)}

    @property
    def books_shown(self):
        states = (each.body.markets.get(self._name) for each in self.messages if each.kind == "Views")
        return [state.book for state in states if state and state.book]

    def quotes(self, market=None):
        """The YES prices of our orders, by the venue's own count."""
        orders = self.exchange.open_orders(self.wallet)
        return sorted(str(each.yes_price) for each in orders if each.market is (market or self.market))

    def other(self, side, price, size=50):
        return self.exchange.place(QUOTER, self.market.yes, side, D(price), D(size), self.now)

    def script(self, **fate):
        self.exchange.settlement.script_next(Fate(self.wallet, **fate))

    def throughout(self, seconds, holds):
        for second in range(seconds):
            self.advance(1)
            assert holds(), f"not after {second + 1} s; blocked: {self.blocked!r}; {self.events[-8:]}"

    def expect_an_ordinary_day(self, quotes=2):
        assert (self.modes, len(self.quotes())) == ([], quotes), (self.blocked, self.events[-8:])
        assert self.books_match or self.second


@pytest.fixture(params=["classic", "nex"])
def open_account(request):
    with ExitStack() as stack:
        yield lambda *args, **kwargs: stack.enter_context(
            Account(*args, matching_engine=request.param, **kwargs)
        )
