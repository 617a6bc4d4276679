"""The venue contradicts itself, or the rules or the settings change under resting orders."""

from dataclasses import replace

from actors.config import UnknownOrders
from gateway.messages import Checked, Outcome, Reply, Unusable
from quotekeeper import Intent
from state.activity import OrderReport, Standing
from tests.actors.rig import D, quotes

ASK = quotes(asks=["1.44"])


def modes(rig):
    return [(each["mode"], each["reason"].partition(":")[0]) for each in rig.notices("mode_changed")]


def test_the_refusal_of_an_order_that_has_landed_resyncs(rig):
    mend = rig.intercept(lambda message: None if isinstance(message, Reply) else message)
    rig.rest(ASK)
    mend()
    rig.engine.post("gateway", "executor", Reply(rig.sent()[0].id, Outcome.REFUSED, "temMALFORMED"))
    rig.close_ledger(3)
    assert modes(rig)[0] == ("RESYNCING", "contradictory_reply")
    assert rig.mode == "NORMAL" and rig.order(1).state == "CANCELLED" and rig.books_match


def test_a_snapshot_that_lists_an_ended_order_resyncs(make_rig):
    rig = make_rig(tune={"truth": {"interval_s": 2}})
    rig.rest(ASK)
    rig.want(Intent())
    rig.close_ledger()
    ended = rig.order(1)
    ghost = OrderReport(
        ended.venue_id, ended.gives, ended.gets, standing=Standing.RESTING, gives_left=D(10), gets_left=D(15)
    )

    def haunt(message):
        if not isinstance(message, Checked):
            return message
        mend()
        return replace(message, snapshot=replace(message.snapshot, orders=(ghost,)))

    mend = rig.intercept(haunt)
    rig.until(lambda: modes(rig))
    assert modes(rig)[0] == ("RESYNCING", "contradictory_snapshot") and not rig.fills


def test_a_resync_that_cannot_cancel_degrades_until_it_has(make_rig):
    rig = make_rig(tune={"truth": {"resync_timeout_s": 10}})
    rig.rest(ASK)
    mend = rig.swallow_submits("tesSUCCESS")
    rig.ask("resync")
    rig.close_ledger(40)
    assert modes(rig) == [("RESYNCING", "operator_request"), ("DEGRADED", "resync_stuck")]
    mend()
    rig.until(lambda: rig.mode == "NORMAL")
    assert rig.order(1).state == "CANCELLED"


def restart_with_market(rig, **changes):
    [only] = rig.engine.config.markets
    market = replace(only.market, **changes)
    venue = replace(rig.engine.config.venue, markets=(market,))
    rig.engine.config = replace(rig.engine.config, venue=venue, markets=(replace(only, market=market),))
    rig.restart()


def test_an_order_whose_market_has_left_the_settings_is_cancelled(rig):
    rig.rest(ASK)
    rig.want(None)
    restart_with_market(rig, base=rig.other.market.quote, quote="XRP")
    rig.close_ledger(2)
    assert (rig.order(1).state, rig.order(1).cancel_reason) == ("CANCELLED", "market_removed")
    assert not rig.other.open_orders()


def test_another_s_order_is_met_again_when_its_market_is_turned_round(rig):
    rig.as_maker(rig.other.cast.ask(10, 15))
    rig.close_ledger()
    restart_with_market(rig, name="inverse", base=rig.other.market.quote, quote="XRP")
    assert [(each.market, each.end_reason) for each in rig.stored_orders] == [
        ("XRP/RLUSD", "markets_changed"),
        ("inverse", ""),
    ]
    assert [each.order_id for each in rig.held] == [2]


def test_quotes_come_down_before_it_exits_as_unusable(rig):
    rig.rest(ASK)
    rig.engine.post("gateway", "executor", Unusable("the settings cannot work"))
    rig.close_ledger(3)
    assert not rig.other.open_orders() and "stopped" in rig.events


def test_a_higher_transfer_fee_is_reserved_for_orders_that_already_rest(make_rig):
    rig = make_rig(quote=142, tune={"truth": {"interval_s": 2}})
    rig.rest(quotes([("1.42", 100)]))
    rig.as_issuer({"TransactionType": "AccountSet", "TransferRate": 1_250_000_000})
    rig.until(lambda: rig.orders and rig.orders[0].size != 100, ledgers=120)
    assert rig.orders[0].size == 80 and rig.inventory.reserved[rig.other.market.quote] == 142


def test_a_higher_transfer_fee_keeps_an_order_that_can_bear_it(rig):
    rig.rest(quotes([("1.42", 100)]))
    rig.as_issuer({"TransactionType": "AccountSet", "TransferRate": 1_250_000_000})
    rig.until(lambda: rig.inventory.reserved[rig.other.market.quote] == D("177.5"), ledgers=120)
    assert len(rig.sent()) == 1


def test_an_adopted_offer_that_never_expires_is_replaced_by_one_that_does(make_rig):
    rig = make_rig(tune={"truth": {"unknown_orders": UnknownOrders.ADOPT}})
    rig.as_maker(rig.other.cast.ask(10, D("14.4")))
    rig.want(None)
    rig.close_ledger()
    rig.want(ASK)
    rig.close_ledger(3)
    [order] = rig.orders
    assert rig.order(order.id).expires_at and rig.books_match


def test_an_order_that_shrank_in_an_accepted_gap_shrinks_in_the_books(rig):
    [ask] = rig.rest(ASK)
    rig.engine.kill()
    rig.fill(ask, 6)
    rig.close_ledger(5)
    rig.node.keep_history_from(rig.node.validated_index)
    mend = rig.swallow_submits("tesSUCCESS")
    rig.restart()
    rig.until(lambda: rig.state.last_check.across_gap)
    assert rig.ask("realign", apply=True, reason="history lost").ok
    assert rig.order(ask.id).size_left == 4
    mend()
    rig.until(lambda: rig.mode == "NORMAL")
    assert rig.books_match and "order_missing" not in rig.events
