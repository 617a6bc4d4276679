"""What differs on XRPL: ledgers, the pool and fees."""

from decimal import Decimal as D

import pytest

from gateway.messages import BookSeen
from gateway.recording.events import PoolChange, Swap, Turn
from state.markets import Side
from tests.gateway.paper.rig import FEE, SPOT, XRPL, Rig


def ledger(**options):
    rig = Rig(XRPL, **options)
    rig.close()
    return rig


def swap(rig, side, before, after, size):
    rig.event(Swap, Side(side), D(after), D(size), D(before))


def test_an_order_acts_when_a_ledger_closes_and_after_its_takers():
    rig = ledger()
    rig.send("buy", "1.4", 20)
    rig.wait(5000)
    rig.trade("sell", "1.3", 50)
    assert rig.resting_ids == []
    rig.close()
    assert rig.fills == []
    rig.trade("sell", "1.3", 5)
    assert rig.fills == [("buy", D("1.4"), 5)]


def test_requests_run_at_the_accounts_turn_where_the_data_has_one():
    rig = ledger()
    rig.cancel(rig.rest("sell", "1.5", 20))
    rig.send("buy", "1.4", 20)
    rig.wait(1000)
    for size in 1, 2:
        rig.trade("buy", "1.6", size)
        rig.trade("sell", "1.3", size)
        rig.simulation.take(Turn(rig.now_ms, 1))
    assert rig.fills == [("sell", D("1.5"), 1), ("buy", D("1.4"), 2)]


@pytest.mark.parametrize("closes", [True, False])
def test_a_fill_is_told_with_its_ledgers_book_or_else_within_a_second(closes):
    rig = ledger()
    rig.rest("sell", "1.5", 20)
    rig.wait(1000)
    told = len(rig.activities)
    rig.trade("buy", "1.5", 8)
    rig.wait(500)
    assert len(rig.activities) == told
    if closes:
        rig.close()
    rig.wait(101 if closes else 601)
    assert len(rig.activities) == told + 1


def test_an_order_that_is_still_on_its_way_misses_the_ledger():
    rig = ledger()
    rig.send("buy", "1.4", 20)
    rig.wait(99)
    rig.close()
    rig.wait(3000)
    assert rig.resting_ids == []
    rig.close()
    assert len(rig.resting_ids) == 1


def test_takers_run_before_our_cancel():
    rig = ledger()
    rig.cancel(rig.rest("sell", "1.5", 20))
    rig.wait(3000)
    rig.trade("buy", "1.5", 8)
    rig.level("buy", "1.51", 3)
    rig.close()
    rig.trade("buy", "1.5", 8)
    assert (rig.total, rig.resting_ids) == (11, [])


def test_data_without_closes_has_one_every_four_seconds():
    rig = Rig(XRPL)
    rig.send("buy", "1.4", 20)
    rig.wait(4000)
    assert rig.resting_ids == []
    rig.wait(1)
    assert len(rig.resting_ids) == 1


@pytest.mark.parametrize("queue", ["cautious", "proportional", "hopeful"])
def test_the_book_that_follows_a_ledgers_trades_is_no_cancel(queue):
    rig = ledger(queue=queue)
    rig.level("buy", "1.4", 100)
    rig.rest("buy", "1.4", 20)
    for size, left in (60, 90), (45, 45):
        rig.level("buy", "1.4", left + size)
        rig.wait(4000)
        rig.trade("sell", "1.4", size)
        rig.wait(600)
        rig.level("buy", "1.4", left)
        rig.close()
    assert rig.total == 5


def test_the_ledgers_rounding_of_a_price_is_no_other_price():
    rig = ledger()
    rig.rest("buy", "1.4", 20)
    rig.trade("sell", "1.4000000000001", 5)
    rig.trade("sell", "1.40001", 5)
    assert rig.total == 5


@pytest.mark.parametrize(
    ("side", "price", "after", "fee", "filled"),
    [
        ("buy", "0.64", "0.81", 0, 0),  # it stops short of us
        ("buy", "0.64", "0.25", 0, 75),  # a pool of 100 grows to 125 at our price, and to 200
        ("buy", "0.32", "0.25", "0.5", 75),  # its fee makes us the better bid sooner
        ("sell", "1.5625", "4", 0, 30),  # it shrinks to 80 at our price, and to 50
        ("sell", "3.125", "4", "0.5", 30),
    ],
)
def test_a_swap_through_our_price_fills_us_with_what_lay_beyond_it(side, price, after, fee, filled):
    rig = ledger()
    rig.event(PoolChange, D(1), D(fee))
    rig.rest(side, price, 200)
    swap(rig, Side(side).opposite, 1, after, abs(100 / D(after).sqrt() - 100))
    assert rig.fills == ([(side, D(price), filled)] if filled else [])


def test_no_swap_is_used_twice_and_a_pool_that_merely_moves_fills_nothing():
    rig = ledger()
    rig.rest("buy", "0.64", 20)
    rig.rest("buy", "0.64", 200)
    rig.event(PoolChange, D("0.5"), D(0))
    rig.event(PoolChange, D(1), D(0))
    assert rig.fills == []
    swap(rig, "sell", 1, "0.25", 100)
    assert [size for _, _, size in rig.fills] == [20, 55]


def test_an_order_that_crosses_takes_the_cheaper_of_pool_and_book_in_turn():
    rig = ledger()
    rig.event(PoolChange, D(1), D(0), D(100))
    rig.level("sell", "1.5625", 7)
    rig.rest("buy", "4", 100)
    rig.rest("buy", "4", 100)
    assert rig.fills == [("buy", D("1.25"), 20), ("buy", D("1.5625"), 7), ("buy", D("2.5"), 30)]


def test_every_request_pays_the_network_and_what_we_give_pays_its_issuer():
    rig = ledger(rules={"transfer_rates": {SPOT.quote: D("1.002")}})
    order = rig.rest("buy", "1.5", 10)
    rig.cancel(order)
    rig.trade("sell", "1.5", 10)
    rig.rest("buy", "1.5", 10_000)
    rig.wait(500)
    assert rig.balances == {"XRP": 1010 - 3 * FEE, SPOT.quote: 1000 - D("15.03")}
    assert rig.activities[-1].receipt.lacked_funds
    assert [each for _, each in rig.news if isinstance(each, BookSeen)][-1].cursor >= rig.activities[1].cursor


def test_an_atomic_replace_takes_one_ledger_and_one_fee():
    rig = ledger()
    new = rig.rest("buy", "1.41", 10, replaces=rig.rest("buy", "1.4", 10))
    assert (rig.resting_ids, rig.balances["XRP"]) == ([new.venue_id], 1000 - 2 * FEE)
