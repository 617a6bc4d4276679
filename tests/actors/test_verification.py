from itertools import pairwise

from gateway.messages import Reply
from quotekeeper import Intent
from tests.actors.rig import D, quotes

ASK = quotes(asks=["1.44"])
SIX = quotes(["1.42", "1.419", "1.418"], ["1.44", "1.441", "1.442"])


def offers_ever_placed(rig):
    history = rig.other.client.request("account_tx", account=rig.other.cast.maker.address, limit=400)
    return [each for each in history["transactions"] if each["tx_json"]["TransactionType"] == "OfferCreate"]


def test_a_lost_reply_is_verified_and_makes_one_order(rig):
    rig.drop_reply()
    rig.want(ASK)
    rig.advance(6)
    assert rig.blocked == "" and rig.engine.executor.status().blocked == "order_fate_unknown"
    rig.close_ledger(10)
    assert len(offers_ever_placed(rig)) == 1 and rig.books_match
    assert {(each.phase, each.outcome) for each in rig.attempts} == {(1, "not_found"), (2, "not_found")}


def test_a_lost_request_is_sent_again_with_the_same_bytes(rig):
    mend = rig.swallow_submits()
    rig.want(ASK)
    mend()
    rig.advance(8)
    rig.close_ledger()
    first, second = rig.sent()
    assert first == second and len(rig.stored_orders) == 1 and len(rig.other.open_orders()) == 1
    assert {"idempotency_hit", "duplicate_order_prevented"} <= set(rig.events)


def test_attempts_repeat_after_two_five_and_ten_seconds_and_then_go_to_review(rig):
    rig.swallow_submits("telCAN_NOT_QUEUE")
    rig.want(ASK)
    rig.advance(20)
    times = [notice.at for notice in rig.engine.notices if notice.event == "verification_attempt"]
    assert [round(later - earlier) for earlier, later in pairwise(times)] == [2, 5, 10]
    assert [each.code for each in rig.held] == ["manual_review"] and rig.inventory.reserved["XRP"] == 10
    rig.want(Intent())
    rig.close_ledger(7)  # later proof still resolves it
    assert not rig.held and rig.stored_orders[0].state == "REJECTED" and rig.inventory.reserved["XRP"] == 0


def test_a_refusal_for_its_fee_validates_two_ledgers_later(rig):
    rig.node.open_ledger_fee_drops = 5000
    rig.want(ASK)
    assert rig.notices("outcome_unknown")[0]["code"] == "telINSUF_FEE_P"
    rig.close_ledger()
    rig.node.open_ledger_fee_drops = 10
    rig.close_ledger(10)
    assert [order.state for order in rig.stored_orders] == ["OPEN"]
    assert len(offers_ever_placed(rig)) == 1 and rig.books_match


def test_a_success_that_never_lands_is_replaced_only_after_its_last_ledger(rig):
    mend = rig.swallow_submits("tesSUCCESS")
    rig.want(ASK)
    mend()
    last_ledger = rig.sent()[0].draft.last_cursor
    rig.until(lambda: len(rig.sent()) > 1)
    assert rig.node.validated_index == last_ledger
    rig.close_ledger()
    assert [order.state for order in rig.stored_orders] == ["REJECTED", "OPEN"] and rig.books_match


def test_another_signer_takes_one_sequence_in_a_wave_of_six(rig):
    seen = []

    def is_fourth(tx):
        seen.append(tx)
        if len(seen) == 4:
            rig.network.timeline.after(0.1, lambda: rig.as_maker({"TransactionType": "AccountSet"}))
        return len(seen) == 4

    rig.swallow_submits("tefPAST_SEQ", when=is_fourth)
    rig.want(SIX)
    rig.until(lambda: len(rig.other.open_orders()) == 6)
    rig.close_ledger(10)
    assert [each.code for each in rig.anomalies] == ["another_signer"]
    assert [order.end_reason for order in rig.stored_orders if not order.is_live] == ["nonce_taken"]
    assert len(offers_ever_placed(rig)) == 6 and rig.books_match and rig.mode == "NORMAL"


