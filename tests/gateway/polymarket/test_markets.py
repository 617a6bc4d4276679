"""Books, tick changes and resolution."""

from decimal import Decimal as D

import pytest

from gateway.messages import BookSeen, RulesSeen
from sandbox.polymarket.traders import QUOTER
from state.activity import Standing


def others_place(rig, token, side, price, size):
    order = rig.exchange.place(QUOTER, token, side, D(price), D(size), rig.now)
    rig.wait()
    return order


def test_the_book_is_in_yes_terms_and_never_shows_our_orders(rig):
    others_place(rig, rig.market.yes, "BUY", "0.4", 20)
    others_place(rig, rig.market.no, "BUY", "0.45", 30)
    rig.events = [each for each in rig.events if not isinstance(each, BookSeen)]
    ours = [rig.place(), rig.place("sell", "0.55", 10, rig.no), rig.place("buy", "0.5", 10, rig.no)]
    rig.wait(1)
    rig.take(ours[1], 4)
    rig.wait(1)
    for each in ours:
        rig.cancel(each)
    rig.wait(3)
    assert len({each.book for each in rig.all(BookSeen)}) == 1
    assert rig.book == [[("0.4", 20)], [("0.55", 30)]]


def test_a_quiet_book_is_repeated_only_while_it_is_known_to_be_current(rig):
    before = len(rig.all(BookSeen))
    rig.wait(9)
    assert len(rig.all(BookSeen)) == before + 3
    rig.fault("GET", "/book", lambda *_: "reset", times=3)
    rig.wait(9)
    assert len(rig.all(BookSeen)) == before + 3 and "market_unread" in rig.troubles


def test_a_mute_market_socket_is_read_round_and_replaced(rig):
    rig.api.sockets.mute("/ws/market")
    others_place(rig, rig.market.yes, "BUY", "0.4", 20)
    rig.wait(6)
    assert rig.book == [[("0.4", 20)], []]
    rig.wait(4)
    others_place(rig, rig.market.yes, "SELL", "0.6", 7)
    assert rig.book[1] == [("0.6", 7)] and rig.troubles == ["market_socket_lost"]


def test_a_malformed_change_is_reported_and_the_book_taken_afresh(rig):
    rig.push("/ws/market", '{"event_type":"price_change","timestamp":"1","price_changes":[{"price":"x"}]}')
    others_place(rig, rig.market.yes, "BUY", "0.4", 20)
    rig.wait(0.5)
    assert rig.troubles == ["market_socket_lost"] and rig.book == [[("0.4", 20)], []]


@pytest.mark.parametrize(("muted", "delay_s"), [(False, 0), (True, 6)])
def test_a_tick_that_changes_under_resting_orders(rig, muted, delay_s):
    placed = rig.place()
    if muted:
        rig.api.sockets.mute()
    rig.exchange.change_tick(rig.market, D("0.001"), rig.now)
    rig.wait(delay_s)
    assert [each.rules.tick for each in rig.all(RulesSeen)] == [D("0.01"), D("0.001")]
    assert not rig.ending(placed) and rig.proof(rig.place(price="0.401"))


def test_a_refusal_for_the_tick_reloads_the_rules(rig):
    rig.market.tick = D("0.1")
    assert rig.reply(rig.place(price="0.41")).code == "off_tick"
    assert rig.last(RulesSeen).rules.tick == D("0.1")


@pytest.mark.parametrize(("muted", "delay_s"), [(False, 0), (True, 6)])
def test_resolution_closes_the_market_and_removes_its_orders(rig, muted, delay_s):
    placed = rig.place()
    if muted:
        rig.api.sockets.mute()
    rig.exchange.resolve(rig.market, rig.market.no, rig.now)
    rig.wait(delay_s)
    assert rig.last(RulesSeen).rules.closed_reason == "resolved: No won"
    assert rig.ending(placed) == (Standing.REMOVED, 0)
    rig.wait(40)
    assert rig.is_live and len(rig.all(RulesSeen)) == 2
