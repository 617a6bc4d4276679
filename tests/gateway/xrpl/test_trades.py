"""Public trades and swaps: each once, and in the order that `LedgerSeen` promises."""

from decimal import Decimal

import pytest

from gateway.messages import BookSeen, Opened, Progress, Tip, Unusable
from gateway.public import LedgerSeen, PoolSeen, SwapSeen, TradeSeen, TradesMissed, TurnSeen
from sandbox.xrpl.market import cancel, drops, payment
from sandbox.xrpl.wallets import wallet
from state.activity import Activity
from state.markets import Level, Side
from tests.gateway.xrpl.rig import XRP_MARKET, Rig
from tests.gateway.xrpl.test_hidden_prices import open_euros

D = Decimal


def trades(rig, market=XRP_MARKET):
    return [(each.side, each.price, each.size) for each in rig.seen(TradeSeen) if each.market == market]


def story(rig):
    return [type(each) for each in rig.seen(TradeSeen | SwapSeen | PoolSeen | BookSeen | LedgerSeen)]


def with_two_asks(**settings):
    """The better one is ours."""
    rig = Rig()
    rig.client.submit(rig.market.traders[1], rig.market.ask(10, 16))
    rig.client.submit(rig.maker, rig.market.ask(10, 15))
    rig.close()
    rig.start(**settings).close()
    rig.events.clear()
    return rig


@pytest.mark.parametrize("settings", [{}, {"markets_only": True, "secret": None}])
@pytest.mark.parametrize("by_payment", [False, True])
def test_a_sweep_of_our_offer_and_another_is_two_trades_then_the_book_then_the_ledger(settings, by_payment):
    rig = with_two_asks(**settings)
    paying = payment(rig.issuer, drops(14)) | {"SendMax": rig.market.tokens(30)}
    rig.client.submit(rig.taker, paying if by_payment else rig.market.bid(14, 30))
    rig.close()
    assert trades(rig) == [(Side.BUY, D("1.5"), 10), (Side.BUY, D("1.6"), 4)]
    assert story(rig) == [TradeSeen, TradeSeen, BookSeen, LedgerSeen]
    assert rig.last(BookSeen).book.asks == (Level(D("1.6"), 6),)
    assert rig.last(LedgerSeen).index == rig.node.validated_index


def test_a_cancel_a_replace_an_expiry_and_an_unfunded_removal_are_no_trades():
    rig = Rig().start()
    market, other = rig.market, rig.market.traders[1]
    first, second = (rig.client.submit(other, market.ask(10, 20))["tx_json"]["Sequence"] for _ in range(2))
    rig.client.submit(other, market.bid(10, 14))
    rig.client.submit(rig.maker, market.bid(10, 13) | {"Expiration": rig.node.close_time + 20})
    rig.close()
    rig.client.submit(other, cancel(first))
    rig.client.submit(other, market.ask(10, 21) | {"OfferSequence": second})
    rig.client.submit(other, payment(rig.issuer, market.tokens(1_000_000)))
    rig.close(close_time=rig.node.close_time + 60)
    rig.client.submit(rig.taker, market.ask(20, 20))
    rig.close()
    assert not rig.client.request("account_offers", account=rig.maker.address)["offers"]
    assert len(rig.client.request("account_offers", account=other.address)["offers"]) == 1
    assert not trades(rig)


def test_a_swap_with_the_pool_alone_comes_before_the_pool_and_its_book():
    rig = Rig()
    rig.client.submit(rig.market.traders[1], rig.market.pool(1000, 1500, 0))
    rig.close()
    rig.start().events.clear()
    rig.client.submit(rig.taker, rig.market.ask(250, 1))
    rig.close()
    assert story(rig) == [SwapSeen, PoolSeen, BookSeen, LedgerSeen]
    assert rig.last(SwapSeen) == SwapSeen(XRP_MARKET, Side.SELL, D("0.96"), D(250), D("1.5"))
    assert (rig.last(PoolSeen).size, rig.last(BookSeen).book.amm_price) == (1250, D("0.96"))


def test_a_pool_that_is_found_late_is_a_gap_in_the_trades():
    rig = Rig().start()
    rig.client.submit(rig.taker, rig.market.pool(1000, 1500, 0))
    rig.close(11)
    assert len(rig.seen(TradesMissed)) == 1 and not rig.seen(SwapSeen) and rig.last(PoolSeen).size == 1000


