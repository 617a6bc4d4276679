"""A start with open books, when orders may rest and trades may have been missed."""

import pytest

from gateway.messages import Feed, Unusable
from tests.gateway.polymarket.rig import answer


@pytest.mark.parametrize(("path", "status"), [("/auth", 403), ("/auth", 401), ("/markets", 404)])
def test_one_refusal_at_a_restart_is_tried_again(rig, path, status):
    rig.fault("GET", path, answer(status, b"<html>"))
    rig.restart().wait(45)
    assert rig.is_live and not rig.all(Unusable)


@pytest.mark.parametrize(
    ("path", "status", "why"), [("/auth", 403, "(HTTP 403): check that"), ("/markets", 404, "condition id")]
)
def test_a_lasting_refusal_says_why_and_lets_the_dead_man_switch_fire(rig, path, status, why):
    rig.place()
    rig.fault("GET", path, answer(status, b"<html>"), times=500)
    rig.restart().wait(45)
    assert not rig.is_live and why in rig.last(Feed).reason and not rig.all(Unusable)
    assert not rig.exchange.open_orders(rig.wallet)


def test_a_key_that_is_not_the_accounts_is_unusable_at_a_restart_too(rig):
    rig.secret = "11" * 32
    assert "correct the secret" in rig.restart().last(Unusable).reason
