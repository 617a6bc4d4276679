import pytest

from quotekeeper import Intent
from state.tables import REPLACES
from tests.actors.rig import D, euro_markets, quotes


def ladder(shift):
    steps = [D("0.001") * level for level in range(5)]
    return quotes([D("1.42") + shift - step for step in steps], [D("1.44") + shift + step for step in steps])


def prices(rig):
    return sorted(order.price for order in rig.orders if order.state == "OPEN")


def test_a_strict_replace_goes_through_its_stages(rig):
    [old] = rig.rest(quotes(asks=["1.44"]))
    rig.want(quotes(asks=["1.45"]))
    assert [each.state for each in rig.replaces] == ["CANCEL_SENT"]
    assert len(rig.sent("place")) == 1 and rig.inventory.reserved["XRP"] == 10
    rig.close_ledger()
    assert [each.state for each in rig.replaces] == ["SUBMIT_SENT"]
    rig.close_ledger()
    [replace] = rig.replaces
    assert (replace.state, replace.old_order_ids, replace.new_order_ids) == (
        "SUBMIT_CONFIRMED",
        [old.id],
        [2],
    )
    assert {"replace_deferred_cancel_unconfirmed", "replace_committed"} <= set(rig.events)


@pytest.mark.parametrize(
    ("atomic", "shift", "ledgers"), [(False, "0.0005", 2), (False, "0.03", 2), (True, "0.0005", 1)]
)
def test_ledgers_to_move_ten_quotes(make_rig, atomic, shift, ledgers):
    rig = make_rig(atomic_replace=atomic)
    rig.set_book("1.3", "1.6")
    rig.rest(ladder(0))
    moved = ladder(D(shift))
    rig.want(moved)
    rig.close_ledger(ledgers)
    assert prices(rig) == sorted(quote.price for quote in (*moved.bids, *moved.asks))
    assert rig.books_match and [each.state for each in rig.replaces] == ["SUBMIT_CONFIRMED"] * 2


def test_atomic_mode_falls_back_to_strict_when_both_could_not_fill(make_rig):
    rig = make_rig(base=20, atomic_replace=True)
    rig.rest(quotes(asks=[("1.44", 15)]))
    rig.want(quotes(asks=[("1.45", 15)]))
    assert [each.purpose for each in rig.sent()] == ["place", "cancel"]


def test_an_atomic_replace_that_loses_the_race_books_the_fill(make_rig):
    rig = make_rig(atomic_replace=True)
    [old] = rig.rest(quotes(asks=["1.44"]))
    rig.want(quotes(asks=["1.45"]))
    rig.fill(old)
    assert rig.order(old.id).state == "FILLED" and prices(rig) == [D("1.45")] and rig.books_match


def test_cancels_go_before_places(rig):
    rig.rest(quotes(asks=["1.44"]))
    rig.want(quotes(["1.42"]))
    assert [
        (each.purpose, int(each.draft.nonce) - int(rig.sent()[0].draft.nonce)) for each in rig.sent()
    ] == [
        ("place", 0),
        ("cancel", 1),
        ("place", 2),
    ]


def test_intents_during_a_replace_coalesce_into_the_latest(rig):
    rig.rest(quotes(asks=["1.44"]))
    for price in "1.441", "1.442", "1.443":
        rig.want(quotes(asks=[price]))
    rig.close_ledger(2)
    assert prices(rig) == [D("1.443")] and len(rig.sent()) == 3
    assert rig.events.count("replace_multiple_submits_coalesced") == 2


def test_a_slot_in_flight_yields_nothing_but_a_stop_ignores_slots(rig):
    rig.want(quotes(asks=["1.44"]))
    rig.want(quotes(asks=["1.45"]))
    assert len(rig.sent()) == 1
    rig.want(Intent())
    assert [each.purpose for each in rig.sent()] == ["place", "cancel"]
    rig.close_ledger()
    assert not rig.orders and rig.books_match


def test_the_replacement_is_planned_from_what_a_fill_left(make_rig):
    rig = make_rig(base=20)
    [old] = rig.rest(quotes(asks=[("1.44", 15)]))
    rig.want(quotes(asks=[("1.45", 15)]))
    rig.fill(old, 8)
    rig.close_ledger()
    [new] = rig.orders
    assert 10 < new.size < 11 and rig.books_match


@pytest.mark.parametrize("ledgers_before", [0, 1])
def test_a_replace_resumes_after_a_restart(rig, ledgers_before):
    rig.rest(quotes(asks=["1.44"]))
    rig.want(quotes(asks=["1.45"]))
    rig.close_ledger(ledgers_before)
    rig.restart()
    rig.close_ledger(3)
    assert [each.state for each in rig.replaces] == ["SUBMIT_CONFIRMED"]
    assert prices(rig) == [D("1.45")] and rig.books_match


def test_an_unknown_fate_freezes_a_replace_while_its_cancel_goes_on(rig):
    rig.rest(quotes(asks=["1.44"]))
    rig.want(quotes(asks=["1.45"]))
    mend = rig.swallow_submits("telCAN_NOT_QUEUE")
    rig.want(quotes(["1.42"], ["1.45"]))
    rig.close_ledger()
    assert [each.state for each in rig.replaces] == ["BLOCKED_UNKNOWN"] and not rig.other.open_orders()
    assert "replace_deferred_unknown_order_freeze" in rig.events
    mend()
    rig.until(lambda: prices(rig) == [D("1.42"), D("1.45")])
    assert [each.state for each in rig.replaces] == ["SUBMIT_CONFIRMED"]


def test_a_stored_replace_that_disagrees_is_reported_and_never_overwritten(rig):
    bid, _ = rig.rest(quotes(["1.42"], ["1.44"]))
    rig.want(quotes(["1.42"], ["1.45"]))
    rig.engine.kill()
    rig.engine.store.db.table(REPLACES.name).update(1, {"old_order_ids": [bid.id]})
    rig.restart()
    rig.close_ledger(3)
    assert "replace_tx_metadata_mismatch" in rig.events
    assert (rig.replaces[0].old_order_ids, rig.replaces[0].last_error) == ([bid.id], "metadata_mismatch")
    assert prices(rig) == [D("1.42"), D("1.45")]


def test_two_markets_short_of_one_asset_do_not_take_turns_to_top_up(make_rig):
    rig = make_rig(base=15, more=euro_markets, top_up_threshold=0)
    rig.want(quotes(asks=["1.44"]))
    rig.want(quotes(asks=["1.44"]), "XRP/EUR")
    rig.close_ledger(2)
    rig.want(quotes(asks=["1.45"]), "XRP/EUR")
    rig.close_ledger()
    rig.want(quotes(asks=["1.45"]))
    rig.close_ledger(4)
    sent = len(rig.sent())
    rig.close_ledger(6)
    assert len(rig.sent()) == sent and rig.resting("XRP/EUR") and prices(rig) == [D("1.45")]
