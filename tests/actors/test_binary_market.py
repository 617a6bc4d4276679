"""The same executor on Polymarket."""

from dataclasses import replace

import pytest

from actors.messages import Resolution
from quotekeeper import Intent
from tests.actors.rig import D, quotes

BID = quotes(["0.45"])


@pytest.fixture
def make(make_rig):
    return lambda **arguments: make_rig(**{"venue": "polymarket", "base": 0, **arguments})


@pytest.fixture
def rig(make):
    return make()


def live(rig):
    return [(o.kind, o.asset.partition(".")[0], o.price, o.size_left) for o in rig.stored_orders if o.is_live]


def is_post(parcel):
    return parcel.method == "POST" and parcel.url.endswith(("/order", "/orders"))


def test_a_quote_reduces_before_it_opens(make):
    rig = make(base=10, complement=10)
    rig.rest(quotes([("0.45", 15)], [("0.55", 15)]))
    assert live(rig) == [
        ("REDUCE_SELL", "NO", D("0.55"), 10),
        ("OPEN_BUY", "YES", D("0.45"), 5),
        ("REDUCE_SELL", "YES", D("0.55"), 10),
        ("COMPLEMENT_BUY", "NO", D("0.45"), 5),
    ]
    rig.close_ledger(20)
    assert len(rig.sent()) == 4 and rig.books_match


def test_a_no_sell_becomes_a_yes_buy_as_inventory_runs_out(make):
    rig = make(complement=10)
    [order] = rig.rest(BID)
    rig.fill(order)
    rig.close_ledger(10)
    assert live(rig) == [("OPEN_BUY", "YES", D("0.45"), 10)] and len(rig.sent()) == 2
    assert [(fill.side, fill.price) for fill in rig.view.fills] == [("buy", D("0.45"))] and rig.books_match


def test_three_timeouts_on_one_order_all_of_which_arrived(rig):
    rig.other.sandbox.api.sockets.mute("/ws/user")
    rig.other.sandbox.api.reads.lag_s = 19
    rig.filter(lambda parcel: [] if is_post(parcel) and not parcel.outbound else [parcel])
    rig.want(BID)
    rig.until(lambda: rig.orders[0].state == "OPEN")
    arrivals = [each for each in rig.other.exchange.receipts if each.order.id == rig.order(1).venue_id]
    assert len(arrivals) >= 3 and len(rig.stored_orders) == 1 and len(rig.other.open_orders()) == 1


def test_an_order_that_never_arrives_keeps_its_funds_and_is_watched(rig):
    lost = []
    mend = rig.filter(lambda parcel: lost.append(parcel) or [] if is_post(parcel) else [parcel])
    rig.want(BID)
    rig.close_ledger(40)
    mend()
    assert [each.code for each in rig.held] == ["manual_review"] and rig.inventory.reserved["pUSD"] == D(
        "4.5"
    )
    assert len(rig.stored_orders) == 1 and len({parcel.data for parcel in lost}) == 1
    assert rig.ask("review", review_id=rig.held[0].id, resolution=Resolution.RETRY).ok
    assert not rig.held and rig.orders[0].state == "OPEN" and rig.books_match


def test_an_order_that_arrives_after_its_write_off_is_noticed(rig):
    mend = rig.filter(lambda parcel: [replace(parcel, delay_s=60)] if is_post(parcel) else [parcel])
    rig.want(BID)
    rig.until(lambda: rig.held)
    mend()
    rig.want(Intent())
    assert not rig.ask("review", review_id=rig.held[0].id, resolution=Resolution.WRITE_OFF).ok
    assert rig.ask(
        "review", review_id=rig.held[0].id, resolution=Resolution.WRITE_OFF, reason="not listed"
    ).ok
    assert rig.inventory.reserved["pUSD"] == 0
    rig.until(lambda: rig.held)
    assert rig.inventory.reserved["pUSD"] == D("4.5") and rig.books_match


def test_shares_that_settle_fifty_seconds_late_are_seen_and_not_sold(make):
    rig = make(tune={"truth": {"interval_s": 5}})
    rig.other.exchange.settlement.delay_next(50)
    [bid] = rig.rest(BID)
    rig.want(quotes([("0.45", 10)], [("0.55", 10)]))
    rig.fill(bid)
    rig.close_ledger(15)
    assert (rig.view.base.effective, rig.view.base.settled) == (10, 0)
    assert "REDUCE_SELL" not in {order.kind for order in rig.stored_orders}
    rig.close_ledger(5)
    assert ("REDUCE_SELL", "YES", D("0.55"), 10) in live(rig)
    assert {each["status"] for each in rig.notices("checked")} == {"ok"} and rig.books_match


def test_a_failed_match_is_reversed_with_its_record_kept(rig):
    rig.other.exchange.settlement.fail_next()
    [bid] = rig.rest(BID)
    rig.fill(bid)
    assert rig.view.position == 10
    rig.restart()
    rig.until(lambda: rig.fills[0].settlement == "failed")
    assert rig.view.position == 0 and rig.view.quote.settled == 1000 and rig.books_match


