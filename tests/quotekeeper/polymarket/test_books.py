"""The strategy is shown only a sound book."""

from decimal import Decimal as D

import pytest

from quotekeeper.strategies.spread import Spread
from sandbox.polymarket.traders import TAKER


def test_a_missed_removal_is_mended_within_5_s(open_account):
    account = open_account()
    phantom = account.other("BUY", "0.47")
    account.advance(2)
    account.feed.removals_to_miss = 1
    account.exchange.cancel(phantom, account.now)
    for _ in range(5):
        account.other("SELL", "0.9")
        account.advance(1)
    assert (account.view.book.best_bid, account.quotes()) == (D("0.4"), ["0.48", "0.52"])


@pytest.mark.parametrize("price", ["0.47", "0.3"])
def test_a_missed_removal_behind_our_own_bid_is_mended_too(open_account, price):
    account = open_account(Spread(size=D(20), spread_bps=D(400), reference=D("0.5")))
    phantom = account.other("BUY", price)
    account.advance(2)
    account.feed.removals_to_miss = 1
    account.exchange.cancel(phantom, account.now)
    for _ in range(5):
        account.other("SELL", "0.9")
        account.advance(1)
    assert [level.price for level in account.view.book.bids] == [D("0.4")]


@pytest.mark.parametrize("on_reconnecting", [False, True])
def test_a_snapshot_older_than_the_changes_is_never_shown(open_account, on_reconnecting):
    account = open_account()
    if on_reconnecting:
        account.feed.snapshot_lag_s = 3
        account.api.sockets.hang_up_all()
        while not any(each.path == "/ws/market" and each.topics for each in account.api.sockets.sessions):
            account.advance(0.1)
    else:
        account.feed.replay_snapshot(account.market, account.now, after_s=3)
    account.advance(0.5)
    account.other("BUY", "0.44")
    account.advance(0.5)
    account.messages.clear()
    account.advance(15)
    assert {book.best_bid for book in (*account.books_shown, account.view.book)} <= {D("0.44"), None}
    assert account.view.book.best_bid == D("0.44")


def test_a_book_crossed_for_a_moment_is_never_shown(open_account):
    account = open_account(Spread(size=D(20), spread_bps=D(5000)))
    account.other("SELL", "0.55", 10)
    account.advance(2)
    account.feed.sweeps_to_cross, account.feed.crossed_for_s = 1, 0.4
    account.exchange.place(TAKER, account.market.yes, "BUY", D("0.57"), D(30), account.now)
    account.advance(6)
    assert not [book for book in account.books_shown if book.mid and book.best_bid >= book.best_ask]
    assert (account.view.book.best_bid, account.view.book.best_ask) == (D("0.57"), D("0.6"))


def test_a_surprising_count_costs_no_quote(open_account):
    account = open_account()
    ids = {order.id for order in account.orders}
    account.feed.seq_step = 2
    account.throughout(60, lambda: account.other("SELL", "0.9") and len(account.quotes()) == 2)
    assert {order.id for order in account.orders} == ids


@pytest.mark.parametrize("listed_s", [0, 30])
def test_there_are_no_quotes_from_just_before_a_game_until_the_book_is_sound(open_account, listed_s):
    def schedule(it):
        it.exchange.schedule_game(it.market, it.now + 400)

    account = open_account(before=(lambda it: None) if listed_s else schedule)
    account.set_book("0.75", "0.85")
    account.advance(listed_s)
    if listed_s:
        schedule(account)
    account.advance(30)
    assert account.quotes() == ["0.76", "0.84"]
    account.advance(account.market.game_start - 1 - account.now)
    account.throughout(3, lambda: not account.quotes())
    account.set_book("0.01", "0.99")
    account.throughout(200, lambda: not account.quotes())
    account.set_book("0.75", "0.85")
    account.advance(30)
    assert account.quotes() == ["0.76", "0.84"]
    account.expect_an_ordinary_day()


def test_a_stale_read_of_the_book_brings_back_no_level(open_account):
    account = open_account()
    gone = account.other("BUY", "0.47")
    account.advance(2)
    account.api.reads.freeze_book(account.market, account.now, 15)
    account.advance(0.1)
    account.exchange.cancel(gone, account.now)
    account.throughout(20, lambda: account.view.book.best_bid == D("0.4") and len(account.quotes()) == 2)
