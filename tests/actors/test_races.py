"""An ask of 7.317607 XRP for 10.5 RLUSD fills just before its cancel."""

from dataclasses import replace

import pytest

from gateway.messages import Progress
from quotekeeper import Intent
from state.activity import Activity
from tests.actors.rig import D, quotes

SIZE, VALUE = D("7.317607"), D("10.5")


@pytest.fixture
def ask(rig, monkeypatch):
    # The planner keeps 12 digits of a price, and this offer's has more.
    monkeypatch.setattr("planner.prices.PRICE_DIGITS", 26)
    [order] = rig.rest(quotes(asks=[((VALUE - D("1e-20")) / SIZE, SIZE)]))
    return order


def assert_booked_once(rig, ask):
    assert [(fill.side, fill.base_amount, fill.quote_amount) for fill in rig.fills] == [("sell", SIZE, VALUE)]
    moved = {each.asset[:5]: each.amount for each in rig.movements if each.cause == "fill"}
    assert moved == {"XRP": -SIZE, "RLUSD": VALUE}
    assert rig.order(ask.id).state == "FILLED" and rig.order(ask.id).race_cursor and rig.books_match


def hide_fills_until_asked(rig):
    """Only an investigation may tell of a fill."""
    hidden = []

    def hide(message):
        is_asked = any(each.kind == "Investigate" for each in rig.messages)
        if isinstance(message, Activity) and not message.receipt and not is_asked:
            return hidden.append(message)
        return message

    rig.intercept(hide)
    return hidden


def test_the_stream_explains_the_race(rig, ask):
    rig.want(Intent())
    rig.fill(ask)
    assert_booked_once(rig, ask)
    assert "cancel_race_lost" in rig.events and "CANCEL_RACE_DETECTED" not in rig.events


def test_with_the_stream_silent_history_tells(rig, ask):
    rig.want(Intent())
    rig.silence_stream()
    rig.fill(ask)
    rig.until(lambda: not rig.orders)
    assert_booked_once(rig, ask)


def test_a_cancel_that_deleted_nothing_is_investigated(rig, ask):
    hide_fills_until_asked(rig)
    rig.want(Intent())
    rig.fill(ask)
    assert_booked_once(rig, ask)
    assert [each for each in rig.events if "RACE" in each] == [
        "CANCEL_RACE_DETECTED",
        "CANCEL_RACE_FILL_CONFIRMED",
    ]


@pytest.mark.parametrize("code", ["tecNO_TARGET", "tecNO_ENTRY"])
def test_a_cancel_that_finds_no_target_has_lost_the_race_too(rig, ask, code):
    def recode(message):
        if isinstance(message, Activity) and message.receipt:
            return replace(message, receipt=replace(message.receipt, code=code, succeeded=False))
        return message

    rig.want(Intent())
    rig.intercept(recode)
    rig.fill(ask)
    assert_booked_once(rig, ask)


@pytest.mark.parametrize("fill_is_late", [False, True])
def test_a_partial_fill_is_booked_and_the_rest_cancelled(rig, ask, fill_is_late):
    if fill_is_late:
        hide_fills_until_asked(rig)
    rig.want(Intent())
    rig.fill(ask, 3)
    assert [fill.base_amount for fill in rig.fills] == [3]
    assert (rig.order(ask.id).state, rig.order(ask.id).filled) == ("CANCELLED", 3)
    assert rig.books_match and rig.inventory.reserved["XRP"] == 0


def test_another_signer_s_cancel_is_found_in_history(rig, ask):
    rig.as_maker({"TransactionType": "OfferCancel", "OfferSequence": int(rig.order(ask.id).venue_id)})
    mend = rig.intercept(lambda message: None if isinstance(message, Activity) else message)
    rig.close_ledger()
    mend()
    rig.want(Intent())
    rig.close_ledger()
    assert rig.order(ask.id).state == "CANCELLED" and "CANCEL_RACE_CANCEL_CONFIRMED" in rig.events
    assert not rig.fills and rig.books_match


