"""What the executor remembers of one market, apart from the books."""

import math
from collections import deque
from dataclasses import dataclass, field, replace

from actors.config import Timing
from actors.executor.presence import Presence
from actors.messages import Published
from actors.strategy import Trade
from planner.intents import Intent
from planner.model import Funds, Omission
from planner.policy import Policy
from state.amounts import ONE, ZERO
from state.markets import Book, Market, Rate, Rules, Side
from state.records import Fill

RECENT_FILLS = 20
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
class Board:
    market: Market
    policy: Policy
    heard_at: float  # both start at the executor's start, so a restart keeps good quotes in their queue
    book_at: float
    presence: Presence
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
    backoffs: dict[Side, Backoff] = field(default_factory=lambda: {side: Backoff() for side in Side})
    funds: Funds | None = None  # as last planned with
    sent_for: dict[Side, Intent] = field(default_factory=dict)  # the intent behind each side's last wave,
    resting_for: dict[Side, Intent] = field(default_factory=dict)  # and behind the last that has landed
    pulled: str = ""  # why it had to have no quotes, when last looked at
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

    def pull_reason(self, now: float, timing: Timing) -> str:
        """Why this market must have no quotes, if it must not."""
        if self.rules is not None and self.rules.closed_reason:
            return f"market_closed: {self.rules.closed_reason}"
        if self.book_lost:
            return f"book_lost: {self.book_lost}"
        if now >= self.book_at + timing.stale_market_s:
            return "stale_market_data"
        if now >= self.heard_at + timing.silence_s:
            return "strategy_silent"
        if self.published is not None:
            if self.published.refusal:
                return self.published.refusal
            if not self.published.intent.bids and not self.published.intent.asks:
                return "empty_intent"
        return ""
