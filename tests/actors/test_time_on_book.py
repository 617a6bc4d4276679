"""Staying on the XRP Ledger's book: swaps, renewals, the order of a wave, and the venue's room."""

import random
from dataclasses import replace

import pytest

from gateway.messages import Allowance
from quotekeeper.strategies.spread import Spread
from tests.actors.rig import D, euro_markets, quotes


def sides_on_the_ledger(rig):
    mine = {"account": rig.other.cast.maker.address, "ledger_index": "validated"}
    offers = rig.other.client.request("account_offers", **mine)["offers"]
    return {"sell" if isinstance(offer["taker_gets"], str) else "buy" for offer in offers}


def wave(rig, since):
    """Each request as its type and the price of the order that it is about."""
    prices = {order.venue_id: order.price for order in rig.stored_orders}
    return [(each.purpose, str(prices[each.draft.venue_id])) for each in rig.sent()[since:]]


@pytest.mark.parametrize("step_bps", [10, 45, 150])
def test_both_sides_rest_in_every_ledger_of_a_market_that_moves_in_each(make_rig, step_bps):
    rig = make_rig(strategy=Spread(size=D(10), levels=2), atomic_replace=True, post_only=False)
    rig.close_ledger(2)
    moves, mid = random.Random(step_bps), D("1.43")
    for _ in range(40):
        mid = round(mid * (1 + D(moves.choice([-step_bps, step_bps, step_bps])) / 10_000), 4)
        rig.set_book(mid - D("0.1"), mid + D("0.1"))
        assert sides_on_the_ledger(rig) == {"buy", "sell"}
        bids, asks = ([o.price for o in rig.orders if o.side == side] for side in ("buy", "sell"))
        assert max(bids) < min(asks) and max(abs(price / mid - 1) for price in bids + asks) < D("0.04")
    assert len(rig.sent("place")) > 80 and rig.books_match


@pytest.mark.parametrize("atomic", [True, False])
@pytest.mark.parametrize(("levels", "funds"), [(["1.44"], 1000), (["1.44", "1.45", "1.455"], 34)])
def test_renewal_never_empties_a_side(make_rig, atomic, levels, funds):
    rig = make_rig(atomic_replace=atomic, base=funds, tune={"venue": {"offer_lifetime_s": 30}})
    rig.rest(quotes(["1.42"], levels))
    for _ in range(100):
        rig.close_ledger()
        assert sides_on_the_ledger(rig) == {"buy", "sell"}
    assert len(rig.stored_orders) > 3 * (1 + len(levels)) and rig.books_match
    assert "REMOVED" not in {order.state for order in rig.stored_orders}


def test_the_most_exposed_cancels_go_first_and_then_the_nearest_quotes(rig):
    rig.rest(quotes(["1.41", "1.405"], ["1.435", "1.452"]))
    assert [price for _, price in wave(rig, 0)] == ["1.435", "1.41", "1.452", "1.405"]
    rig.want(quotes())
    assert wave(rig, 4) == [("cancel", price) for price in ("1.435", "1.41", "1.452", "1.405")]


def allow(rig, count):
    rig.intercept(lambda each: None if isinstance(each, Allowance) and each.reason != "queue" else each)
    after = max((each.id for each in rig.sent()), default=0)
    rig.engine.post(None, "executor", Allowance(count, after, "queue"))
    rig.advance(0.1)


def test_when_room_is_short_both_sides_get_their_nearest_quotes_and_the_rest_follow(rig):
    allow(rig, 4)
    rig.want(quotes(["1.42", "1.41", "1.405"], ["1.44", "1.45", "1.455"]))
    assert sorted(price for _, price in wave(rig, 0)) == ["1.41", "1.42", "1.44", "1.45"]
    rig.close_ledger(2)
    assert len(rig.sent()) == 4 and rig.status().reason == "venue_limit: queue" and rig.status().quoting
    allow(rig, 4)
    rig.close_ledger()
    assert len(rig.other.open_orders()) == 6 and not rig.status().reason


