from dataclasses import replace

import pytest

from sandbox.xrpl.market import payment
from tests.actors.rig import D, quotes

BOTH = quotes(["1.42"], ["1.44"])
OFTEN = {"truth": {"interval_s": 2}}


def stored_keys(rig):
    rows = rig.engine.store.db.query("select * from engine_state where key like 'inventory_truth.%'")
    values = {row["key"].removeprefix("inventory_truth."): row["value"] for row in rows}
    return values["mode"], values["degraded_since"], values["degraded_reason"]


def fail_checks(rig):
    return rig.refuse("internal", "account_info", client="reconciler")


@pytest.mark.parametrize(
    ("asset", "error", "status", "places"),
    [
        ("base", "0.9", "ok", True),
        ("base", "1", "warn", True),
        ("base", "-5", "degraded", False),
        ("quote", "4.9", "ok", True),
        ("quote", "9.9", "warn", True),
        ("quote", "10", "degraded", False),
    ],
)
def test_the_gate_follows_each_asset_s_drift(rig, asset, error, status, places):
    rig.misbook(getattr(rig.other.market, asset), error)
    rig.want(BOTH)
    assert rig.state.truth_status == status and bool(rig.sent()) is places
    assert rig.state.last_check.drift[getattr(rig.other.market, asset)] == -D(error)
    assert places or rig.notices("quoting_blocked")[-1]["reason"] == "degraded"


def test_no_order_is_placed_before_the_first_successful_check(rig):
    mend = fail_checks(rig)
    rig.restart()
    rig.want(BOTH)
    assert not rig.sent() and rig.blocked == "awaiting_first_check"
    mend()
    rig.until(lambda: rig.sent())


def test_unverified_passes_with_a_warning_and_a_success_resets_the_count(make_rig):
    rig = make_rig(tune=OFTEN)
    for _ in range(2):
        mend = fail_checks(rig)
        before = rig.events.count("check_failed")
        rig.until(lambda before=before: rig.events.count("check_failed") == before + 2)
        rig.want(BOTH)
        assert (rig.mode, rig.state.truth_status) == ("NORMAL", "unverified")
        mend()
        rig.until(lambda: rig.state.truth_status == "ok")
    assert len(rig.sent()) == 2 and "placing_unverified" in rig.events


def test_three_failed_checks_degrade_and_a_clean_one_recovers(make_rig):
    rig = make_rig(tune=OFTEN)
    rig.rest(BOTH)
    assert stored_keys(rig) == ("NORMAL", None, "")
    mend = fail_checks(rig)
    rig.until(lambda: rig.mode == "DEGRADED")
    mode, since, reason = stored_keys(rig)
    assert mode == "DEGRADED" and rig.now - 1 <= float(since) <= rig.now and "3 in a row" in reason
    rig.close_ledger()
    assert not rig.other.open_orders()
    mend()
    rig.until(lambda: rig.other.open_orders())
    assert stored_keys(rig) == ("NORMAL", None, "")


def test_degraded_turns_to_halt_which_takes_a_command_and_a_restart(rig):
    rig.rest(BOTH)
    rig.misbook("XRP", 7)
    since = rig.state.degraded_since
    rig.close_ledger(100)
    rig.restart()
    rig.advance(since + 299 - rig.now)
    assert rig.mode == "DEGRADED"
    rig.advance(2)
    assert (rig.mode, rig.state.truth_status) == ("HALT", "halt") and "drift" in rig.state.reason
    assert rig.ask("realign", apply=True, reason="bad restore").ok
    rig.restart()
    rig.close_ledger(15)
    assert rig.mode == "HALT" and not rig.orders
    assert rig.ask("clear-halt").ok
    rig.close_ledger(15)
    assert rig.mode == "HALT" and not rig.orders
    rig.restart()
    rig.close_ledger()
    assert stored_keys(rig) == ("NORMAL", None, "") and len(rig.other.open_orders()) == 2


def test_a_fill_in_flight_is_never_drift(make_rig):
    rig = make_rig(tune={"truth": {"interval_s": 0.3}})
    rig.rest(quotes(asks=[("1.44", 500)]))
    for client in "gateway", "reconciler":
        late = rig.filter(lambda parcel, slow=client: [slowed(parcel) if parcel.client == slow else parcel])
        for _ in range(4):
            rig.fill(rig.orders[0], 6)
        late()
    assert {details["status"] for details in rig.notices("checked")} == {"ok"}
    assert len(rig.notices("checked")) > 4 and len(rig.fills) == 8


def slowed(parcel):
    return replace(parcel, delay_s=0.15)


