"""The user and market sockets, without the sockets: text comes in, and goes out through a callback."""

from collections.abc import Callable
from dataclasses import dataclass, field
from decimal import Decimal
from typing import Literal

import msgspec
import orjson

from sandbox.polymarket import payloads
from sandbox.polymarket.accounts import Accounts
from sandbox.polymarket.exchange import Exchange
from sandbox.polymarket.model import Market, Order, OrderChange, Refusal, Trade

USER_PATH = "/ws/user"
MARKET_PATH = "/ws/market"
GOING_AWAY = 1001
POLICY_VIOLATION = 1008

Push = Callable[[str], None]
Close = Callable[[int, str], None]


class _Secrets(msgspec.Struct, rename="camel"):
    api_key: str
    secret: str
    passphrase: str


class _Subscription(msgspec.Struct):
    operation: Literal["subscribe", "unsubscribe"] = "subscribe"
    auth: _Secrets | None = None
    markets: list[str] | None = None
    assets_ids: list[str] | None = None
    custom_feature_enabled: bool | None = None


@dataclass(slots=True, eq=False)
class Session:
    path: str
    push: Push
    close: Close
    muted: bool = False  # still answers PING, but its events are lost
    subscribed: bool = False
    key: str | None = None
    wallet: str | None = None
    topics: set[str] = field(default_factory=set)  # condition ids for a user, tokens for a market
    custom_features: bool = False

    def send(self, event: object) -> None:
        if not self.muted:
            self.push(orjson.dumps(event).decode())


class Sockets:
    def __init__(self, exchange: Exchange, accounts: Accounts) -> None:
        self.sessions: list[Session] = []
        self._exchange = exchange
        self._accounts = accounts

    def open(self, path: str, push: Push, close: Close) -> Session:
        if path not in (USER_PATH, MARKET_PATH):
            raise Refusal("Not Found", 404)
        session = Session(path, push, close)
        self.sessions.append(session)
        return session

    def forget(self, session: Session) -> None:
        if session in self.sessions:
            self.sessions.remove(session)

    def hang_up(self, session: Session, code: int = GOING_AWAY, reason: str = "") -> None:
        self.forget(session)
        session.close(code, reason)

    def hang_up_all(self) -> None:
        for session in list(self.sessions):
            self.hang_up(session)

    def mute(self, path: str | None = None) -> None:
        """Silence the sockets now open, or those on one path. A new connection works."""
        for session in self.sessions:
            session.muted |= path in (None, session.path)

    def receive(self, session: Session, text: str, now: float) -> None:
        if session not in self.sessions:
            return
        if text == "PING" and session.subscribed:
            session.push("PONG")
            return
        try:
            request = msgspec.json.decode(text, type=_Subscription)
        except msgspec.DecodeError:
            self.hang_up(session, POLICY_VIOLATION, "invalid subscription payload")
            return
        if session.path == MARKET_PATH:
            self._subscribe_to_books(session, request, now)
        elif session.subscribed or self._log_in(session, request.auth):
            _update_topics(session, request, request.markets or [])
        else:
            self.hang_up(session, POLICY_VIOLATION, "authentication failed")

    def _log_in(self, session: Session, auth: _Secrets | None) -> bool:
        caller = self._accounts.check_secrets(auth.api_key, auth.secret, auth.passphrase) if auth else None
        if caller is None:
            return False
        session.key, session.wallet = caller.key, self._accounts.wallet_of(caller.signer).address
        return True

    def _subscribe_to_books(self, session: Session, request: _Subscription, now: float) -> None:
        books, tokens = self._exchange.books, request.assets_ids or []
        new = [token for token in tokens if token in books and token not in session.topics]
        _update_topics(session, request, tokens)
        if request.custom_feature_enabled is not None:
            session.custom_features = request.custom_feature_enabled
        if request.operation == "subscribe":
            trading = [token for token in new if books[token].market.winner is None]
            session.send([self._book_event(token, now) for token in trading])

    # What the exchange tells its listeners

    def order_changed(self, order: Order, change: OrderChange, now: float) -> None:
        for session in self._users(order.wallet, order.market):
            session.send(payloads.order_event(order, change, now))

    def trade_changed(self, trade: Trade, now: float) -> None:
        for wallet in trade.wallets:
            for session in self._users(wallet, trade.market):
                session.send(payloads.trade_event(trade, wallet, now))
        if trade.status != "MATCHED":
            return
        for token in trade.market.tokens:
            for session in self._watchers(token):
                session.send(self._book_event(token, now))
        for session in self._watchers(trade.taker.order.token):
            session.send(payloads.last_trade_price(trade, now))

    def level_changed(self, order: Order, now: float) -> None:
        for session in self._watchers(*order.market.tokens):
            session.send(payloads.price_change(self._exchange.books[order.token], order, now))

    def tick_changed(self, market: Market, old_tick: Decimal, now: float) -> None:
        for token in market.tokens:
            for session in self._watchers(token):
                session.send(payloads.tick_size_change(market, token, old_tick, now))

    def market_resolved(self, market: Market, now: float) -> None:
        for session in self._watchers(*market.tokens):
            if session.custom_features:
                session.send(payloads.market_resolved(market, now))

    def _book_event(self, token: str, now: float) -> object:
        return payloads.book_summary(self._exchange.books[token], token, now) | {"event_type": "book"}

    def _users(self, wallet: str, market: Market) -> list[Session]:
        return [
            session
            for session in self.sessions
            if session.wallet == wallet and (not session.topics or market.condition_id in session.topics)
        ]

    def _watchers(self, *tokens: str) -> list[Session]:
        return [
            session
            for session in self.sessions
            if session.path == MARKET_PATH and not session.topics.isdisjoint(tokens)
        ]


def _update_topics(session: Session, request: _Subscription, topics: list[str]) -> None:
    session.subscribed = True
    if request.operation == "subscribe":
        session.topics.update(topics)
    else:
        session.topics.difference_update(topics)