def test_without_room_an_exposed_quote_is_cancelled_and_a_safe_one_stays(make_rig):
    rig = make_rig(atomic_replace=True)
    rig.rest(quotes(["1.42"], ["1.44"]))
    allow(rig, 0)
    rig.want(quotes(["1.425"], ["1.445"]))
    assert wave(rig, 2) == [("cancel", "1.44")]


@pytest.mark.parametrize("atomic", [True, False])
def test_after_a_sweep_the_asks_wait_for_that_ledger_s_book(make_rig, atomic):
    rig = make_rig(strategy=Spread(size=D(10), levels=2), atomic_replace=atomic)
    rig.close_ledger(2)
    sent, cast = len(rig.sent()), rig.other.cast

    def slow_books(parcel):
        is_book = b"book_offers" in (parcel.answers or b"")
        return [replace(parcel, delay_s=0.15)] if is_book else [parcel]

    rig.filter(slow_books)
    rig.other.client.submit(cast.traders[0], cast.ask(10_000, 15_000))
    rig.other.client.submit(cast.traders[1], cast.bid(15_000, 15_000 * D("1.47")))
    rig.close_ledger(4)
    prices = {order.venue_id: order for order in rig.stored_orders}
    later = [prices[each.draft.venue_id] for each in rig.sent()[sent:] if each.purpose == "place"]
    assert len(rig.fills) == 2 and min(order.price for order in later if order.sells) > D("1.48")


def test_a_bid_cut_by_the_position_bound_is_not_topped_up_with_the_room_that_fees_make(make_rig):
    rig = make_rig(max_position=1005, top_up_threshold=0)
    rig.rest(quotes(["1.42"]))
    rig.close_ledger(10)
    assert len(rig.sent()) == 1


def test_a_size_that_the_ledger_rounds_is_not_topped_up(make_rig):
    rig = make_rig(more=euro_markets, top_up_threshold=0)
    euros = rig.engine.config.markets[2].market.base
    amount = {"currency": "EUR", "issuer": euros.partition(".")[2], "value": "200000000"}
    rig.as_issuer(
        {"TransactionType": "Payment", "Destination": rig.other.cast.maker.address, "Amount": amount}
    )
    rig.close_ledger()
    rig.want(quotes(asks=[("1.1", "123456789.12345678")]), "EUR/RLUSD")
    rig.close_ledger(15)
    assert len(rig.sent()) == 1 and rig.resting("EUR/RLUSD")[0].size_left < D("123456789.12345678")


@pytest.mark.parametrize("last", range(3))
def test_our_orders_in_three_markets_never_cross_through_xrp(make_rig, last):
    rig = make_rig(more=euro_markets, post_only=False)
    rig.set_book("0.5", "5")
    wishes = [(quotes(asks=["2"]), None), (quotes(["2"]), "XRP/EUR"), (quotes(["1.01"]), "EUR/RLUSD")]
    # Selling XRP for RLUSD and buying it with EUR make an ask for EUR at 1, under our own bid.
    for wish in (*wishes[last + 1 :], *wishes[: last + 1]):
        rig.want(*wish)
        rig.close_ledger(2)
    assert len(rig.sent()) == 2 and rig.status(wishes[last][1]).reason.startswith("crosses_own_order")
    rig.want(quotes(["0.99"]), "EUR/RLUSD")
    rig.close_ledger(4)
    assert len(rig.other.open_orders()) == 3 and not rig.fills


def test_time_on_the_book_counts_only_while_both_sides_rest(rig):
    rig.rest(quotes(["1.42"]))
    rig.close_ledger(10)
    assert rig.status().two_sided_s == 0 and rig.status().quoting
    rig.rest(quotes(["1.42"], ["1.44"]))
    rig.close_ledger(9)
    rig.want(quotes())
    rig.close_ledger(10)
    assert rig.status().two_sided_s == pytest.approx(10.5, abs=0.1) and rig.status().observed_s > 30
