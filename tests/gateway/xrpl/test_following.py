from decimal import Decimal

import pytest

from gateway.messages import (
    Allowance,
    BookSeen,
    Feed,
    Follow,
    Opened,
    Outcome,
    Progress,
    Reply,
    RulesSeen,
    Tip,
    Trouble,
)
from gateway.public import TradeSeen
from gateway.wire import MAX_MESSAGE_BYTES
from sandbox.xrpl.market import drops, payment
from state.activity import Activity, Cause, Movement, Standing
from tests.gateway.xrpl.rig import Rig, editing, refusing


def fills(rig):
    return [(report.gave, report.got) for report in rig.reports() if report.traded]


def with_resting_ask(servers=1):
    rig = Rig(servers).start()
    rig.place()
    rig.close()
    return rig


def test_new_books_are_opened_before_anything_else():
    rig = Rig().start()
    assert list(map(type, rig.events)) == [Opened, Tip, RulesSeen, Progress, Allowance, Feed, BookSeen]
    snapshot = rig.last(Opened).snapshot
    assert snapshot.balances == {"XRP": Decimal("999.99999"), rig.token: 1000}
    sequence = rig.client.request("account_info", account=rig.maker.address)["account_data"]["Sequence"]
    assert rig.last(Progress) == Progress(snapshot.cursor, sequence)
    assert rig.last(Tip) == Tip(
        snapshot.cursor, rig.node.close_time + 946684800, Decimal("0.00001"), sequence
    )


def test_a_fill_is_reported_once_from_the_stream_before_history_is_asked():
    rig = with_resting_ask()
    rig.take()
    rig.events.clear()
    rig.close()
    assert [type(event) for event in rig.events[:4]] == [Tip, Activity, TradeSeen, Progress]
    assert fills(rig) == [(10, 15)]


def test_a_restart_reads_what_it_missed_before_going_live():
    rig = Rig()
    cursor = rig.node.validated_index
    for _ in range(450):
        rig.client.submit(rig.taker, payment(rig.maker, "1"))
    rig.close(ledgers=3)
    rig.start(cursor)
    assert list(map(type, rig.events)) == [
        Tip,
        RulesSeen,
        *[Activity] * 450,
        Progress,
        Allowance,
        Feed,
        BookSeen,
    ]


def test_a_ledger_that_closes_only_on_demand_is_not_a_dead_server():
    rig = Rig(servers=2).start()
    rig.wait(600)
    assert rig.feeds() == ["live"] and not rig.seen(Trouble)
    assert len(rig.seen(BookSeen)) >= 600 / 5


@pytest.mark.parametrize(("ledger_s", "most_a_second"), [(4, 1.5), (0.1, 11)])
def test_requests_are_few_at_any_pace(ledger_s, most_a_second):
    rig = Rig().start()
    rig.server.requests.clear()
    rig.close(ledger_s, ledgers=100)
    rig.wait(0.3)
    assert len(rig.server.requests) <= 100 * ledger_s * most_a_second
    assert rig.last(Progress).cursor == rig.node.validated_index
    assert rig.feeds() == ["live"]


@pytest.mark.parametrize("answers", [True, False])
def test_a_fill_behind_a_mute_socket_is_found(answers):
    rig = with_resting_ask()
    rig.server.stream_tap = lambda message: None
    if not answers:
        rig.server.tap = lambda request, response: None
    rig.take()
    rig.close(1, ledgers=10)
    assert "down" in rig.feeds()
    rig.server.stream_tap, rig.server.tap = (lambda message: message), (lambda request, response: response)
    rig.close(1, ledgers=10)
    assert fills(rig) == [(10, 15)] and rig.feeds()[-1] == "live"


def test_books_are_not_called_current_while_the_server_says_nothing():
    rig = Rig().start()
    rig.server.tap = lambda request, response: None
    rig.wait(6)
    rig.events.clear()
    rig.wait(60)
    assert not rig.seen(BookSeen)


def test_a_skipped_ledger_takes_the_feed_down_until_history_is_read():
    rig = with_resting_ask()
    rig.server.stream_tap = lambda message: None
    rig.take()
    rig.close()
    rig.server.stream_tap = lambda message: message
    rig.events.clear()
    rig.close()
    assert [type(each) for each in rig.events if type(each) in (Feed, Activity)] == [Feed, Activity, Feed]
    assert rig.feeds() == ["down", "live"]


def test_history_tells_what_the_stream_left_out():
    rig = with_resting_ask()
    rig.server.stream_tap = lambda message: message if message["type"] == "ledgerClosed" else None
    rig.take()
    rig.close()
    assert fills(rig) == [(10, 15)] and rig.feeds() == ["live"]