def test_a_filled_order_that_looks_up_as_null(rig):
    api = rig.other.sandbox.api
    api.reads.filled_orders_read_as_null = True
    api.sockets.mute("/ws/user")
    rig.drop_reply()
    rig.publish(BID)
    rig.fill(rig.orders[0])
    rig.close_ledger(10)
    assert (
        [order.state for order in rig.stored_orders] == ["FILLED"] and len(rig.fills) == 1 and rig.books_match
    )


def test_a_taker_on_the_other_token_with_the_same_side_as_ours(rig):
    rig.rest(BID)
    resting = rig.other.exchange.orders[rig.order(1).venue_id]
    assert rig.other.traders.take(resting, rig.now, token=rig.other.sandbox.market.no).side == "BUY"
    rig.close_ledger(2)
    assert [(f.side, f.asset[:3], f.base_amount, f.quote_amount) for f in rig.fills] == [
        ("buy", "YES", 10, D("4.5"))
    ]
    assert rig.books_match


def test_one_trade_fills_two_of_our_orders(rig):
    _, deeper = rig.rest(quotes(["0.45", "0.44"]))
    rig.fill(deeper, 20)
    rig.close_ledger(2)
    assert [fill.order_id for fill in rig.fills] == [1, 2] and len(
        {fill.activity_id for fill in rig.fills}
    ) == 1
    assert rig.books_match


def test_a_cancel_answered_already_canceled_or_matched(rig):
    [bid] = rig.rest(BID)
    rig.other.sandbox.api.sockets.mute("/ws/user")
    rig.other.take(rig.order(bid.id), bid.size)
    rig.want(Intent())
    rig.close_ledger(3)
    assert rig.order(bid.id).state == "FILLED" and "cancel_race_lost" in rig.events
    assert len(rig.fills) == 1 and rig.books_match and rig.mode == "NORMAL"


def test_a_socket_that_answers_pings_and_sends_nothing(rig):
    [bid] = rig.rest(BID)
    rig.other.sandbox.api.sockets.mute()
    rig.fill(bid, 6)
    rig.close_ledger(3)
    assert [fill.base_amount for fill in rig.fills] == [6] and rig.books_match


def test_a_balance_refusal_while_the_funds_are_there_causes_no_resync_loop(rig):
    funds = rig.other.exchange.funds.of(rig.other.sandbox.maker.wallet, "pUSD")
    funds.in_matches += 1000
    rig.want(BID)
    rig.close_ledger(40)
    assert [each["mode"] for each in rig.notices("mode_changed")] == ["RESYNCING", "NORMAL"]
    assert len(rig.sent()) < 12
    funds.in_matches -= 1000
    rig.until(rig.other.open_orders)


def test_a_tick_that_changes_under_resting_orders(rig):
    rig.rest(quotes(["0.455"]))
    for tick, price in ("0.001", "0.455"), ("0.01", "0.45"):
        rig.other.exchange.change_tick(rig.other.sandbox.market, D(tick), rig.now)
        rig.close_ledger(2)
        assert [order.price for order in rig.orders] == [D(price)]
    assert "refused" not in rig.events and rig.books_match


def test_a_resolved_market_is_left(rig):
    rig.rest(BID)
    market = rig.other.sandbox.market
    rig.other.exchange.resolve(market, market.yes, rig.now)
    rig.close_ledger(5)
    assert rig.blocked.startswith("market_closed") and not rig.orders and rig.books_match


def test_the_heartbeat_takes_the_quotes_down_when_the_host_dies(rig):
    rig.rest(BID)
    rig.engine.kill()
    rig.advance(16)
    assert not rig.other.open_orders()
    rig.restart()
    rig.until(rig.other.open_orders)
    assert not rig.stored_orders[0].is_live and rig.books_match


@pytest.mark.parametrize("post_only", [True, False])
def test_an_order_lost_in_a_long_outage_is_settled_by_sending_it_again_if_it_cannot_take(make, post_only):
    rig = make(post_only=post_only)
    mend = rig.filter(lambda parcel: [] if is_post(parcel) else [parcel])
    rig.want(BID)
    rig.want(quotes(["0.44"]))
    rig.close_ledger(40)
    assert rig.held
    mend()
    rig.close_ledger(15)
    assert bool(rig.held) is not post_only and rig.books_match
    assert rig.order(1).state == ("CANCELLED" if post_only else "CANCELLING")
    assert [order.price for order in rig.orders] == [D("0.44")]


def test_a_lost_order_is_not_sent_again_while_its_market_wants_no_quotes(rig):
    mend = rig.filter(lambda parcel: [] if is_post(parcel) else [parcel])
    rig.want(BID)
    rig.want(Intent())
    mend()
    rig.close_ledger(40)
    assert rig.held and len(rig.sent("place")) == 1


@pytest.mark.parametrize("ending", ["settled", "failed"])
def test_the_strategy_sees_how_a_match_ends(rig, ending):
    if ending == "failed":
        rig.other.exchange.settlement.fail_next()
    [bid] = rig.rest(BID)
    rig.fill(bid)
    assert [fill.settlement for fill in rig.view.fills] == ["pending"]
    rig.close_ledger(10)
    assert [fill.settlement for fill in rig.view.fills] == [ending]
