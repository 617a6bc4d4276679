from decimal import Decimal as D
from fractions import Fraction

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from state.amounts import ceil_digits, ceil_to, exact_sum, floor_digits, floor_to, plain

seeded = settings(derandomize=True, deadline=None, database=None, max_examples=60)
amounts = st.builds(
    lambda digits, exponent: D(f"{digits}e{exponent}"), st.integers(1, 10**34), st.integers(-34, 0)
)


@pytest.mark.parametrize(
    ("amount", "text"),
    [("1E+3", "1000"), ("1.500", "1.5"), ("-0.00", "0"), ("-1e-9", "-0.000000001"), ("1." + "3" * 40,) * 2],
)
def test_an_amount_has_one_spelling(amount, text):
    assert plain(D(amount)) == text


def test_a_sum_keeps_the_smallest_token_amount_beside_the_largest():
    assert exact_sum([D("1e96"), D("1e-96"), D("-1e96")]) == D("1e-96")


@seeded
@given(amounts, st.sampled_from(["0.000001", "0.0025", "0.01", "5"]).map(D))
def test_rounding_to_a_step_goes_only_the_way_it_is_told(amount, step):
    steps = Fraction(amount) / Fraction(step)
    assert Fraction(floor_to(amount, step)) == steps // 1 * Fraction(step)
    assert Fraction(ceil_to(amount, step)) == -(-steps // 1) * Fraction(step)


def test_a_hair_beyond_the_default_precision_still_counts():
    assert floor_to(D("0." + "9" * 30), D("0.01")) == D("0.99")
    assert ceil_to(D("1." + "0" * 30 + "1"), D("0.01")) == D("1.01")


@pytest.mark.parametrize(
    ("amount", "down", "up"),
    [("123456", "123000", "124000"), ("0.0009999", "0.000999", "0.001"), ("1.5", "1.5", "1.5")],
)
def test_rounding_to_three_significant_digits(amount, down, up):
    assert (floor_digits(D(amount), 3), ceil_digits(D(amount), 3)) == (D(down), D(up))
