from dataclasses import replace
from decimal import Decimal

import pytest

from gateway.messages import (
    Finding,
    Investigate,
    Investigated,
    Outcome,
    Progress,
    Reply,
    Send,
    Tip,
    Unusable,
    Verified,
    Verify,
)
from gateway.wire import Write
from sandbox.xrpl.market import cancel
from sandbox.xrpl.wallets import GENESIS, wallet
from state.activity import Activity, Standing
from state.markets import Side
from state.submissions import Purpose
from tests.gateway.xrpl.rig import Rig, editing, refusing


@pytest.fixture
def rig():
    return Rig().start()


def verdict(rig, outgoing):
    rig.events = [event for event in rig.events if isinstance(event, Tip | Progress)]
    rig.command(Verify(outgoing))
    rig.wait(5)
    return rig.last(Verified)


def investigate(rig, placed):
    rig.events.clear()
    cursor = rig.node.validated_index
    rig.command(Investigate(7, placed.draft.venue_id, placed.market, cursor, placed.first_cursor))
    rig.wait(10)
    return rig.last(Investigated)


def test_a_wave_is_written_within_handle_and_lands_in_one_ledger(rig):
    wave = tuple(rig.draft(Side.SELL, 1, 2 + level) for level in range(20))
    rig.gateway.handle(Send(wave))
    assert [type(request) for request in rig.runtime.requests] == [Write] * 20
    rig.settle()
    assert rig.seen(Reply) == [Reply(each.id, Outcome.ACCEPTED, "tesSUCCESS") for each in wave]
    rig.close()
    receipts = [(each.receipt.nonce, each.receipt.fingerprint) for each in rig.seen(Activity)]
    assert receipts == [(each.draft.nonce, each.draft.fingerprint) for each in wave]
    assert rig.reports()[0].expires_at == rig.seen(Tip)[0].venue_time + 300


def test_a_resend_is_the_same_bytes_and_makes_no_second_offer(rig):
    placed = rig.place()
    rig.close()
    rig.command(Send((placed,)))
    rig.close()
    first, second = (each["tx_blob"] for each in rig.server.requests if each["command"] == "submit")
    assert first == second and len(rig.reports()) == 1
    assert rig.last(Reply) == Reply(placed.id, Outcome.DOUBTFUL, "tefPAST_SEQ")


def test_a_refusal_for_its_fee_is_not_final_and_teaches_the_fee(rig):
    rig.node.open_ledger_fee_drops = 5000
    placed = rig.place()
    assert rig.last(Reply) == Reply(placed.id, Outcome.DOUBTFUL, "telINSUF_FEE_P")
    assert rig.last(Tip).fee == Decimal("0.005")
    rig.close()
    rig.node.open_ledger_fee_drops = 10
    rig.close(ledgers=2)
    assert rig.last(Activity).receipt.fingerprint == placed.draft.fingerprint
    assert rig.last(Tip).fee == Decimal("0.00001")


def test_lack_of_funds_comes_only_from_the_receipt():
    rig = Rig(maker_tokens=0).start()
    placed = rig.place(Side.BUY)
    assert rig.last(Reply) == Reply(placed.id, Outcome.ACCEPTED, "tecUNFUNDED_OFFER")
    rig.close()
    assert rig.last(Activity).receipt.lacked_funds and not rig.reports()


def test_every_way_of_losing_an_answer_gives_a_reply(rig):
    rig.server.tap = editing("submit", lambda result: result.clear())
    rig.place()
    rig.server.drops_submits = True
    rig.place()
    rig.wait(5)
    rig.place()
    rig.break_links()
    rig.place()
    assert [each.code for each in rig.seen(Reply)] == [
        "malformed_reply",
        "timeout",
        "disconnected",
        "not_connected",
    ]
    assert {each.outcome for each in rig.seen(Reply)} == {Outcome.LOST}


def test_an_error_from_submit_is_doubtful(rig):
    rig.server.tap = refusing("tooBusy", "submit")
    placed = rig.place()
    rig.wait(5)
    assert rig.seen(Reply) == [Reply(placed.id, Outcome.DOUBTFUL, "tooBusy")]


def test_without_a_secret_it_only_reads():
    rig = Rig().start(secret=None)
    rig.place()
    assert rig.feeds() == ["live"] and rig.last(Reply).outcome is Outcome.REFUSED
    assert "submit" not in {request["command"] for request in rig.server.requests}


def test_an_amount_that_the_ledger_cannot_hold_is_refused(rig):
    rig.place(size="1e12")
    assert rig.last(Reply).outcome is Outcome.REFUSED


@pytest.mark.parametrize("key", [GENESIS, wallet("regular")], ids=["secp256k1", "ed25519"])
def test_a_regular_key_signs_and_a_disabled_master_key_does_not(key):
    rig = Rig()
    rig.client.submit(rig.maker, {"TransactionType": "SetRegularKey", "RegularKey": key.address})
    rig.client.submit(rig.maker, {"TransactionType": "AccountSet", "SetFlag": 4})
    rig.close()
    rig.start(secret=key.seed).place()
    rig.close()
    assert rig.last(Activity).receipt.succeeded
    rig.start()
    assert "disabled" in rig.last(Unusable).reason


