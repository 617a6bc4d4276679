"""What the market socket says of the books, and the ways in which it misleads."""

from collections import Counter
from collections.abc import Callable
from decimal import Decimal
from functools import partial

from sandbox.polymarket import payloads
from sandbox.polymarket.exchange import Exchange
from sandbox.polymarket.model import Json, Market, Order, Trade, uuid_of
from sandbox.polymarket.session import MARKET_PATH, Session


class MarketFeed:
    def __init__(self, exchange: Exchange, sessions: list[Session]) -> None:
        self.removals_to_miss = 0  # changes that empty a level, and are never sent
        self.sweeps_to_cross = 0  # sweeps whose resting remainder is sent ahead of their removals
        self.crossed_for_s = 0.05
        self.snapshot_lag_s = 0.0  # each snapshot is sent this long after it was taken
        self.seq_step = 1  # the venue's counting rule is not confirmed
        self._exchange = exchange
        self._sessions = sessions
        self._epoch = ""
        self._seqs: Counter[str] = Counter()
        self._held: list[Callable[[float], None]] = []

    def replay_snapshot(self, market: Market, now: float, after_s: float) -> None:
        """Send the book as it is now, `after_s` later."""
        for token in market.tokens:
            for session in self._watchers(token):
                self._send_later(session, self._snapshot(token, now), now + after_s)

    def subscribed(self, session: Session, tokens: list[str], now: float) -> None:
        books = self._exchange.books
        trading = [token for token in tokens if token in books and not books[token].market.resolved]
        self._send_snapshot(session, [self._snapshot(token, now) for token in trading], now)

    def level_changed(self, order: Order, now: float) -> None:
        sweeper = self._exchange.sweeper
        if not (self.sweeps_to_cross and sweeper):
            self._send_level(order, now)
        elif order is not sweeper:
            self._held.append(partial(self._send_level, order))
        else:
            self.sweeps_to_cross -= 1
            self._send_level(order, now)
            for send in self._held:
                self._exchange.timers.at(now + self.crossed_for_s, send)
            self._held.clear()

    def trade_matched(self, trade: Trade, now: float) -> None:
        if self.sweeps_to_cross and self._exchange.sweeper:
            self._held.append(partial(self._send_trade, trade))
        else:
            self._send_trade(trade, now)

    def tick_changed(self, market: Market, old_tick: Decimal, now: float) -> None:
        for token in market.tokens:
            for session in self._watchers(token):
                session.send(payloads.tick_size_change(market, token, old_tick, now))

    def market_resolved(self, market: Market, now: float) -> None:
        for session in self._watchers(*market.tokens):
            if session.custom_features:
                session.send(payloads.market_resolved(market, now))

    def _send_level(self, order: Order, now: float) -> None:
        book = self._exchange.books[order.token]
        stamp = self._stamp(order.market, self.seq_step)
        if self.removals_to_miss and not book.size_at_level_of(order):
            self.removals_to_miss -= 1
        elif watchers := self._watchers(*order.market.tokens):
            event = payloads.price_change(book, order, now, stamp)
            for session in watchers:
                session.send(event)

    def _send_trade(self, trade: Trade, now: float) -> None:
        for token in trade.market.tokens:
            for session in self._watchers(token):
                self._send_snapshot(session, self._snapshot(token, now), now)
        for session in self._watchers(trade.taker.order.token):
            session.send(payloads.last_trade_price(trade, now))

    def _send_snapshot(self, session: Session, frame: object, now: float) -> None:
        if self.snapshot_lag_s:
            self._send_later(session, frame, now + self.snapshot_lag_s)
        else:
            session.send(frame)

    def _send_later(self, session: Session, frame: object, due: float) -> None:
        def send(_now: float) -> None:
            if session in self._sessions:
                session.send(frame)

        self._exchange.timers.at(due, send)

    def _snapshot(self, token: str, now: float) -> Json:
        book = self._exchange.books[token]
        return payloads.book_summary(book, token, now) | {"event_type": "book"} | self._stamp(book.market, 0)

    def _stamp(self, market: Market, step: int) -> Json:
        """NEX counts each book's changes, and a snapshot carries the count so far. A restart begins again."""
        if self._exchange.engine != "nex":
            return {}
        epoch = uuid_of(f"epoch {self._exchange.modes.restarts}")
        if epoch != self._epoch:
            self._epoch = epoch
            self._seqs.clear()
        self._seqs[market.condition_id] += step
        return {"hash": "", "epoch": epoch, "seq": self._seqs[market.condition_id]}

    def _watchers(self, *tokens: str) -> list[Session]:
        return [
            session
            for session in self._sessions
            if session.path == MARKET_PATH and not session.topics.isdisjoint(tokens)
        ]
