"""Prices that no market's own offers show: those bridged through XRP, and a pool's at our own fee."""

from dataclasses import replace
from decimal import Decimal

import orjson
import pytest

from actors.config import MarketConfig
from gateway.messages import BookSeen
from gateway.xrpl.settings import spot_market
from planner.policy import Policy
from sandbox.xrpl.market import issue
from sandbox.xrpl.protocol.flags import TF_IMMEDIATE_OR_CANCEL, TF_SELL
from state.activity import Activity
from state.markets import Level, Rate
from tests.actors.rig import Steady, quotes
from tests.gateway.xrpl.engine import Engine
from tests.gateway.xrpl.rig import Rig, editing

D = Decimal


def open_euros(client, dollars):
    euros = replace(dollars, currency="EUR")
    issue(client, euros, dict.fromkeys((dollars.maker, *dollars.traders), 100_000))
    issuer = dollars.issuer.address
    return euros, spot_market("EUR/RLUSD", f"EUR.{issuer}", f"RLUSD.{issuer}", "local")


def test_a_book_of_two_tokens_has_the_bridged_prices_and_follows_both_legs():
    rig = Rig()
    dollars, (euros, market) = rig.market, open_euros(rig.client, rig.market)
    for offer in euros.bid(10, 20), euros.bid(10, 16), dollars.ask(15, "37.5"):
        rig.client.submit(rig.taker, offer)
    rig.client.submit(rig.maker, dollars.ask(10, 21))
    rig.close()
    seen = rig.start(markets=(market,)).last(BookSeen)
    assert seen.book.asks == (Level(D("1.25"), 20), Level(D("1.5625"), 8)) and seen.book.bids == ()
    rig.client.submit(rig.taker, dollars.bid(15, 30))
    rig.client.submit(rig.taker, euros.ask(10, 25))
    rig.close()
    assert rig.last(BookSeen).book.bids == (Level(D("0.8"), 25),)
    assert Rate(market.quote, "XRP", D("0.5")) in rig.last(BookSeen).bridge


def test_the_best_bridged_price_through_two_pools_is_the_one_that_trades():
    rig = Rig()
    dollars, (euros, market) = rig.market, open_euros(rig.client, rig.market)
    rig.client.submit(rig.taker, dollars.pool(10_000, 22_000, 500))
    rig.client.submit(rig.taker, euros.pool(10_000, 20_000, 300))
    rig.close()
    bid = rig.start(markets=(market,)).last(BookSeen).book.best_bid
    for share, trades in (D("1.0001"), False), (D("0.9995"), True):
        offer = {"TakerGets": euros.tokens(1), "TakerPays": dollars.tokens(bid * share)}
        rig.client.submit(
            rig.maker, {"TransactionType": "OfferCreate", "Flags": TF_IMMEDIATE_OR_CANCEL, **offer}
        )
        rig.close()
        assert any(report.traded for report in rig.last(Activity).reports) is trades
    assert rig.last(BookSeen).book.best_bid < bid


@pytest.mark.parametrize(
    ("holder", "authorised", "expiration", "fee"),
    [
        ("maker", [], "2100-01-01T00:00:00+0000", "0.001"),
        ("taker", ["issuer", "maker"], "2100-01-01T00:00:00+0000", "0.001"),
        ("taker", ["issuer"], "2100-01-01T00:00:00+0000", "0.01"),
        ("maker", [], "2020-01-01T00:00:00+0000", "0.01"),
        ("maker", [], "soon", "0.001"),
    ],
)
def test_a_pool_s_fee_is_the_one_that_we_would_pay(holder, authorised, expiration, fee):
    rig = Rig()
    rig.client.submit(rig.taker, rig.market.pool(100, 150, 1000))
    rig.close()
    slot = {
        "account": getattr(rig, holder).address,
        "auth_accounts": [{"account": getattr(rig, name).address} for name in authorised],
        "expiration": expiration,
    }
    rig.server.tap = editing("amm_info", lambda result: result["amm"]["auction_slot"].update(slot))
    assert rig.start().last(BookSeen).book.amm_fee == D(fee)


def test_a_pool_that_we_make_is_seen_at_once_and_its_discount_ends_with_the_slot():
    rig = Rig().start()
    rig.client.submit(rig.maker, rig.market.pool(100, 150, 1000))
    rig.close()
    assert rig.last(BookSeen).book.amm_fee == D("0.001")
    rig.close(11, close_time=rig.node.close_time + 86_400)
    assert rig.last(BookSeen).book.amm_fee == D("0.01")


@pytest.mark.parametrize("streams", [True, False])
def test_a_fill_brings_a_book_of_its_ledger_though_no_other_offer_changed(streams):
    rig = Rig().start()
    rig.place()
    rig.close()
    if not streams:
        rig.server.stream_tap = lambda message: message if message["type"] == "ledgerClosed" else None
    rig.take()
    rig.close()
    assert rig.last(BookSeen).cursor == rig.last(Activity).cursor == rig.node.validated_index


