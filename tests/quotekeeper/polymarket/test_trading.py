"""Trades, orders and posts that go astray need no operator."""

import math
from decimal import Decimal as D

import pytest

from quotekeeper.strategies.spread import Spread
from sandbox.polymarket.traders import QUOTER


@pytest.mark.parametrize("restarts", [False, True])
@pytest.mark.parametrize("after_s", [2, 120])
def test_a_failed_fill_that_is_then_confirmed_never_passes_the_limit(open_account, after_s, restarts):
    account = open_account(max_position=20)
    account.script(fails=True, revives_after_s=after_s)
    account.fill(account.bid)
    account.advance(1)
    if restarts:
        account.restart()
    account.throughout(after_s + 90, lambda: "0.48" not in account.quotes())
    assert account.view.base.settled == account.view.position == 20
    account.expect_an_ordinary_day(quotes=1)


def test_a_failed_fill_frees_the_limit_in_time_and_is_booked_however_late(open_account):
    account = open_account(max_position=20)
    account.script(fails=True, revives_after_s=1500)
    account.fill(account.bid)
    account.advance(700)
    assert account.quotes() == ["0.48", "0.52"]
    account.advance(900)
    assert account.view.base.settled == 20
    account.expect_an_ordinary_day(quotes=1)


@pytest.mark.parametrize("mute", [False, True])
@pytest.mark.parametrize(
    ("fate", "shares"),
    [
        ({"confirms_again_after_s": 30}, 20),
        ({"outcome_first": True}, 20),
        ({"outcome_first": True, "fails": True}, 0),
        ({"outcome_first": True, "fails": True, "revives_after_s": 70, "confirm_after_s": 70}, 20),
        ({"confirm_after_s": 180}, 20),
    ],
    ids=str,
)
def test_a_trade_is_booked_once_in_whatever_order_it_is_told(open_account, fate, shares, mute):
    account = open_account()
    account.script(**fate)
    if mute:
        account.api.sockets.mute("/ws/user")
    account.fill(account.bid)
    account.advance(260)
    assert account.view.base.settled == account.view.position == shares
    account.expect_an_ordinary_day()


@pytest.mark.parametrize(
    "fate", [{"confirm_after_s": 40}, {"after_s": 40}, {"after_s": 40, "fails": True}], ids=str
)
def test_a_first_start_during_a_trade_counts_it_once(open_account, fate):
    account = open_account(before=lambda it: trade_before_the_start(it, fate))
    account.advance(200)
    assert account.view.base.settled == (0 if "fails" in fate else 40)
    account.expect_an_ordinary_day()


@pytest.mark.parametrize("fate", [{"stalls": True}, {"confirm_after_s": math.inf}], ids=str)
def test_a_trade_that_never_settles_is_reported_and_stops_nothing(open_account, fate):
    account = open_account()
    account.script(**fate)
    account.fill(account.bid)
    account.advance(5)
    account.throughout(700, lambda: len(account.quotes()) == 2)
    assert account.events.count("trade_unsettled") == 1
    account.fill(account.bid)
    account.pay_reward(12)
    account.restart()
    account.advance(500)
    assert (account.view.position, account.modes, len(account.quotes())) == (40, [], 2)
    assert account.view.base.settled >= 20


@pytest.mark.parametrize("filled", [0, 8, 20])
def test_orders_that_end_in_an_outage_are_resolved_without_a_read_by_id(open_account, filled):
    account = open_account()
    account.api.reads.ended_orders_read_as_null = True
    account.network.unreachable.add("")
    account.api.sockets.hang_up_all()
    if filled:
        account.fill(account.bid, filled)
    account.advance(30)
    assert not account.quotes()  # the heartbeat has lapsed
    account.network.unreachable.clear()
    account.advance(60)
    assert len(account.quotes()) >= 2
    account.advance(400)
    assert account.view.mode == "NORMAL" and account.view.position == filled and account.books_match


@pytest.mark.parametrize(("halts", "mode"), [(True, "HALT"), (False, "NORMAL")])
def test_a_long_outage_halts_only_if_asked(open_account, halts, mode):
    account = open_account(truth={"halt_on_outage": halts})
    account.network.unreachable.add("")
    account.api.sockets.hang_up_all()
    account.advance(700)
    account.network.unreachable.clear()
    account.advance(150)
    assert (account.view.mode, len(account.quotes())) == (mode, 0 if halts else 2)


POST_FAULTS = {
    "restart": lambda it: it.exchange.modes.restart(it.now, 90),
    "500": lambda it: it.api.block("POST /order", 500, times=1),
    "500 but booked": lambda it: it.api.trading.misreport_next_post(),
    "403": lambda it: it.api.block("POST /order", 403, times=1),
    "403 for a minute": lambda it: it.api.block("POST /order", 403, until=it.now + 60),
}


