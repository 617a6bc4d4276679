"""XRP/RLUSD, and any further tokens of its issuer, on a ledger in this process or behind a socket."""

from collections.abc import Iterable
from dataclasses import replace
from decimal import Decimal
from typing import Any

from gateway.xrpl.settings import spot_market
from gateway.xrpl.venue import XrplVenue
from quotekeeper.lab.stages.stage import Table
from quotekeeper.lab.stages.xrpl_record import read_balances, read_resting, token_name
from sandbox.xrpl.clients import Client
from sandbox.xrpl.market import issue, open_market

TRADERS_TOKENS = 10**6


class XrplStage:
    def __init__(self, client: Client, xrp: Decimal | int = 1000, tokens: Decimal | int = 1000, **more: Any):
        """`more` is for `open_market`."""
        self.client = client
        self.cast = open_market(client, maker_xrp=xrp, maker_tokens=tokens, **more)
        self.account, self.secret = self.cast.maker.address, self.cast.maker.seed
        self.casts = [self.cast]  # one for each token
        self.assets = {"XRP": "XRP", "RLUSD": token_name(self.cast.currency, self.cast.issuer.address)}
        self._tokens = tokens

    def add_token(self, code: str) -> None:
        cast = replace(self.cast, currency=code)
        issue(self.client, cast, {cast.maker: self._tokens, **dict.fromkeys(cast.traders, TRADERS_TOKENS)})
        self.casts.append(cast)
        self.assets[code] = token_name(code, cast.issuer.address)

    def venue_at(
        self, urls: Iterable[str], pairs: Iterable[tuple[str, str]], network: str = "local", **settings: Any
    ) -> XrplVenue:
        markets = tuple(spot_market(f"{b}/{q}", self.assets[b], self.assets[q], "local") for b, q in pairs)
        return XrplVenue(network=network, urls=tuple(urls), account=self.account, markets=markets, **settings)

    def venue_table(self, url: str, **settings: object) -> Table:
        return {"kind": "xrpl", "network": "local", "urls": [url], "account": self.account, **settings}

    def market_table(self, code: str = "RLUSD", **settings: object) -> Table:
        return {"name": f"XRP/{code}", "base": "XRP", "quote": self.assets[code], **settings}

    def balances(self) -> dict[str, Decimal]:
        held = read_balances(self.client, self.account)
        return {asset: held[asset] for asset in self.assets.values()}

    def open_orders(self) -> set[str]:
        return read_resting(self.client, self.account)