@pytest.mark.parametrize("streams", [True, False])
def test_history_that_leaves_out_a_transaction_proves_nothing(streams):
    rig = with_resting_ask()
    cursor = rig.last(Progress).cursor
    rig.server.tap = editing("account_tx", lambda result: result["transactions"].clear())
    rig.server.stream_tap = lambda message: message if streams or message["type"] == "ledgerClosed" else None
    rig.take()
    rig.close(5)
    assert rig.last(Progress).cursor == cursor and "leaves out" in rig.troubles()


UNSAVED = {
    "refused": refusing("lgrIdxMalformed", "account_tx"),
    "unknown": refusing("lgrNotFound", "account_tx", "account_info"),
    "narrowed": editing(
        "account_tx", lambda result: result.update(ledger_index_max=result["ledger_index_max"] - 1)
    ),
}


@pytest.mark.parametrize("how", UNSAVED)
def test_a_ledger_that_is_still_being_saved_is_asked_for_again(how):
    rig = Rig().start()
    rig.server.tap = UNSAVED[how]
    rig.close(5)
    rig.server.tap = lambda request, response: response
    rig.wait(5)
    assert rig.feeds() == ["live"] and rig.last(Progress).cursor == rig.node.validated_index


@pytest.mark.parametrize("how", UNSAVED)
def test_a_ledger_that_is_never_saved_is_a_gap(how):
    rig = Rig().start()
    rig.server.tap = UNSAVED[how]
    rig.close(10)
    assert rig.feeds()[:2] == ["live", "gap"]


def test_a_hole_in_history_that_the_server_soon_fills_is_no_gap():
    rig = Rig()
    cursor = rig.node.validated_index
    rig.close(ledgers=2)
    rig.server.node.keep_history_from(cursor + 2)
    rig.start(cursor).wait(3)
    rig.server.node.keep_history_from(0)
    rig.wait(5)
    assert rig.feeds() == ["live"]


def server_info(**changes):
    return editing("server_info", lambda result: result["info"].update(changes))


UNFIT = {
    "is on testnet": server_info(network_id=1),
    "is on mainnet": server_info(validation_quorum=28),
    "not supported": server_info(network_id=21337),
    "amendment-blocked": server_info(amendment_blocked=True),
    "not synced": server_info(server_state="syncing"),
    "slowDown": refusing("slowDown"),
    "malformed server_info": server_info(complete_ledgers=None),
}


@pytest.mark.parametrize("complaint", UNFIT)
@pytest.mark.parametrize("from_the_start", [True, False])
def test_an_unfit_server_is_left_for_the_next(complaint, from_the_start):
    rig = Rig(servers=2)
    if not from_the_start:
        rig.start()
    rig.server.tap = UNFIT[complaint]
    if from_the_start:
        rig.start()
    rig.close(1, ledgers=25)
    assert complaint in rig.troubles() and rig.feeds()[-1] == "live"
    assert [server for server, _ in rig.links.values()] == rig.spares
    assert len(rig.seen(Opened)) == 1


def test_a_public_server_whose_ledger_is_old_is_left():
    rig = Rig(servers=2)

    def on_testnet(age):
        def edit(result):
            result["info"]["network_id"] = 1
            result["info"]["validated_ledger"]["age"] = age

        return editing("server_info", edit)

    rig.server.tap, rig.spares[0].tap = on_testnet(90), on_testnet(2)
    rig.start(network="testnet").wait(1)
    assert "stale" in rig.troubles() and rig.feeds()[-1] == "live"


def test_a_stand_alone_server_is_not_mainnet():
    rig = Rig().start(network="mainnet")
    assert rig.feeds() == ["down"] and "is on local" in rig.troubles() and not rig.seen(Tip)


def test_a_lagging_server_is_left():
    rig = Rig(servers=2).start()
    rig.server.node.lag_ledgers = 8
    rig.close(1, ledgers=25)
    assert "behind" in rig.troubles() and rig.last(Progress).cursor == rig.node.validated_index


def test_a_server_behind_the_books_is_not_followed():
    rig = Rig()
    rig.start(rig.node.validated_index + 5).wait(10)
    assert rig.feeds() == ["down"] and "behind" in rig.troubles() and not rig.seen(Tip)


def test_reconnecting_backs_off():
    rig = Rig(servers=2)
    rig.server.is_up = rig.spares[0].is_up = False
    rig.start().wait(60)
    assert rig.feeds() == ["down"] and 10 < len(rig.seen(Trouble)) < 30
    rig.spares[0].is_up = True
    rig.wait(10)
    assert rig.feeds() == ["down", "live"]


