"""Reward rules, and the venue's word on our orders."""

from decimal import Decimal as D

import pytest

from gateway.messages import RulesSeen
from gateway.polymarket.payloads import MarketDetails, convert, parse
from gateway.public import ScoringSeen
from sandbox.polymarket.model import RewardTerms
from state.markets import Rewards
from tests.gateway.polymarket.rig import URL, Rig, answer


@pytest.fixture
def rig():
    rig = Rig(urls=(URL, "http://127.0.0.1:2"))
    rig.market.rewards = RewardTerms(D(3), D(20), D(144))
    rig.market.ends_at, rig.market.game_start = 1_900_000_000, 1_890_000_000
    return rig.start()


def test_the_rules_have_the_rewards_and_times_and_follow_a_change(rig):
    rules = rig.last(RulesSeen).rules
    assert (rules.rewards, rules.starts_at, rules.ends_at) == (Rewards(D("0.03"), 20, 144), 1.89e9, 1.9e9)
    for terms, rewards in (RewardTerms(D("1.5"), D(200), D(7)), Rewards(D("0.015"), 200, 7)), (None, None):
        rig.market.rewards = terms
        rig.wait(35)
        assert rig.last(RulesSeen).rules.rewards == rewards


@pytest.mark.parametrize("odd", [[], "x", 7, {"max_spread": "NaN"}, {"max_spread": 3, "rates": None}])
def test_odd_rewards_or_an_odd_end_do_not_spoil_a_listing(rig, odd):
    body = rig.api.http("GET", f"/markets/{rig.market.condition_id}", {}, b"", rig.now).body
    details = convert(parse(body) | {"rewards": odd, "end_date_iso": odd}, MarketDetails)
    assert (details.reward_rules, details.ends_at) == (None, None)


def test_it_reports_which_orders_score_and_what_they_have_earned(rig):
    terms = [("buy", "0.49", 20), ("sell", "0.51", 20), ("buy", "0.48", 19), ("buy", "0.47", 20)]
    ids = [rig.place(*each).draft.venue_id for each in terms]
    rig.wait(2)
    assert list(rig.last(ScoringSeen).scoring) == ids
    rig.wait(148)
    assert rig.last(ScoringSeen) == ScoringSeen("RAIN", dict(zip(ids, [1, 1, 0, 0], strict=True)), D("0.2"))
    rig.market.rewards = None
    rig.wait(50)
    assert rig.last(ScoringSeen).scoring == dict.fromkeys(ids, False)


@pytest.mark.parametrize(
    "fault", [answer(401, b"{}"), answer(500, b""), answer(200, b"[1]"), lambda *_: None]
)
def test_a_failure_of_these_routes_is_logged_once_and_stops_nothing(rig, fault):
    rig.place("buy", "0.49", 20)
    rig.fault("GET", "/rewards/user", fault, times=3)
    rig.fault("POST", "/orders-scoring", fault, times=2)
    rig.wait(100)
    assert rig.troubles == ["earnings_unread", "scoring_unread"] and rig.is_live
    assert (rig.all(ScoringSeen)[0].earned_today, rig.last(ScoringSeen).earned_today) == (None, 0)
