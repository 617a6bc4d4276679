"""The user and market sockets, without the sockets: text comes in, and goes out through a callback."""

from dataclasses import replace
from decimal import Decimal
from typing import Literal

import msgspec

from sandbox.polymarket import payloads
from sandbox.polymarket.accounts import Accounts
from sandbox.polymarket.exchange import Exchange
from sandbox.polymarket.market_feed import MarketFeed
from sandbox.polymarket.model import Market, Order, OrderChange, Refusal, Trade
from sandbox.polymarket.session import MARKET_PATH, USER_PATH, Close, Push, Session

__all__ = [
    "GOING_AWAY",
    "MARKET_PATH",
    "POLICY_VIOLATION",
    "USER_PATH",
    "Close",
    "Push",
    "Session",
    "Sockets",
]

GOING_AWAY = 1001
POLICY_VIOLATION = 1008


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


class Sockets:
    def __init__(self, exchange: Exchange, accounts: Accounts) -> None:
        self.sessions: list[Session] = []
        self.market_feed = MarketFeed(exchange, self.sessions)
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
        tokens = request.assets_ids or []
        new = [token for token in tokens if token not in session.topics]  # the others get no snapshot
        _update_topics(session, request, tokens)
        if request.custom_feature_enabled is not None:
            session.custom_features = request.custom_feature_enabled
        if request.operation == "subscribe":
            self.market_feed.subscribed(session, new, now)

    # What the exchange tells its listeners

    def order_changed(self, order: Order, change: OrderChange, now: float) -> None:
        for session in self._users(order.wallet, order.market):
            session.send(payloads.order_event(order, change, now))

    def trade_changed(self, trade: Trade, now: float) -> None:
        if trade.status == "MATCHED":
            if not trade.match_is_unannounced:
                self._tell_traders(trade, now)
            self.market_feed.trade_matched(trade, now)
            return
        self._tell_traders(trade, now)
        if trade.match_is_unannounced and trade.status in ("CONFIRMED", "FAILED"):
            trade.match_is_unannounced = False
            self._tell_traders(
                replace(trade, status="MATCHED", updated_at=trade.matched_at), trade.matched_at
            )

    def level_changed(self, order: Order, now: float) -> None:
        self.market_feed.level_changed(order, now)

    def tick_changed(self, market: Market, old_tick: Decimal, now: float) -> None:
        self.market_feed.tick_changed(market, old_tick, now)

    def market_resolved(self, market: Market, now: float) -> None:
        self.market_feed.market_resolved(market, now)

    def _tell_traders(self, trade: Trade, now: float) -> None:
        for wallet in trade.wallets:
            for session in self._users(wallet, trade.market):
                session.send(payloads.trade_event(trade, wallet, now))

    def _users(self, wallet: str, market: Market) -> list[Session]:
        return [
            session
            for session in self.sessions
            if session.wallet == wallet and (not session.topics or market.condition_id in session.topics)
        ]


def _update_topics(session: Session, request: _Subscription, topics: list[str]) -> None:
    session.subscribed = True
    if request.operation == "subscribe":
        session.topics.update(topics)
    else:
        session.topics.difference_update(topics)
