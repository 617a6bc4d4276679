"""The harness's YES/NO market."""

from decimal import Decimal

from quotekeeper.lab.stages.polymarket import PolymarketStage
from quotekeeper.lab.virtual.network import Parcel
from quotekeeper.lab.virtual.servers import PolymarketServer
from quotekeeper.lab.virtual.timeline import Timeline
from sandbox.polymarket import model
from sandbox.polymarket.traders import QUOTER, Traders
from sandbox.polymarket.venue import open_venue
from state.orders import Order

DEPTH = Decimal(1000)


class PolymarketCounterparty(PolymarketStage):
    default_book = ("0.4", "0.6")
    ledger_s: float = 3  # time enough for a trade to settle

    def __init__(
        self,
        timeline: Timeline,
        yes: Decimal,
        cash: Decimal,
        no: Decimal,
        engine: model.Engine = "classic",
        post_only: bool = True,
    ) -> None:
        super().__init__(open_venue(cash=cash, yes=yes, no=no, engine=engine))
        self.traders = Traders(self.exchange, self.sandbox.market, seed=0)
        self.server = PolymarketServer(timeline, self.api)
        self.venue = self.venue_at(
            self.server.url, taking_markets=frozenset(() if post_only else self.listings)
        )
        [self.market] = self.venue.markets
        self._timeline = timeline
        self._quotes: list[model.Order] = []
        self._keep_time()

    def set_book(self, bid: Decimal, ask: Decimal) -> None:
        now, yes = self._timeline.now, self.sandbox.market.yes
        for order in self._quotes:
            self.exchange.cancel(order, now)
        self._quotes = [
            self.exchange.place(QUOTER, yes, "BUY", bid, DEPTH, now),
            self.exchange.place(QUOTER, yes, "SELL", ask, DEPTH, now),
        ]

    def take(self, order: Order, size: Decimal) -> None:
        self.traders.take(self.exchange.orders[order.venue_id], self._timeline.now, size)

    def resolve(self, winner: str | None) -> None:
        listed = self.sandbox.market
        tokens = {"YES": listed.yes, "NO": listed.no}
        if winner is not None and str(winner).upper() not in tokens:
            raise ValueError(f"There is no outcome {winner!r}: use 'YES', 'NO', or None for a tie.")
        if listed.resolved:
            raise ValueError("The market has already resolved.")
        self.exchange.resolve(listed, winner and tokens[winner.upper()], self._timeline.now)

    def redeem(self) -> None:
        self.api.chain.redeem(self.maker.wallet, self.sandbox.market, self._timeline.now)

    def pay_reward(self, amount: Decimal) -> None:
        self.api.chain.reward(self.maker.wallet, amount, self._timeline.now)

    def close_ledger(self) -> None:
        """This venue has none: time alone settles its trades."""

    def is_submit_reply(self, parcel: Parcel) -> bool:
        is_write = parcel.method in ("POST", "DELETE") and parcel.url.endswith(("/order", "/orders"))
        return is_write and not parcel.outbound

    def _keep_time(self) -> None:
        self.api.advance(self._timeline.now)
        self._timeline.after(0.25, self._keep_time)
