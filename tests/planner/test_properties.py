"""Random accounts, limits and intents. Each case comes from a seed, which a failure prints."""

from collections import Counter
from dataclasses import replace
from decimal import Decimal as D
from fractions import Fraction
from random import Random

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from planner.intents import LARGEST, SMALLEST, Intent, Quote, checked
from planner.prices import on_tick
from state.markets import Side
from state.orders import Kind
from tests.planner.account import BINARY_RULES, SPOT_RULES, binary, spot

VENUES = ["binary", "3 digits", "5 digits", "no tick"]
DIGITS = {"3 digits": 3, "5 digits": 5, "no tick": None}
NOTHING = ([], [])

seeded = settings(derandomize=True, deadline=None, database=None, max_examples=100)
randoms = st.integers(0, 2**32).map(Random)
every_venue = pytest.mark.parametrize("venue", VENUES)


def amount(random, low, high, places=3):
    return D(random.randint(int(low * 10**places), int(high * 10**places))).scaleb(-places)


def random_account(random, venue):
    def funds():
        return amount(random, 0, random.choice((10, 60, 1000)), 6)

    def maybe(value):
        return random.choice((None, None, value))

    policy = {
        "price_tolerance_bps": D(random.choice((0, 0, 30, 300))),
        "top_up_threshold": maybe(amount(random, 0, 10)),
        "max_order_size": maybe(amount(random, 10, 40)),
        "max_position": maybe(amount(random, 0, 80)),
        "min_position": maybe(amount(random, -40, 20)),
    }
    if venue == "binary":
        rules = replace(BINARY_RULES, tick=D(random.choice(("0.01", "0.0025", "0.001"))))
        account = binary(funds(), funds(), funds(), rules, **policy)
    else:
        rates = {asset: D(random.choice(("1", "1.002", "1.25"))) for asset in ("XRP", "USD")}
        rules = replace(SPOT_RULES, tick_digits=DIGITS[venue], transfer_rates=rates, min_value=D("0.5"))
        account = spot(funds(), funds(), rules, **policy)
        account.order_hold = {"XRP": D(random.choice(("0", "0.2")))}
    account.max_open_orders = random.choice((3, 100, 100))
    return account


def random_intent(random, most_levels=4):
    middle = amount(random, 0.4, 0.6)

    def quotes(sign):
        return [
            Quote(middle + sign * amount(random, 0.001, random.choice((0.02, 0.2)), 7), amount(random, 0, 40))
            for _ in range(random.randint(0, most_levels))
        ]

    return checked(Intent(quotes(-1), quotes(1)))


def fill_some(random, account):
    for order in list(account.orders):
        if random.random() < 0.4:
            account.fill(order, min(order.size_left, amount(random, 0, 20, 2)), settled=random.random() < 0.7)


def history(random, account, most_levels=4):
    """Yields each intent after its wave, with the orders that it placed."""
    wanted = random_intent(random, most_levels)
    for _ in range(5):
        yield wanted, account.quote(wanted)
        fill_some(random, account)
        wanted = random.choice((wanted, random_intent(random, most_levels)))


@every_venue
@seeded
@given(randoms)
def test_orders_are_legal_funded_within_limits_and_never_cross(venue, random):
    account = random_account(random, venue)
    rules, policy = account.rules, account.policy
    for _, placed in history(random, account):
        funds = account.situation().funds
        assert all(account.inventory.lowest(asset) >= 0 for asset in account.market.assets)
        assert funds.spare_orders >= 0
        for order in placed:
            assert order.size >= rules.min_size and order.size * order.price >= rules.min_value
            assert order.size % rules.size_step == 0
            assert rules.tick is None or (order.price % rules.tick == 0 and 0 < order.price < 1)
            assert policy.max_order_size is None or order.size <= policy.max_order_size
            assert funds.available[order.gives] >= 0
            if order.side is Side.BUY:
                assert policy.max_position is None or funds.highest_position <= policy.max_position
            else:
                assert policy.min_position is None or funds.lowest_position >= policy.min_position
        bids, asks = ([o.quote_price for o in account.orders if o.side is side] for side in Side)
        assert max(bids, default=0) < min(asks, default=1)


@seeded
@given(randoms)
def test_the_parts_of_a_binary_quote_mirror_its_price_and_never_exceed_it(random):
    account = random_account(random, "binary")
    account.policy = replace(account.policy, price_tolerance_bps=D(0))
    forms = {
        Side.BUY: {(Kind.REDUCE_SELL, "NO"), (Kind.OPEN_BUY, "YES")},
        Side.SELL: {(Kind.REDUCE_SELL, "YES"), (Kind.COMPLEMENT_BUY, "NO")},
    }
    for wanted, _ in history(random, account, most_levels=1):
        for side, quotes, sign in (Side.BUY, wanted.bids, 1), (Side.SELL, wanted.asks, -1):
            parts = [order for order in account.orders if order.side is side]
            assert sum(part.size_left for part in parts) <= sum(quote.size for quote in quotes)
            assert max(Counter(part.kind for part in parts).values(), default=0) <= 1
            for part in parts:
                assert (part.kind, part.asset) in forms[side]
                yes_price = part.price if part.asset == "YES" else 1 - part.price
                assert 0 <= sign * (quotes[0].price - yes_price) < account.rules.tick


@every_venue
@seeded
@given(randoms)
def test_an_unchanged_intent_changes_nothing(venue, random):
    account, wanted = random_account(random, venue), random_intent(random)
    account.quote(wanted)
    assert account.wave(wanted) == NOTHING


@every_venue
@seeded
@given(randoms)
def test_after_fills_and_changes_the_orders_come_to_rest(venue, random):
    """One wave is not always enough: what its cancels free on one side, the other may use afterwards."""
    account = random_account(random, venue)
    for wanted, _ in history(random, account):
        account.quote(wanted)
        account.quote(wanted)
        assert account.wave(wanted) == NOTHING


@pytest.mark.parametrize("digits", [3, 5, 15])
@seeded
@given(st.integers(1, 10**18), st.integers(-20, -3))
def test_the_ledgers_own_rounding_leaves_a_planned_price_alone(digits, mantissa, exponent):
    price, rules = D(mantissa).scaleb(exponent), replace(SPOT_RULES, tick_digits=digits)
    bid, ask = on_tick(price, Side.BUY, rules), on_tick(price, Side.SELL, rules)
    slack = D(1).scaleb(1 - min(digits, 11))
    assert price * (1 - slack) <= bid <= price <= ask <= price * (1 + slack)
    assert len(ask.normalize().as_tuple().digits) <= digits
    # The ledger rounds a rate up to the tick, so the rate must be on one or a hair below.
    rate, tick = 1 / Fraction(bid), Fraction(10) ** ((1 / bid).adjusted() - digits + 1)
    assert (-rate % tick) / rate < Fraction(1, 10**10)


@every_venue
@pytest.mark.parametrize("price", [SMALLEST, LARGEST])
@pytest.mark.parametrize("size", [SMALLEST, LARGEST])
def test_the_most_extreme_quotes_are_planned_or_explained(venue, price, size):
    for side, field in (Side.BUY, "bids"), (Side.SELL, "asks"):
        leg = random_account(Random(0), venue).plan(checked(Intent(**{field: [Quote(price, size)]})))[side]
        assert leg.orders or leg.omissions
