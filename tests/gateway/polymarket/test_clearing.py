"""Cancelling every order of the account, with no books."""

from decimal import Decimal as D

import pytest

from gateway.venue import Cleared
from sandbox.polymarket.venue import new_market
from tests.gateway.polymarket.rig import START, Rig, answer, served_then


@pytest.fixture
def rig():
    """One order in our market, and one in a market that the settings don't name."""
    rig, other = Rig(), new_market(seed=5)
    rig.exchange.add_market(other)
    for token in (rig.market.yes, other.no):
        rig.exchange.place(rig.wallet, token, "BUY", D("0.4"), D(10), rig.now)
    return rig


def clear(rig, secret=None):
    return rig.finish(rig.venue.cancel_all(rig.runtime, secret or rig.secret))


def test_every_order_goes_and_a_read_confirms_it(rig):
    assert clear(rig) == Cleared(2) and not rig.exchange.open_orders(rig.wallet)
    assert "/data/orders" in rig.requests[-1].url


def test_a_lost_reply_and_a_short_restart_are_waited_out(rig):
    rig.exchange.modes.restart(rig.now, down_s=5)
    rig.fault("DELETE", "/cancel-all", served_then("reset"))
    assert clear(rig) == Cleared(2) and not rig.exchange.open_orders(rig.wallet)


@pytest.mark.parametrize(("lag_s", "shown"), [(0, 2), (100, 0)])
def test_a_refused_cancel_is_never_called_done_even_if_lagging_reads_show_nothing(rig, lag_s, shown):
    rig.exchange.modes.disabled, rig.api.reads.lag_s = True, lag_s
    cleared = clear(rig)
    assert "disabled" in cleared.problem and len(cleared.resting) == shown and rig.now < START + 30


def test_a_cancel_that_cannot_be_confirmed_says_so(rig):
    rig.fault("GET", "/data/orders", answer(500, b""), times=99)
    assert "cannot be read" in clear(rig).problem


def test_another_accounts_key_sends_nothing(rig):
    assert "correct the secret" in clear(rig, "11" * 32).problem and not rig.requests
