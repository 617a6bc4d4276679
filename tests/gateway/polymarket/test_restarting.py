"""A start with open books, when orders may rest and trades may have been missed."""

from decimal import Decimal as D

import pytest

from gateway.messages import Feed, Progress, Unusable
from tests.gateway.polymarket.rig import Rig, answer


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


@pytest.mark.parametrize("age_s", [0, 100])
def test_a_trade_that_shows_late_is_found_across_a_restart(rig, age_s):
    rig.wait(age_s)
    placed = rig.place()
    rig.api.sockets.mute()
    rig.api.reads.lag_s = 20
    rig.sockets_open = False
    trade = rig.take(placed)
    rig.wait(12)
    assert not rig.trades() and rig.last(Progress).cursor > trade.matched_at
    rig.restart().wait(15)
    assert [each.id for each in rig.trades()] == [trade.id] and rig.booked() == rig.truth()


@pytest.mark.parametrize("age_s", [3, 30])
def test_a_restart_does_not_report_what_the_opening_balances_hold(age_s):
    rig = Rig()
    order = rig.exchange.place(rig.wallet, rig.market.yes, "BUY", D("0.4"), D(10), rig.now)
    rig.traders.take(order, rig.now, D(10))
    rig.wait(age_s)
    rig.start().restart().wait(10)
    assert rig.is_live and not rig.trades() and rig.booked() == rig.truth()
