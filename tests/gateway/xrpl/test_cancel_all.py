import pytest

from gateway.venue import Cleared
from gateway.xrpl.trust import set_trust_line
from gateway.xrpl.values import COMMAND_TAG
from sandbox.xrpl.limits import ClioLimit, RippledLimit
from sandbox.xrpl.market import payment
from state.activity import Activity
from state.amounts import ONE
from tests.gateway.xrpl.rig import Rig, refusing


def stack(rig, count):
    return [rig.client.submit(rig.maker, rig.market.ask(1, 2 + n))["tx_json"] for n in range(count)]


def resting(rig):
    return rig.client.request("account_offers", account=rig.maker.address, ledger_index="validated")["offers"]


def clear(rig, secret=None):
    return rig.finish(rig.venue.cancel_all(rig.runtime, secret or rig.maker.seed))


@pytest.mark.parametrize("count", [0, 3, 450])
def test_every_offer_is_cancelled_once(count):
    rig = Rig()
    stack(rig, count)
    rig.close()
    assert clear(rig) == Cleared(count) and not resting(rig)
    assert sum(request["command"] == "submit" for request in rig.server.requests) == count


def test_offers_in_flight_are_cancelled_too():
    rig = Rig()
    stack(rig, 2)
    assert clear(rig) == Cleared(2) and not resting(rig)


def test_an_offer_held_behind_a_lost_transaction_does_not_outlive_it():
    rig = Rig()
    (first,) = stack(rig, 1)
    rig.close()
    rig.client.submit(rig.maker, rig.market.ask(1, 9) | {"Sequence": first["Sequence"] + 2})
    assert clear(rig) == Cleared(2)
    rig.close(ledgers=3)
    assert not resting(rig)


def test_an_engine_that_keeps_placing_is_not_called_cleared():
    rig = Rig()
    stack(rig, 1)
    close = rig.node.close_ledger
    rig.node.close_ledger = lambda: (stack(rig, 1), close())
    cleared = clear(rig)
    assert "stop anything that places" in cleared.problem and cleared.resting


def test_a_server_that_takes_no_submit_is_passed_over():
    rig = Rig(servers=2)
    stack(rig, 2)
    rig.server.node.handle = lambda session, request, handle=rig.server.node.handle: (
        refusing("connectionError")(request, None)
        if request["command"] == "submit"
        else handle(session, request)
    )
    assert clear(rig) == Cleared(2) and not resting(rig)


def test_what_cannot_be_confirmed_says_what_rests_and_why():
    rig = Rig()
    stack(rig, 2)
    rig.close()
    cleared = clear(rig, rig.taker.seed)
    assert (cleared.cancelled, len(cleared.resting)) == (0, 2) and "neither the master key" in cleared.problem
    rig.server.is_up = False
    assert "connection refused" in clear(rig).problem


def test_a_later_start_knows_our_commands_and_no_payment_passes_for_one():
    rig = Rig()
    cursor = rig.node.validated_index
    stack(rig, 1)
    clear(rig)
    rig.finish(set_trust_line(rig.venue, rig.runtime, rig.maker.seed, rig.token, ONE))
    rig.client.submit(rig.maker, payment(rig.taker, "1") | {"SourceTag": COMMAND_TAG})
    rig.close()
    rig.start(cursor)
    assert [each.receipt.by_command for each in rig.seen(Activity)] == [False, True, True, False]


@pytest.mark.parametrize("limit", [ClioLimit, RippledLimit])
def test_many_offers_go_through_a_limited_server_and_a_small_ledger(limit):
    rig = Rig()
    stack(rig, 600 if limit is RippledLimit else 150)
    rig.close()
    behaviour = rig.server.node.behaviour
    behaviour.clock, behaviour.limit, behaviour.load_factor = lambda: rig.runtime.now, limit(), ONE * 2
    rig.node.expect_ledger_size(32)
    assert not clear(rig).problem and not resting(rig)
    assert behaviour.limit.refusals <= (3 if limit is ClioLimit else 0)
