"""Placing and cancelling, and finding out what became of either."""

from decimal import Decimal as D

import orjson
import pytest

from gateway.messages import Finding, Follow, Outcome, Progress, RulesSeen
from sandbox.polymarket import payloads
from sandbox.polymarket.venue import open_venue
from state.activity import OrderReport, Standing
from tests.gateway.polymarket.rig import Rig, answer, served_then, unreached


def error(status, text, **headers):
    return answer(status, orjson.dumps({"error": text}), **headers)


@pytest.mark.parametrize("signature_type", range(4))
@pytest.mark.parametrize("kind", ["standard", "neg_risk", "v2"])
def test_every_market_and_wallet_places_fills_and_cancels(kind, signature_type):
    rig = Rig(open_venue(kind=kind, signature_type=signature_type, no=D(20))).start()
    placed = rig.place("sell", "0.6", 10, rig.no)
    assert rig.reply(placed).outcome is Outcome.ACCEPTED and rig.proof(placed).receipt.succeeded
    resting = OrderReport(placed.draft.venue_id, rig.no, "pUSD", Standing.RESTING, gives_left=10, gets_left=6)
    assert rig.proof(placed).reports == (resting,)
    rig.take(placed, 4)
    proof = rig.proof(rig.cancel(placed))
    assert proof.receipt.succeeded
    assert [(each.standing, each.filled_total) for each in proof.reports] == [(Standing.CANCELLED, 4)]
    rig.wait(3)
    assert rig.booked() == rig.truth() == rig.read().balances and not rig.troubles


def test_big_waves_go_in_batches_that_the_venues_budgets_never_refuse():
    rig = Rig(open_venue(cash=D(10_000))).start()
    wave = [rig.draft(price="0.1") for _ in range(120)]
    for half in (wave[:60], wave[60:]):
        rig.send(*half)
    rig.wait(2)
    more = [rig.draft(price="0.1") for _ in range(30)]
    rig.send(*more)
    rig.wait(2)
    assert len(rig.exchange.open_orders(rig.wallet)) == 150 and len(rig.sent("POST", "/orders")) == 10
    cancels = [rig.draft_cancel(each) for each in wave + more]
    rig.send(*cancels)
    rig.wait(1)
    assert not rig.exchange.open_orders(rig.wallet) and not rig.troubles
    assert all(rig.proof(each).receipt.succeeded for each in cancels)


def test_an_order_that_would_wait_long_for_the_budget_is_refused_unsent(rig):
    wave = [rig.draft(price="0.1") for _ in range(150)]
    rig.send(*wave)
    rig.wait(3)
    reply = rig.reply(wave[-1])
    assert (reply.outcome, reply.code) == (Outcome.REFUSED, "order_budget") and reply.retry_after_s > 2
    assert wave[-1].draft.venue_id not in rig.exchange.orders and rig.proof(wave[0])


def test_each_entry_of_a_batch_gets_its_own_verdict(rig):
    rig.traders.quote(rig.now)
    wave = [
        rig.draft(),
        rig.draft(price="0.9"),
        rig.draft(size=9999),
        rig.draft(size=1),
        rig.draft(price="0.405"),
    ]
    rig.send(*wave)
    replies = [rig.reply(each) for each in wave]
    assert [each.code for each in replies] == [
        "live",
        "crosses_book",
        "not_enough_balance",
        "under_minimum",
        "off_tick",
    ]
    assert [each.outcome for each in replies[1:]] == [Outcome.REFUSED] * 4
    assert [each.lacked_funds for each in replies] == [False, False, True, False, False]


def test_a_batch_reply_with_a_result_missing_refuses_nothing(rig):
    def drop_the_last(_request, serve):
        status, headers, body = serve()
        return status, headers, orjson.dumps(orjson.loads(body)[:2])

    wave = [rig.draft(), rig.draft(size=1), rig.draft()]
    rig.fault("POST", "/orders", drop_the_last)
    rig.send(*wave)
    assert [rig.reply(each).outcome for each in wave] == [
        Outcome.ACCEPTED,
        Outcome.DOUBTFUL,
        Outcome.DOUBTFUL,
    ]


