"""The whole engine, against servers that refuse, limit, lag or charge."""

from decimal import Decimal

import orjson
import pytest

from quotekeeper import Intent
from sandbox.xrpl.limits import ClioLimit, QuotaLimit, RippledLimit
from tests.gateway.xrpl.engine import Engine, ladder

EITHER_WAY = pytest.mark.parametrize("atomic", [False, True], ids=["strict", "atomic"])
FIRST = "ws://127.0.0.1:6006"


def turn_away(engine, answer, url=""):
    """Submits never reach the ledger, and get this answer or none. Returns the way to stop."""

    def fault(parcel):
        request = orjson.loads(parcel.data) if parcel.outbound and url in ("", parcel.url) else {}
        if request.get("command") != "submit":
            return [parcel]
        if answer:
            parcel.socket.push(orjson.dumps({"id": request["id"], **answer}), parcel.data)
        return []

    return engine.filter(fault)


ANSWERS = {
    "an error never seen": {"error": "somethingNew"},
    "a result never seen": {"result": {"engine_result": "telSOMETHING_NEW"}},
    "slowDown": {"error": "slowDown"},
    "false success": {"result": {"engine_result": "tesSUCCESS"}},
    "silence": None,
}


def assert_stale_quotes_go(engine, spoil):
    engine.ledgers_to_reach(ladder("1.42", 2))
    stale = engine.prices
    spoil()
    engine.want(ladder("1.44", 2))
    engine.close_ledger(3)
    assert not engine.prices & stale
    engine.ledgers_to_reach(ladder("1.44", 2))
    assert engine.mode == "NORMAL" and not engine.held


@EITHER_WAY
@pytest.mark.parametrize("answer", ANSWERS)
def test_stale_quotes_go_through_the_next_server_whatever_the_first_answers(answer, atomic):
    engine = Engine(servers=2, atomic_replace=atomic)
    assert_stale_quotes_go(engine, lambda: turn_away(engine, ANSWERS[answer], FIRST))
    assert "6006" in engine.troubles()


@EITHER_WAY
@pytest.mark.parametrize("error", ["connectionError", "requestError", "timeout", "invalidResponse"])
def test_stale_quotes_go_past_a_clio_that_cannot_forward(error, atomic):
    engine = Engine(servers=2, atomic_replace=atomic)
    assert_stale_quotes_go(engine, lambda: setattr(engine.node.behaviour, "forwarding_error", error))
    assert error in engine.troubles()


@EITHER_WAY
def test_stale_quotes_go_past_a_server_whose_load_has_just_risen(atomic):
    engine = Engine(servers=2, atomic_replace=atomic)
    assert_stale_quotes_go(engine, lambda: setattr(engine.node.behaviour, "load_factor", Decimal("1.25")))


def test_the_fee_follows_a_lone_server_s_load_up_and_down():
    engine = Engine(prepare=lambda node: setattr(node.behaviour, "load_factor", Decimal("1.25")))
    assert engine.ledgers_to_reach(ladder("1.42", 1)) == 1
    engine.node.behaviour.load_factor = Decimal(1)
    engine.close_ledger()
    engine.ledgers_to_reach(Intent())
    assert [each.draft.fee.scaleb(6) for each in engine.sent()] == [13, 13, 10, 10]


@pytest.mark.parametrize("servers", [1, 2])
@pytest.mark.parametrize("answer", ANSWERS)
@pytest.mark.parametrize("has_quotes", [True, False])
def test_with_nowhere_to_send_the_feed_is_down_until_submits_get_through(answer, servers, has_quotes):
    engine = Engine(servers=servers)
    if has_quotes:
        engine.ledgers_to_reach(ladder("1.42", 2))
    stop = turn_away(engine, ANSWERS[answer])
    engine.want(ladder("1.44", 2))
    engine.close_ledger(3 * servers)
    for _ in range(12):
        assert not engine.engine.executor.is_live
        engine.close_ledger()
    stop()
    engine.ledgers_to_reach(ladder("1.44", 2), most=20)
    assert engine.engine.executor.is_live


