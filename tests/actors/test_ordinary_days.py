"""What Polymarket does every day or week, with no operator."""

from dataclasses import replace

import pytest

from sandbox.polymarket.settlement import Fate
from tests.actors.rig import D, quotes, second_binary_market

BID = quotes(["0.45"])


@pytest.fixture
def make(make_rig):
    return lambda **arguments: make_rig(**{"venue": "polymarket", "base": 0, **arguments})


@pytest.fixture
def rig(make):
    return make()


def wallet(rig):
    return rig.other.sandbox.maker.wallet


def booked(rig, cause):
    return [(each.asset.partition(".")[0], each.amount) for each in rig.movements if each.cause == cause]


def lose_posts(rig, token=""):
    def lose(parcel):
        is_post = parcel.method == "POST" and parcel.url.endswith(("/order", "/orders"))
        return [] if is_post and token.encode() in parcel.data else [parcel]

    return rig.filter(lose)


def test_missing_funds_cannot_be_spent_while_history_lags(rig):
    rig.other.exchange.activity.lag_s = 200
    rig.other.sandbox.api.chain.withdraw(wallet(rig), D(990), rig.now)
    rig.advance(100)
    assert (rig.view.quote.settled, rig.view.quote.available) == (1000, D("9.9"))
    rig.advance(300)
    assert (rig.view.quote.settled, rig.view.quote.available) == (10, D("9.9"))
    assert booked(rig, "withdrawal") == [("pUSD", -990)] and not rig.modes


def test_one_late_payment_after_another_is_no_drift(rig):
    rig.other.exchange.activity.lag_s = 250
    for _ in range(4):
        rig.other.sandbox.api.chain.reward(wallet(rig), D(12), rig.now)
        rig.advance(150)
    rig.advance(200)
    assert len(booked(rig, "reward")) == 4 and not rig.modes and rig.books_match


def test_what_history_does_not_explain_degrades_and_a_restart_gives_it_no_more_time(rig):
    rig.rest(BID)
    rig.other.exchange.withdraw(wallet(rig), D(50), rig.now)
    rig.advance(300)
    assert rig.mode == "NORMAL" and rig.state.truth_status == "warn"
    rig.advance(80)
    assert rig.mode == "DEGRADED" and "-50 pUSD" in rig.state.reason
    rig.restart()
    rig.advance(310)
    assert rig.modes == ["DEGRADED", "HALT"]


def test_a_realigned_reward_is_not_booked_again_when_its_row_comes(rig):
    rig.other.exchange.activity.lag_s = 200
    rig.other.sandbox.api.chain.reward(wallet(rig), D(12), rig.now)
    rig.advance(80)
    assert rig.ask("realign", apply=True, reason="impatient").rows
    rig.advance(400)
    assert not booked(rig, "reward") and rig.books_match


def test_a_merge_of_shares_on_offer_needs_no_resync(make):
    rig = make(base=10, complement=10)
    rig.rest(quotes(["0.45"], ["0.55"]))
    rig.other.exchange.activity.lag_s = 100
    rig.other.sandbox.api.chain.merge(wallet(rig), rig.other.sandbox.market, D(10), rig.now)
    rig.advance(200)
    assert {order.kind for order in rig.resting("YES/NO")} == {"OPEN_BUY", "COMPLEMENT_BUY"}
    assert not rig.modes and rig.books_match


def test_lost_shares_that_are_redeemed_with_no_row_are_booked(make):
    rig = make(base=100)
    market = rig.other.sandbox.market
    rig.other.exchange.resolve(market, market.no, rig.now)
    rig.advance(60)
    rig.other.sandbox.api.chain.redeem(wallet(rig), market, rig.now, listed=False)
    rig.advance(500)
    assert booked(rig, "redemption") == [("YES", -100)] and not rig.modes and rig.books_match
    assert rig.state.markets["YES/NO"].payout == 0 and rig.status().reason.startswith("market_closed")


