"""Following the account: every fill is reported, whatever the sockets and the reads do."""

from dataclasses import replace
from decimal import Decimal as D
from random import Random

import pytest

from gateway.messages import (
    BookSeen,
    Feed,
    FeedState,
    Follow,
    Opened,
    Progress,
    ReadAccess,
    RulesSeen,
    Tip,
    Unusable,
)
from gateway.polymarket.settings import binary_market
from sandbox.polymarket.venue import new_market, open_venue
from state.activity import Cause, Settlement, Standing
from tests.gateway.polymarket.rig import URL, Rig, answer, served_then

PENDING, SETTLED, FAILED = Settlement


def test_it_opens_and_then_goes_live_in_order(rig):
    kinds = [type(event) for event in rig.events if not isinstance(event, BookSeen | ReadAccess)]
    assert list(dict.fromkeys(kinds)) == [Opened, RulesSeen, Tip, Progress, Feed]
    assert rig.is_live and rig.last(Opened).snapshot.balances == rig.truth()
    rig.wait(30)
    assert len(rig.all(Progress)) > 10 and not rig.troubles and len(rig.all(Feed)) == 1
    assert rig.last(Progress).cursor == rig.last(Tip).cursor - 6


def test_one_trade_fills_two_of_our_orders(rig):
    first, second = rig.place(), rig.place()
    trade = rig.take(second, 15)
    (pending,) = rig.trades()
    assert pending.id == trade.id and pending.settlement is PENDING
    assert [(each.venue_id, each.gave, each.got) for each in pending.reports] == [
        (first.draft.venue_id, 4, 10),
        (second.draft.venue_id, 2, 5),
    ]
    assert (rig.ending(first), rig.ending(second)) == ((Standing.FILLED, 10), None)


@pytest.mark.parametrize("side", ["buy", "sell"])
def test_a_taker_on_the_other_token_with_our_side(rig, side):
    trade = rig.take(rig.place(side), token=rig.market.no)
    rig.wait(3)
    assert trade.taker.order.side == side.upper()
    assert rig.booked() == rig.truth() and rig.truth()[rig.yes] == (110 if side == "buy" else 90)


def test_as_taker_the_fee_is_booked_exactly():
    rig = Rig(post_only=False).start()
    rig.traders.quote(rig.now)
    rig.place("buy", "0.6", "333.33")
    rig.place("sell", "0.4", "77.77", rig.no)
    rig.wait(3)
    assert rig.booked() == rig.truth() and rig.last(RulesSeen).rules.min_value == 1
    assert [each.movements[-1].cause for each in rig.trades()] == [Cause.TRADING_FEE] * 4


@pytest.mark.parametrize("muted", [False, True])
def test_a_match_that_settles_late_and_one_that_fails(rig, muted):
    rig.exchange.settlement.delay_next(50, retries=True)
    rig.exchange.settlement.fail_next(200)
    late, doomed = rig.take(rig.place()), rig.take(rig.place())
    for seconds, final in (
        (49, []),
        (7, [(late.id, SETTLED)]),
        (150, [(late.id, SETTLED), (doomed.id, FAILED)]),
    ):
        if muted:
            rig.api.sockets.mute()
        rig.wait(seconds)
        assert [(each.id, each.settlement) for each in rig.trades()] == [
            (late.id, PENDING),
            (doomed.id, PENDING),
            *final,
        ]
    assert rig.booked() == rig.truth()


def test_a_socket_that_answers_pings_but_sends_nothing_loses_no_fill_and_is_replaced(rig):
    placed = rig.place()
    rig.wait(5)
    rig.api.sockets.mute("/ws/user")
    rig.take(placed, 4)
    assert not rig.trades()
    rig.wait(7)
    assert rig.booked() == rig.truth() and "user_socket_lost" in rig.troubles
    assert [each.state for each in rig.all(Feed)] == [FeedState.LIVE, FeedState.DOWN, FeedState.LIVE]
    trade = rig.take(placed)
    assert rig.trades()[-1].id == trade.id


def test_the_feed_is_down_without_its_socket_and_still_reports_fills(rig):
    placed = rig.place()
    rig.sockets_open = False
    rig.api.sockets.hang_up_all()
    rig.take(placed)
    rig.wait(10)
    assert not rig.is_live and rig.booked() == rig.truth() and rig.truth()[rig.yes] == 110
    rig.sockets_open = True
    rig.wait(9)
    assert rig.is_live


