from decimal import Decimal as D

import pytest

from planner.intents import Intent, InvalidIntentError, Quote, checked


def bid(price, size=1):
    return Intent([Quote(price, size)])


def test_numbers_become_exact_and_the_best_prices_come_first():
    result = checked(Intent([Quote(0.1, 1), Quote("0.2", 2.5)], [Quote(4, 1), Quote(D(3), "1")]))
    assert result.bids == (Quote(D("0.2"), D("2.5")), Quote(D("0.1"), D(1)))
    assert result.asks == (Quote(D(3), D(1)), Quote(D(4), D(1)))


@pytest.mark.parametrize("zero", [0, 0.0, D("0.00"), "0"])
def test_a_size_of_zero_is_no_quote(zero):
    assert checked(bid(1, zero)) == checked(Intent()) == Intent()


@pytest.mark.parametrize(
    ("bad", "code"),
    [
        ({"bids": []}, "not_an_intent"),
        (Intent(None), "not_a_quote"),
        (Intent(Quote(1, 1)), "not_a_quote"),
        (Intent(asks=[(1, 1)]), "not_a_quote"),
        (Intent([Quote(1, 1)] * 101), "too_many_levels"),
        (Intent([Quote(1, 1), Quote(2, 1)], [Quote(3, 1), Quote(2, 1)]), "crossed_quotes"),
        *((bid(value), "not_a_number") for value in (None, True, "cheap", float("nan"), float("inf"))),
        *((bid(1, value), "not_a_number") for value in (None, False, D("NaN"), D("sNaN"))),
        (bid(0), "not_positive"),
        (bid(1, -1), "not_positive"),
        (bid("1e16"), "out_of_range"),
        (bid(1, "1e-21"), "out_of_range"),
    ],
)
def test_an_invalid_intent_is_refused_with_a_code(bad, code):
    with pytest.raises(InvalidIntentError, match=f"^{code}: "):
        checked(bad)


@pytest.mark.parametrize(
    ("price", "meant"),
    [(0.47 - 0.01, "0.46"), (0.55 + 0.02, "0.57"), (1 - 0.93, "0.07"), (0.57 - 0.569, "0.001")],
)
def test_a_float_means_the_decimal_that_its_sum_was_meant_to_be(price, meant):
    assert checked(Intent([Quote(price, 0.1 + 0.2)])).bids == (Quote(D(meant), D("0.3")),)


def test_a_float_with_many_true_digits_keeps_them():
    assert checked(Intent([Quote(1, 123456789.123456)])).bids[0].size == D("123456789.123456")
