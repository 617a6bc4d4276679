"""What the executor remembers of each market, apart from the books, and which of them need another look."""

import math
from collections import deque
from dataclasses import dataclass, field, replace
from decimal import Decimal
from typing import Any

from actors.config import Config
from actors.executor.time_on_book import TimeOnBook
from actors.messages import Published
from actors.strategy import Trade
from gateway.outside.settings import OutsidePrice
from planner.intents import Intent
from planner.model import Funds, Omission
from planner.policy import Policy
from state.amounts import ONE, ZERO
from state.books import Books
from state.markets import Book, Market, Rate, Rules, Side
from state.modes import KnownMarket
from state.orders import Order
from state.records import Fill

RECENT_FILLS, RECENT_TRADES = 20, 100
FIRST_BACKOFF_S, LONGEST_BACKOFF_S = 0.5, 60


@dataclass(slots=True)
class Backoff:
    """Keeps an order that the venue will not have from being paid for again and again."""

    until: float = 0
    wait_s: float = 0

    def extend(self, now: float, at_least_s: float = 0) -> None:
        if now >= self.until:  # a wave that fails as a whole counts once
            is_repeat = now < self.until + LONGEST_BACKOFF_S and self.wait_s
            self.wait_s = min(2 * self.wait_s, LONGEST_BACKOFF_S) if is_repeat else FIRST_BACKOFF_S
            self.until = now + self.wait_s
        self.until = max(self.until, now + at_least_s)


@dataclass(slots=True)
class LiveMarket:
    name: str
    market: Market
    policy: Policy
    heard_at: float  # both start at the executor's start, so a restart keeps good quotes in their queue
    book_at: float
    time_on_book: TimeOnBook
    strategy_revision: int = 0
    published: Published | None = None
    rules: Rules | None = None
    book: Book | None = None
    book_cursor: int | None = None
    book_lost: str = ""
    bridge: tuple[Rate, ...] = ()
    book_changed_cursor: int = 0
    fill_cursor: int = 0
    news_cursor: int = 0  # of the venue's last word on an order of ours here
    news_at: float = -math.inf
    fills: deque[Trade] = field(default_factory=lambda: deque(maxlen=RECENT_FILLS))
    trades: deque[Trade] = field(default_factory=lambda: deque(maxlen=RECENT_TRADES))
    outside: OutsidePrice | None = None
    outside_price: Decimal | None = None
    outside_at: float = -math.inf
    outside_lost: str = "none has come yet"  # why there is no price
    backoffs: dict[Side, Backoff] = field(default_factory=lambda: {side: Backoff() for side in Side})
    funds: Funds | None = None  # as last planned with
    sent_for: dict[Side, Intent] = field(default_factory=dict)  # the intent behind each side's last wave,
    resting_for: dict[Side, Intent] = field(default_factory=dict)  # and behind the last that has landed
    blocked: str = ""
    held_back: dict[Side, str] = field(default_factory=dict)  # why each side last could not place
    omissions: tuple[Omission, ...] = ()

    @property
    def last_fill(self) -> int:
        return self.fills[-1].id if self.fills else 0

    def has_seen_fills(self, published: Published) -> bool:
        """Was it made in sight of every fill, and of the book that the last one left?"""
        cursor = self.book_cursor if published.seen_book is None else published.seen_book
        return published.seen_fill >= self.last_fill and (cursor is None or cursor >= self.fill_cursor)

    def has_seen_news(self, published: Published) -> bool:
        """A ledger's news of our orders comes a moment before its book. Does the intent reflect that book?"""
        if self.book_cursor is None:
            return True
        has_seen_change = published.seen_book is None or published.seen_book >= self.book_changed_cursor
        return self.book_cursor >= self.news_cursor and has_seen_change

    def add_fill(self, fill: Fill) -> None:
        self.fill_cursor = max(self.fill_cursor, fill.cursor)
        self.news_cursor = max(self.news_cursor, fill.cursor)
        side, price = fill.side, fill.quote_amount / fill.base_amount if fill.base_amount else ZERO
        if fill.asset == self.market.complement:
            side, price = side.opposite, ONE - price
        self.fills.append(Trade(fill.id, side, price, fill.base_amount, fill.at, fill.settlement))

    def settle_fill(self, fill: Fill) -> None:
        for index, trade in enumerate(list(self.fills)):
            if trade.id == fill.id:
                self.fills[index] = replace(trade, settlement=fill.settlement)


class Markets(dict[str, LiveMarket]):
    def __init__(self, config: Config, books: Books, now: float) -> None:
        for each in config.markets:
            name = each.market.name
            self[name] = LiveMarket(name, each.market, each.policy, now, now, TimeOnBook(now))
            for fill in books.archive.recent_fills(name, RECENT_FILLS):
                self[name].add_fill(fill)
        self._engine = books.engine
        # Dicts serve as sets that keep their order, so that a run can be replayed exactly.
        self.to_plan: dict[str, None] = {}
        self.to_show = dict.fromkeys(self)
        self.contexts_to_show = dict.fromkeys(self)
        self.assets_to_show = dict.fromkeys(config.assets)
        self.shown_changes = 0  # of a market between quoted and not, or of its reason

    def touch(self, name: str) -> None:
        if name in self:
            self.to_plan[name] = self.to_show[name] = None

    def touch_all(self) -> None:
        for name in self:
            self.touch(name)

    def remember(self, live: LiveMarket, **changes: Any) -> None:
        """Store what reports need to know of it."""
        known = self._engine.markets.get(live.name) or KnownMarket(live.market)
        self._engine.markets = {**self._engine.markets, live.name: replace(known, **changes)}

    def payout(self, name: str) -> Decimal | None:
        known = self._engine.markets.get(name)
        return known.payout if known else None

    def exposure(self, order: Order) -> Decimal:
        """How far its price reaches towards the middle: under zero for a quote that stands back from it."""
        live = self.get(order.market)
        if live is None or live.book is None or (reference := live.book.reference_price) is None:
            return ZERO
        return (
            order.side.sign * (order.quote_price - reference) / (1 if live.market.complement else reference)
        )
