from decimal import Decimal as D
from random import Random

from actors.shell.forwarding import SIZES_EVERY_S, SIZES_IN_A_BURST, Forwarder
from gateway.messages import BookLost, BookSeen, Tip
from gateway.public import LedgerSeen, TradesMissed
from state.markets import Book, Level


def book(size, bid="0.4", market="a", cursor=None):
    return BookSeen(market, Book((Level(D(bid), D(size)),)), cursor)


def busy():
    forwarder = Forwarder()
    for size in range(SIZES_IN_A_BURST):
        assert forwarder.select([book(size)], 0) == [book(size)]
    return forwarder


def test_in_a_busy_market_sizes_wait_a_moment_and_the_newest_crosses():
    forwarder = busy()
    assert forwarder.select([book(100), book(101)], 0) == []
    assert 0 < forwarder.next_deadline <= SIZES_EVERY_S * 1.001
    assert forwarder.select([], forwarder.next_deadline) == [book(101)]


def test_a_new_best_price_a_ledgers_book_and_a_book_that_was_lost_never_wait():
    forwarder, lost = busy(), BookLost("a", "crossed_book")
    for events in [book(1, "0.41")], [lost], [book(1, "0.41")], [book(2, cursor=7), book(2, cursor=8)]:
        assert forwarder.select(events, 0) == events


def test_what_only_recordings_need_stays_behind():
    assert Forwarder().select([LedgerSeen(1), Tip(1, 1), TradesMissed("a", "")], 0) == [Tip(1, 1)]


def test_every_other_event_finds_the_executor_with_the_books_that_came_before_it():
    random, forwarder, told, known = Random(0), Forwarder(), {}, {}
    for number in range(2000):
        market = random.choice("abc")
        told[market] = book(number, random.choice(["0.4"] * 9 + ["0.41"]), market)
        events = [told[market], *[Tip(number, 0)] * (random.random() < 0.05)]
        for event in forwarder.select(events, number / 5000):
            if isinstance(event, Tip):
                assert known == told
            else:
                known[event.market] = event
        assert known[market].book.best_bid == told[market].book.best_bid
