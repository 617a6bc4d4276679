"""Bugs that the simulator found, each set up directly, since a seed's meaning changes with the simulator."""

from dataclasses import replace
from decimal import Decimal as D
from functools import partial

import pytest

from actors.config import Config, MarketConfig
from actors.strategy import Strategy
from gateway.messages import Tip
from quotekeeper.lab.simulation.polymarket import PolymarketWorld
from quotekeeper.lab.simulation.stage import Stage
from quotekeeper.lab.simulation.unattended.polymarket import EverydayPolymarket
from quotekeeper.lab.simulation.unattended.starter import starter_config
from quotekeeper.lab.simulation.xrpl import XrplWorld
from quotekeeper.lab.simulation.xrpl_setup import Setup
from sandbox.polymarket.settlement import Fate
from tests.actors.rig import Rig, euro_markets, quotes


class Constant(Strategy):
    def __init__(self, intent):
        self.intent = intent

    def quote(self, view):
        return self.intent


def unquoted(world):
    return Config(
        venue=world.venue, markets=tuple(MarketConfig(m, partial(Constant, quotes())) for m in world.markets)
    )


def test_the_reserve_of_an_atomic_replace_is_not_also_sold_by_the_other_side():
    with Rig(base=20, atomic_replace=True) as rig:
        rig.rest(quotes(["1.41"]))
        rig.want(quotes(["1.42"], [("1.45", 100)]))
        assert len(rig.orders) == 3
        reserves, fee_cushion = 1 + 4 * D("0.2"), D("0.1")
        assert rig.inventory.lowest("XRP") == reserves + fee_cushion


def test_an_atomic_replace_allows_for_the_reserves_of_the_other_side_s_new_orders():
    with Rig(base=20, atomic_replace=True) as rig:
        rig.rest(quotes(asks=[("1.45", "9.1")]))
        rig.want(quotes(["1.42", "1.41", "1.40"], [("1.46", "9.1")]))
        assert len(rig.orders) >= 4
        assert rig.inventory.lowest("XRP") >= 1 + (1 + len(rig.orders)) * D("0.2")


def test_what_another_market_s_atomic_replace_will_free_pays_for_no_new_order():
    with Rig(base=23, more=euro_markets, atomic_replace=True) as rig:
        rig.rest(quotes(asks=["1.45"]))
        rig.want(quotes(asks=[("1.45", 5)]), "XRP/EUR")
        rig.close_ledger(2)
        rig.want(quotes(asks=[("1.46", 5)]), "XRP/EUR")
        orders = rig.engine.executor.books.orders
        assert len(orders) == 3
        rig.want(quotes(asks=[("1.44", 5), "1.45"]))
        assert rig.inventory.lowest("XRP") >= 1 + (2 + len(orders)) * D("0.2")
        rig.close_ledger(4)
        assert [order.size for order in rig.orders] == [5, 10]


@pytest.mark.parametrize("purpose", ["cancel", "place"])
def test_a_request_that_landed_in_an_accepted_gap_ends_when_its_window_closes(purpose):
    with Rig() as rig:
        rig.want(quotes(asks=["1.44"]))
        [ask] = rig.orders
        if purpose == "cancel":
            rig.close_ledger()
            rig.want(quotes())
        rig.engine.kill()
        rig.close_ledger()
        rig.fill(ask)
        rig.close_ledger()
        rig.node.keep_history_from(rig.node.validated_index)
        rig.restart()
        rig.advance(2)
        [request] = [each for each in rig.engine.store.live_submissions() if each.purpose == purpose]
        assert rig.node.validated_index < request.draft.last_cursor
        assert rig.ask("realign", apply=True, reason="history lost").ok
        rig.close_ledger(15)
        assert not rig.engine.store.live_submissions() and rig.order(ask.id).state == "WRITTEN_OFF"
        assert rig.mode == "NORMAL" and rig.books_match


def test_a_check_that_was_answered_before_a_gap_showed_is_compared_at_once():
    with Rig() as rig:
        rig.engine.kill()
        rig.close_ledger(5)
        rig.node.keep_history_from(rig.node.validated_index)
        rig.engine.start()
        rig.filter(lambda parcel: [replace(parcel, delay_s=0.1 if parcel.client == "gateway" else 0.005)])
        rig.advance(0.01)
        rig.network.links("gateway")[0].cut()  # the feed goes down, which starts the first check
        rig.advance(15)
        assert rig.mode == "DEGRADED" and rig.state.last_check.across_gap


def test_a_cancel_that_is_born_expired_is_not_made_again_at_the_speed_of_the_network():
    with Rig() as rig:
        rig.rest(quotes(asks=["1.44"]))
        hear_the_tip = rig.intercept(lambda message: None if isinstance(message, Tip) else message)
        rig.close_ledger(8)
        rig.want(quotes())
        rig.advance(2)
        assert 2 <= len(rig.sent("cancel")) <= 3
        hear_the_tip()
        rig.until(lambda: not rig.other.open_orders(), ledgers=4)


