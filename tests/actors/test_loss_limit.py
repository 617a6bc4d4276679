from dataclasses import replace

import pytest

from gateway.messages import BookSeen, Checked
from quotekeeper import Book, Level
from tests.actors.rig import D, quotes


def book(bid=None, ask=None, amm=None):
    bids, asks = ((Level(D(price), D(1)),) if price else () for price in (bid, ask))
    return Book(bids, asks, amm and D(amm))


def show(rig, seen):
    rig.intercept(lambda each: BookSeen(each.market, seen) if isinstance(each, BookSeen) else each)
    rig.close_ledger(10)


@pytest.fixture
def holding(make_rig):
    """It has traded 100 on that side, and now quotes far from the market."""

    def make(side):
        rig = make_rig(max_loss=5)
        [order] = rig.rest(quotes([("1.42", 100)]) if side == "long" else quotes(asks=[("1.44", 100)]))
        rig.want(None)
        rig.fill(order)
        rig.rest(quotes([("1e-6", 10)]))
        return rig

    return make


def test_it_halts_and_counts_afresh_once_cleared(holding):
    rig = holding("long")
    rig.set_book("1.3", "1.36")
    rig.close_ledger(2)
    assert rig.mode == "HALT" and "has lost 6" in rig.state.reason and not rig.other.open_orders()
    rig.ask("clear-halt")
    rig.restart()
    rig.close_ledger()
    assert rig.mode == "NORMAL" and rig.other.open_orders()


@pytest.mark.parametrize(
    ("side", "seen"),
    [
        ("long", book(ask="1.3")),
        ("long", book("1.2", "9", amm="1.3")),
        ("short", book(bid="1.6")),
        ("short", book("0.1", "1.7", amm="1.6")),
        ("short", book(bid="1e25")),
    ],
)
def test_a_price_that_anybody_could_trade_at_proves_the_loss(holding, side, seen):
    rig = holding(side)
    show(rig, seen)
    assert rig.mode == "HALT" and "loss_limit" in rig.state.reason


@pytest.mark.parametrize(("side", "seen"), [("long", book("1e-5", "1.46")), ("short", book("1.4", "1e25"))])
def test_a_stray_order_in_a_thin_book_proves_none(holding, side, seen):
    rig = holding(side)
    show(rig, seen)
    assert rig.mode == "NORMAL" and rig.other.open_orders()


@pytest.mark.parametrize(("side", "seen"), [("long", book(bid="1.4")), ("short", book(ask="1.46"))])
def test_a_position_that_cannot_be_priced_pulls_the_quotes(holding, side, seen):
    rig = holding(side)
    show(rig, seen)
    assert (rig.mode, rig.blocked) == ("NORMAL", "no_reference_price") and not rig.other.open_orders()
    show(rig, book("1.4", "1.46"))
    assert rig.other.open_orders()


def test_with_no_position_it_needs_no_price(make_rig):
    rig = make_rig(max_loss=5)
    show(rig, book())
    assert rig.rest(quotes(["1.42"]))


def test_no_shares_count_as_a_short_position_in_yes(make_rig):
    rig = make_rig(venue="polymarket", base=0, max_loss=5)
    [ask] = rig.rest(quotes(asks=[("0.55", 100)]))
    rig.want(None)
    rig.fill(ask)
    show(rig, book("0.59", "0.99"))
    assert rig.mode == "NORMAL"
    show(rig, book("0.6", "0.99"))
    assert rig.mode == "HALT"


@pytest.mark.parametrize("trouble", ["no_reference_price", "asset_unusable"])
def test_an_order_in_doubt_is_not_sent_again_into_a_market_whose_quotes_are_pulled(make_rig, trouble):
    rig = make_rig(venue="polymarket", base=0, max_loss=5, tune={"truth": {"interval_s": 2}})
    rig.fill(*rig.rest(quotes(["0.45"])))
    rig.filter(lambda parcel: [] if parcel.method == "POST" and "/order" in parcel.url else [parcel])
    rig.want(quotes(["0.44"]))
    if trouble == "no_reference_price":
        show(rig, book(bid="0.4"))
    else:
        frozen = {"pUSD": "it is frozen"}
        rig.intercept(
            lambda body: (
                replace(body, snapshot=replace(body.snapshot, unusable=frozen))
                if isinstance(body, Checked)
                else body
            )
        )
    rig.until(lambda: rig.blocked.startswith(trouble))
    sent = len(rig.sent("place"))
    rig.advance(60)
    assert rig.blocked.startswith(trouble) and len(rig.sent("place")) == sent
