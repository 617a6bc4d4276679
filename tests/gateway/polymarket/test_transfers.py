"""Money that moves without a trade is reported once, as what it is."""

from decimal import Decimal as D

import pytest

from gateway.messages import Opened, Progress, ReadHistory
from gateway.polymarket.settings import CASH, MAINNET_DATA_URL
from sandbox.polymarket.venue import new_market, open_venue
from state.activity import Activity, Cause
from tests.gateway.polymarket.rig import URL, Rig, answer, settings_for


@pytest.fixture
def rig():
    rig = Rig().start()
    rig.wait(10)
    return rig


def causes(rig):
    return [(each.movements[0].cause, each.movements[0].amount) for each in rig.trades()]


def ask(rig, difference, since=None):
    rig.gateway.handle(ReadHistory(since or int(rig.now) - 30, {CASH: D(difference)}))
    rig.wait(0.1)


@pytest.mark.parametrize("is_awkward", [False, True])
def test_each_kind_is_reported_once_through_pages_repeats_and_a_restart(rig, is_awkward):
    chain, data, at = rig.api.chain, rig.api.data, (rig.now,)
    if is_awkward:
        data.page_size, data.repeats, data.negative_withdrawals = 3, True, True
    for move in (chain.reward, chain.rebate, chain.deposit, chain.withdraw, chain.pay_out_elsewhere):
        move(rig.wallet, D("12.5"), *at)
    chain.split(rig.wallet, rig.market, D(7), *at)
    chain.merge(rig.wallet, rig.market, D(10), *at)
    chain.credit(rig.wallet, D("0.000001"), *at, "YIELD")
    chain.debit(rig.wallet, D(2), *at, "TIP", side="OUT")
    rig.wait(200)
    assert causes(rig) == [
        (Cause.REWARD, 12.5),
        (Cause.REBATE, 12.5),
        (Cause.DEPOSIT, 12.5),
        (Cause.WITHDRAWAL, -12.5),
        (Cause.REDEMPTION, 12.5),
        (Cause.SPLIT, -7),
        (Cause.MERGE, 10),
        (Cause.REWARD, D("0.000001")),
        (Cause.WITHDRAWAL, -2),
    ]
    rig.restart()
    assert rig.booked() == rig.truth() and not rig.troubles


def test_a_split_in_a_market_that_we_do_not_quote_moves_only_cash(rig):
    other = new_market(seed=5)
    rig.exchange.add_market(other)
    rig.api.chain.split(rig.wallet, other, D(7), rig.now)
    rig.wait(60)
    assert rig.booked() == rig.truth() and causes(rig) == [(Cause.SPLIT, -7)]


@pytest.mark.parametrize(
    ("yes", "token", "paid", "burnt"), [(9, None, 9, "yes no"), (0, None, 0, "no"), (9, "no", 0, "no")]
)
def test_a_redemption_names_what_it_burns(yes, token, paid, burnt):
    rig = Rig(open_venue(yes=D(yes), no=D(5))).start()
    rig.wait(10)
    rig.exchange.resolve(rig.market, rig.market.yes, rig.now)
    rig.api.chain.redeem(rig.wallet, rig.market, rig.now, token=token and getattr(rig.market, token))
    rig.wait(60)
    (redemption,) = rig.all(Activity)
    assert redemption.burns == tuple(getattr(rig, name) for name in burnt.split())
    assert sum(each.amount for each in redemption.movements) == paid


def test_it_is_read_once_a_minute_and_more_often_only_while_a_difference_may_yet_be_explained(rig):
    rig.exchange.activity.lag_s = 20
    rig.api.chain.reward(rig.wallet, D(12), rig.now)
    ask(rig, 12)
    rig.wait(35)
    assert causes(rig) == [(Cause.REWARD, 12)]
    rig.wait(300)
    rig.requests.clear()
    rig.wait(600)
    assert len(rig.sent("GET", "/v2/activity")) == 10