@pytest.mark.parametrize(
    ("fault", "outcome", "retry_after_s"),
    [
        (error(400, "Invalid order payload"), Outcome.REFUSED, 0),
        (error(400, "order match delayed due to market conditions"), Outcome.DOUBTFUL, 0),
        (error(400, "rpc error: context canceled"), Outcome.DOUBTFUL, 0),
        (error(500, "order timed out"), Outcome.DOUBTFUL, 0),
        (error(500, "not enough balance / allowance"), Outcome.DOUBTFUL, 0),
        (error(503, "no healthy upstream"), Outcome.DOUBTFUL, 0),
        (error(503, "Trading is currently disabled. Check polymarket.com"), Outcome.REFUSED, 5),
        (error(429, "Too Many Requests"), Outcome.DOUBTFUL, 1),
        (
            error(429, "Too Many Requests", **{"Poly-RateLimit-Tier": "x", "Retry-After": "3"}),
            Outcome.REFUSED,
            3,
        ),
        (answer(400, b"<html>"), Outcome.DOUBTFUL, 0),
        (answer(200, b'{"success":tr'), Outcome.LOST, 0),
        (answer(200, b"{}"), Outcome.DOUBTFUL, 0),
        (unreached, Outcome.REFUSED, 0),
        (lambda *_: "connection refused", Outcome.LOST, 0),  # words alone prove nothing
        (lambda *_: "connection reset", Outcome.LOST, 0),
        (lambda *_: None, Outcome.LOST, 0),
    ],
)
def test_only_the_venues_own_no_or_an_unsent_order_is_a_refusal(rig, fault, outcome, retry_after_s):
    rig.fault("POST", "/order", fault)
    placed = rig.place()
    rig.wait(5)
    reply = rig.reply(placed)
    assert (reply.outcome, reply.retry_after_s, reply.lacked_funds) == (outcome, retry_after_s, False)
    assert len(rig.sent("POST", "/order")) == 1 and not rig.proof(placed) and rig.troubles


def test_three_timeouts_that_all_arrived_make_one_order(rig):
    rig.api.sockets.mute()
    rig.fault("POST", "/order", served_then(None), times=3)
    placed = rig.draft()
    for _ in range(3):
        rig.send(placed)
        rig.wait(5)
        assert rig.reply(placed).outcome is Outcome.LOST
    assert len({each.body for each in rig.sent("POST", "/order")}) == 1 and len(rig.exchange.receipts) == 3
    assert rig.verify(placed).finding is Finding.FOUND and rig.proof(placed)
    assert len(rig.exchange.open_orders(rig.wallet)) == 1


def test_a_duplicate_is_no_refusal_even_after_a_restart(rig):
    placed = rig.place()
    rig.wait(1)
    rig.start(Follow(rig.last(Progress).cursor))
    rig.send(placed)
    assert (rig.reply(placed).outcome, rig.reply(placed).code) == (Outcome.ACCEPTED, "duplicate")
    assert rig.proof(placed).receipt.code == "found" and len(rig.exchange.orders) == 1


@pytest.mark.parametrize("restarts", [False, True])
def test_the_refusal_of_a_resend_is_not_final(rig, restarts):
    rig.fault("POST", "/order", lambda *_: "connection reset")
    placed = rig.place(size=9999)
    rig.wait(1)
    if restarts:
        rig.start(Follow(rig.last(Progress).cursor))
    rig.send(placed)
    assert (rig.reply(placed).outcome, rig.reply(placed).lacked_funds) == (Outcome.DOUBTFUL, False)


def test_an_unsent_resend_says_nothing_of_the_first_copy(rig):
    rig.fault("POST", "/order", served_then("connection reset"))
    rig.fault("POST", "/order", unreached)
    assert rig.reply(rig.send(rig.place())).outcome is Outcome.DOUBTFUL


def test_a_filled_order_that_looks_up_as_null_is_found_by_its_trade(rig):
    rig.api.reads.filled_orders_read_as_null = True
    rig.api.sockets.mute()
    rig.fault("POST", "/order", served_then("connection reset"))
    placed = rig.place()
    rig.take(placed)
    verified = rig.verify(placed)
    assert [(probe.phase, probe.finding) for probe in verified.probes] == [(1, "not_found"), (2, "found")]
    assert verified.probes[1].quality == "excellent" and rig.proof(placed)
    assert rig.ending(placed) == (Standing.FILLED, 10) and rig.reports(placed)[0].got == 10