def test_a_lost_transaction_holds_cancels_back_no_longer_than_its_window(rig):
    rig.rest(ASK)
    mend = rig.swallow_submits("tesSUCCESS")
    rig.want(quotes(["1.42"], ["1.44"]))
    mend()
    last_ledger = rig.sent()[-1].draft.last_cursor
    rig.close_ledger(2)
    rig.want(Intent())
    rig.until(lambda: not rig.other.open_orders())
    assert rig.node.validated_index <= last_ledger + 1
    rig.until(lambda: not rig.orders)
    assert rig.books_match


def test_fees_rise_a_thousandfold_and_the_queue_is_full(rig):
    rig.rest(SIX)
    rig.node.open_ledger_fee_drops = 10_000
    moved = quotes(["1.421", "1.417", "1.416"], ["1.443", "1.444", "1.445"])
    rig.want(moved)
    mend = rig.swallow_submits("telCAN_NOT_QUEUE_FULL")
    rig.close_ledger(20)
    assert {each.purpose for each in rig.sent()[6:]} == {"cancel"}
    assert max(each.draft.fee for each in rig.sent()) == D("0.001")
    mend()
    rig.node.open_ledger_fee_drops = 10
    rig.until(
        lambda: {order.price for order in rig.orders} == {quote.price for quote in moved.bids + moved.asks}
    )
    rig.close_ledger()
    assert rig.books_match and rig.mode == "NORMAL"


def test_thirty_seconds_of_slow_down_never_count_as_not_found(rig):
    rig.drop_reply()
    rig.silence_stream()
    mend = rig.refuse("slowDown", "tx", "account_tx", "account_offers", "account_info")
    rig.want(ASK)
    rig.close_ledger(30)
    assert {each.outcome for each in rig.attempts} == {"error"} and len(rig.stored_orders) == 1
    mend()
    rig.until(lambda: rig.stored_orders[0].rested_cursor and not rig.held)
    assert len(offers_ever_placed(rig)) == 1


def test_a_crash_between_the_commit_and_the_send_makes_one_order(rig):
    mend = rig.intercept(lambda message: None if type(message).__name__ == "Send" else message)
    rig.want(ASK)
    mend()
    rig.restart()
    rig.close_ledger(10)
    assert len(offers_ever_placed(rig)) == 1 and len(rig.stored_orders) == 1 and rig.books_match


def test_a_missing_reply_resyncs(rig):
    mend = rig.intercept(lambda message: None if isinstance(message, Reply) else message)
    rig.want(ASK)
    rig.advance(16)
    assert (rig.mode, rig.state.reason) == ("RESYNCING", "missing_reply")
    mend()
    rig.until(lambda: rig.mode == "NORMAL" and rig.other.open_orders())
    assert rig.books_match


def test_keys_expire_an_hour_after_their_order_ends(make_rig):
    rig = make_rig(tune={"timing": {"key_lifetime_s": 40, "key_sweep_s": 5}})
    rig.rest(ASK)
    rig.want(quotes(["1.42"]))
    [key] = [row["key"] for row in rig.engine.store.db.query("select key from submissions where id = 1")]
    rig.close_ledger(39)
    assert rig.engine.store.submission(key)
    rig.close_ledger(8)
    assert not rig.engine.store.submission(key)


def test_many_keys_expire_a_few_at_a_time(make_rig, monkeypatch):
    monkeypatch.setattr("state.reader.KEYS_A_SWEEP", 2)
    rig = make_rig(tune={"timing": {"key_lifetime_s": 10}})
    rig.rest(SIX)
    rig.want(Intent())
    rig.close_ledger()
    counts = []
    rig.engine.after_commit = lambda _: counts.append(rig.engine.store.db.table("submissions").count)
    rig.advance(310)
    assert list(dict.fromkeys(counts)) == [12, 10, 8, 6, 4, 2, 1]