def test_a_new_gateway_reads_all_that_happened_while_none_ran(rig):
    rig.api.reads.page_size = 2
    rig.exchange.settlement.delay_next(400)
    old = rig.take(rig.place())
    filled, cancelled, resting = rig.place(price="0.42"), rig.place(price="0.41"), rig.place()
    rig.wait(200)
    orders = tuple(each.draft.venue_id for each in (filled, cancelled, resting))
    follow = Follow(rig.last(Progress).cursor, orders, (old.id,))
    rig.api.sockets.mute()
    for size in (2, 2, 2, 2, 2, 3):
        rig.traders.take(rig.exchange.orders[orders[1]], rig.now, D(size))
    rig.now += 300
    rig.start(follow)
    assert rig.is_live and rig.booked() == rig.truth()
    assert (rig.ending(filled), rig.ending(cancelled)) == ((Standing.FILLED, 10), (Standing.CANCELLED, 3))
    assert rig.ending(resting) == (Standing.CANCELLED, 0)  # by the dead-man switch


def test_following_again_reports_again_from_the_new_position(rig):
    rig.wait(10)
    cursor = rig.last(Progress).cursor
    trade = rig.take(rig.place())
    rig.wait(20)
    for start, expected in ((cursor, [trade.id]), (rig.last(Progress).cursor, [])):
        rig.events.clear()
        rig.gateway.handle(Follow(start, opening_cursor=start))
        rig.wait(1)
        assert [each.id for each in rig.trades()] == expected and rig.is_live


@pytest.mark.parametrize("age_s", [0, 1.5, 3])
def test_a_trade_under_way_at_the_opening_is_counted_once(age_s):
    rig = Rig()
    order = rig.exchange.place(rig.wallet, rig.market.yes, "BUY", D("0.4"), D(10), rig.now)
    rig.traders.take(order, rig.now, D(4))
    rig.now += age_s
    rig.start().wait(10)
    assert rig.is_live and rig.booked() == rig.truth()
    assert [each.gets_left for each in rig.last(Opened).snapshot.orders] == [6]


def test_investigating_an_inherited_order_leaves_its_older_fills_out():
    rig = Rig()
    order = rig.exchange.place(rig.wallet, rig.market.yes, "BUY", D("0.4"), D(10), rig.now)
    rig.traders.take(order, rig.now, D(4))
    rig.now += 30
    rig.start()
    inherited = rig.draft()
    inherited = replace(inherited, draft=replace(inherited.draft, venue_id=order.id))
    rig.take(inherited, 1)
    rig.exchange.cancel(order, rig.now)
    rig.wait(20)
    rig.restart()
    assert not rig.investigate(inherited).error
    assert rig.ending(inherited) == (Standing.CANCELLED, 1) and rig.booked() == rig.truth()


def test_trading_by_hand_in_another_market_moves_our_cash(rig):
    other = new_market(seed=5)
    rig.exchange.add_market(other)
    rig.exchange.deposit("0xfeed", D(50), other.yes)
    rig.exchange.place("0xfeed", other.yes, "SELL", D("0.3"), D(50), rig.now)
    rig.exchange.place(rig.wallet, other.yes, "BUY", D("0.3"), D(60), rig.now)
    rig.wait(3)
    assert rig.booked() == rig.truth() and rig.truth()["pUSD"] < 985 and len(rig.all(RulesSeen)) == 1
    assert [(each.gets, each.gives_left) for each in rig.read().orders] == [(f"YES.{other.condition_id}", 3)]


@pytest.mark.parametrize("frame", ["{", "7", '{"event_type":"trade"}', '{"event_type":"order","id":"1"}'])
def test_a_malformed_frame_is_reported_and_the_account_is_read_again(rig, frame):
    rig.push("/ws/user", frame)
    assert rig.troubles == ["user_socket_lost"] and not rig.is_live
    rig.wait(1)
    assert rig.is_live


def test_an_unknown_kind_of_event_is_reported_once(rig):
    rig.push("/ws/user", '[{"event_type":"novel"},{"event_type":"novel"}]')
    assert rig.troubles == ["unknown_event"] and rig.is_live


@pytest.mark.parametrize(
    "body", [b'{"data":[{"id":"1"}]}', b"null", b'{"data":[],"next_cursor":"MA=="}', b"<html>"]
)
def test_a_malformed_page_stops_the_position_and_takes_the_feed_down(rig, body):
    rig.wait(10)
    cursor = rig.last(Progress).cursor
    rig.fault("GET", "/data/trades", answer(200, body), times=6)
    rig.wait(8)
    assert not rig.is_live and rig.last(Progress).cursor == cursor
    rig.wait(15)
    assert rig.is_live and rig.last(Progress).cursor > cursor


def test_the_heartbeat_keeps_orders_alive_through_a_restart_and_lost_replies(rig):
    placed = rig.place()
    rig.fault("POST", "/v1/heartbeats", served_then(None), times=2)
    rig.wait(30)
    rig.start(Follow(rig.last(Progress).cursor)).wait(30)
    assert rig.exchange.open_orders(rig.wallet) and not rig.ending(placed)
    rig.api.advance(rig.now + 10)
    assert not rig.exchange.open_orders(rig.wallet)


