"""A row that cannot be understood holds up no other, and is never passed over in silence."""

import orjson
import pytest

from gateway.messages import Feed, FeedState, Follow, Progress, Tip
from state.activity import Standing

SPOILERS = [{"status": "NOVEL"}, {"match_time": "soon"}, {"id": 7.5}, {"maker_orders": "STRANGERS"}]


def spoil(rig, path, row_id, changes):
    """From now on, every read shows this row with these changes."""

    def changed(row):
        if row["id"] != row_id:
            return row
        if changes.get("maker_orders") == "STRANGERS":
            return row | {"maker_orders": [each | {"maker_address": "0x1"} for each in row["maker_orders"]]}
        return row | changes

    def reply(_request, serve):
        status, headers, body = serve()
        read = orjson.loads(body)
        read = read | {"data": list(map(changed, read["data"]))} if "data" in read else changed(read)
        return status, headers, orjson.dumps(read)

    rig.fault("GET", path, reply, times=500)


def two_trades_of_which_one_is_spoilt(rig, changes):
    rig.wait(10)
    placed = rig.place(price="0.41"), rig.place()
    rig.api.sockets.mute()
    bad, good = map(rig.take, placed)
    spoil(rig, "/data/trades", bad.id, changes)
    return bad, good, placed[1]


@pytest.mark.parametrize("changes", SPOILERS)
def test_an_unreadable_trade_is_a_gap_until_it_can_be_read(rig, changes):
    bad, good, _ = two_trades_of_which_one_is_spoilt(rig, changes)
    rig.wait(90)
    rig.restart().wait(5)
    assert {each.id for each in rig.trades()} == {good.id}
    assert rig.last(Feed).state is FeedState.GAP and rig.last(Progress).cursor < bad.matched_at
    assert "id" in changes or bad.id in rig.last(Feed).reason
    rig.faults.clear()
    rig.wait(5)
    assert rig.is_live and rig.booked() == rig.truth()


@pytest.mark.parametrize("changes", SPOILERS)
def test_an_operator_can_move_the_books_past_an_unreadable_trade(rig, changes):
    two_trades_of_which_one_is_spoilt(rig, changes)
    rig.wait(15)
    cursor = rig.last(Tip).cursor
    rig.gateway.handle(Follow(cursor, opening_cursor=cursor))
    rig.wait(10)
    assert rig.is_live and rig.last(Progress).cursor > cursor


def test_an_unsettled_trade_that_turns_unreadable_is_a_gap_that_an_operator_can_pass(rig):
    rig.wait(10)
    rig.exchange.settlement.delay_next(500)
    trade = rig.take(rig.place())
    rig.wait(100)
    spoil(rig, "/data/trades", trade.id, {"status": "NOVEL"})
    rig.wait(5)
    assert rig.last(Feed).state is FeedState.GAP
    cursor = rig.last(Tip).cursor
    rig.gateway.handle(Follow(cursor, (), (trade.id,), cursor))
    rig.wait(10)
    assert rig.is_live and rig.troubles == ["trade_unreadable"]


def test_an_unreadable_trade_does_not_hide_another_orders_end(rig):
    rig.api.reads.filled_orders_read_as_null = True
    *_, placed = two_trades_of_which_one_is_spoilt(rig, {"status": "NOVEL"})
    assert not rig.investigate(placed).error and rig.ending(placed) == (Standing.FILLED, 10)


def test_an_unreadable_order_is_a_gap_while_it_is_open_and_holds_up_no_other(rig):
    bad, good = rig.place(), rig.place()
    rig.api.sockets.mute("/ws/user")
    spoil(rig, "/data/order", bad.draft.venue_id, {"status": "NOVEL"})
    rig.exchange.cancel(rig.exchange.orders[good.draft.venue_id], rig.now)
    rig.wait(5)
    assert rig.last(Feed).state is FeedState.GAP and rig.ending(good) == (Standing.CANCELLED, 0)
    rig.exchange.cancel(rig.exchange.orders[bad.draft.venue_id], rig.now)
    rig.wait(10)
    assert rig.is_live and rig.troubles == ["order_unreadable"] and not rig.ending(bad)
