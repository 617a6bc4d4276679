"""The venue's word on rewards, from the gateway's message to the notice."""

from decimal import Decimal as D

import pytest

from actors.messages import ScoringStatus
from actors.shell.wiring import Role
from gateway.public import ScoringSeen
from tests.actors.rig import quotes


@pytest.fixture
def rig(make_rig):
    rig = make_rig(venue="polymarket", base=0)
    rig.rest(quotes(bids=["0.48"], size=20))
    return rig


def say(rig, is_scoring, earned=None):
    word = {order.venue_id: is_scoring for order in rig.engine.store.live_orders()}
    rig.engine.post(Role.GATEWAY, Role.EXECUTOR, ScoringSeen(rig.other.market.name, word, earned))
    rig.advance(0.1)
    return len(rig.notices("order_stopped_scoring"))


def test_an_order_that_stops_scoring_is_told_once_and_a_new_one_is_not(rig):
    assert rig.status().rewards is None
    assert [say(rig, each, D(2)) for each in (False, True, True, False, False)] == [0, 0, 0, 1, 1]
    assert rig.status().rewards == ScoringStatus(0, 1, D(2))
    rig.advance(100)
    assert say(rig, False) == 1 and rig.notices("order_stopped_scoring")[0]["price"] == "0.48"


def test_one_that_is_being_cancelled_is_not_told_or_counted(rig):
    say(rig, True)
    rig.intercept(lambda message: None if type(message).__name__ == "Send" else message)
    rig.want(quotes())
    assert rig.orders and say(rig, False) == 0 and rig.status().rewards == ScoringStatus(0, 0, None)


def test_a_replacement_that_never_begins_to_score_is_told(rig):
    say(rig, True)
    rig.rest(quotes(bids=["0.41"], size=20))
    assert say(rig, False) == 0
    rig.advance(90)
    assert say(rig, False) == 1


def test_an_old_word_is_not_shown_as_todays(rig):
    say(rig, True, D(2))
    rig.engine.executor.receive(ScoringSeen(rig.other.market.name, {}), rig.now + 86_400)
    assert rig.status().rewards == ScoringStatus(0, 0, None)
