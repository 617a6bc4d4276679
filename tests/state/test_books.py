from decimal import Decimal as D

import pytest

from state.activity import Settlement
from state.inventory import Inventory
from state.markets import Side
from state.orders import Kind, OrderState, Origin, Trigger
from state.submissions import idempotency_key
from tests.state.builders import MARKET, buy, entries, order


def test_a_reservation_shrinks_with_a_fill_and_lasts_until_the_cancel_is_confirmed():
    inventory, bid = Inventory(), order(transfer_rate=D("1.1"))

    def claims():
        inventory.reserve(bid)
        return inventory.reserved["USD"], inventory.awaited["XRP"]

    assert claims() == claims() == (22, 10)
    bid.apply(Trigger.CANCEL_WANTED)
    assert claims() == (22, 10)
    bid.size_left, bid.cash_left = D(5), D(10)
    bid.apply(Trigger.CANCEL_MISSED)
    assert claims() == (11, 5)
    bid.apply(Trigger.CANCELLED)
    assert claims() == claims() == (0, 0)


def test_reservations_add_up_by_asset_across_markets():
    inventory = Inventory()
    inventory.settled.update(USD=D(100), XRP=D(30))
    for each in order(1), order(2, market="BTC/USD", asset="BTC"), order(3, kind=Kind.REDUCE_SELL):
        inventory.reserve(each)
    assert (inventory.lowest("USD"), inventory.highest("USD")) == (60, 120)
    assert (inventory.lowest("XRP"), inventory.highest("XRP")) == (20, 40)


@pytest.mark.parametrize(
    ("side", "kind", "quoted"),
    [
        (Side.BUY, Kind.OPEN_BUY, "0.3"),
        (Side.BUY, Kind.REDUCE_SELL, "0.7"),
        (Side.SELL, Kind.REDUCE_SELL, "0.3"),
        (Side.SELL, Kind.COMPLEMENT_BUY, "0.7"),
    ],
)
def test_an_order_for_no_is_quoted_at_the_mirrored_price(side, kind, quoted):
    assert order(side=side, kind=kind, price=D("0.3")).quote_price == D(quoted)


@pytest.mark.parametrize(("ending", "xrp", "usd"), [(Settlement.SETTLED, 4, 92), (Settlement.FAILED, 0, 100)])
def test_a_pending_fill_is_shown_but_not_sellable_until_it_ends(state, ending, xrp, usd):
    state.books.enter("opening", entries("opening", USD=100))
    buy(state.books, "trade", Settlement.PENDING)
    for inventory in state.books.inventory, state.restart().inventory:
        assert (inventory.effective("XRP"), inventory.lowest("XRP")) == (4, 0)
        assert (inventory.effective("USD"), inventory.lowest("USD"), inventory.settled["USD"]) == (
            92,
            92,
            100,
        )

    state.books.settle("trade", ending, 105, at=9)
    for books in state.books, state.restart():
        assert [books.inventory.settled[asset] for asset in ("XRP", "USD")] == [xrp, usd]
        assert [books.inventory.effective(asset) for asset in ("XRP", "USD")] == [xrp, usd]
        assert (books.traded[MARKET], books.unsettled) == ({"XRP": xrp, "USD": usd - 100}, {})
    assert [fill.settlement for fill in state.store.recent_fills(MARKET, 9)] == [ending]


def test_amounts_longer_than_the_default_precision_stay_exact(state):
    long = D("1000000000000000." + "0" * 20 + "1")
    for name, settlement in ("a", Settlement.SETTLED), ("b", Settlement.PENDING):
        state.books.enter(name, entries(name, settlement, USD=long))
    inventory = state.restart().inventory
    assert inventory.settled["USD"] == inventory.arriving["USD"] == inventory.lowest("USD") == long


def test_an_activity_is_seen_once_before_and_after_its_commit(state):
    books = state.books
    buy(books, "trade", Settlement.PENDING)
    assert books.settlement_of("trade") == "pending" and not books.settlement_of("another")
    state.commit()
    assert state.store.settlement_of("trade") == "pending" and books.entries_after(100) == []
    books.settle("trade", Settlement.SETTLED, 105, at=9)
    assert [entry.cursor for entry in books.entries_after(99)] == [105, 105]


def test_an_ended_order_leaves_memory_and_can_still_be_found(state):
    bid = order(origin=Origin.UNKNOWN)
    state.books.save_order(bid)
    assert state.books.in_market(MARKET) == list(state.books.unknown_orders.values()) == [bid]
    bid.state, bid.ended_at = OrderState.FILLED, 9.0
    state.books.save_order(bid)
    assert state.books.order_at_venue("offer 1") is bid
    for _ in "before a restart", "after it":
        books = state.books
        assert (books.orders, books.unknown_orders, books.in_market(MARKET)) == ({}, {}, [])
        assert books.order(1) == books.order_at_venue("offer 1") == bid
        state.restart()


def test_a_rejected_order_gives_up_its_venue_id(state):
    first, second = order(1, venue_id="7"), order(2, venue_id="7")
    state.books.save_order(first)
    state.commit()
    first.state, first.ended_at = OrderState.REJECTED, 9.0
    state.books.save_order(first)
    assert state.books.order_at_venue("7") is None
    assert state.restart().order_at_venue("7") is None
    state.books.save_order(second)
    state.books.save_order(first)
    assert state.books.order_at_venue("7") is second


def test_a_key_ignores_the_clock_and_spelling_and_nothing_else():
    key = idempotency_key("rMaker", order())
    assert key == idempotency_key("rMaker", order(created_at=999.0, price=D("2.00"), size_left=D(1)))
    others = order(2), order(market="other"), order(side=Side.SELL), order(price=D(3)), order(size=D(9))
    keys = {key, idempotency_key("rOther", order()), *(idempotency_key("rMaker", each) for each in others)}
    assert len(keys) == 7