@pytest.mark.parametrize("restarts", [False, True])
def test_a_failed_trade_counts_against_the_limit_and_is_booked_when_confirmed(make, restarts):
    rig = make(max_position=20)
    rig.other.exchange.settlement.script_next(Fate(wallet=wallet(rig), fails=True, revives_after_s=100))
    [bid] = rig.rest(quotes([("0.45", 20)]))
    rig.fill(bid)
    rig.advance(50)
    if restarts:
        rig.restart()
    assert rig.fills[0].settlement == "failed" and rig.view.position == 0
    rig.advance(200)
    assert [fill.settlement for fill in rig.fills] == ["settled"] and rig.view.position == 20
    assert len(rig.sent("place")) == 1 and not rig.modes and rig.books_match


def test_a_failed_trade_stops_counting_and_is_still_booked_later(make):
    rig = make(max_position=20, tune={"timing": {"failed_trade_s": 30}})
    rig.other.exchange.settlement.script_next(Fate(wallet=wallet(rig), fails=True, revives_after_s=100))
    [bid] = rig.rest(quotes([("0.45", 20)]))
    rig.fill(bid)
    rig.advance(60)
    assert rig.other.open_orders()
    rig.advance(200)
    assert rig.view.position == 20 and not rig.other.open_orders() and not rig.modes and rig.books_match


def test_a_trade_that_never_settles_is_reported_and_stops_nothing(rig):
    rig.other.exchange.settlement.script_next(Fate(wallet=wallet(rig), stalls=True))
    rig.fill(*rig.rest(BID))
    rig.advance(700)
    assert [each.code for each in rig.anomalies] == ["trade_unsettled"] and not rig.held
    assert rig.status().quoting and not rig.modes
    rig.stop()
    rig.advance(10)
    assert "stopped" in rig.events


def test_an_order_with_no_proof_freezes_its_market_alone_and_not_for_long(make):
    rig = make(more=second_binary_market)
    mend = lose_posts(rig, rig.other.sandbox.market.yes)
    rig.want(BID)
    rig.advance(10)
    rig.want(BID, "second")
    assert rig.resting("second") and rig.status().reason == "order_fate_unknown" and not rig.status().quoting
    rig.set_book("0.3", "0.44")
    rig.want(quotes(["0.35"], ["0.43"]))
    mend()
    rig.advance(200)
    assert len(rig.resting("YES/NO")) == 2 and rig.order(1).is_live
    reserved = rig.inventory.reserved["pUSD"]
    rig.advance(3500)
    assert rig.inventory.reserved["pUSD"] == reserved - D("4.5") and not rig.held and not rig.modes


def test_an_order_that_arrives_after_the_engine_wrote_it_off_is_cancelled(make):
    rig = make(post_only=False, tune={"timing": {"write_off_s": 150}})
    mend = rig.filter(lambda p: [replace(p, delay_s=300)] if p.url.endswith("/order") and p.outbound else [p])
    rig.want(BID)
    rig.want(quotes())
    mend()
    rig.advance(250)
    assert rig.order(1).state == "WRITTEN_OFF"
    rig.advance(150)
    assert [order.state for order in rig.stored_orders] == ["WRITTEN_OFF", "CANCELLED"]
    assert not rig.held and rig.books_match


def test_a_market_that_is_added_brings_its_shares_as_an_opening_balance(make):
    rig = make()
    [market] = second_binary_market(rig.other)
    rig.other.exchange.deposit(wallet(rig), D(30), rig.other.exchange.markets[market.base[4:]].yes)
    config = rig.engine.config
    markets = (*config.markets, replace(config.markets[0], market=market))
    venue = replace(config.venue, markets=(*config.traded, market))
    rig.engine.config = replace(config, markets=markets, venue=venue)
    rig.restart()
    rig.advance(400)
    assert ("YES", 30) in booked(rig, "opening") and not rig.modes


def test_a_realignment_of_shares_does_not_swallow_a_withdrawal_that_a_pending_trade_hid(make):
    rig = make(base=10)
    rig.other.exchange.activity.lag_s = 200
    rig.other.exchange.settlement.script_next(Fate(wallet=wallet(rig), after_s=150))
    rig.fill(*rig.rest(BID))
    rig.other.sandbox.api.chain.withdraw(wallet(rig), D(3), rig.now)
    rig.other.exchange.deposit(wallet(rig), D(30), rig.other.sandbox.market.no)
    rig.advance(80)
    assert len(rig.ask("realign", apply=True, reason="a gift").rows) == 1
    rig.advance(400)
    assert booked(rig, "withdrawal") == [("pUSD", -3)] and rig.books_match
