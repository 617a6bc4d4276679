"""The harness's XRP/RLUSD market."""

from decimal import Decimal

from gateway.xrpl.settings import spot_market
from gateway.xrpl.venue import XrplVenue
from quotekeeper.lab.virtual.network import Parcel
from quotekeeper.lab.virtual.servers import XrplServers
from quotekeeper.lab.virtual.timeline import Timeline
from sandbox.xrpl.clients import LocalClient
from sandbox.xrpl.market import open_market
from sandbox.xrpl.protocol.flags import TF_IMMEDIATE_OR_CANCEL
from state.orders import Order

DEPTH = 10_000
SLIPPAGE = Decimal("0.011")  # more than the coarsest tick


class XrplCounterparty:
    default_book = ("1.4", "1.46")
    ledger_s: float = 1

    def __init__(self, timeline: Timeline, base: Decimal, quote: Decimal, **issuer_settings: int) -> None:
        self.server = XrplServers(timeline, count=2)
        self.client = LocalClient(self.server.node)
        self.cast = open_market(self.client, "", maker_xrp=base, maker_tokens=quote, **issuer_settings)
        self.market = spot_market("XRP/RLUSD", "XRP", f"RLUSD.{self.cast.issuer.address}", "local")
        self.secret = self.cast.maker.seed
        urls = tuple(self.server.nodes)[:1]
        self.venue = XrplVenue(
            network="local", urls=urls, account=self.cast.maker.address, markets=(self.market,)
        )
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

    def balances(self) -> dict[str, Decimal]:
        mine = {"account": self.cast.maker.address, "ledger_index": "validated"}
        drops = self.client.request("account_info", **mine)["account_data"]["Balance"]
        lines = self.client.request("account_lines", peer=self.cast.issuer.address, **mine)["lines"]
        tokens = next(line["balance"] for line in lines if line["currency"] == self.cast.currency)
        return {self.market.base: Decimal(drops).scaleb(-6), self.market.quote: Decimal(tokens)}

    def open_orders(self) -> set[str]:
        page = self.client.request(
            "account_offers", account=self.cast.maker.address, ledger_index="validated", limit=400
        )
        return {str(offer["seq"]) for offer in page["offers"]}