def test_an_order_that_never_arrived_is_not_found_and_is_noticed_if_it_does(rig):
    rig.api.sockets.mute()
    late = []
    rig.fault("POST", "/order", lambda _request, serve: late.append(serve))
    placed = rig.place()
    rig.wait(120)
    assert rig.verify(placed).finding is Finding.NOT_FOUND
    late[0]()
    rig.exchange.cancel(rig.exchange.orders[placed.draft.venue_id], rig.now)
    rig.wait(3)
    assert rig.ending(placed) == (Standing.CANCELLED, 0)


def test_a_look_alike_is_ambiguous_but_our_own_twin_is_not(rig):
    rig.place()
    rig.fault("POST", "/order", lambda *_: "connection reset")
    lost = rig.place()
    assert rig.verify(lost).finding is Finding.NOT_FOUND
    stranger = rig.exchange.place(rig.wallet, rig.market.yes, "BUY", D("0.4"), D(10), rig.now)
    verified = rig.verify(lost)
    assert verified.finding is Finding.AMBIGUOUS and stranger.id in verified.detail and not rig.proof(lost)


def test_a_read_that_fails_is_no_absence(rig):
    rig.fault("POST", "/order", lambda *_: "connection reset")
    lost = rig.place()
    rig.fault("GET", "/data/", error(500, "sorry"), times=50)
    assert rig.verify(lost).finding is Finding.ERROR


def test_a_cancel_answered_already_canceled_or_matched_reports_the_fill(rig):
    placed = rig.place()
    rig.api.sockets.mute()
    rig.take(placed)
    proof = rig.proof(rig.cancel(placed))
    assert not proof.receipt.succeeded and rig.ending(placed) == (Standing.FILLED, 10)
    assert not rig.investigate(placed).error and rig.trades()[0].reports[0].got == 10


def test_a_lost_race_with_an_order_that_reads_as_null_is_settled_by_its_trades(rig):
    rig.api.reads.filled_orders_read_as_null = True
    placed = rig.place()
    rig.api.sockets.mute()
    rig.take(placed)
    proof = rig.proof(rig.cancel(placed))
    assert not proof.receipt.succeeded and not proof.reports
    investigated = rig.investigate(placed)
    assert not investigated.error and not investigated.still_resting
    assert rig.ending(placed) == (Standing.FILLED, 10)


def test_a_cancel_waits_out_lagging_reads_to_learn_what_was_filled(rig):
    rig.api.sockets.mute()
    rig.api.reads.lag_s = 2
    placed = rig.place()
    rig.take(placed, 3)
    cancel = rig.cancel(placed)
    assert rig.reply(cancel).outcome is Outcome.ACCEPTED and not rig.proof(cancel)
    rig.wait(4)
    assert [each.filled_total for each in rig.proof(cancel).reports] == [3]


def test_a_cancel_does_not_overtake_its_order(rig):
    placed = rig.draft()
    cancel = rig.draft_cancel(placed)
    rig.send(*(rig.draft(price="0.1") for _ in range(60)), placed, cancel)
    rig.wait(1)
    assert rig.proof(cancel).receipt.succeeded and rig.ending(placed) == (Standing.CANCELLED, 0)


@pytest.mark.parametrize(
    ("fault", "finding"), [(served_then("reset"), "found"), (lambda *_: "reset", "not_found")]
)
def test_a_lost_cancel_is_verified_by_its_order(rig, fault, finding):
    placed = rig.place()
    rig.api.sockets.mute()
    rig.fault("DELETE", "/orders", fault)
    cancel = rig.cancel(placed)
    assert rig.reply(cancel).outcome is Outcome.LOST
    assert rig.verify(cancel).finding == finding and bool(rig.proof(cancel)) == (finding == "found")


def test_investigating_tells_resting_from_unknown(rig):
    assert rig.investigate(rig.place()).still_resting
    never_sent = rig.investigate(rig.draft())
    assert "neither" in never_sent.error and not never_sent.still_resting


def test_a_balance_refusal_while_the_funds_are_there_leaves_the_books_true(rig):
    rig.exchange.settlement.hold(rig.exchange.funds.of(rig.wallet, "pUSD"), D(999), rig.now + 20)
    assert rig.reply(rig.place()).lacked_funds and rig.read().balances == rig.booked()
    rig.wait(20)
    assert rig.proof(rig.place())