def test_a_filler_frees_what_waits_behind_a_lost_transaction(rig):
    lost = rig.draft(Side.SELL, 1, 2)
    rig.close(ledgers=4)
    waiting = rig.place()
    rig.close(ledgers=2)
    composer = rig.venue.composer()
    assert composer.can_never_land(lost.draft, rig.last(Progress))
    filler = composer.filler(replace(rig.conditions(), nonces_in_flight={waiting.draft.nonce}))
    rig.command(Send((rig.outgoing(Purpose.FILLER, filler),)))
    rig.close(ledgers=2)
    fingerprints = [each.receipt.fingerprint for each in rig.seen(Activity)]
    assert fingerprints == [filler.fingerprint, waiting.draft.fingerprint]


def test_a_landed_transaction_is_found_by_its_hash(rig):
    placed = rig.place()
    rig.close()
    verified = verdict(rig, placed)
    assert [(probe.method, probe.finding) for probe in verified.probes] == [("tx", Finding.FOUND)]
    assert rig.last(Activity).receipt.fingerprint == placed.draft.fingerprint


def test_the_search_finds_what_the_look_up_cannot(rig):
    twin, placed = rig.place(), rig.place()
    rig.close()
    rig.server.tap = refusing("txnNotFound", "tx")
    verified = verdict(rig, placed)
    assert verified.finding is Finding.FOUND and verified.probes[-1].quality == "excellent"
    assert [report.venue_id for report in rig.reports()] == [placed.draft.venue_id] != [twin.draft.venue_id]


def test_never_is_said_only_after_the_last_ledger(rig):
    unsent = rig.draft(Side.SELL, 1, 2)
    rig.close(ledgers=5)
    assert verdict(rig, unsent).finding is Finding.NOT_FOUND
    rig.close()
    assert verdict(rig, unsent).finding is Finding.NEVER


def test_a_transaction_that_the_server_only_holds_is_not_found(rig):
    assert verdict(rig, rig.place()).finding is Finding.NOT_FOUND


def test_another_signer_s_look_alike_is_not_taken_for_ours(rig):
    unsent = rig.draft(Side.SELL, "10", "1.5")
    rig.client.submit(rig.maker, rig.market.ask(10, 15))
    rig.close()
    assert verdict(rig, unsent).finding is Finding.NEVER
    receipt = rig.last(Activity).receipt
    assert receipt.nonce == unsent.draft.nonce and receipt.fingerprint != unsent.draft.fingerprint


@pytest.mark.parametrize(("rests", "finding"), [(True, Finding.AMBIGUOUS), (False, Finding.ERROR)])
def test_missing_history_is_never_taken_for_absence(rig, rests, finding):
    placed = rig.place()
    rig.close()
    if not rests:
        rig.take()
    rig.close(ledgers=8)
    rig.server.node.keep_history_from(rig.node.validated_index - 1)
    rig.close()
    assert verdict(rig, placed).finding is finding


def test_thirty_seconds_of_slow_down_are_errors_and_never_an_absence(rig):
    placed = rig.place()
    rig.close(ledgers=8)
    rig.server.tap = refusing("slowDown")
    for _ in range(6):
        assert {probe.finding for probe in verdict(rig, placed).probes} == {Finding.ERROR}
    rig.server.tap = lambda request, response: response
    rig.wait(6)
    assert verdict(rig, placed).finding is Finding.FOUND


@pytest.mark.parametrize("ledgers_ago", [0, 40])
def test_an_investigation_finds_the_fill_however_far_back(rig, ledgers_ago):
    placed = rig.place()
    rig.close()
    rig.take()
    rig.close(ledgers=1 + ledgers_ago)
    assert investigate(rig, placed) == Investigated(7)
    assert rig.reports()[-1].standing is Standing.FILLED


def test_an_investigation_finds_another_signer_s_cancel(rig):
    placed = rig.place()
    rig.client.submit(rig.maker, cancel(int(placed.draft.venue_id)))
    rig.close()
    assert investigate(rig, placed) == Investigated(7)
    assert rig.reports()[-1].standing is Standing.CANCELLED


def test_an_investigation_sees_that_the_offer_still_rests(rig):
    placed = rig.place()
    rig.close()
    assert investigate(rig, placed) == Investigated(7, still_resting=True)


@pytest.mark.parametrize("fault", ["error", "forgotten"])
def test_an_investigation_without_history_is_inconclusive(rig, fault):
    placed = rig.place()
    rig.take()
    rig.close(ledgers=4)
    if fault == "error":
        rig.server.tap = refusing("internal", "account_tx")
    else:
        rig.server.node.keep_history_from(rig.node.validated_index)
        rig.close()
    assert investigate(rig, placed).error and not rig.seen(Activity)