def test_an_unknown_order_that_is_first_met_through_its_fill_reserves_only_what_is_left():
    stage = Stage(PolymarketWorld, 0, unquoted)
    world, engine, timeline = stage.world, stage.engine, stage.timeline
    stage.restart()
    timeline.advance(10)
    world.api.sockets.mute()
    order = world.exchange.place(
        world.wallet, world.listings["RAIN"].yes, "BUY", D("0.49"), D(20), timeline.now
    )
    assert world.take(order.id, 75)
    sizes = []
    engine.after_commit = lambda changes: sizes.extend(each.size_left for each in changes.orders.values())
    timeline.advance(4)
    assert sizes[0] == 5


def test_the_leeway_for_fees_does_not_let_a_new_order_pass_the_position_limit():
    with Rig(min_position=980) as rig:
        near, _ = sorted(rig.rest(quotes(asks=["1.44", "1.45"], size=8)), key=lambda order: order.price)
        rig.fill(near, "4.05")
        rig.close_ledger(3)
        assert [order.size for order in rig.orders if order.price == near.price] == [8]
        assert rig.inventory.lowest("XRP") > 980 - D("0.0001")  # less the fees of the last wave


def test_the_room_that_fees_make_under_the_position_limit_is_not_bid_for():
    with Rig(max_position=1010) as rig:
        rig.rest(quotes(["1.42", "1.41"]))
        rig.close_ledger(10)
        assert len(rig.sent()) == 1


def test_an_unknown_order_placed_as_the_books_open_is_met_with_its_first_fill():
    stage = Stage(PolymarketWorld, 0, unquoted)
    world, timeline = stage.world, stage.timeline
    stage.restart()
    timeline.advance(0.5)
    yes = world.listings["RAIN"].yes
    order = world.exchange.place(world.wallet, yes, "BUY", D("0.49"), D(20), timeline.now)
    timeline.advance(1)
    assert world.take(order.id, 75)
    timeline.advance(1)
    assert [each.size_left for each in stage.engine.store.live_orders()] == [5]


def test_the_room_that_fees_make_is_not_topped_up_even_with_no_threshold():
    with Rig(max_position=1005, top_up_threshold=0) as rig:
        rig.rest(quotes(["1.42"]))
        rig.close_ledger(10)
        assert len(rig.sent()) == 1


def bridged_markets(intents, **terms):
    """Each of the three markets repeats its intent. Gives the world after a minute."""
    pairs = ("XRP", "RLUSD"), ("XRP", "USD"), ("USD", "RLUSD")
    setup = Setup(servers=1, pace_s=1, pairs=pairs, xrp=1000, tokens=1000, **terms)

    def configure(world):
        markets = (
            MarketConfig(m, partial(Constant, each)) for m, each in zip(world.markets, intents, strict=True)
        )
        return Config(venue=world.venue, markets=tuple(markets))

    stage = Stage(partial(XrplWorld, setup=setup), 0, configure)
    stage.restart()
    for _ in range(60):
        stage.timeline.advance(1)
        stage.world.close_ledger()
    return stage.world


def test_a_bid_and_an_ask_within_the_transfer_fee_do_not_delete_each_other_for_ever():
    world = bridged_markets([quotes(), quotes(), quotes(["0.9991"], ["1.0009"])], transfer_rate=1_002_000_000)
    assert len(world.arrivals) == len(world.resting()) == 1


def test_an_order_within_the_transfer_fee_of_our_own_bridge_does_not_trade_with_it():
    intents = [quotes(["1.429"]), quotes(asks=["1.431"]), quotes(asks=["0.9995"])]
    world = bridged_markets(intents, transfer_rate=1_002_000_000)
    assert len(world.resting()) == 2 and not world.fills()


@pytest.mark.parametrize(
    "fate", [Fate(stalls=True), Fate(confirm_after_s=200)], ids=["stalled", "unconfirmed"]
)
def test_a_redemption_burns_what_is_on_chain_whatever_trades_are_pending(fate):
    stage = Stage(EverydayPolymarket, 1, starter_config)
    world, timeline, rain = stage.world, stage.timeline, stage.world.listings["RAIN"]
    stage.restart()
    timeline.advance(80)
    assert world.take(next(order for order in world.resting() if order.market == "RAIN").venue_id, 100, fate)
    timeline.advance(5)
    world.exchange.resolve(rain, None, timeline.now)
    world.api.chain.redeem(world.wallet, rain, timeline.now)
    timeline.advance(300)
    assert {
        asset: stage.engine.executor.books.inventory.settled[asset] for asset in world.tokens
    } == world.balances()
