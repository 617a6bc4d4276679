"""The harness's XRP/RLUSD market."""

from decimal import Decimal

from quotekeeper.lab.stages.xrpl import XrplStage
from quotekeeper.lab.virtual.network import Parcel
from quotekeeper.lab.virtual.servers import XrplServers
from quotekeeper.lab.virtual.timeline import Timeline
from sandbox.xrpl.clients import LocalClient
from sandbox.xrpl.protocol.flags import TF_IMMEDIATE_OR_CANCEL
from state.orders import Order

DEPTH = 10_000
SLIPPAGE = Decimal("0.011")  # more than the coarsest tick


class XrplCounterparty(XrplStage):
    default_book = ("1.4", "1.46")
    ledger_s: float = 1

    def __init__(self, timeline: Timeline, base: Decimal, quote: Decimal, **issuer_settings: int) -> None:
        self.server = XrplServers(timeline, count=2)
        super().__init__(LocalClient(self.server.node), base, quote, **issuer_settings)
        self.venue = self.venue_at(tuple(self.server.nodes)[:1], [("XRP", "RLUSD")])
        [self.market] = self.venue.markets
        self._quotes: list[int] = []
        self._first_in_ledger: list[str] = []

    def set_book(self, bid: Decimal, ask: Decimal) -> None:
        cast = self.cast
        for sequence in self._quotes:
            self.client.submit(cast.traders[0], {"TransactionType": "OfferCancel", "OfferSequence": sequence})
        offers = cast.bid(DEPTH, DEPTH * bid), cast.ask(DEPTH, DEPTH * ask)
        self._quotes = [self.client.submit(cast.traders[0], offer)["tx_json"]["Sequence"] for offer in offers]
        self.close_ledger()

    def take(self, order: Order, size: Decimal) -> None:
        build, slip = (self.cast.bid, 1 + SLIPPAGE) if order.sells else (self.cast.ask, 1 - SLIPPAGE)
        offer = build(size, size * order.price * slip, TF_IMMEDIATE_OR_CANCEL)
        self._first_in_ledger.append(self.client.submit(self.cast.traders[-1], offer)["tx_json"]["hash"])
        self.close_ledger()

    def close_ledger(self) -> None:
        order, self._first_in_ledger = self._first_in_ledger, []
        self.server.node.close_ledger(order=order)

    def is_submit_reply(self, parcel: Parcel) -> bool:
        return b'"command":"submit"' in (parcel.answers or b"")
