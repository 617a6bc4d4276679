"""What the built-in strategy costs and risks, through the real engine."""

from decimal import Decimal as D

import pytest

from quotekeeper.strategies.spread import Spread

LEANING = {"size": D(10), "reference": D("1.5"), "skew_bps": D(20), "target_position": D(1000)}


def sent(harness):
    return sum(len(message.body.wave) for message in harness.messages if message.kind == "Send")


def prices(harness):
    return sorted(order.price for order in harness.orders)


def leaning(make_harness, **settings):
    harness = make_harness(Spread(**LEANING | settings))
    harness.set_book("1.4", "1.6")
    harness.close_ledger(3)
    assert [order.state for order in harness.orders] == ["OPEN"] * 2 * settings.get("levels", 1)
    return harness


@pytest.mark.parametrize(
    ("bid", "ask", "limit", "quoted"),
    [
        ("0.01", "0.99", None, False),
        ("0.25", "0.76", None, False),
        ("0.25", "0.75", None, True),
        ("0.01", "0.99", D(1), True),
        ("0.44", "0.56", D("0.1"), False),
    ],
)
def test_a_wide_binary_book_has_no_middle(make_harness, bid, ask, limit, quoted):
    harness = make_harness(Spread(size=D(10), spread_bps=D(200), max_book_width=limit), venue="polymarket")
    harness.set_book(bid, ask)
    harness.close_ledger(2)
    assert len(harness.orders) == (2 if quoted else 0)
    harness.set_book("0.46", "0.54")
    harness.close_ledger(2)
    assert prices(harness) == [D("0.49"), D("0.51")]


@pytest.mark.parametrize(
    ("settings", "quoted"),
    [
        ({}, True),
        ({"max_book_width": D("0.9")}, False),
        ({"max_book_width": D("0.9"), "reference": D(2)}, True),
    ],
)
def test_a_spot_book_is_limited_only_on_request_and_only_as_a_reference(make_harness, settings, quoted):
    harness = make_harness(Spread(size=D(10), **settings), actors=["strategy"])
    harness.set_book("1.5", "2.5")
    assert bool(harness.intent.bids) == bool(harness.intent.asks) == quoted


@pytest.mark.parametrize("direction", [1, -1])
@pytest.mark.parametrize(
    ("venue", "bid", "ask", "atomic", "cost"),
    [
        ("xrpl", "1.4", "1.46", False, 4),
        ("xrpl", "1.4", "1.46", True, 2),
        ("polymarket", "0.4", "0.6", False, 4),
    ],
)
def test_a_ladder_on_a_grid_shifts_for_one_replace_a_side(
    make_harness, venue, bid, ask, atomic, cost, direction
):
    strategy = Spread(
        size=D(10), levels=5, spread_bps=D(100 if venue == "xrpl" else 300), price_grid=D("0.01")
    )
    harness = make_harness(strategy, venue=venue, atomic_replace=atomic)
    harness.close_ledger(3)
    before, ids, already = prices(harness), {order.id for order in harness.orders}, sent(harness)
    step = direction * D("0.01")
    harness.set_book(D(bid) + step, D(ask) + step)
    harness.close_ledger(4)
    assert len(before) == 10 and prices(harness) == [price + step for price in before]
    assert len(ids & {order.id for order in harness.orders}) == 8
    assert sent(harness) - already == cost


def test_a_move_within_the_grid_costs_nothing(make_harness):
    harness = make_harness(Spread(size=D(10), levels=2, price_grid=D("0.01")))
    harness.close_ledger(2)
    harness.set_book("1.402", "1.462")
    harness.close_ledger(2)
    harness.set_book("1.397", "1.46")
    harness.close_ledger(2)
    assert prices(harness) == [D("1.41"), D("1.42"), D("1.44"), D("1.45")]
    assert sent(harness) == 4


def test_a_grid_leaves_out_bids_that_would_be_at_zero_or_below(make_harness):
    harness = make_harness(Spread(size=D(10), levels=4, price_grid=D("0.5")), actors=["strategy"])
    assert [bid.price for bid in harness.intent.bids] == [1, D("0.5")]
    assert [ask.price for ask in harness.intent.asks] == [D("1.5"), 2, D("2.5"), 3]


@pytest.mark.parametrize("settings", [{}, {"levels": 5}, {"size": D(1), "skew_range": D("0.001")}])
def test_fees_under_a_skew_cause_no_requote(make_harness, settings):
    harness = leaning(make_harness, **settings)
    already = sent(harness)
    harness.close_ledger(15)
    assert harness.view.position < 1000 and sent(harness) == already


def test_the_fees_of_renewals_never_add_up_to_a_requote(make_harness):
    harness = leaning(make_harness, size=D("0.01"))
    first = harness.intent
    harness.close_ledger(2000)
    assert 1000 - harness.view.position > D("0.01") / 100  # together they are more than dust
    assert {each.body.intent for each in harness.messages if each.kind == "Published"} == {first}


@pytest.mark.parametrize("size", ["10", "0.05"])
def test_any_fill_moves_the_centre_once(make_harness, size):
    harness = leaning(make_harness)
    bid = min(harness.orders, key=lambda order: order.price)
    harness.fill(bid, size)
    harness.close_ledger(4)
    already = sent(harness)
    assert prices(harness)[0] == pytest.approx(bid.price * (1 - D(size) / 5000), rel=D("1e-7"))
    harness.close_ledger(15)
    assert sent(harness) == already


@pytest.mark.parametrize(
    "settings",
    [{"price_grid": D(0)}, {"max_book_width": D(-1)}, {"level_spacing_bps": D(5), "price_grid": D("0.01")}],
)
def test_a_bad_setting_is_named(settings):
    with pytest.raises(ValueError, match=f"^{next(iter(settings))} = "):
        Spread(size=D(10), **settings)
