from dataclasses import replace
from decimal import Decimal as D

import pytest

from planner.budget import count_fitting_alongside
from planner.model import Omission, Reason
from state.markets import Side
from state.orders import OrderState, Origin
from tests.planner.account import SPOT_RULES, binary, book, intent, reasons, shown, spot


def test_a_spot_bid_opens_and_a_spot_ask_reduces():
    assert shown(spot().quote(intent("10@1.9 5@2", "10@2.1"))) == [
        "OPEN_BUY 5 XRP @ 2",
        "OPEN_BUY 10 XRP @ 1.9",
        "REDUCE_SELL 10 XRP @ 2.1",
    ]


@pytest.mark.parametrize(
    ("tick", "bid", "ask"),
    [
        ({"tick": D("0.005")}, "1.235", "1.24"),
        ({"tick_digits": 3}, "1.23609394314", "1.24"),  # a bid's tick applies to its inverse, 0.809
        ({}, "1.23678912345", "1.23678912347"),
    ],
)
def test_prices_round_away_from_the_market_and_sizes_down(tick, bid, ask):
    account = spot(rules=replace(SPOT_RULES, **tick))
    placed = account.quote(intent("1.0000019@1.236789123459", "1.0000019@1.236789123461"))
    assert [(order.price, order.size) for order in placed] == [
        (D(each), D("1.000001")) for each in (bid, ask)
    ]


@pytest.mark.parametrize("quote", ["0.9999999@2", "10@0.09"])
def test_an_order_too_small_in_size_or_value_is_left_out(quote):
    leg = spot(rules=replace(SPOT_RULES, min_value=D(1))).bid_leg(quote)
    assert (leg.orders, reasons(leg)) == ([], [Reason.BELOW_MIN_SIZE])


def test_scarce_funds_go_to_the_best_prices_and_the_rest_is_explained():
    leg = spot(usd=26).bid_leg("10@2 10@1 10@0.5")
    assert shown(leg.orders) == ["OPEN_BUY 10 XRP @ 2", "OPEN_BUY 6 XRP @ 1"]
    assert leg.omissions == [
        Omission(Reason.INSUFFICIENT_FUNDS, D(1), D(4)),
        Omission(Reason.INSUFFICIENT_FUNDS, D("0.5"), D(10)),
    ]


def test_the_transfer_fee_is_paid_for_out_of_what_an_order_gives():
    account = spot(xrp=10, usd=25, rules=replace(SPOT_RULES, transfer_rates={"USD": D("1.25")}))
    assert [order.size for order in account.quote(intent("100@2", "100@3"))] == [10, 10]


def test_each_new_offer_needs_its_reserve_whichever_side_it_is_on():
    account = spot(xrp=10)
    account.order_hold = {"XRP": D("0.2")}
    assert [order.size for order in account.quote(intent("5@2", "100@3"))] == [5, D("9.6")]
    assert reasons(account.bid_leg("5@2 5@1")) == [Reason.INSUFFICIENT_FUNDS]


def test_fees_eat_the_cushion_before_a_resting_order_shrinks():
    account = spot(xrp=11)
    account.fee_cushion = {"XRP": D(1)}
    wanted = intent(asks="100@3")
    [order] = account.quote(wanted)
    account.inventory.settled["XRP"] -= 1
    assert (order.size, account.wave(wanted)) == (10, ([], []))
    account.inventory.settled["XRP"] -= D("0.01")
    assert account.wave(wanted)[0] == [order]


def test_funds_are_reserved_until_the_cancel_is_confirmed():
    account = spot(xrp=10)
    [order] = account.quote(intent(asks="10@3"))
    order.state, order.cancel_reason = OrderState.CANCELLING, "replace"
    assert reasons(account.ask_leg("10@4")) == [Reason.INSUFFICIENT_FUNDS]
    account.end(order)
    assert shown(account.ask_leg("10@4").orders) == ["REDUCE_SELL 10 XRP @ 4"]


@pytest.mark.parametrize(
    ("size", "held", "reduces", "opens"),
    [
        (8, 4, 0, 8),
        (12, 10, 10, 0),
        (15, 10, 10, 5),
        (4, 10, 0, 0),
        (4, 0, 0, 0),
        (8, 50, 8, 0),
        (8, 0, 0, 8),
    ],
)
def test_a_binary_quote_reduces_before_it_opens(size, held, reduces, opens):
    bid, ask = binary(no=held).bid_leg(f"{size}@0.4"), binary(yes=held).ask_leg(f"{size}@0.4")
    for leg, reducing, opening in (
        (bid, f"REDUCE_SELL {reduces} NO @ 0.6", f"OPEN_BUY {opens} YES @ 0.4"),
        (ask, f"REDUCE_SELL {reduces} YES @ 0.4", f"COMPLEMENT_BUY {opens} NO @ 0.6"),
    ):
        assert shown(leg.orders) == [reducing] * bool(reduces) + [opening] * bool(opens)
        assert reasons(leg) == [Reason.BELOW_MIN_SIZE] * (reduces + opens < size)