def test_with_history_failing_the_order_is_held_and_the_engine_degrades(rig, ask):
    rig.want(Intent())
    mend_stream = rig.filter(lambda parcel: [] if is_taker(rig, parcel) else [parcel])
    mend_history = rig.refuse("internal", "account_tx")
    rig.fill(ask)
    rig.until(lambda: rig.mode == "DEGRADED")
    order = rig.order(ask.id)
    assert order.state == "CANCEL_RACE_UNKNOWN" and order.race_at and order.race_cursor
    assert [each.code for each in rig.held] == ["CANCEL_RACE_INCONCLUSIVE"]
    assert not rig.fills and rig.inventory.reserved["XRP"] == SIZE
    mend_stream()
    mend_history()
    rig.until(lambda: rig.mode == "NORMAL")
    assert_booked_once(rig, ask)


def is_taker(rig, parcel):
    return not parcel.answers and rig.other.cast.traders[-1].address.encode() in parcel.data


def test_at_shutdown_a_late_fill_is_booked(rig, ask):
    rig.stop()
    assert rig.engine.executor
    rig.fill(ask)
    rig.close_ledger()
    assert not rig.engine.executor and "stopped" in rig.events
    assert_booked_once(rig, ask)


def test_what_a_shutdown_leaves_is_resolved_before_any_new_quote(rig, ask):
    rig.stop()
    rig.advance(31)
    assert "stopped_with_loose_ends" in rig.events
    rig.restart()
    rig.advance(5)
    rig.want(quotes(["1.42"]))
    assert len(rig.sent("place")) == 1
    rig.fill(ask)
    rig.close_ledger()
    assert_booked_once(rig, ask)
    assert [order.side for order in rig.orders] == ["buy"]


def test_in_one_batch_one_cancel_wins_and_one_loses(rig):
    near, far = rig.rest(quotes(asks=["1.44", "1.45"]))
    hide_fills_until_asked(rig)
    rig.want(Intent())
    rig.fill(near)
    assert [rig.order(order.id).state for order in (near, far)] == ["FILLED", "CANCELLED"]
    assert len(rig.fills) == 1 and rig.events.count("CANCEL_RACE_DETECTED") == 1 and rig.books_match


def test_an_offer_that_merely_disappeared_is_looked_up(make_rig):
    rig = make_rig(tune={"truth": {"interval_s": 2, "drift": {}}})
    [ask] = rig.rest(quotes(asks=[("1.44", "0.5")]))
    hide_fills_until_asked(rig)
    rig.fill(ask)
    rig.close_ledger(3)
    assert "order_missing" in rig.events and rig.order(ask.id).state == "FILLED" and len(rig.fills) == 1


def test_an_offer_fills_before_its_placement_is_acknowledged(rig):
    rig.filter(lambda parcel: [] if rig.other.is_submit_reply(parcel) else [parcel])
    rig.publish(quotes(asks=["1.44"]))
    late = []
    mend = rig.intercept(lambda m: late.append(m) if isinstance(m, Activity | Progress) else m)
    rig.close_ledger()
    rig.fill(rig.orders[0])
    mend()
    activities = [each for each in late if isinstance(each, Activity)]
    for message in [*reversed(activities), *late]:  # the fill first, and then everything again
        rig.engine.post(None, "executor", message)
    rig.close_ledger()
    assert [order.state for order in rig.stored_orders] == ["FILLED"]
    assert len(rig.fills) == 1 and rig.books_match and not rig.anomalies


def test_an_offer_fills_while_the_engine_is_down(rig, ask):
    rig.engine.kill()
    rig.fill(ask)
    rig.close_ledger(30)
    rig.restart()
    assert [fill.base_amount for fill in rig.fills] == [SIZE]
    assert rig.events.index("fill") < len(rig.events) - rig.events[::-1].index("order_sent")
    rig.close_ledger()
    assert rig.books_match


def test_the_socket_is_mute_for_ten_ledgers_with_a_fill_among_them(rig, ask):
    [link] = rig.network.links("gateway")
    rig.filter(lambda parcel: [] if parcel.socket is link else [parcel])
    rig.close_ledger(2)
    rig.fill(ask)
    rig.close_ledger(7)
    rig.until(lambda: rig.fills and rig.other.open_orders())
    assert len(rig.fills) == 1 and rig.books_match