def test_realign_shows_first_and_books_an_adjustment_with_its_reason(rig):
    rig.misbook("XRP", 7)
    shown = rig.ask("realign")
    assert [(row["asset"], row["difference"]) for row in shown.rows] == [
        ("XRP", "-7")
    ] and not rig.books_match
    assert not rig.ask("realign", apply=True).ok
    for _ in range(2):
        assert rig.ask("realign", apply=True, reason="bad restore").ok
    assert [(each.amount, each.note) for each in rig.movements if each.cause == "adjustment"] == [
        (-7, "bad restore")
    ]
    rig.until(lambda: rig.mode == "NORMAL")
    assert rig.books_match


def test_a_resync_cancels_all_books_a_tombstoned_fill_and_quotes_again(rig):
    _, ask = rig.rest(BOTH)
    assert rig.ask("resync").ok and rig.mode == "RESYNCING"
    assert all(order.tombstoned for order in rig.stored_orders)
    rig.fill(ask)
    rig.until(lambda: len(rig.other.open_orders()) == 2)
    assert rig.mode == "NORMAL" and len(rig.fills) == 1 and rig.books_match


def test_a_resync_never_hides_drift(rig):
    rig.inventory.settled["XRP"] += 7
    rig.ask("resync")
    assert rig.mode == "DEGRADED" and "drift" in rig.state.reason


def test_repeated_resyncs_degrade(rig):
    modes = []
    for _ in range(3):
        rig.ask("resync")
        modes.append(rig.mode)
    assert modes == ["NORMAL", "NORMAL", "DEGRADED"]


def test_an_offer_refused_for_funds_resyncs(make_rig):
    rig = make_rig(quote=20)
    rig.as_maker(payment(rig.other.cast.issuer, rig.other.cast.tokens(20)))
    rig.close_ledger()
    rig.inventory.settled[rig.other.market.quote] += 4  # under the limits of drift
    rig.want(quotes([("1.42", 2)]))
    rig.close_ledger(20)
    assert rig.stored_orders[0].end_reason == "tecUNFUNDED_OFFER"
    assert [each["mode"] for each in rig.notices("mode_changed")] == ["RESYNCING", "NORMAL"]
    assert len(rig.sent()) < 8  # it backs off


def test_a_pause_pulls_the_quotes_and_survives_a_restart(rig):
    rig.rest(BOTH)
    rig.ask("pause")
    rig.restart()
    rig.close_ledger(3)
    assert not rig.other.open_orders() and rig.blocked == "paused"
    rig.ask("resume")
    rig.close_ledger()
    assert len(rig.other.open_orders()) == 2


def test_a_gap_that_no_server_can_fill_degrades_until_an_operator_realigns(rig):
    _, ask = rig.rest(BOTH)
    rig.engine.kill()
    rig.fill(ask)
    rig.close_ledger(5)
    rig.node.keep_history_from(rig.node.validated_index)
    rig.restart()
    rig.close_ledger(25)
    assert rig.mode == "DEGRADED" and "history_gap" in rig.state.reason and not rig.other.open_orders()
    assert not rig.fills
    assert rig.ask("realign", apply=True, reason="history lost").ok
    rig.until(lambda: len(rig.other.open_orders()) == 2)
    assert rig.books_match and rig.order(ask.id).state == "WRITTEN_OFF"


def test_a_deposit_and_a_drop_of_spam_are_neither_drift_nor_fills(make_rig):
    rig = make_rig(tune=OFTEN)
    for amount in "500000000", "1":
        rig.as_issuer(payment(rig.other.cast.maker, amount))
    rig.close_ledger(3)
    assert sorted(each.amount for each in rig.movements if each.cause == "deposit") == [D("0.000001"), 500]
    assert not rig.fills and not any(rig.state.last_check.drift.values()) and rig.books_match


def test_a_frozen_line_pulls_the_quotes_until_it_thaws(rig):
    rig.rest(BOTH)
    line = {"currency": rig.other.cast.currency, "issuer": rig.other.cast.maker.address, "value": "0"}
    rig.as_issuer({"TransactionType": "TrustSet", "LimitAmount": line, "Flags": 0x100000})
    rig.close_ledger(4)
    assert "froze" in rig.blocked and not rig.other.open_orders() and rig.books_match
    rig.as_issuer({"TransactionType": "TrustSet", "LimitAmount": line, "Flags": 0x200000})
    rig.until(lambda: len(rig.other.open_orders()) == 2, ledgers=5)


def test_a_clawback_is_booked_and_the_bid_shrinks_to_what_is_left(rig):
    rig.rest(quotes([("1.42", 100)]))
    taken = {"currency": rig.other.cast.currency, "issuer": rig.other.cast.maker.address, "value": "929"}
    rig.as_issuer({"TransactionType": "Clawback", "Amount": taken})
    rig.close_ledger(4)
    assert [each.amount for each in rig.movements if each.cause == "clawback"] == [-929]
    assert [order.size for order in rig.orders] == [50] and rig.books_match and rig.mode == "NORMAL"
