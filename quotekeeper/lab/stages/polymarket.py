"""YES/NO markets on a local Polymarket. While a server runs it, use it only through `Server.call`."""

from collections.abc import Callable, Mapping
from decimal import Decimal
from typing import Any

from gateway.polymarket.settings import SignatureType, binary_market
from gateway.polymarket.venue import PolymarketVenue
from quotekeeper.lab.stages.stage import Record, Table, totals
from sandbox.polymarket.api import Response
from sandbox.polymarket.model import CASH, Market
from sandbox.polymarket.venue import Venue


class PolymarketStage:
    def __init__(self, sandbox: Venue, name: str = "YES/NO") -> None:
        self.sandbox, self.api, self.exchange = sandbox, sandbox.api, sandbox.exchange
        self.maker, self.wallet = sandbox.maker, sandbox.maker.wallet.lower()
        self.secret = sandbox.maker.private_key
        self.listings: dict[str, Market] = {}
        self.tokens = {CASH: CASH}  # the sandbox's name for each asset
        self.add_market(name, sandbox.market)

    def add_market(self, name: str, listing: Market) -> None:
        if listing is not self.sandbox.market:
            self.exchange.add_market(listing)
        self.listings[name] = listing
        self.tokens |= {f"YES.{listing.condition_id}": listing.yes, f"NO.{listing.condition_id}": listing.no}

    def venue_at(self, url: str, **settings: Any) -> PolymarketVenue:
        return PolymarketVenue(
            network="local",
            account=self.maker.wallet,
            markets=tuple(binary_market(name, each.condition_id) for name, each in self.listings.items()),
            urls=(url,),
            socket_url=url.replace("http", "ws", 1),
            signature_type=SignatureType(self.maker.signature_type),
            signer=self.maker.signer,
            **settings,
        )

    def venue_table(self, url: str, **settings: object) -> Table:
        addresses = {"urls": [url], "socket_url": url.replace("http", "ws", 1), "account": self.maker.wallet}
        return {"kind": "polymarket", "network": "local", **addresses, **settings}

    def market_table(self, name: str, **settings: object) -> Table:
        return {"name": name, "condition_id": self.listings[name].condition_id, **settings}

    def intercept(self, first: Callable[[str, str, bytes, float], Response | None]) -> None:
        """`first` sees each request's method, target, body and time, and may answer in the API's place."""
        answer = self.api.http

        def http(method: str, target: str, headers: Mapping[str, str], body: bytes, now: float) -> Response:
            return first(method, target, body, now) or answer(method, target, headers, body, now)

        self.api.http = http  # type: ignore[method-assign]

    def balances(self) -> dict[str, Decimal]:
        return {asset: self.exchange.balance(self.wallet, token) for asset, token in self.tokens.items()}

    def open_orders(self) -> set[str]:
        return {order.id for order in self.exchange.open_orders(self.wallet)}

    def record(self) -> Record:
        names = {token: asset for asset, token in self.tokens.items()}
        trades = totals(
            (trade.id, *change)
            for trade, leg in self.exchange.legs_of(self.wallet)
            if trade.status != "FAILED"
            for change in ((names[leg.order.token], leg.share_change), (CASH, leg.cash_change + leg.fee))
        )
        placed = frozenset(order.id for order in self.exchange.orders.values() if order.wallet == self.wallet)
        return Record(self.balances(), trades, placed, frozenset(self.open_orders()))
