import pytest

from actors.config import UnknownOrders
from actors.messages import Resolution
from quotekeeper.lab.virtual.engine import open_store
from tests.actors.rig import D, quotes

BOTH = quotes(["1.42"], ["1.44"])


def lose_the_state_file(rig):
    rig.engine.kill()
    rig.engine.store.close()
    rig.engine.store = open_store(rig.engine.config)
    rig.restart()


@pytest.mark.parametrize(
    ("policy", "old_resting", "new_resting"),
    [("freeze", 2, 0), ("cancel", 0, 2), ("adopt", 2, 0), ("ignore", 2, 2)],
)
def test_the_state_file_is_lost_while_offers_rest(make_rig, policy, old_resting, new_resting):
    rig = make_rig(tune={"truth": {"unknown_orders": UnknownOrders(policy)}})
    rig.rest(BOTH)
    old = rig.other.open_orders()
    lose_the_state_file(rig)
    rig.close_ledger(3)
    resting = rig.other.open_orders()
    assert (len(resting & old), len(resting - old)) == (old_resting, new_resting) and rig.books_match
    assert (rig.blocked == "unknown_order_resting") is (policy == "freeze")


def test_an_unknown_offer_freezes_new_orders_while_cancels_go_on(rig):
    rig.rest(BOTH)
    rig.as_maker(rig.other.cast.ask(100, 150))
    rig.close_ledger()
    assert rig.inventory.reserved["XRP"] == 110
    rig.want(quotes(["1.42"], ["1.45"]))
    rig.close_ledger(3)
    assert [order.side for order in rig.orders] == ["buy"] and rig.blocked == "unknown_order_resting"
    [row] = rig.ask("review").rows
    assert not rig.ask("review", review_id=row["id"], resolution=Resolution.RETRY).ok
    assert rig.ask("review", review_id=row["id"], resolution=Resolution.CANCEL).ok
    rig.close_ledger(2)
    assert (
        [order.price for order in rig.orders] == [D("1.42"), D("1.45")] and not rig.held and rig.books_match
    )


def test_an_ignored_offer_s_fills_are_booked_and_it_outlives_a_shutdown(make_rig):
    rig = make_rig(tune={"truth": {"unknown_orders": UnknownOrders.IGNORE}})
    rig.as_maker(rig.other.cast.ask(100, 145))
    rig.close_ledger()
    rig.other.take(rig.order(1), D(30))
    rig.close_ledger()
    rig.stop()
    rig.close_ledger()
    assert [fill.base_amount for fill in rig.fills] == [30] and len(rig.other.open_orders()) == 1
    assert "stopped" in rig.events and rig.books_match


def test_a_fill_for_no_known_order_is_booked_and_resyncs(rig):
    rig.as_maker(rig.other.cast.ask(10, "14.5"))
    mend = rig.intercept(lambda message: None if type(message).__name__ == "Activity" else message)
    rig.close_ledger()
    mend()
    rig.other.client.submit(rig.other.cast.traders[-1], rig.other.cast.bid(10, "14.5"))
    rig.close_ledger()
    assert [(fill.order_id, fill.base_amount) for fill in rig.fills] == [(None, 10)]
    assert rig.notices("mode_changed")[0]["reason"] == "fill_for_unknown_order"