def test_a_row_that_lags_behind_later_ones_is_found_and_one_that_lags_for_hours_is_on_request(rig):
    since = int(rig.now)
    for amount, lag_s in ((1, 2000), (2, 290), (3, 0)):
        rig.exchange.activity.lag_s = lag_s
        rig.api.chain.reward(rig.wallet, D(amount), rig.now)
        rig.wait(30)
    rig.wait(2000)
    assert [amount for _, amount in causes(rig)] == [3, 2]
    ask(rig, 1, since)
    assert rig.booked() == rig.truth()


def test_equal_payments_in_one_transaction_are_told_from_repeats_by_the_difference(rig):
    rig.api.data.repeats = True
    for _ in range(2):
        rig.exchange.deposit(rig.wallet, D(6))
        rig.exchange.activity.record(rig.wallet, "REWARD", D(6), rig.now, "0xabc")
    ask(rig, 12)
    ask(rig, 5)
    assert causes(rig) == [(Cause.REWARD, 6)]
    ask(rig, 6)
    rig.restart().wait(100)
    assert rig.booked() == rig.truth()


@pytest.mark.parametrize(
    ("kind", "amount", "fields", "trouble"),
    [
        ("AIRDROP", 5, {}, "activity_unknown"),
        ("CONVERSION", 5, {}, "activity_unknown"),
        ("TIP", 5, {}, "activity_unknown"),
        ("REWARD", -5, {}, "activity_unknown"),
        ("REWARD", 5, {"is_combo": "perhaps"}, "activity_unreadable"),
    ],
)
def test_a_row_that_does_not_say_what_moved_is_told_once_and_holds_up_no_other(
    rig, kind, amount, fields, trouble
):
    rig.exchange.activity.record(rig.wallet, kind, D(amount), rig.now, **fields)
    rig.api.chain.reward(rig.wallet, D(1), rig.now)
    rig.wait(200)
    assert causes(rig) == [(Cause.REWARD, 1)] and rig.troubles == [trouble] and rig.is_live


@pytest.mark.parametrize(
    "fault", [answer(503, b"<html>"), answer(200, b'{"data":[],"pagination":{"has_more":true}}')]
)
def test_an_outage_of_the_feed_stops_nothing_and_loses_nothing(rig, fault):
    rig.fault("GET", "/v2/activity", fault, times=20)
    rig.api.chain.reward(rig.wallet, D(12), rig.now)
    rig.wait(1190)
    assert rig.is_live and rig.last(Progress).cursor > rig.now - 15 and not rig.trades()
    rig.wait(70)
    assert rig.booked() == rig.truth() and rig.troubles == ["activity_unread"]


def test_what_the_opening_balances_hold_is_not_reported():
    rig = Rig()
    rig.api.chain.reward(rig.wallet, D(12), rig.now)
    rig.start().wait(100)
    ask(rig.restart(), 1, since=1)
    assert not rig.trades() and rig.booked() == rig.truth()


def test_a_row_from_the_second_in_which_the_books_opened_is_booked_if_they_lack_it():
    rig = Rig().start()
    rig.api.chain.reward(rig.wallet, D(12), rig.now)
    rig.wait(70)
    assert not rig.trades()
    ask(rig, 12, since=1)
    assert rig.booked() == rig.truth() and rig.trades()[0].cursor > rig.last(Opened).snapshot.cursor


def test_local_settings_reach_only_the_sandbox_and_the_feed_gets_no_credentials(rig):
    rig.finish(rig.venue.diagnose(rig.runtime, rig.secret))
    assert all(each.url.startswith(URL) for each in rig.requests)
    elsewhere = rig.sent("GET", "/v2/") + rig.sent("GET", "/api/")
    assert len(elsewhere) == 3 and not any(name.startswith("POLY") for e in elsewhere for name in e.headers)


@pytest.mark.parametrize(
    "setting",
    [
        {"data_url": MAINNET_DATA_URL},
        {"gamma_url": "https://GAMMA-api.polymarket.com./"},
        {"urls": (URL, "https://clob.polymarket.com/")},
    ],
)
def test_local_settings_that_name_a_public_host_are_refused(setting):
    with pytest.raises(ValueError, match="network is local"):
        settings_for(open_venue(), **setting)
