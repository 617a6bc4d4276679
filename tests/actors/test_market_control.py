"""One market at a time: its name, its pause, its settings and its reasons."""

from dataclasses import replace

import pytest

from tests.actors.rig import D, quotes, second_binary_market
from tests.actors.test_surprises import restart_with_market

BID = quotes(["0.45"])


@pytest.fixture
def two(make_rig):
    rig = make_rig(venue="polymarket", base=0, more=second_binary_market, max_loss=5)
    rig.want(BID, "second")
    rig.rest(BID)
    return rig


def rename(rig, names):
    config = rig.engine.config
    markets = tuple(
        replace(each, market=replace(each.market, name=name))
        for each, name in zip(config.markets, names, strict=True)
        if name
    )
    venue = replace(config.venue, markets=tuple(each.market for each in markets))
    rig.engine.config = replace(config, markets=markets, venue=venue)
    rig.restart()


def test_one_market_is_paused_across_a_restart_and_a_change_of_name(two):
    kept = two.resting("YES/NO")
    assert two.ask("pause", market="second").ok and not two.ask("orders", market="second").rows
    rename(two, ["second", "first"])
    assert two.status("first").reason == "paused" and not two.resting("first")
    assert [order.id for order in two.resting("second")] == [kept[0].id]
    two.ask("resume", market="first")
    assert two.resting("first")


def test_resuming_one_market_after_a_pause_of_all_leaves_the_others_paused(two):
    two.ask("pause")
    two.ask("resume", market="second")
    assert [(row["quoting"], row["reason"]) for row in two.ask("markets").rows] == [
        (False, "paused"),
        (True, ""),
    ]
    assert "YES/NO, second" in two.ask("pause", market="third").text


def test_a_new_market_under_an_old_name_has_none_of_its_loss(two):
    two.fill(two.rest(quotes([("0.45", 100)]))[0])
    two.want(quotes())
    two.close_ledger(2)
    rename(two, ["", "YES/NO"])
    two.close_ledger(2)
    assert not two.modes and two.resting("YES/NO")
    assert [fill.market for fill in two.fills] == ["YES/NO (retired 1)"]


def test_a_renamed_market_keeps_its_loss(make_rig):
    rig = make_rig(max_loss=5)
    [bid] = rig.rest(quotes([("1.42", 100)]))
    rig.want(None)
    rig.fill(bid)
    rig.engine.kill()
    rig.set_book("1.3", "1.36")
    restart_with_market(rig, name="renamed")
    assert rig.mode == "HALT" and "renamed has lost 6" in rig.state.reason


def test_a_quote_over_the_size_limit_is_the_reason_until_the_limit_is_raised(make_rig):
    rig = make_rig(max_order_size=100)
    rig.want(quotes([("1.42", 150)]))
    assert not rig.status().quoting and rig.status().reason == "max_order_size: 150 at 1.42 is left out"
    [only] = rig.engine.config.markets
    raised = replace(only, policy=replace(only.policy, max_order_size=D(200)))
    rig.engine.executor.reconfigure(replace(rig.engine.config, markets=(raised,)))
    rig.close_ledger(2)
    assert rig.status().quoting and not rig.status().reason


def test_review_shows_an_order_s_terms(rig):
    rig.as_maker(rig.other.cast.ask(10, 15))
    rig.close_ledger()
    [row] = rig.ask("review").rows
    assert (row["market"], row["side"], row["price"], row["size"]) == ("XRP/RLUSD", "sell", "1.5", "10")


def test_a_step_of_the_wall_clock_moves_stored_times_and_no_timer(rig):
    [bid] = rig.rest(quotes(["1.42"]))
    rig.engine.executor.wall_offset_s = 3600
    rig.fill(bid, 1)
    assert rig.fills[0].at == pytest.approx(rig.now + 3600, abs=1)
    assert rig.order(bid.id).state == "OPEN" and not rig.blocked
