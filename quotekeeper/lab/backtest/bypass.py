"""Spares the executor the steps that could change nothing, which on a busy market are most.

A market is settled once the executor has heard its intent and done nothing, there or anywhere, since. The
executor uses only a book's best prices, so a change behind them goes straight to the strategy, and if that
repeats itself the plan stands. Both would have put off a deadline, so they are handed over, with their own
times, before the executor next runs. Other people's trades it only passes on, which takes no step either.
A test holds the results equal with and without this.
"""

from collections.abc import Sequence
from dataclasses import fields, replace
from operator import attrgetter

from actors.executor.core import Executor
from actors.messages import MarketState, Published, Views
from gateway.messages import BookSeen, Event
from gateway.public import SwapSeen, TradeSeen
from state.markets import Book

AS_ASKED = ("", "empty_intent")  # a market that is held back for any other reason is planned at each intent
PASSED_ON = (TradeSeen, SwapSeen)

_gist = attrgetter(*(each.name for each in fields(Published) if each.name != "at"))
_STATE_FIELDS = [each.name for each in fields(MarketState)]
_BOOK_FIELD, _values_of = _STATE_FIELDS.index("book"), attrgetter(*_STATE_FIELDS)


class Bypass:
    def __init__(self, executor: Executor) -> None:
        self._executor = executor
        self._settled: dict[str, object] = {}  # the gist of each one's intent
        self._given: dict[str, BookSeen] = {}  # the executor's book,
        self._books: dict[str, Book] = {}  # and the latest
        self._states: dict[str, MarketState] = {}
        self._withheld_books: dict[str, float] = {}
        self._withheld_intents: dict[str, Published] = {}

    def views_for(self, news: list[Event], now: float) -> Views | None:
        """What the executor would show for this news, if that is all that it would do."""
        for event in news:
            if not (self._changes_no_plan(event) if type(event) is BookSeen else type(event) in PASSED_ON):
                return None
        states, has_trades = {}, False
        for event in news:
            if type(event) is not BookSeen:
                self._executor.receive(event, now)
                has_trades = True
                continue
            name = event.market
            self._withheld_books[name] = now
            if event.book != self._books[name]:
                self._books[name] = event.book
                states[name] = _with_book(self._states[name], event.book)
        shown = self._executor.take_views() if has_trades else None
        return Views({}, states, shown.contexts if shown else {})

    def withholds(self, published: Published) -> bool:
        if self._settled.get(published.market) != _gist(published):
            return False
        self._withheld_intents[published.market] = published
        return True

    def deliver(self, messages: Sequence[Event | Published], now: float) -> None:
        receive = self._executor.receive
        for name, at in self._withheld_books.items():
            receive(self._given[name], at)
        for published in self._withheld_intents.values():
            receive(published, published.at)
        self._withheld_books.clear()
        self._withheld_intents.clear()
        for message in messages:
            if type(message) is BookSeen:
                self._deliver_book(message, now)
                continue
            receive(message, now)
            if type(message) is Published and self._is_as_asked(message.market):
                self._settled[message.market] = _gist(message)

    def follow(self, views: Views | None, has_acted: bool) -> None:
        """After each of the executor's steps. Its views are given the latest books."""
        if has_acted or (views and (views.markets or views.holdings)):
            self._settled.clear()
        if views:
            for name, state in views.markets.items():
                if state.book is not None and state.book is not self._books[name]:
                    views.markets[name] = _with_book(state, self._books[name])
            self._states.update(views.markets)

    def _is_as_asked(self, name: str) -> bool:
        return self._states[name].blocked.partition(":")[0] in AS_ASKED

    def _deliver_book(self, seen: BookSeen, now: float) -> None:
        """The executor must find it changed just when the strategy would, though its own may be older."""
        name, given = seen.market, self._given.get(seen.market)
        if given is not None and given.book is not self._books[name]:
            if seen.book == self._books[name]:
                self._given[name] = replace(seen, book=given.book)
                self._executor.receive(self._given[name], now)
                return
            if seen.book == given.book:
                self._executor.receive(replace(seen, book=self._books[name]), now)
        self._given[name], self._books[name] = seen, seen.book
        self._executor.receive(seen, now)

    def _changes_no_plan(self, seen: BookSeen) -> bool:
        if seen.market not in self._settled:
            return False
        given = self._given[seen.market]
        old, new = given.book, seen.book
        is_top_same = old.best_bid == new.best_bid and old.best_ask == new.best_ask
        is_pool_same = old.amm_price == new.amm_price and old.amm_fee == new.amm_fee
        return is_top_same and is_pool_same and given.cursor == seen.cursor


def _with_book(state: MarketState, book: Book) -> MarketState:
    """As `replace` does, in a third of the time."""
    values = list(_values_of(state))
    values[_BOOK_FIELD] = book
    return MarketState(*values)