def test_shares_are_sold_once_and_only_when_settled():
    account = binary(yes=12)
    account.inventory.arriving["YES"] = D(100)
    assert shown(account.ask_leg("10@0.6 10@0.7").orders) == [
        "REDUCE_SELL 10 YES @ 0.6",
        "COMPLEMENT_BUY 10 NO @ 0.3",
    ]


def test_cash_that_a_cancelled_bid_would_free_is_not_the_asks_yet():
    account = binary(usd=4)
    account.quote(intent("10@0.4"))
    assert reasons(account.ask_leg("10@0.6")) == [Reason.INSUFFICIENT_FUNDS]


def test_a_binary_price_must_be_between_nothing_and_the_payout():
    account = binary()
    for leg in account.bid_leg("10@0.009"), account.bid_leg("10@1"), account.ask_leg("10@0.991"):
        assert (leg.orders, reasons(leg)) == ([], [Reason.PRICE_OUT_OF_RANGE])


@pytest.mark.parametrize("yes", [0, 10], ids=["a NO bid", "a YES ask"])
@pytest.mark.parametrize("changes", [{}, {"cancel_reason": "replace"}, {"origin": Origin.IGNORED}])
def test_a_quote_never_crosses_any_order_of_the_account(yes, changes):
    account = binary(yes=yes, post_only=False)
    account.orders = [replace(order, **changes) for order in account.quote(intent(asks="10@0.6"))]
    leg = account.bid_leg("10@0.6 10@0.59")
    assert (shown(leg.orders), reasons(leg)) == (["OPEN_BUY 10 YES @ 0.59"], [Reason.CROSSES_OWN_ORDER])


@pytest.mark.parametrize(
    ("seen", "reason"),
    [
        (book("1@1.98", "1@2.02"), Reason.CROSSES_BOOK),
        (book(amm_price=D(2), amm_fee=D("0.01")), Reason.CROSSES_AMM),
    ],
)
def test_post_only_stops_short_of_the_book_and_the_pool(seen, reason):
    careful, bold = spot(), spot(post_only=False)
    careful.book = bold.book = seen
    for leg in careful.bid_leg("5@2.02 5@2.019"), careful.ask_leg("5@1.98 5@1.981"):
        assert (len(leg.orders), reasons(leg)) == (1, [reason])
    assert len(bold.bid_leg("5@2.02").orders) == 1


def test_an_order_over_the_size_limit_is_refused_whole():
    leg = spot(max_order_size=D(10)).bid_leg("10.1@2 10@1")
    assert (shown(leg.orders), reasons(leg)) == (["OPEN_BUY 10 XRP @ 1"], [Reason.MAX_ORDER_SIZE])


def test_the_limit_on_open_orders_is_shared_by_both_sides():
    account = spot()
    account.max_open_orders = 3
    legs = account.plan(intent("5@2 5@1", "5@3 5@4"))
    assert [len(legs[side].orders) for side in Side] == [2, 1]
    assert reasons(legs[Side.SELL]) == [Reason.MAX_OPEN_ORDERS]


def test_position_bounds_hold_if_every_order_fills_even_one_being_cancelled():
    account = spot(xrp=100, min_position=D(93), max_position=D(115))
    placed = account.quote(intent("10@2 10@1", "10@3"))
    assert [order.size for order in placed] == [10, 5, 7]
    placed[0].cancel_reason = "replace"
    leg = account.bid_leg("10@2.1")
    assert (shown(leg.orders), reasons(leg)) == (["OPEN_BUY 5 XRP @ 2.1"], [Reason.POSITION_LIMIT])


def test_a_binary_position_is_yes_less_no():
    account = binary(no=10, max_position=D(6), min_position=D(-15))
    assert shown(account.quote(intent("50@0.4", "50@0.6"))) == [
        "REDUCE_SELL 10 NO @ 0.6",
        "OPEN_BUY 6 YES @ 0.4",
        "COMPLEMENT_BUY 5 NO @ 0.4",
    ]


@pytest.mark.parametrize(
    ("make", "seen", "bids"),
    [(spot, book("1@1.99", "1@2.01"), "5@1.9 5@1.899"), (binary, book("1@0.09", "1@0.11"), "5@0.05 5@0.04")],
)
def test_a_price_far_from_the_reference_is_refused_and_so_is_any_without_one(make, seen, bids):
    account = make(max_distance_bps=D(500))
    assert reasons(account.bid_leg(bids)) == [Reason.NO_REFERENCE_PRICE] * 2
    account.book = seen
    leg = account.bid_leg(bids)
    assert (len(leg.orders), reasons(leg)) == (1, [Reason.TOO_FAR_FROM_REFERENCE])


@pytest.mark.parametrize(
    ("options", "fits"),
    [({"xrp": 20}, True), ({"xrp": 19}, False), ({"xrp": 20, "min_position": D(1)}, False)],
)
def test_an_atomic_replace_needs_room_for_the_old_and_the_new_order(options, fits):
    account = spot(**options)
    account.quote(intent(asks="10@3"))
    assert count_fitting_alongside(Side.SELL, account.ask_leg("10@4").orders, account.situation()) == fits
