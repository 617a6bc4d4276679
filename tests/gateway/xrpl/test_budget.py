"""A server that limits our requests gets fewer reads, and cancels before them."""

from collections import Counter

import pytest

from gateway.messages import BookSeen, Outcome, Progress, Reply
from gateway.xrpl.settings import spot_market
from state.activity import Standing
from tests.gateway.xrpl.rig import Rig, refusing


def limit_to(rig, most_a_second):
    """Returns a count of requests by second."""
    asked, handle = Counter(), rig.server.node.handle

    def limited(session, request):
        asked[second := int(rig.runtime.now)] += 1
        is_over = asked[second] > most_a_second
        return refusing("slowDown")(request, None) if is_over else handle(session, request)

    rig.server.node.handle = limited
    return asked


def test_reads_slow_down_until_they_fit_the_limit():
    rig = Rig()
    others = [spot_market(f"m{n}", "XRP", f"T{n:02}.{rig.issuer.address}", "local") for n in range(9)]
    asked = limit_to(rig, 4)
    rig.start(markets=(*rig.venue.markets, *others)).close(4, ledgers=10)
    assert rig.feeds() == ["live"] and rig.last(Progress).cursor == rig.node.validated_index
    assert len({seen.market for seen in rig.seen(BookSeen)}) == 10
    assert max(count for second, count in asked.items() if second > min(asked) + 10) <= 4


def test_the_reconciler_s_reads_fit_the_limit_too():
    rig = Rig()
    limit_to(rig, 2)
    assert rig.finish(rig.venue.reader(rig.runtime).read("")).balances[rig.token] == 1000


@pytest.mark.parametrize("servers", [1, 2])
def test_a_new_connection_keeps_the_pause(servers):
    rig = Rig(servers)
    for server in rig.servers.values():
        server.tap = refusing("slowDown")
    rig.start().wait(0.9)
    assert len(rig.server.requests) == 1


def test_a_submit_goes_ahead_of_the_reads_that_wait():
    rig = Rig().start()
    rig.server.tap = refusing("slowDown", "account_tx")
    rig.close(0.3)
    rig.server.requests.clear()
    rig.place()
    rig.close(1)
    assert rig.server.requests[0]["command"] == "submit"
    assert rig.last(Reply).outcome is Outcome.ACCEPTED


def test_a_cancel_that_is_turned_away_goes_again_before_any_read():
    rig = Rig().start()
    placed = rig.place()
    rig.close(2)
    limit_to(rig, 0)
    rig.server.requests.clear()
    cancel = rig.cancel(placed)
    rig.place()
    rig.close(0.5)
    del rig.server.node.handle
    rig.wait(1)
    blobs = [request.get("tx_blob") for request in rig.server.requests]
    assert blobs[0] == blobs[1] and None not in blobs[:3]
    rig.close(2)
    assert rig.reports()[1].standing is Standing.CANCELLED
    assert [reply.submission_id for reply in rig.seen(Reply)].count(cancel.id) == 1


def test_full_speed_returns_after_a_calm_minute():
    rig = Rig().start()
    honest, rig.server.tap = rig.server.tap, refusing("slowDown")
    rig.close(1)
    rig.server.tap = honest
    rig.wait(70.5)
    rig.close(0)
    assert rig.last(Progress).cursor == rig.node.validated_index


def test_after_a_warning_reads_are_spread_out():
    rig = Rig()
    others = [spot_market(f"m{n}", "XRP", f"T{n:02}.{rig.issuer.address}", "local") for n in range(30)]
    rig.server.tap = lambda request, response: response | {"warning": "load"} if not rig.events else response
    rig.start(markets=(*rig.venue.markets, *others)).wait(10)
    assert len(rig.server.requests) <= 6 * 10
    rig.close(4, ledgers=10)
    assert rig.feeds() == ["live"] and len({seen.market for seen in rig.seen(BookSeen)}) == 31
