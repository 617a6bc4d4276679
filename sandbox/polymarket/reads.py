"""The routes that only read: a caller's orders, trades and balances, and public market data."""

import base64
import math
from collections.abc import Callable
from typing import TypeVar

from sandbox.polymarket import payloads
from sandbox.polymarket.book import Book
from sandbox.polymarket.eip712 import EXCHANGES
from sandbox.polymarket.exchange import Exchange
from sandbox.polymarket.funds import NEG_RISK_ADAPTER, Holding
from sandbox.polymarket.model import CASH, Json, Market, Refusal, base_units
from sandbox.polymarket.request import Caller, Request

FIRST_PAGE = "MA=="
NO_MORE_PAGES = "LTE="
UNLIMITED = str(2**256 - 1)
SPENDERS = (*EXCHANGES.values(), NEG_RISK_ADAPTER)

T = TypeVar("T")


class Reads:
    def __init__(self, exchange: Exchange) -> None:
        self.page_size = 100
        self.lag_s = 0.0  # orders and trades younger than this are missing from every read
        self.filled_orders_read_as_null = False
        self.ended_orders_read_as_null = exchange.engine == "nex"
        self._exchange = exchange
        self._frozen_books: dict[str, tuple[float, Json]] = {}

    def freeze_book(self, market: Market, now: float, for_s: float) -> None:
        """Answer reads of this book as it is now, for `for_s`."""
        for token in market.tokens:
            self._frozen_books[token] = now + for_s, self._summary(self._exchange.books[token], token, now)

    def orders(self, request: Request, caller: Caller) -> Json:
        if "asset_id" in request.query and "market" not in request.query:
            raise Refusal("invalid filters: asset_id needs market")
        orders = [
            order
            for order in self._exchange.open_orders(caller.wallet.address)
            if self._visible(order.created_at, request)
            and _passes(request, id=order.id, market=order.market.condition_id, asset_id=order.token)
        ]
        return self.page(orders, payloads.order_row, request)

    def order(self, request: Request, caller: Caller) -> Json | None:
        order = self._exchange.orders.get(request.subject)
        if not order or order.wallet != caller.wallet.address or not self._visible(order.created_at, request):
            return None
        if order.status == "MATCHED" and self.filled_orders_read_as_null:
            return None
        if order.ended_at is not None and self.ended_orders_read_as_null:
            return None
        return payloads.order_row(order)

    def trades(self, request: Request, caller: Caller) -> Json:
        """Newest first. As on the venue, `asset_id` tests the taker's token and so hides some fills."""
        wallet = caller.wallet.address
        after, before = request.integer("after", 0), request.integer("before", math.inf)
        maker = request.query.get("maker_address", wallet).lower()
        if "id" in request.query:
            named = self._exchange.trades_by_id.get(request.query["id"])
            candidates = [named] if named and wallet in named.wallets else []
        else:
            candidates = self._exchange.trades_of(wallet, after)
        trades = [
            trade
            for trade in reversed(candidates)
            if after < int(trade.matched_at) < before
            and self._visible(trade.matched_at, request)
            and _passes(request, market=trade.market.condition_id, asset_id=trade.taker.order.token)
            and (maker == wallet or maker in trade.wallets)
        ]
        return self.page(trades, lambda trade: payloads.trade_row(trade, wallet), request)

    def balance(self, request: Request, caller: Caller) -> Json:
        holding = self._holding(request, caller)
        allowances = dict.fromkeys(SPENDERS, UNLIMITED if holding.approved else "0")
        if not holding.adapter_approved:
            allowances[NEG_RISK_ADAPTER] = "0"
        return {"balance": str(base_units(holding.reported_balance(request.now))), "allowances": allowances}

    def refresh_balance(self, request: Request, caller: Caller) -> Json:
        self._holding(request, caller).refresh()
        return {}

    def book(self, request: Request) -> Json:
        book, token = self._open_book(request), request.query["token_id"]
        until, frozen = self._frozen_books.get(token, (0, {}))
        return frozen if request.now < until else self._summary(book, token, request.now)

    def tick_size(self, request: Request) -> Json:
        return {"minimum_tick_size": payloads.number(self._open_book(request).market.tick)}

    def neg_risk(self, request: Request) -> Json:
        return {"neg_risk": self._open_book(request).market.kind == "neg_risk"}

    def clob_market(self, request: Request) -> Json:
        return payloads.clob_market(self._market(request))

    def market(self, request: Request) -> Json:
        return payloads.market_details(self._market(request))

    def markets(self, request: Request) -> Json:
        return self.page(list(self._exchange.markets.values()), payloads.market_details, request)

    def market_by_token(self, request: Request) -> Json:
        book = self._exchange.books.get(request.subject)
        if book is None:
            raise Refusal("market not found", 404)
        market = book.market
        return {
            "condition_id": market.condition_id,
            "primary_token_id": market.yes,
            "secondary_token_id": market.no,
        }

    def _summary(self, book: Book, token: str, now: float) -> Json:
        summary = payloads.book_summary(book, token, now)
        return summary | {"hash": ""} if self._exchange.engine == "nex" else summary

    def _visible(self, since: float, request: Request) -> bool:
        return not self.lag_s or since + self.lag_s <= request.now

    def _market(self, request: Request) -> Market:
        market = self._exchange.markets.get(request.subject.lower())
        if market is None:
            raise Refusal("market not found", 404)
        return market

    def _open_book(self, request: Request) -> Book:
        book = self._exchange.books.get(request.query.get("token_id", ""))
        if book is None or book.market.resolved:
            raise Refusal("No orderbook exists for the requested token id", 404)
        return book

    def _holding(self, request: Request, caller: Caller) -> Holding:
        query, wallet = request.query, caller.wallet
        # The signature type picks the wallet, so the wrong one reads another wallet, which is empty.
        right_wallet = query.get("signature_type", "0") == str(wallet.signature_type)
        asset = self._asset(query.get("asset_type"), query.get("token_id", ""))
        return self._exchange.funds.of(wallet.address, asset) if right_wallet else Holding(approved=False)

    def _asset(self, asset_type: str | None, token: str) -> str:
        if asset_type == "COLLATERAL":
            return CASH
        book = self._exchange.books.get(token)
        if book is None or asset_type != ("CONDITIONAL-V2" if book.market.kind == "v2" else "CONDITIONAL"):
            raise Refusal("Invalid asset type")
        return token

    def page(self, records: list[T], row: Callable[[T], Json], request: Request) -> Json:
        """The cursor is an offset, so rows slip between pages when the list changes."""
        cursor = request.query.get("next_cursor", FIRST_PAGE)
        start = len(records) if cursor == NO_MORE_PAGES else _offset(cursor)
        end = start + self.page_size
        rows = [row(record) for record in records[start:end]]
        next_cursor = base64.b64encode(str(end).encode()).decode() if end < len(records) else NO_MORE_PAGES
        return {"data": rows, "next_cursor": next_cursor, "limit": self.page_size, "count": len(rows)}


def _passes(request: Request, **fields: str) -> bool:
    return all(request.query.get(name, value) == value for name, value in fields.items())


def _offset(cursor: str) -> int:
    try:
        offset = int(base64.b64decode(cursor, validate=True))
    except ValueError:
        raise Refusal("invalid next_cursor") from None
    if offset < 0:
        raise Refusal("invalid next_cursor")
    return offset