class ThreeMarkets(Engine):
    def _configure(self, config):
        config, cast = super()._configure(config), self.other.cast
        self.euros, cross = open_euros(self.other.client, cast)
        markets = spot_market("XRP/EUR", "XRP", cross.base, "local"), cross
        self.in_euros, self.across = Steady(), Steady()
        makers = (lambda: self.in_euros), (lambda: self.across)
        more = [MarketConfig(market, make, Policy()) for market, make in zip(markets, makers, strict=True)]
        venue = replace(config.venue, markets=(*config.venue.markets, *markets))
        return replace(config, venue=venue, markets=(*config.markets, *more))

    def want_in(self, strategy, intent):
        strategy.intent = intent
        strategy.wake()
        self.advance(0.5)
        self.close_ledger(3)

    def resting_in(self, market):
        return [order.price for order in self.stored_orders if order.market == market and order.is_live]


def test_a_post_only_ask_does_not_take_what_the_xrp_books_imply():
    engine = ThreeMarkets()
    engine.other.client.submit(engine.other.cast.traders[1], engine.euros.ask(1000, 1400))
    engine.close_ledger()
    engine.want_in(engine.across, quotes(asks=["0.95", "1.02"]))
    assert not engine.fills and min(engine.resting_in("EUR/RLUSD")) > 1


@pytest.mark.parametrize("cross_first", [False, True])
def test_our_orders_in_three_markets_do_not_trade_with_each_other(cross_first):
    engine = ThreeMarkets()
    engine.set_book("1.9", "2.1")
    steps = [
        (engine.strategy, quotes(asks=["2"])),
        (engine.in_euros, quotes(bids=["2"])),
        (engine.across, quotes(bids=["1.01"])),
    ]
    for step in reversed(steps) if cross_first else steps:
        engine.want_in(*step)
    assert not engine.fills and sum(order.is_live for order in engine.stored_orders) >= 2


def test_a_post_only_bid_does_not_take_from_a_pool_whose_slot_we_hold():
    engine = Engine(base=20_000, quote=20_000)
    engine.set_book("1.4", "1.6")
    engine.engine.kill()
    engine.as_maker(engine.other.cast.pool(10_000, 15_000, 1000))
    engine.close_ledger()
    engine.restart()
    engine.want(quotes(bids=["1.51", "1.49"]))
    engine.close_ledger(3)
    assert not engine.fills and max(engine.prices) < D("1.5016")


def test_swept_asks_wait_for_the_book_that_the_sweep_left():
    engine = Engine()
    engine.rest(quotes(asks=["1.44", "1.45"]))

    def slow_books(parcel):
        is_book = orjson.loads(parcel.answers or b"{}").get("command") == "book_offers"
        return [replace(parcel, delay_s=0.15) if is_book else parcel]

    engine.filter(slow_books)
    cast = engine.other.cast
    engine.other.client.submit(cast.traders[1], cast.bid(20_000, 20_000 * D("1.49")))
    engine.close_ledger(4)
    assert [fill.base_amount for fill in engine.fills] == [10, 10]


def test_a_market_follows_a_pair_that_a_later_market_read_first():
    rig = Rig()
    dollars, (euros, across) = rig.market, open_euros(rig.client, rig.market)
    rig.start(markets=(*rig.venue.markets, across)).close()
    for offer in euros.bid(10, 20), dollars.ask(10, 25):
        rig.client.submit(rig.taker, offer)
    rig.close(0.05)  # less than the rest between two rounds of reading
    books = {seen.market: seen.book for seen in rig.seen(BookSeen)}
    assert (books["XRP/RLUSD"].best_ask, books[across.name].best_ask) == (D("2.5"), D("1.25"))


def test_an_offer_that_is_bridged_through_one_of_our_own_pays_no_transfer_fee_for_that():
    rig = Rig()
    dollars, (euros, market) = rig.market, open_euros(rig.client, rig.market)
    rig.client.submit(rig.maker, euros.ask(2, 3))
    rig.client.submit(rig.taker, euros.ask(100, 200))
    rig.client.submit(rig.taker, dollars.bid(100, 200))
    rig.close()
    rig.start(markets=(market,))
    offer = {"TakerGets": euros.tokens(10), "TakerPays": dollars.tokens(9), "Flags": TF_SELL}
    rig.client.submit(rig.maker, {"TransactionType": "OfferCreate", **offer})
    rig.close()
    activity = rig.last(Activity)
    assert [(each.gave, each.got, each.standing) for each in activity.reports] == [
        (2, 3, "filled"),
        (10, 11, "filled"),
    ]
    assert {each.cause for each in activity.movements} == {"fill", "network_fee"}