def test_a_restart_of_the_engine_holds_new_orders_back_and_post_only_ones_follow_it(rig):
    rig.exchange.modes.restart(rig.now, down_s=1.5)
    doubted, held = rig.place(), rig.place()
    assert (rig.reply(doubted).outcome, rig.reply(held).outcome) == (Outcome.DOUBTFUL, Outcome.REFUSED)
    assert rig.reply(held).retry_after_s == 2 and len(rig.sent("POST", "/order")) == 1
    rig.wait(2)
    assert rig.proof(rig.send(doubted)) and rig.proof(rig.place())


def test_post_only_mode_refuses_other_orders_and_says_for_how_long():
    rig = Rig(post_only=False).start()
    rig.exchange.modes.restart(rig.now, down_s=0)
    reply = rig.reply(rig.place())
    assert (reply.outcome, reply.code, reply.retry_after_s) == (Outcome.REFUSED, "post_only_mode", 120)


def test_cancels_work_in_cancel_only_mode_and_not_while_trading_is_disabled(rig):
    first, second = rig.place(), rig.place()
    rig.exchange.modes.cancel_only = True
    assert rig.reply(rig.place()).code == "cancel_only" and rig.proof(rig.cancel(first)).receipt.succeeded
    rig.exchange.modes.disabled = True
    reply = rig.reply(rig.cancel(second))
    assert (reply.outcome, reply.retry_after_s) == (Outcome.REFUSED, 5)


def test_a_barred_account_stops_quoting_and_keeps_following(rig):
    rig.fault("POST", "/order", error(400, "'0xab' address in closed only mode"))
    rig.place()
    rig.wait(40)
    assert rig.last(RulesSeen).rules.closed_reason == "closed_only" and rig.is_live


def test_an_order_that_the_venue_holds_survives_its_cancel_and_its_fill_is_reported():
    rig = Rig(post_only=False).start()
    rig.traders.quote(rig.now)
    rig.market.hold_s = 10
    placed = rig.place(price="0.6")
    assert rig.reply(placed).code == "delayed" and not rig.proof(rig.cancel(placed)).receipt.succeeded
    assert rig.investigate(placed).still_resting
    rig.wait(10)
    assert rig.ending(placed) == (Standing.FILLED, 10) and rig.booked() == rig.truth()


def test_after_a_429_requests_wait_for_the_venues_budget(rig):
    resting = rig.place()
    for budget in (rig.api.trading.order_budget, rig.api.trading.cancel_budget):
        budget.overdraw(rig.sandbox.maker.signer.lower(), budget.burst + 10, rig.now)
    assert [rig.reply(each).code for each in (rig.place(), rig.cancel(resting))] == ["rate_limited"] * 2
    patient = rig.place(), rig.cancel(resting)
    rig.wait(1.5)
    assert all(rig.proof(each).receipt.succeeded for each in patient)


def test_a_fill_that_leaves_only_dust_ends_an_order_that_the_venue_calls_matched(rig):
    placed = rig.place()
    order = rig.exchange.orders[placed.draft.venue_id]
    rig.api.reads.filled_orders_read_as_null = True
    row = payloads.order_event(order, "UPDATE", rig.now) | {"status": "MATCHED", "size_matched": "9.995"}
    rig.push("/ws/user", orjson.dumps(row).decode())
    assert not rig.ending(placed)
    order.size = D("9.995")
    rig.take(placed, 10)
    assert rig.ending(placed) == (Standing.FILLED, D("9.995"))


@pytest.mark.parametrize("restarts", [False, True])
@pytest.mark.parametrize(
    ("traded", "ending"), [("9.995", (Standing.FILLED, D("9.995"))), ("9.99", (Standing.REMOVED, D("9.99")))]
)
def test_an_order_that_reads_as_null_is_filled_if_its_trades_leave_only_dust(rig, restarts, traded, ending):
    placed = rig.place()
    rig.api.sockets.mute()
    rig.api.reads.filled_orders_read_as_null = True
    rig.exchange.orders[placed.draft.venue_id].size = D(traded)  # the venue drops the rest
    rig.take(placed, 10)
    if restarts:
        rig.wait(100)
        rig.restart()
    assert not rig.investigate(placed).still_resting
    assert rig.ending(placed) == ending and rig.booked() == rig.truth()
