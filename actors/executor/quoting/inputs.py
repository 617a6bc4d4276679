"""Takes in intents and news of the markets, and marks those whose plans or views may change."""

import math
from dataclasses import dataclass
from functools import partial

from actors.config import Config
from actors.executor.booking.orders import Orders
from actors.executor.clock import Clock, Log
from actors.executor.markets import LiveMarket, Markets
from actors.executor.quoting.dispatcher import Dispatcher
from actors.executor.quoting.funds import SpareFunds
from actors.messages import Published
from actors.strategy import Trade
from gateway.messages import BookLost, BookSeen, RulesSeen
from gateway.outside.settings import STALE_S
from gateway.public import PriceSeen, SwapSeen, TradeSeen
from planner.intents import Intent
from planner.model import Reason
from state.amounts import ONE
from state.books import Books
from state.markets import Side, best_prices

LONGEST_REASON = 400


@dataclass
class Inputs:
    config: Config
    clock: Clock
    log: Log
    books: Books
    markets: Markets
    orders: Orders
    funds: SpareFunds
    dispatcher: Dispatcher

    def __post_init__(self) -> None:
        self._strategy_lost_at = -math.inf

    def reconfigure(self) -> None:
        for each in self.config.markets:
            live = self.markets[each.market.name]
            live.policy, live.outside = each.policy, each.outside
            if live.strategy_revision != each.strategy_revision:  # the new limits are not for its last word
                live.strategy_revision, live.published = each.strategy_revision, None
            self.markets.contexts_to_show[live.name] = None
            self._watch_price(live)
            self._watch_strategy(live)
            self._watch_book(live)
        self.markets.touch_all()

    def take_intent(self, published: Published) -> None:
        name = published.market
        if (
            published.at < self.clock.started_at
            or published.at <= self._strategy_lost_at
            or name not in self.markets
            or published.strategy_revision != self.markets[name].strategy_revision
        ):
            return
        live = self.markets[name]
        last = live.published
        before = last.intent if last else Intent()
        live.published, live.heard_at = published, published.at
        self._watch_strategy(live)
        if last is not None and published.intent == before:
            # All else that could change the plan touches the market. A change in shared funds does not.
            was_stale = not (live.has_seen_fills(last) and live.has_seen_news(last))
            has_same_words = published.refusal == last.refusal and published.idle_reason == last.idle_reason
            is_repeat = not was_stale and has_same_words
            is_crossing = any(each.reason is Reason.CROSSES_OWN_ORDER for each in live.omissions)
            if not is_repeat or live.blocked or is_crossing or self.funds.for_market(live) != live.funds:
                self.markets.to_plan[name] = None
            return
        self.markets.to_plan[name] = None
        self.dispatcher.serve_intent(published.at)
        for side, old, new in (
            (Side.BUY, before.bids, published.intent.bids),
            (Side.SELL, before.asks, published.intent.asks),
        ):
            if (replace := self.books.replaces.get((name, side))) and old != new:
                self.log.info("replace_multiple_submits_coalesced", replace=replace.id, market=name)

    def lose_strategy(self, at: float) -> None:
        self._strategy_lost_at = at
        for name, live in self.markets.items():
            if live.published is None or live.published.at <= at:
                live.published = Published(name, Intent(), at, refusal="strategy_lost")
                self.markets.touch(name)

    def take_rules(self, seen: RulesSeen) -> None:
        live = self.markets[seen.market]
        if seen.rules == live.rules:
            return
        live.rules = seen.rules
        self.markets.contexts_to_show[seen.market] = None
        self.markets.touch(seen.market)
        if seen.rules.payout is not None and self.markets.payout(seen.market) is None:
            self.markets.remember(live, payout=seen.rules.payout, resolved_at=self.clock.wall)
            self.log.info("market_resolved", market=seen.market, payout=seen.rules.payout)
        for order in self.books.in_market(seen.market):  # a fill pays the issuer's fee of its own day
            if (rate := seen.rules.transfer_rates.get(order.gives, ONE)) != order.transfer_rate:
                order.transfer_rate = rate
                self.orders.save(order)

    def take_book(self, seen: BookSeen) -> None:
        live = self.markets[seen.market]
        was_stale = self.clock.now >= live.book_at + self.config.timing.stale_market_s
        was_awaited = live.book_cursor is not None and live.book_cursor < live.news_cursor
        if has_changed := seen.book != live.book:
            live.book_changed_cursor = seen.cursor or 0
            self.markets.to_show[seen.market] = None
        has_moved = has_changed and (live.book is None or best_prices(seen.book) != best_prices(live.book))
        if has_moved or seen.bridge != live.bridge or was_stale or was_awaited:
            self.markets.touch(seen.market)
        if live.book_lost:  # the strategy was not asked meanwhile, and its last word is of another book
            live.published, live.heard_at, live.book_lost = None, self.clock.now, ""
            self._watch_strategy(live)
        live.book, live.bridge = seen.book, seen.bridge
        live.book_at, live.book_cursor = self.clock.now, seen.cursor
        self._watch_book(live)

    def lose_book(self, lost: BookLost) -> None:
        live = self.markets[lost.market]
        live.book, live.book_lost = None, lost.reason
        self.markets.touch(lost.market)

    def take_trade(self, seen: TradeSeen | SwapSeen) -> None:
        trades, wall = self.markets[seen.market].trades, self.clock.wall
        # Numbered from the time, since a strategy outlives a restart of the executor.
        number = max(int(wall * 1e6), trades[-1].id + 1 if trades else 0)
        trades.append(Trade(number, seen.side, seen.price, seen.size, seen.at or wall))
        self.markets.contexts_to_show[seen.market] = None

    def take_price(self, seen: PriceSeen) -> None:
        live = self.markets[seen.market]
        if seen.price is None:
            self._lose_price(live, seen.source)
            return
        if live.outside is not None and live.outside_price is None:
            live.published, live.heard_at = None, self.clock.now  # its last word is of another price
            self._watch_strategy(live)
            self.markets.touch(live.name)
        live.outside_price = seen.price
        live.outside_at = seen.at - self.clock.wall_offset_s if seen.at else self.clock.now
        self.markets.contexts_to_show[live.name] = None
        self._watch_price(live)

    def _lose_price(self, live: LiveMarket, reason: str) -> None:
        live.outside_price, live.outside_lost = None, reason[:LONGEST_REASON] or "stale"
        self.clock.agenda.clear(("price", live.name))
        self.markets.contexts_to_show[live.name] = None
        self.markets.touch(live.name)

    def _watch_price(self, live: LiveMarket) -> None:
        if live.outside_price is not None:
            stale_s = live.outside.stale_s if live.outside else STALE_S
            lose = partial(self._lose_price, live, f"stale: none has come for {stale_s:g} s")
            self.clock.agenda.set(("price", live.name), live.outside_at + stale_s, lose)

    def _watch_strategy(self, live: LiveMarket) -> None:
        silent_at = live.heard_at + self.config.timing.silence_s
        self.clock.agenda.set(("silence", live.name), silent_at, partial(self.markets.touch, live.name))

    def _watch_book(self, live: LiveMarket) -> None:
        stale_at = live.book_at + self.config.timing.stale_market_s
        self.clock.agenda.set(("stale", live.name), stale_at, partial(self.markets.touch, live.name))