@EITHER_WAY
@pytest.mark.parametrize("servers", [1, 2])
def test_forty_quotes_move_within_three_ledgers_at_twenty_requests_a_second(servers, atomic):
    engine = Engine(servers=servers, atomic_replace=atomic)
    engine.ledgers_to_reach(ladder("1.43", 20))
    limits = [ClioLimit(20) for _ in engine.other.server.nodes]
    for node, limit in zip(engine.other.server.nodes.values(), limits, strict=True):
        node.behaviour.limit = limit
    assert engine.ledgers_to_reach(ladder("1.4305", 20)) <= 3
    learnt_from = limits[0].refusals
    for middle in ("1.43", "1.4305") * 6:  # the reconciler reads meanwhile, from the same address
        assert engine.ledgers_to_reach(ladder(middle, 20)) <= 3
    assert 0 < learnt_from <= 25 and limits[0].refusals - learnt_from <= 10
    assert not engine.troubles() and not engine.notices("check_failed") and len(engine.notices("checked")) > 1
    assert not engine.notices("outcome_unknown")


def test_a_backlog_of_cancels_longer_than_the_wait_for_a_reply_is_no_emergency():
    engine = Engine()
    engine.set_book(1, 2)
    engine.ledgers_to_reach(ladder("1.43", 90))
    engine.node.behaviour.limit = ClioLimit(10)
    engine.ledgers_to_reach(Intent(), most=10)
    assert not engine.notices("mode_changed")


@EITHER_WAY
def test_a_server_that_charges_for_requests_never_drops_us(atomic):
    limit = RippledLimit(drop_at=8000)  # the sandbox charges for fewer warnings than a real server
    engine = Engine(prepare=lambda node: setattr(node.behaviour, "limit", limit), atomic_replace=atomic)
    engine.set_book(1, 2)
    for ledger in range(40):
        engine.want(ladder(Decimal("1.43") + Decimal("0.0001") * (ledger % 7), 40))
        engine.close_ledger()
    sent = len(engine.sent())
    assert limit.warnings and not limit.refusals and not engine.notices("outcome_unknown")
    assert "warned of our load" in engine.reasons() and sent > 40 * 25
    assert engine.ledgers_to_reach(Intent()) <= 2 and not limit.refusals


def test_a_wave_is_sized_to_the_open_ledger_and_the_queue():
    engine = Engine(prepare=lambda node: node.expect_ledger_size(32))
    engine.set_book(1, 2)
    assert engine.ledgers_to_reach(ladder("1.43", 40)) <= 3
    codes = {each.body.code for each in engine.messages if each.kind == "Reply"}
    assert codes == {"tesSUCCESS"} and "open ledger" in engine.reasons()
    assert engine.ledgers_to_reach(Intent()) <= 3
    assert not engine.notices("outcome_unknown") and not engine.troubles()


def test_a_lone_server_that_names_a_time_to_retry_is_left_alone_until_then():
    engine = Engine()
    requests = engine.count_requests()
    engine.node.behaviour.limit = QuotaLimit(0)
    engine.close_ledger()
    engine.node.behaviour.limit = None
    engine.close_ledger(28)
    assert len(requests) <= 3 and "retry in ~105000ms" in engine.troubles()
    assert not engine.engine.executor.is_live
    engine.close_ledger(2)
    assert engine.engine.executor.is_live


def test_a_server_that_names_a_time_to_retry_is_left_for_the_next():
    engine = Engine(servers=2)
    assert_stale_quotes_go(engine, lambda: setattr(engine.node.behaviour, "limit", QuotaLimit(0)))
    assert "retry in ~105000ms" in engine.troubles() and engine.node.behaviour.limit.refusals <= 8


def test_a_ledger_that_is_announced_before_it_is_validated_is_asked_for_again():
    engine = Engine()
    engine.node.behaviour.validation_lag_s = 0.3
    engine.set_book("1.41", "1.45")
    engine.ledgers_to_reach(ladder("1.43", 2))
    engine.close_ledger(20)
    assert not engine.troubles() and not engine.notices("check_failed")
    assert engine.engine.executor.books.engine.cursor == engine.node.validated_index
