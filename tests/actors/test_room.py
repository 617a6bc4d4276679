"""Sharing out what the venue will take."""

import pytest

from tests.actors.rig import quotes
from tests.actors.test_time_on_book import allow

BIDS, ASKS = ["1.42", "1.418", "1.416", "1.414"], ["1.44", "1.442", "1.444", "1.446"]


@pytest.mark.parametrize("resting", [quotes(bids=BIDS), quotes(asks=ASKS)])
def test_one_side_gets_all_the_room_while_the_other_wants_none(rig, resting):
    rig.rest(resting)
    allow(rig, 4)
    rig.want(quotes(BIDS, ASKS))
    assert len(rig.sent()) == 8


def test_a_side_leaves_the_other_room_for_what_it_lacks(rig):
    rig.rest(quotes(asks=ASKS[1:]))
    allow(rig, 4)
    rig.want(quotes(BIDS, ASKS))
    assert sorted(str(order.price) for order in rig.orders) == sorted(BIDS[:3] + ASKS)
