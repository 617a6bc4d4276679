"""A missing account or a wrong key ends the engine only before the books open, and only if all agree."""

import pytest

from gateway.messages import Feed, Follow, Tip, Trouble, Unusable
from gateway.xrpl.ledger import LSF_DISABLE_MASTER
from sandbox.xrpl.wallets import wallet
from tests.gateway.xrpl.rig import Rig, editing, refusing

DENIALS = {
    "does not exist": refusing("actNotFound", "account_info"),
    "is disabled": editing(
        "account_info", lambda result: result["account_data"].update(Flags=LSF_DISABLE_MASTER)
    ),
}


@pytest.mark.parametrize("servers", [1, 2])
def test_a_stranger_s_key_is_unusable(servers):
    rig = Rig(servers).start(secret=wallet("stranger").seed)
    rig.wait(1)
    assert "neither the master key" in rig.last(Unusable).reason and not rig.seen(Tip)


def test_an_account_that_does_not_exist_is_unusable():
    rig = Rig().start(secret=None, account=wallet("nobody").address)
    assert "does not exist" in rig.last(Unusable).reason


@pytest.mark.parametrize("denial", DENIALS)
def test_one_server_s_word_does_not_stop_a_first_start(denial):
    rig = Rig(servers=2)
    rig.server.tap, rig.spares[0].is_up = DENIALS[denial], False
    rig.start().wait(10)
    assert denial in rig.troubles()
    rig.spares[0].is_up = True
    rig.wait(20)
    assert rig.feeds()[-1] == "live" and not rig.seen(Unusable)


@pytest.mark.parametrize("denial", DENIALS)
@pytest.mark.parametrize("follows_anew", [False, True])
def test_open_books_outlast_a_denial(denial, follows_anew):
    rig = Rig().start()
    honest, rig.server.tap = rig.server.tap, DENIALS[denial]
    rig.break_links()
    if follows_anew:
        rig.command(Follow(None))
    rig.close(10)
    assert denial in rig.last(Feed).reason
    rig.server.tap = honest
    rig.close(10)
    assert rig.feeds()[-1] == "live" and not rig.seen(Unusable)


def test_a_restart_with_a_wrong_key_stays_down_and_gives_the_cure():
    rig = Rig(servers=2)
    rig.start(rig.node.validated_index, secret=wallet("stranger").seed).wait(60)
    assert rig.feeds() == ["down", "down"] and not rig.seen(Unusable)
    assert "neither the master key" in rig.last(Feed).reason and "give the seed" in rig.last(Feed).reason
    assert rig.last(Trouble) == Trouble("account_unusable", rig.last(Feed).reason)
