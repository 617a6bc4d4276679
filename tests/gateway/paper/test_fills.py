"""When a resting order fills on a binary market, and by how much."""

import random
from dataclasses import replace
from decimal import Decimal as D

import pytest

from gateway.messages import BookLost, BookSeen, Finding, Send, Verified, Verify
from gateway.paper.queue import Assumption
from gateway.recording.events import Gap, RulesChange
from state.activity import Standing
from state.markets import Level
from tests.gateway.paper.rig import POLYMARKET, RAIN, START_MS, Rig

every_assumption = pytest.mark.parametrize("queue", Assumption)


def behind(size, queue="cautious", **options):
    """Our bid for 20 at 0.40."""
    rig = Rig(queue=queue, **options)
    rig.level("buy", "0.40", size)
    rig.level("sell", "0.45", 100)
    rig.order = rig.rest("buy", "0.40", 20)
    return rig


def sale(rig, size, left, order="fall first"):
    steps = [lambda: rig.level("buy", "0.40", left), lambda: rig.trade("sell", "0.40", size)]
    first, second = steps if order == "fall first" else steps[::-1]
    first()
    rig.wait(21)
    second()


@every_assumption
@pytest.mark.parametrize("order", ["fall first", "trade first"])
@pytest.mark.parametrize("pause_ms", [0, 30, 200, 5000])
def test_a_fall_and_its_trade_are_one_event(queue, order, pause_ms):
    rig = behind(100, queue)
    sale(rig, 60, 40, order)
    rig.wait(pause_ms)
    rig.level("buy", "0.40", 90)
    rig.wait(pause_ms)
    sale(rig, 45, 45, order)
    rig.wait(5000)
    assert rig.fills == [("buy", D("0.40"), 5)]


@every_assumption
def test_one_fall_may_be_printed_as_several_trades(queue):
    rig = behind(100, queue)
    rig.level("buy", "0.40", 150)
    rig.level("buy", "0.40", 47)
    for size in 3, 60, 40:
        rig.wait(10)
        rig.trade("sell", "0.40", size)
    assert rig.total == 3


@pytest.mark.parametrize(("queue", "filled"), [("cautious", 0), ("proportional", 5), ("hopeful", 20)])
@pytest.mark.parametrize("pause_ms", [100, 1000])
def test_any_other_fall_is_a_cancel_from_where_the_assumption_says(queue, filled, pause_ms):
    rig = behind(100, queue)
    rig.level("buy", "0.40", 200)
    rig.level("buy", "0.40", 120)
    rig.wait(pause_ms)
    sale(rig, 65, 55)
    assert rig.total == filled


@every_assumption
def test_no_more_is_ahead_than_the_level_holds(queue):
    rig = behind(100, queue)
    rig.level("buy", "0.40", 10)
    rig.wait(1000)
    rig.level("buy", "0.40", 500)
    sale(rig, 14, 486)
    assert rig.total == 4


def test_an_order_joins_the_back_of_the_level_that_it_finds_on_arrival():
    rig = Rig()
    rig.level("buy", "0.40", 10)
    rig.send("buy", "0.40", 20)
    rig.wait(99)
    rig.level("buy", "0.40", 70)
    rig.wait(1000)
    rig.level("buy", "0.40", 500)
    sale(rig, 72, 428)
    assert rig.total == 2


@pytest.mark.parametrize(("after_ms", "filled"), [(100, 0), (101, 20)])
def test_nothing_fills_before_the_order_arrives(after_ms, filled):
    rig = Rig()
    rig.send("buy", "0.40", 20)
    rig.wait(after_ms)
    rig.trade("sell", "0.39", 50)
    assert rig.total == filled


@pytest.mark.parametrize("order", ["fall first", "trade first"])
def test_an_order_that_arrives_between_a_fall_and_its_trade_comes_after_both(order):
    rig = Rig()
    rig.level("buy", "0.40", 100)
    rig.send("buy", "0.40", 20)
    rig.wait(90)
    sale(rig, 60, 40, order)
    rig.wait(1000)
    assert rig.total == 0
    sale(rig, 41, 0)
    assert rig.total == 1