def test_a_bridged_trade_is_one_in_each_market_that_showed_its_price():
    rig = Rig()
    dollars, (euros, across) = rig.market, open_euros(rig.client, rig.market)
    for offer in euros.bid(10, 20), dollars.ask(15, "37.5"):
        rig.client.submit(dollars.traders[1], offer)
    rig.close()
    shown = rig.start(markets=(across, *rig.venue.markets)).seen(BookSeen)[0].book.best_ask
    bid = {"TransactionType": "OfferCreate", "TakerPays": euros.tokens(8), "TakerGets": dollars.tokens(11)}
    rig.client.submit(rig.taker, bid)
    rig.close()
    assert trades(rig, across.name) == [(Side.BUY, shown, 8)] and trades(rig) == [(Side.BUY, D("2.5"), 4)]


def test_a_ledger_waits_for_a_slow_book_and_for_a_stream_that_its_answers_overtook():
    rig, held = with_two_asks(), []
    rig.server.stream_tap = lambda message: held.append(message) if "meta" in message else message
    rig.server.tap = lambda asked, answer: held.append(answer) if "offers" in answer["result"] else answer
    rig.take(14, 30)
    rig.close(0.01)
    while held:
        assert not rig.seen(LedgerSeen)
        rig.inject_json(held.pop(0))
        rig.wait(0.01 if held and "meta" in held[0] else 0.5)
    assert story(rig) == [TradeSeen, TradeSeen, BookSeen, LedgerSeen]


def test_every_ledger_is_reported_however_fast_they_close():
    rig = Rig().start()
    first = rig.node.validated_index + 1
    for step in range(12):
        rig.client.submit(rig.taker, rig.market.ask(1, 2 + step))
        rig.close(0.02)
    rig.wait(1)
    assert [each.index for each in rig.seen(LedgerSeen)] == list(range(first, first + 12))


@pytest.mark.parametrize("fault", ["reset", "skip"])
def test_a_broken_stream_is_a_gap_and_a_book_follows(fault):
    rig = with_two_asks()
    rig.server.stream_tap = lambda message: None
    rig.take(14, 30)
    rig.close(0.1)
    rig.server.stream_tap = lambda message: message
    if fault == "reset":
        rig.break_links()
        rig.wait(0.5)
    rig.close()
    assert [type(each) for each in rig.seen(TradesMissed | TradeSeen | BookSeen)][:2] == [
        TradesMissed,
        BookSeen,
    ]
    assert [each.index for each in rig.seen(LedgerSeen)] == [rig.node.validated_index]


@pytest.mark.parametrize("account", ["", wallet("nobody").address])
def test_markets_are_followed_with_no_account(account):
    rig = Rig().start(secret=None, account=account, markets_only=True)
    rig.client.submit(rig.maker, rig.market.bid(10, 15))
    rig.close()
    rig.client.submit(rig.taker, rig.market.ask(4, 5))
    rig.server.requests.clear()
    rig.close()
    assert trades(rig) == [(Side.SELL, D("1.5"), 4)] and rig.last(BookSeen).book.bids == (Level(D("1.5"), 6),)
    assert rig.feeds() == ["live"] and rig.last(Tip).fee == D("0.00001")
    assert not rig.seen(Opened | Activity | Progress | Unusable)
    assert sorted(each["command"] for each in rig.server.requests) == ["book_offers", "book_offers", "ping"]


@pytest.mark.parametrize("settings", [{}, {"markets_only": True, "secret": None}])
@pytest.mark.parametrize("story", [[TurnSeen, TradeSeen], [TradeSeen, TurnSeen]])
def test_the_accounts_turn_comes_once_and_in_its_place_among_the_trades(settings, story):
    rig = with_two_asks(**settings)
    ours = [rig.client.submit(rig.maker, rig.market.ask(10, 20))["tx_json"]["hash"] for _ in range(2)]
    theirs = [rig.client.submit(rig.taker, rig.market.bid(1, 2))["tx_json"]["hash"]]
    rig.node.close_ledger(order=ours + theirs if story[0] is TurnSeen else theirs + ours)
    rig.close()
    assert [type(each) for each in rig.seen(TurnSeen | TradeSeen)] == story