def test_another_server_fills_a_gap():
    rig = Rig(servers=2)
    cursor = rig.node.validated_index
    rig.client.submit(rig.taker, payment(rig.maker, drops(5)))
    rig.close(ledgers=5)
    rig.server.node.keep_history_from(cursor + 3)
    rig.start(cursor).wait(10)
    assert rig.feeds() == ["down", "live"] and len(rig.seen(Activity)) == 1


def test_a_gap_leaves_sending_alive_until_the_books_are_moved_past_it():
    rig = Rig()
    cursor = rig.node.validated_index
    rig.close(ledgers=5)
    rig.server.node.keep_history_from(cursor + 3)
    rig.start(cursor).close(1, ledgers=30)
    assert rig.feeds() == ["gap"] and not rig.seen(Progress)
    assert rig.last(Tip).cursor == rig.node.validated_index
    rig.place()
    assert rig.last(Reply).outcome is Outcome.ACCEPTED
    rig.close()
    assert rig.last(Activity).receipt.succeeded
    rig.events.clear()
    rig.command(Follow(rig.node.validated_index))
    rig.close()
    assert rig.feeds() == ["live"] and not rig.seen(Activity) and len(rig.links) == 1


def test_a_range_that_the_server_narrows_is_a_gap():
    rig = Rig()
    cursor = rig.node.validated_index
    rig.close(ledgers=5)
    rig.server.tap = editing("account_tx", lambda result: result.update(ledger_index_min=cursor + 2))
    rig.start(cursor).wait(10)
    assert rig.feeds() == ["gap"]


@pytest.mark.parametrize(
    "frame",
    [
        b"{",
        b"[]",
        b"7",
        b'"id"',
        b"{}",
        b'{"type": "transaction"}',
        b'{"type": "ledgerClosed"}',
        b'{"id": []}',
        None,
    ],
)
def test_a_malformed_frame_is_reported_and_the_ledger_read_again(frame):
    rig = with_resting_ask()
    rig.inject(frame or b" " * (MAX_MESSAGE_BYTES + 1))
    assert rig.last(Trouble).code == "malformed_message" and rig.feeds()[-1] == "down"
    rig.take()
    rig.close()
    assert fills(rig) == [(10, 15)] and rig.feeds()[-1] == "live"


def test_pages_shrink_until_they_fit_the_limit_on_a_message():
    rig = Rig()
    cursor = rig.node.validated_index
    for _ in range(3):
        rig.client.submit(rig.taker, payment(rig.maker, "1"))
    rig.close()
    sweep = "x" * (MAX_MESSAGE_BYTES // 2)
    rig.server.tap = editing(
        "account_tx", lambda result: result.update(bulk=[sweep] * len(result["transactions"]))
    )
    rig.start(cursor).wait(30)
    assert rig.feeds()[-1] == "live" and len(rig.seen(Activity)) == 3


def test_a_deposit_spam_and_a_clawback_are_named():
    rig = Rig().start()
    clawback = {"TransactionType": "Clawback", "Amount": rig.market.tokens(7) | {"issuer": rig.maker.address}}
    for sender, tx in (
        (rig.taker, payment(rig.maker, drops(50))),
        (rig.taker, payment(rig.maker, "1")),
        (rig.issuer, clawback),
    ):
        rig.client.submit(sender, tx)
        rig.close()
    assert [each.movements for each in rig.seen(Activity)] == [
        (Movement("XRP", Decimal(50), Cause.DEPOSIT),),
        (Movement("XRP", Decimal("0.000001"), Cause.DEPOSIT),),
        (Movement(rig.token, Decimal(-7), Cause.CLAWBACK),),
    ]
    assert not rig.reports()


def test_a_cancel_that_loses_the_race_deletes_nothing():
    rig = Rig().start()
    placed = rig.place(size="7.317607", price=Decimal("10.5") / Decimal("7.317607") - Decimal("1e-20"))
    rig.close()
    rig.cancel(placed)
    rig.events.clear()
    rig.close(order=[rig.take("7.317607", "11")])
    fill, cancel = rig.seen(Activity)
    assert [each.amount for each in fill.movements] == [Decimal("-7.317607"), Decimal("10.5")]
    assert fill.reports[0].standing is Standing.FILLED
    assert cancel.receipt.succeeded and not cancel.reports


def test_an_access_token_in_a_url_is_not_repeated():
    rig = Rig()
    rig.server.is_up = False
    rig.servers = {"ws://me:hunter2@127.0.0.1:1/token123": rig.server}
    rig.start()
    assert rig.troubles() == "127.0.0.1:1: connection refused"
