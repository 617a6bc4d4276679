"""Spares the executor what could change nothing, which on a busy market is nine steps in ten.

The executor uses only a book's best prices, so a change behind them goes straight to the strategy. If the
strategy then repeats itself, and the executor has done nothing since it last heard that, the plan stands.
Both would have put off a deadline, so they are handed over with their own times before it next runs.
"""

from collections.abc import Sequence
from dataclasses import replace

from actors.executor.core import Executor
from actors.messages import MarketState, Published, Views
from gateway.messages import BookLost, BookSeen, Event
from state.markets import Book


class Bypass:
    def __init__(self, executor: Executor) -> None:
        self._executor = executor
        self._given: dict[str, tuple[object, BookSeen]] = {}  # to the executor, by what matters to it
        self._books: dict[str, Book] = {}  # the latest
        self._states: dict[str, MarketState] = {}
        self._served: dict[str, Published] = {}  # heard, with nothing new since
        self._withheld: dict[tuple[type, str], tuple[BookSeen | Published, float]] = {}

    def sift(self, news: list[Event], now: float) -> tuple[list[Event], dict[str, MarketState]]:
        """What the executor needs of the news, and what it would have shown the strategy for the rest."""
        needed: list[Event] = []
        shown = {}
        for event in news:
            if type(event) is not BookSeen:
                needed.append(event)
                if type(event) is BookLost:
                    del self._given[event.market]
                continue
            name, book = event.market, event.book
            gist = book.best_bid, book.best_ask, book.amm_price, book.amm_fee, event.cursor
            given, state = self._given.get(name), self._states.get(name)
            if given is None or given[0] != gist or state is None or state.blocked:
                self._given[name] = gist, event
                needed.append(event)
            else:
                self._withheld[BookSeen, name] = given[1], now
                if book != self._books[name]:
                    shown[name] = replace(state, book=book)
            self._books[name] = book
        return needed, shown

    def is_repeat(self, published: Published) -> bool:
        name, last = published.market, self._served.get(published.market)
        if last is None or self._states[name].blocked or _gist(last) != _gist(published):
            return False
        self._withheld[Published, name] = published, published.at
        return True

    def catch_up(self) -> None:
        """Before the executor is given anything else."""
        for message, at in self._withheld.values():
            self._executor.receive(message, at)
        self._withheld.clear()

    def note(self, messages: Sequence[Event | Published], is_idle: bool) -> None:
        """The executor has been given these, and may have done nothing about them."""
        if is_idle:
            self._served.update((each.market, each) for each in messages if isinstance(each, Published))
        else:
            self._served.clear()

    def up_to_date(self, views: Views) -> Views:
        for name, state in views.markets.items():
            if state.book is not None and state.book is not self._books[name]:
                views.markets[name] = replace(state, book=self._books[name])
        self._states.update(views.markets)
        return views


def _gist(published: Published) -> object:
    return published.intent, published.seen_fill, published.seen_book, published.refusal