def test_revoked_credentials_are_renewed_once_for_all_and_passed_on(rig):
    rig.api.revoke(rig.sandbox.maker.credentials.key)
    assert rig.proof(rig.place())
    rig.wait(5)
    assert rig.is_live and len(rig.all(ReadAccess)) == 2 and rig.read().orders
    assert len(rig.sent("POST", "/auth/api-key")) == 1


def test_credentials_rejected_again_are_escalated_without_hammering(rig):
    for method in ("GET", "POST"):
        rig.fault(method, "/data" if method == "GET" else "/v1", answer(401, b"{}"), times=500)
    rig.wait(25)
    assert not rig.is_live and rig.troubles.count("credentials_rejected") == 1
    assert len(rig.sent("GET", "/auth")) == 2
    rig.faults.clear()
    rig.wait(5)
    assert rig.is_live


def test_a_server_that_fails_is_left_for_the_next():
    rig = Rig(urls=("http://127.0.0.1:2", URL)).start()
    rig.wait(4)
    assert rig.is_live and rig.troubles.count("server_left") == 1


def test_settings_that_cannot_trade_are_called_unusable():
    wrong_key, no_login, no_market = Rig(), Rig(), Rig(markets=(binary_market("RAIN", "0x" + "0" * 64),))
    wrong_key.secret = "11" * 32
    no_login.fault("GET", "/auth", answer(401, b"{}"), times=9)
    for rig, cure in (
        (wrong_key, "correct the secret"),
        (no_login, "may trade"),
        (no_market, "condition id"),
    ):
        rig.start().wait(10)
        (unusable,) = rig.all(Unusable)
        assert cure in unusable.reason and not rig.all(Opened)


def test_without_a_key_it_streams_books_says_so_and_sends_nothing():
    rig = Rig().start(with_key=False)
    rig.wait(10)
    assert rig.is_live and rig.all(BookSeen) and rig.troubles == ["account_unread"]
    assert not any(rig.booked().values()) and rig.read().balances == rig.booked()
    assert rig.reply(rig.place()).code == "no_key" and {each.method for each in rig.requests} == {"GET"}


def test_without_a_key_it_will_not_move_existing_books_on():
    rig = Rig().start(Follow(1_700_000_000), with_key=False)
    assert "set the secret" in rig.last(Unusable).reason and not rig.all(Progress)


def test_no_secret_shows_in_what_is_reported(rig):
    rig.api.revoke(rig.sandbox.maker.credentials.key)
    rig.take(rig.place())
    rig.wait(5)
    (login,) = rig.api.accounts.keys_of(rig.sandbox.maker.signer.lower())
    shown = repr((rig.events, rig.requests))
    assert not any(each in shown for each in (rig.secret[2:], login.key, login.secret, login.passphrase))
    assert rig.secret[2:] not in rig.last(ReadAccess).access


def rough_session(seed):
    random, rig = (
        Random(seed),
        Rig(open_venue(cash=D(10_000), yes=D(900), no=D(900)), post_only=seed % 2 == 0),
    )
    rig.api.reads.page_size, rig.api.reads.lag_s = 25, random.choice((0, 3))
    rig.api.reads.filled_orders_read_as_null = True
    rig.start()
    placed = [rig.place()]
    mishaps = (
        rig.api.sockets.mute,
        rig.api.sockets.hang_up_all,
        rig.exchange.settlement.fail_next,
        lambda: rig.exchange.settlement.delay_next(20, retries=True),
        lambda: rig.fault("POST", "/order", served_then(None)),
        lambda: rig.fault("GET", "/data", lambda *_: "reset", times=2),
    )
    for _ in range(60):
        side, price = random.choice(("buy", "sell")), D(random.randint(46, 54)) / 100
        placed.append(rig.place(side, price, random.randint(5, 30), random.choice((rig.yes, rig.no))))
        rig.traders.step(rig.now)
        if random.random() < 0.3:
            rig.cancel(random.choice(placed))
        if random.random() < 0.25:
            random.choice(mishaps)()
        rig.wait(random.random())
    rig.wait(40)
    return rig, placed


@pytest.mark.parametrize("seed", range(6))
def test_through_mishaps_the_books_equal_the_venue(seed):
    rig, placed = rough_session(seed)
    assert rig.is_live and rig.booked() == rig.truth()
    assert (
        {each.id for each in rig.trades()}
        == {each.id for each in rig.exchange.trades_of(rig.wallet)}
        != set()
    )
    for each in placed:
        order = rig.exchange.orders.get(each.draft.venue_id)
        if order and order.status != "LIVE" and rig.reports(each)[0].standing:
            assert rig.ending(each)[1] == order.matched
        else:
            assert not order or order.status != "LIVE" or not rig.ending(each)


def test_the_same_input_gives_the_same_output():
    (first, _), (second, _) = rough_session(7), rough_session(7)
    assert first.events == second.events and first.requests == second.requests
