"""Whatever a server answers, the gateway lives, and is right again once the server is."""

import contextlib
import random

import orjson
import pytest

from gateway.messages import Investigate, Progress, Reply, Unusable, Verified, Verify
from gateway.venue import VenueError
from state.activity import Activity
from tests.gateway.xrpl.rig import Rig

JUNK = [None, True, -1, 0, 1.5, "", "x", "1e999", [], [None], {}, {"value": "1"}]


def damaged(message, chance):
    """A copy in which one value is junk, or gone."""
    holder = message = orjson.loads(orjson.dumps(message))
    while True:
        keys = list(holder) if isinstance(holder, dict) else range(len(holder))
        key = "result" if "result" in keys and chance.random() < 0.8 else chance.choice(keys)
        if not holder[key] or not isinstance(holder[key], dict | list) or chance.random() < 0.15:
            break
        holder = holder[key]
    if chance.random() < 0.2:
        del holder[key]
    else:
        holder[key] = chance.choice(JUNK)
    return message


@pytest.mark.parametrize("seed", range(40))
def test_damaged_messages_never_stop_the_gateway(seed):
    rig, chance = Rig().start(), random.Random(seed)
    reader = rig.venue.reader(rig.runtime)
    rig.server.stream_tap = lambda message: damaged(message, chance) if chance.random() < 0.3 else message
    rig.server.tap = lambda request, response: rig.server.stream_tap(response)
    for _ in range(6):
        placed = rig.place(size="1")
        rig.client.submit(rig.taker, rig.market.bid(1, 1))
        rig.take("1", "2")
        rig.close(2)
        rig.command(Verify(placed))
        rig.command(Investigate(1, placed.draft.venue_id, placed.market, rig.node.validated_index, 0))
        with contextlib.suppress(VenueError):
            rig.finish(reader.read(""))
        rig.finish(rig.venue.diagnose(rig.runtime, rig.maker.seed))
    rig.server.stream_tap = lambda message: message
    rig.close(5, ledgers=4)
    assert len(rig.seen(Reply)) == len(rig.seen(Verified)) == 6 and not rig.seen(Unusable)
    assert rig.feeds()[-1] == "live" and rig.last(Progress).cursor == rig.node.validated_index
    since = {"account": rig.maker.address, "ledger_index_min": rig.seen(Progress)[0].cursor + 1}
    history = rig.client.request("account_tx", **since)["transactions"]
    assert {entry["hash"] for entry in history} == {activity.id for activity in rig.seen(Activity)}
