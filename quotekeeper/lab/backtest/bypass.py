"""Spares the executor the steps that could change nothing, which on a busy market are most.

A market is settled once the executor has heard its intent and done nothing, there or anywhere, since. The
executor uses only a book's best prices, so a change behind them goes straight to the strategy, and if that
repeats itself the plan stands. Both would have put off a deadline, so they are handed over, with their own
times, before the executor next runs. A test holds the results equal with and without this.
"""

from collections.abc import Sequence
from dataclasses import replace

from actors.executor.core import Executor
from actors.messages import MarketState, Published, Views
from gateway.messages import BookSeen, Event
from state.markets import Book

AS_ASKED = ("", "empty_intent")  # a market that is held back for any other reason is planned at each intent


class Bypass:
    def __init__(self, executor: Executor) -> None:
        self._executor = executor
        self._settled: dict[str, Published] = {}
        self._given: dict[str, BookSeen] = {}  # the executor's book,
        self._books: dict[str, Book] = {}  # and the latest
        self._states: dict[str, MarketState] = {}
        self._withheld_books: dict[str, float] = {}
        self._withheld_intents: dict[str, Published] = {}

    def views_for(self, news: list[Event], now: float) -> Views | None:
        """What the executor would show for this news, if that is all that it would do."""
        books = [event for event in news if type(event) is BookSeen and self._changes_no_plan(event)]
        if len(books) < len(news):
            return None
        states = {}
        for seen in books:
            name = seen.market
            self._withheld_books[name] = now
            if seen.book != self._books[name]:
                self._books[name] = seen.book
                states[name] = replace(self._states[name], book=seen.book)
        return Views({}, states)

    def withholds(self, published: Published) -> bool:
        last = self._settled.get(published.market)
        if last is None or _gist(last) != _gist(published):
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
            if type(message) is Published and self._states[message.market].blocked in AS_ASKED:
                self._settled[message.market] = message

    def follow(self, views: Views | None, has_acted: bool) -> None:
        """After each of the executor's steps. Its views are given the latest books."""
        if views or has_acted:
            self._settled.clear()
        if views:
            for name, state in views.markets.items():
                if state.book is not None and state.book is not self._books[name]:
                    views.markets[name] = replace(state, book=self._books[name])
            self._states.update(views.markets)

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


def _gist(published: Published) -> object:
    return published.intent, published.seen_fill, published.seen_book, published.refusal
