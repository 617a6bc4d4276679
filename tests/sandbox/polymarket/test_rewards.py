"""Liquidity rewards: the published formula, the routes, and the daily payment."""

from decimal import Decimal as D

import pytest
from polymarket._internal.actions import rewards as sdk
from polymarket.models.gamma.event import Event
from polymarket.models.gamma.market import Market

from sandbox.polymarket.model import RewardTerms
from sandbox.polymarket.rewards import day_of
from tests.sandbox.polymarket.client import Client


@pytest.fixture
def client():
    client = Client(no=D(100))
    client.market.rewards = RewardTerms(D(3), D(50), D(1440))
    return client


def share(client):
    return round(client.api.rewards.shares(client.market).get(client.wallet.lower(), 0), 4)


def test_the_venues_worked_example_scores_111_and_a_third_of_that_on_one_side(client):
    client.other("BUY", "0.49", "250")
    client.other("SELL", "0.51", "250")  # 111.11 on each side
    client.other("SELL", "0.5", "49")  # too small to score, or to move the midpoint
    client.place("BUY", "0.49", "100")
    client.place("BUY", "0.48", "200")
    client.place("SELL", "0.51", "100", token=client.no)
    assert share(client) == D("0.25")
    client.place("BUY", "0.49", "250", token=client.no)
    assert share(client) == D("0.5")


def test_one_side_scores_nothing_near_the_ends(client):
    client.other("SELL", "0.06", "100")
    order_id = client.place("BUY", "0.04", "100")
    assert client.ok("GET", f"/order-scoring?order_id={order_id}") == {"scoring": False}


def test_the_official_sdk_reads_each_route_and_the_day_is_paid_at_midnight(client):
    ids = [client.place("BUY", "0.49", "50", token=token) for token in client.market.tokens]
    condition, today = client.market.condition_id, day_of(client.now)
    client.wait(180)
    assert sdk.parse_orders_scoring(client.ok("POST", "/orders-scoring", ids)) == dict.fromkeys(ids, True)
    [earning] = sdk.parse_user_earnings_page(client.ok("GET", f"/rewards/user?date={today}")).items
    [total] = sdk.parse_total_user_earnings(client.ok("GET", f"/rewards/user/total?date={today}"))
    assert (earning.condition_id, earning.earnings, total.earnings) == (condition, 3, 3)
    assert sdk.parse_reward_percentages(client.ok("GET", "/rewards/user/percentages")) == {condition: 100}
    assert Market.parse_response(client.ok("GET", f"/markets/slug/{client.market.slug}")).slug
    assert len(Event.parse_response(client.ok("GET", f"/events/slug/{client.market.slug}")).markets) == 1

    assert client.send("POST", "/sandbox/rewards", {"min_size": "NaN"})[0] == 400
    client.ok("POST", "/sandbox/rewards", {"max_spread": 2, "min_size": 60, "daily_rate": 7})
    [current] = sdk.parse_current_rewards_page(client.ok("GET", "/rewards/markets/current")).items
    [named] = sdk.parse_market_rewards_page(client.ok("GET", f"/rewards/markets/{condition}")).items
    assert (current.total_daily_rate, named.rewards_min_size, named.rewards_max_spread) == (7, 60, 2)
    client.wait(86_400)
    [paid] = client.exchange.activity.rows_of(client.wallet)
    assert (paid.type, paid.cash, paid.timestamp % 86_400, client.balances()[0]) == ("REWARD", 3, 0, 1003)
