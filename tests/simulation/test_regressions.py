"""Bugs that the simulator found, each set up directly, since a seed's meaning changes with the simulator."""

from decimal import Decimal as D

import pytest

from tests.actors.rig import Rig, quotes


def test_the_reserve_of_an_atomic_replace_is_not_also_sold_by_the_other_side():
    with Rig(base=20, atomic_replace=True) as rig:
        rig.rest(quotes(["1.41"]))
        rig.want(quotes(["1.42"], [("1.45", 100)]))
        assert len(rig.orders) == 3
        reserves, fee_cushion = 1 + 4 * D("0.2"), D("0.1")
        assert rig.inventory.lowest("XRP") == reserves + fee_cushion


@pytest.mark.parametrize("purpose", ["cancel", "place"])
def test_a_request_that_landed_in_an_accepted_gap_ends_when_its_window_closes(purpose):
    with Rig() as rig:
        rig.want(quotes(asks=["1.44"]))
        [ask] = rig.orders
        if purpose == "cancel":
            rig.close_ledger()
            rig.want(quotes())
        rig.engine.kill()
        rig.close_ledger()
        rig.fill(ask)
        rig.close_ledger()
        rig.node.keep_history_from(rig.node.validated_index)
        rig.restart()
        rig.advance(2)
        [request] = [each for each in rig.engine.store.live_submissions() if each.purpose == purpose]
        assert rig.node.validated_index < request.draft.last_position
        assert rig.ask("realign", apply=True, reason="history lost").ok
        rig.close_ledger(15)
        assert not rig.engine.store.live_submissions() and rig.order(ask.id).state == "WRITTEN_OFF"
        assert rig.mode == "NORMAL" and rig.books_match