@pytest.mark.parametrize("then", ["moves", "resolves"])
@pytest.mark.parametrize("fault", POST_FAULTS)
def test_a_post_in_doubt_stops_only_its_market_and_not_for_long(open_account, fault, then):
    account = open_account(second="standard")
    account.fill(account.bid)
    account.advance(5)
    account.traders.take(
        account.exchange.orders[account._engine.store.order(account.bid.id).venue_id], account.now
    )
    POST_FAULTS[fault](account)
    account.advance(0.6)
    if then == "resolves":
        account.resolve("NO")
    elif fault == "restart":
        account._timeline.after(89.5, lambda: move(account))
    else:
        move(account)
    account.throughout(300, lambda: len(account.quotes(account.second)) == 2)
    assert set(account.quotes()) == ({"0.28", "0.32"} if then == "moves" else set()), account.blocked
    account.exchange.clear_book(account.second, account.now)
    account.exchange.place(QUOTER, account.second.yes, "BUY", D("0.2"), D(50), account.now)
    account.exchange.place(QUOTER, account.second.yes, "SELL", D("0.4"), D(50), account.now)
    account.throughout(400, lambda: not account.modes)
    assert account.quotes(account.second) == ["0.28", "0.32"]


def move(account):
    """Others' orders are post-only, since nothing else is taken after a restart."""
    for order in account.exchange.books[account.market.yes].orders():
        if order.wallet != account.wallet:
            account.exchange.cancel(order, account.now)
    ours = [each for each in account.exchange.open_orders(account.wallet) if each.market is account.market]
    for order in ours:
        if order.bids_for_yes:
            account.exchange.cancel(order, account.now)
    for side, price in ("BUY", "0.2"), ("SELL", "0.4"):
        account.exchange.place(QUOTER, account.market.yes, side, D(price), D(50), account.now, post_only=True)


def test_without_the_old_adapter_s_allowance_only_neg_risk_buys_stop(open_account):
    def withhold(it):
        it.exchange.funds.of(it.wallet, "pUSD").adapter_approved = False
        it.exchange.deposit(it.wallet, D(20), it.second.yes)

    account = open_account(second="neg_risk", before=withhold)
    account.throughout(
        130, lambda: (account.quotes(), account.quotes(account.second)) == (["0.48", "0.52"], ["0.52"])
    )
    account.exchange.funds.of(account.wallet, "pUSD").adapter_approved = True
    account.advance(130)
    assert (account.quotes(account.second), account.modes) == (["0.48", "0.52"], [])


def test_orders_that_trade_on_arrival_are_accounted_for(open_account):
    account = open_account(
        Spread(size=D(20), reference=D("0.7"), spread_bps=D(1000)), post_only=False, max_position=60
    )
    account.advance(130)
    assert account.view.base.settled == 60
    account.expect_an_ordinary_day(quotes=1)


@pytest.mark.parametrize(
    ("fate", "shares"),
    [
        ({"fails": True, "revives_after_s": 100}, 40),
        ({"fails": True, "revives_after_s": 2, "confirm_after_s": 100}, 40),
        ({"confirm_after_s": 450}, 40),
        ({"after_s": 450}, 40),
        ({"stalls": True}, 0),
    ],
    ids=str,
)
def test_a_first_start_during_a_troubled_trade_counts_it_once(open_account, fate, shares):
    account = open_account(before=lambda it: trade_before_the_start(it, fate))
    account.advance(700)
    assert account.view.base.settled == shares
    assert "DEGRADED" not in account.modes and len(account.quotes()) == 2 and account.books_match


def trade_before_the_start(account, fate):
    account.script(**fate)
    bid = account.exchange.place(account.wallet, account.market.yes, "BUY", D("0.48"), D(40), account.now)
    account.traders.take(bid, account.now)
    account.advance(5)


def test_a_failed_fill_that_is_confirmed_while_it_is_stopped_is_booked(open_account):
    account = open_account()
    account.script(fails=True, revives_after_s=1000)
    account.fill(account.bid)
    account.advance(800)
    account.stop()
    account.advance(400)
    account.restart()
    account.advance(400)
    assert account.view.base.settled == 20
    account.expect_an_ordinary_day()


def test_a_trade_that_settles_after_the_resolution_is_redeemed_with_the_rest(open_account):
    account = open_account(base=30)
    account.exchange.activity.lag_s = 20
    account.script(after_s=5, confirm_after_s=200)
    account.fill(account.bid)
    account.resolve("YES")
    account.advance(10)
    account.redeem()
    account.advance(700)
    assert (account.view.quote.settled, account.view.position) == (D("1040.4"), 0)
    account.expect_an_ordinary_day(quotes=0)
