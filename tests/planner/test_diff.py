from decimal import Decimal as D

import pytest

from state.orders import Kind, Origin
from tests.planner.account import binary, intent, shown, spot

NOTHING = ([], [])


@pytest.mark.parametrize(
    ("policy", "bid", "kept"),
    [
        ({}, "100@2", True),
        ({}, "100@2.000001", False),
        ({}, "99.999999@2", False),
        ({}, "133@2", True),
        ({}, "134@2", False),
        ({"top_up_threshold": D(5)}, "104.9@2", True),
        ({"top_up_threshold": D(5)}, "105@2", False),
        ({"top_up_threshold": D(0)}, "100@2", True),
        ({"price_tolerance_bps": D(10)}, "100@2.002", True),
        ({"price_tolerance_bps": D(10)}, "100@2.003", False),
        ({"price_tolerance_bps": D(10)}, "100@1.997", False),
    ],
)
def test_an_order_keeps_its_place_unless_the_change_is_worth_it(policy, bid, kept):
    account = spot(**policy)
    old = account.quote(intent("100@2"))
    assert account.wave(intent(bid)) == (NOTHING if kept else (old, account.bid_leg(bid).orders))


def test_an_empty_intent_cancels_all_but_what_is_not_ours_or_already_going():
    account = spot()
    ours, adopted, ignored, going = account.quote(intent("5@2 5@1", "5@3 5@4"))
    adopted.origin, ignored.origin, going.cancel_reason = Origin.ADOPTED, Origin.IGNORED, "replace"
    assert account.wave(intent()) == ([ours, adopted], [])


def test_a_ladder_that_moves_one_step_changes_only_its_ends():
    account = spot()
    *_, lowest = account.quote(intent("5@2 5@1.9 5@1.8"))
    cancel, place = account.wave(intent("5@2.1 5@2 5@1.9"))
    assert (cancel, shown(place)) == ([lowest], ["OPEN_BUY 5 XRP @ 2.1"])


def test_of_twin_orders_the_older_is_kept():
    account = spot()
    _, newer = account.quote(intent("5@2 5@2"))
    account.orders.reverse()
    assert account.wave(intent("5@2")) == ([newer], [])


def test_the_stored_kind_decides_whatever_the_token_and_price():
    account, wanted = binary(), intent(asks="10@0.6")
    [order] = account.quote(wanted)
    order.kind = Kind.OPEN_BUY
    assert account.wave(wanted)[0] == [order]


def test_an_order_on_the_wrong_token_is_replaced():
    account, wanted = binary(), intent("10@0.5")
    [order] = account.quote(wanted)
    order.asset = "NO"
    assert account.wave(wanted)[0] == [order]


def test_the_venues_rounding_of_an_offer_is_no_change():
    account, wanted = spot(), intent("100@2", "100@3")
    for order in account.quote(wanted):
        order.size_left -= D("0.000001")
        order.cash_left -= D("0.003")
        account.inventory.reserve(order)
    assert account.wave(wanted) == NOTHING


def test_an_order_is_renewed_before_it_expires():
    account, wanted = spot(), intent("5@2")
    [order] = account.quote(wanted)
    order.expires_at, account.renew_before = 300, 299
    assert account.wave(wanted) == NOTHING
    account.renew_before = 300
    assert account.wave(wanted)[0] == [order]
    order.expires_at = None
    assert account.wave(wanted)[0] == [order]


def test_a_fill_is_put_back_only_when_adding_is_allowed():
    account, wanted = spot(), intent("10@2 10@1.9")
    first, second = account.quote(wanted)
    account.fill(first, D(10))
    account.fill(second, D(5))
    assert account.wave(wanted, may_add=False) == NOTHING
    assert account.wave(intent("10@1"), may_add=False) == ([second], [])
    cancel, place = account.wave(wanted)
    assert (cancel, [order.size for order in place]) == ([second], [10, 10])


def test_a_bid_changes_form_once_as_the_no_shares_run_out():
    account, wanted = binary(no=23), intent("10@0.4")
    forms = []
    for _ in range(4):
        [order] = account.quote(wanted)
        assert (account.orders, account.wave(wanted)) == ([order], NOTHING)
        forms += shown([order])
        account.fill(order, D(10))
    assert forms == ["REDUCE_SELL 10 NO @ 0.6"] * 2 + ["OPEN_BUY 10 YES @ 0.4"] * 2


@pytest.mark.parametrize("settled", [False, True])
def test_an_ask_turns_to_selling_only_when_the_shares_settle(settled):
    account = binary()
    bid, ask = account.quote(intent("10@0.4", "10@0.6"))
    account.fill(bid, D(10), settled)
    cancel, place = account.wave(intent(asks="10@0.6"))
    assert (cancel, shown(place)) == (([ask], ["REDUCE_SELL 10 YES @ 0.6"]) if settled else NOTHING)


def test_a_top_up_that_is_not_made_takes_no_funds_from_the_next_level():
    account = spot(xrp=20)
    account.quote(intent(asks="10@3 10@4"))
    assert account.wave(intent(asks="12@3 10@4")) == NOTHING