@pytest.mark.parametrize(("after_ms", "filled"), [(100, 20), (101, 0)])
def test_a_cancel_takes_as_long_and_can_lose_the_race(after_ms, filled):
    rig = behind(0)
    rig.cancel(rig.order)
    rig.wait(after_ms)
    rig.trade("sell", "0.40", 50)
    rig.wait(1000)
    assert (rig.total, rig.resting_ids) == (filled, [])
    assert [report.standing for report in rig.activities[-1].reports] == ([] if filled else ["cancelled"])


def test_a_cancel_loses_to_a_trade_that_has_shown_as_a_fall_but_not_to_a_later_one():
    rig = behind(100)
    rig.level("buy", "0.40", 200)
    rig.cancel(rig.order)
    rig.wait(90)
    sale(rig, 107, 93)
    sale(rig, 50, 43)
    rig.wait(1000)
    assert (rig.total, rig.resting_ids) == (7, [])


def test_a_trade_at_a_worse_price_fills_us_first_at_our_price():
    rig = behind(100)
    rig.trade("sell", "0.39", 8)
    assert rig.fills == [("buy", D("0.40"), 8)]


@pytest.mark.parametrize(("side", "price"), [("sell", "0.41"), ("buy", "0.40"), ("buy", "0.39")])
def test_a_trade_at_a_better_price_or_on_the_other_side_does_not(side, price):
    rig = behind(0)
    rig.trade(side, price, 500)
    assert rig.fills == []


def test_no_trade_is_used_twice():
    rig = behind(10)
    rig.rest("buy", "0.40", 20)
    rig.rest("buy", "0.41", 20)
    rig.trade("sell", "0.40", 57)
    assert [size for _, _, size in rig.fills] == [20, 20, 7]
    assert rig.fills[0][1] == D("0.41")


@pytest.mark.parametrize("price", ["0.40", "0.38"])
def test_the_other_side_coming_through_fills_by_its_shown_size_once(price):
    rig = behind(100)
    for size in 8, 8, 11, 6:
        rig.level("sell", price, size)
        rig.wait(500)
    assert rig.fills == [("buy", D("0.40"), 8), ("buy", D("0.40"), 3)]
    rig.level("sell", price, 0)
    rig.level("sell", price, 500)
    assert (rig.total, rig.resting_ids) == (20, [])


def test_shown_size_is_shared_among_our_orders():
    rig = behind(0)
    rig.rest("buy", "0.41", 20)
    rig.level("sell", "0.39", 25)
    assert rig.fills == [("buy", D("0.41"), 20), ("buy", D("0.40"), 5)]


@pytest.mark.parametrize(
    ("side", "kind", "yes", "cash", "no"),
    [
        ("buy", "OPEN_BUY", 10, -4, 0),
        ("buy", "REDUCE_SELL", 0, 6, -10),
        ("sell", "REDUCE_SELL", -10, 4, 0),
        ("sell", "COMPLEMENT_BUY", 0, -6, 10),
    ],
)
def test_both_tokens_are_one_book(side, kind, yes, cash, no):
    rig = Rig()
    rig.level(side, "0.40", 30)
    rig.rest(side, "0.40", 20, kind)
    rig.trade("sell" if side == "buy" else "buy", "0.40", 40)
    assert rig.fills == [(side, D("0.40"), 10)]
    assert [rig.balances[asset] - 1000 for asset in RAIN.assets] == [yes, cash, no]


def test_a_post_only_order_that_would_cross_on_arrival_is_refused():
    rig = Rig()
    rig.send("buy", "0.40", 20)
    rig.wait(50)
    rig.level("sell", "0.40", 100)
    rig.wait(500)
    assert (rig.refusals, rig.fills, rig.resting_ids) == (["post_only_would_cross"], [], [])


