import math
from decimal import Decimal as D

import pytest

from sandbox.polymarket.settlement import Fate
from tests.sandbox.polymarket.client import Client


@pytest.fixture
def client():
    return Client(cash=D(100), yes=D(20), no=D(20), engine="nex")


@pytest.mark.parametrize(
    ("fate", "statuses", "shares"),
    [
        (Fate(retries=True), ["MATCHED", "CONFIRMED"], 30),
        (Fate(fails=True), ["MATCHED", "FAILED"], 20),
        (Fate(fails=True, revives_after_s=30), ["MATCHED", "FAILED", "CONFIRMED"], 30),
        (Fate(confirms_again_after_s=5), ["MATCHED", "CONFIRMED", "CONFIRMED"], 30),
        (Fate(outcome_first=True), ["CONFIRMED", "MATCHED"], 30),
        (Fate(outcome_first=True, fails=True, revives_after_s=5), ["FAILED", "MATCHED", "CONFIRMED"], 30),
        (Fate(confirm_after_s=math.inf), ["MATCHED"], 30),
        (Fate(stalls=True), ["MATCHED"], 20),
    ],
)
def test_a_trade_s_fate(client, fate, statuses, shares):
    socket = client.user_socket()
    client.exchange.settlement.script_next(fate)
    client.place()
    client.other("SELL", "0.4", "10")
    client.wait(10**6)
    events = [event for event in socket.events() if event["event_type"] == "trade"]
    assert [event["status"] for event in events] == statuses
    assert len({event["id"] for event in events}) == 1
    hashes = {event["transaction_hash"] for event in events} - {""}
    assert len(hashes) == statuses.count("CONFIRMED")
    assert client.balances()[:2] == (96 if shares == 30 else 100, shares)
    assert client.exchange.funds.of(client.wallet, "pUSD").in_matches == (4 if fate.stalls else 0)


def test_a_taker_s_cancelled_remainder_reads_matched(client):
    socket = client.user_socket()
    client.other("SELL", "0.4", "6")
    order_id = client.place(orderType="FAK")
    last = socket.events()[-1]
    assert (last["status"], last["size_matched"], last["original_size"]) == ("MATCHED", "6", "10")
    assert client.ok("GET", f"/data/order/{order_id}") is None


def test_an_order_stops_at_one_of_the_account_s_own(client):
    client.other("SELL", "0.4", "5")
    own = client.place("BUY", "0.59", "10", token=client.no)
    behind = client.other("SELL", "0.42", "5")
    taker = client.exchange.orders[client.place("BUY", "0.45", "30")]
    assert (taker.status, taker.matched, behind.matched, client.open_ids()) == ("MATCHED", 5, 0, [own])
    assert client.exchange.orders[client.place("BUY", "0.45", "30")].status == "CANCELED"
    assert "crosses book" in client.refusal("BUY", "0.45", postOnly=True)[1]
    assert client.exchange.funds.of(client.wallet, "pUSD").in_orders == D("5.9")


def test_what_the_exchange_removes_reads_invalid(client):
    client.api.reads.ended_orders_read_as_null = False
    expiring = client.place(orderType="GTD", expiration=client.now + 200)
    cancelled, cleared = client.place(), client.place()
    client.ok("DELETE", "/order", {"orderID": cancelled})
    client.exchange.schedule_game(client.market, client.now + 150)
    client.wait(150)
    statuses = [client.ok("GET", f"/data/order/{each}")["status"] for each in (expiring, cancelled, cleared)]
    assert statuses == ["INVALID", "CANCELED", "INVALID"]


def test_seq_shows_a_missed_change_and_a_restart_begins_an_epoch(client):
    socket = client.market_socket()
    order = client.other("BUY", "0.3", "10")
    client.api.sockets.market_feed.removals_to_miss = 1
    client.exchange.cancel(order, client.now)
    client.other("BUY", "0.2", "10")
    client.exchange.modes.restart(client.now, 0, 0)
    client.other("BUY", "0.1", "10")
    book, *changes = socket.events()
    stamps = [book, *(change["price_changes"][0] for change in changes)]
    assert [(each["seq"], each["hash"]) for each in stamps] == [(0, ""), (1, ""), (3, ""), (1, "")]
    assert [each["epoch"] == book["epoch"] for each in stamps] == [True, True, True, False]


def test_the_classic_engine_has_no_seq():
    [book] = Client().market_socket().events()
    assert book["hash"] and not {"seq", "epoch"} & book.keys()
