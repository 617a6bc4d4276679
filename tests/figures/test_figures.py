"""Each script at a small count, and each with a fault planted, to show that it can miss its target."""

from dataclasses import replace

import pytest

from gateway.messages import Outcome, Reply
from gateway.xrpl import lookup
from state.activity import Activity
from state.reader import StateReader
from state.tables import ORDERS
from tests.figures import growth, placements, soak, verifications
from tests.figures.faults import KINDS
from tests.figures.report import Figure, conclude, missed, none_of
from tests.figures.wide import run_wide

COUNTS = ("calls", "SQLite steps")


def test_a_missed_target_is_marked_and_exits_1(capsys):
    with pytest.raises(SystemExit, match="1"):
        conclude([none_of("doubled", 2), Figure("orders", "7")])
    assert capsys.readouterr().out == "doubled: 2  (MISSED: 0)\norders: 7\n"


def test_each_network_failure_makes_one_order_a_request():
    assert missed(placements.figures(failures=len(KINDS), comparisons=2)) == []


def test_taking_doubt_for_a_refusal_is_caught():
    def believe(message):
        is_doubt = isinstance(message, Reply) and message.outcome is not Outcome.ACCEPTED
        return replace(message, outcome=Outcome.REFUSED) if is_doubt else message

    trial = placements.placement_trial("polymarket", "false refusal", 0, lambda rig: rig.intercept(believe))
    assert trial["doubled"] + trial["abandoned"] > 0


def test_a_missed_fill_is_caught():
    def lose_fills(message):
        return None if isinstance(message, Activity) and not message.receipt else message

    assert placements.race_trial(0, lambda rig: rig.intercept(lose_fills))["missed"] == 1


def test_verification_finds_each_order_and_no_look_alike():
    cases = verifications.verify(20)
    assert missed(verifications.accuracy(cases)) == []
    assert {case.answer.probes[-1].method for case in cases if case.tx_hash} == {"tx", "account_tx"}


def test_matching_by_sequence_alone_is_caught(monkeypatch):
    monkeypatch.setattr(lookup, "_is_receipt_for", lambda activity, outgoing: True)
    assert [each.name for each in missed(verifications.accuracy(verifications.verify(10)))] == [
        "wrong matches"
    ]


def test_only_stored_keys_are_found(tmp_path):
    answers = {(stored, found) for stored, found, _ in verifications.look_up_keys(tmp_path, 1000, 50)}
    assert answers == {(True, True), (False, False)}


def test_costs_grow_with_neither_history_nor_quiet_markets():
    assert missed(growth.growth(markets=10, orders=4000, units=COUNTS, repeats=3)) == []


def test_a_scan_of_history_is_caught(monkeypatch):
    monkeypatch.setattr(
        StateReader, "live_orders", lambda self: ORDERS.read(self.db, "where +ended_at is null")
    )
    short, long = (growth.measure(1, orders, ["SQLite steps"], repeats=1) for orders in (400, 4000))
    assert "history, start up" in [each.name for each in missed(growth.compare("history", short, long))]


def test_the_real_tree_quotes_requotes_and_stops_in_several_markets(tmp_path):
    assert missed(run_wide(tmp_path, markets=2, ledger_s=0.25, idle_s=0.1)) == []


def test_a_short_soak_trades_and_ends_with_equal_books(tmp_path):
    results = soak.soak(tmp_path, ledgers=300)
    assert missed(results["outcome"]) == []
    assert "  orders" in [figure.name for figure in results["file"]]


def test_a_leak_is_caught():
    steady = {"queue": 0, "lag": 0, "keys": 0, "wal": 4}
    samples = [{"memory": {"executor": 30 + n / 10}, "orders": n, **steady} for n in range(100)]
    assert [each.name for each in missed(soak.flatness(samples))] == ["memory of the executor"]