def test_a_taker_pays_the_books_prices_and_the_fee_and_takes_no_size_twice():
    venue = replace(POLYMARKET, taking_markets=frozenset({"RAIN"}))
    rig = Rig(venue, rules={"details": {"taker_fee_rate": "0.05"}})
    for price, size in ("0.40", 10), ("0.50", 5), ("0.60", 100):
        rig.level("sell", price, size)
    rig.rest("buy", "0.50", 20)
    rig.rest("buy", "0.50", 20)
    assert rig.fills == [("buy", D("0.40"), 10), ("buy", D("0.50"), 5)]
    assert rig.balances["pUSD"] == 1000 - 4 - D("2.5") - D("0.12") - D("0.0625")


@pytest.mark.parametrize(
    ("price", "size", "code"),
    [
        ("0.405", 20, "against_the_rules"),
        ("0.40", 4, "against_the_rules"),
        ("0.40", 2481, "not_enough_balance"),
    ],
)
def test_the_venue_keeps_its_rules(price, size, code):
    rig = behind(0)
    rig.rest("buy", price, size)
    assert rig.refusals == [code]


def test_nothing_fills_across_a_gap():
    rig = behind(0)
    rig.event(Gap, "the socket closed")
    rig.trade("sell", "0.30", 50)
    rig.rest("buy", "0.40", 20)
    rig.level("sell", "0.30", 50)
    rig.trade("sell", "0.30", 50)
    rig.wait(500)
    assert (rig.fills, rig.refusals) == ([], ["no_market_data"])
    assert rig.activities[-1].reports[0].standing is Standing.REMOVED
    assert BookLost("RAIN", "the socket closed") in [each for _, each in rig.news]
    assert rig.news[-1][1].book.asks == (Level(D("0.30"), 50),)


def test_a_market_that_closes_loses_its_orders():
    rig = behind(0)
    rig.event(RulesChange, replace(rig.rules, closed_reason="resolved"))
    rig.trade("sell", "0.30", 50)
    assert (rig.fills, rig.resting_ids) == ([], [])


def test_the_engine_is_shown_the_market_once_a_step_and_never_early():
    rig = Rig(step_ms=250)
    for ms in range(1, 1002):
        rig.wait(1)
        rig.level("buy", "0.40", ms)
    books = [(at_ms - START_MS, each.book) for at_ms, each in rig.news if isinstance(each, BookSeen)]
    assert [(ms, book.bids[0].size) for ms, book in books[1:]] == [(ms, ms) for ms in (250, 500, 750, 1000)]


def test_a_request_that_is_sent_again_makes_no_second_order_and_can_be_verified():
    rig = behind(0)
    rig.simulation.handle(Send((rig.last_sent,)), rig.now_ms)
    for request in rig.last_sent, replace(rig.last_sent, id=99):
        rig.simulation.handle(Verify(request), rig.now_ms)
    rig.wait(1000)
    assert len(rig.resting_ids) == 1
    assert [each.finding for _, each in rig.news if isinstance(each, Verified)] == [
        Finding.FOUND,
        Finding.NEVER,
    ]


def true_queue(seed, queue):
    """A level whose every order is known. Its feed hides who cancelled, and prints trades early or late."""
    chance, rig = random.Random(seed), Rig(queue=queue)
    rig.level("buy", "0.40", 100)
    rig.rest("buy", "0.40", 500)
    ahead, after, ours = 100, 0, 500
    for _ in range(30):
        rig.wait(300)
        action, size = chance.choice(["add", "add", "ahead", "after", "trade"]), chance.randint(1, 40)
        if action == "trade":
            ours -= max(0, size - ahead)
            after -= min(after, max(0, size - ahead))  # in the data, which has no order of ours
            ahead = max(0, ahead - size)
            sale(rig, size, ahead + after, chance.choice(["fall first", "trade first"]))
            continue
        ahead -= min(ahead, size) * (action == "ahead")
        after += size if action == "add" else -min(after, size) * (action == "after")
        rig.level("buy", "0.40", ahead + after)
    return rig.total, 500 - ours


@pytest.mark.parametrize("seed", range(25))
def test_the_truth_lies_between_the_assumptions(seed):
    (cautious, truth), (proportional, _), (hopeful, _) = (true_queue(seed, queue) for queue in Assumption)
    assert cautious <= truth <= hopeful
    assert cautious <= proportional <= hopeful
