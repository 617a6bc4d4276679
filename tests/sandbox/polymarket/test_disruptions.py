from datetime import datetime
from decimal import Decimal as D

import orjson
import pytest

from sandbox.polymarket.funds import NEG_RISK_ADAPTER
from sandbox.polymarket.settlement import Fate
from sandbox.polymarket.traders import Traders
from tests.sandbox.polymarket.client import Client


def changes(socket):
    entries = [event["price_changes"][0] for event in socket.events() if "price_changes" in event]
    return [(entry["side"], entry["price"], entry["size"]) for entry in entries]


def test_a_sweep_s_remainder_can_arrive_before_its_removals(client):
    client.other("SELL", "0.5", "5")
    client.other("SELL", "0.51", "5")
    socket = client.market_socket()
    client.api.sockets.market_feed.sweeps_to_cross = 1
    client.place("BUY", "0.52", "15")
    assert changes(socket) == [("BUY", "0.52", "5")]
    client.wait(0.1)
    assert changes(socket) == [("SELL", "0.5", "0"), ("SELL", "0.51", "0")]


@pytest.mark.parametrize("on_subscribing", [True, False])
def test_a_snapshot_can_be_older_than_a_change(client, on_subscribing):
    feed = client.api.sockets.market_feed
    feed.snapshot_lag_s = 2 * on_subscribing
    socket = client.market_socket()
    if not on_subscribing:
        feed.replay_snapshot(client.market, client.now, after_s=2)
    client.wait(1)
    client.other("BUY", "0.3", "10")
    client.wait(1)
    *_, change, book = socket.events()
    assert book["bids"] == [] and int(book["timestamp"]) < int(change["timestamp"])


def test_a_frozen_book_read_thaws(client):
    client.api.reads.freeze_book(client.market, client.now, 5)
    client.other("BUY", "0.3", "10")
    assert not client.ok("GET", f"/book?token_id={client.yes}")["bids"]
    client.wait(5)
    assert client.ok("GET", f"/book?token_id={client.yes}")["bids"]


def test_a_new_snapshot_needs_an_unsubscribe_first(client):
    socket, counts = client.market_socket(), []
    for operation in ("subscribe", "unsubscribe", "subscribe"):
        request = orjson.dumps({"operation": operation, "assets_ids": [client.yes]}).decode()
        socket.events()
        client.api.receive(socket.session, request, client.now)
        counts.append(len(socket.events()))
    assert counts == [0, 0, 1]


def test_a_game_clears_the_book_at_its_latest_listed_start_and_stubs_follow(client):
    traders = Traders(client.exchange, client.market, seed=0)
    traders.quote(client.now)
    client.place()
    client.exchange.schedule_game(client.market, client.now + 30)
    client.exchange.schedule_game(client.market, client.now + 60)
    listed = client.ok("GET", f"/markets/{client.market.condition_id}")["game_start_time"]
    assert listed == client.ok("GET", f"/clob-markets/{client.market.condition_id}")["gst"]
    assert datetime.fromisoformat(listed).timestamp() == client.now + 60
    client.wait(59)
    assert client.open_ids()
    client.wait(1)
    book = client.exchange.books[client.yes]
    assert not book.orders()
    traders.stubs_until = client.now + 10
    traders.step(client.now)
    assert sorted(order.yes_price for order in book.orders()) == [D("0.01"), D("0.99")]
    traders.quote(client.now + 10)
    assert len(book.orders()) == 6


def test_the_weekly_restart_follows_new_york_s_clock(client):
    client.exchange.restart_weekly(client.now)
    for tuesday in ("2027-03-09T12:00Z", "2027-03-16T11:00Z"):
        client.wait(datetime.fromisoformat(tuesday).timestamp() - 1 - client.now)
        statuses = []
        for seconds in (0, 1, 89, 1, 120):
            client.wait(seconds)
            statuses.append(client.send("POST", "/order", client.signed())[0])
        assert statuses == [200, 425, 425, 503, 200]


@pytest.mark.parametrize(("kind", "status"), [("neg_risk", 400), ("standard", 200), ("v2", 200)])
def test_only_neg_risk_buys_need_the_old_adapter(kind, status):
    client = Client(kind=kind, yes=D(10))
    client.exchange.funds.of(client.wallet, "pUSD").adapter_approved = False
    allowances = client.ok("GET", "/balance-allowance?asset_type=COLLATERAL")["allowances"]
    assert [spender for spender, amount in allowances.items() if amount == "0"] == [NEG_RISK_ADAPTER]
    assert client.send("POST", "/order", client.signed("BUY"))[0] == status
    assert client.send("POST", "/order", client.signed("SELL", "0.6"))[0] == 200


def test_a_blocked_region_may_cancel_and_not_place(client):
    order_id = client.place()
    assert client.ok("GET", "/api/geoblock")["blocked"] is False
    client.api.blocked_country = "US"
    assert client.ok("GET", "/api/geoblock").items() >= {"blocked": True, "country": "US"}.items()
    assert client.refusal()[0] == 403
    assert client.ok("DELETE", "/cancel-all")["canceled"] == [order_id]


def test_a_proxy_s_page_keeps_a_post_from_the_venue(client):
    client.api.block("POST /order", times=1)
    assert client.open_ids() == []
    reply = client.api.http("POST", "/orders", {}, b"", client.now)
    assert (reply.status, reply.headers["Content-Type"]) == (403, "text/html")
    assert [client.place()] == [receipt.order.id for receipt in client.exchange.receipts]


def test_forgetting_keeps_what_is_open_recent_or_spared(client):
    exchange, traders = client.exchange, Traders(client.exchange, client.market, seed=0)
    resting = client.other("BUY", "0.02", "10")
    spared = exchange.orders[client.place()]
    traders.take(spared, client.now)
    exchange.settlement.script_next(Fate(stalls=True))
    traders.take(resting, client.now, D(5))
    ours, stalled = exchange.trades
    kept, seen = [], set()
    for _ in range(10):
        for _ in range(200):
            client.wait(1)
            traders.step(client.now)
        seen |= {receipt.order.id for receipt in exchange.receipts}
        exchange.forget(client.now - 100, spare=[client.wallet])
        rows = sum(len(exchange.activity.rows_of(wallet)) for wallet in exchange.trades[-1].wallets)
        kept.append(len(exchange.orders) + len(exchange.receipts) + len(exchange.trades) + rows)
    assert max(kept[5:]) < 1.5 * min(kept[:5]) and len(seen) > 10 * len(exchange.orders)
    assert len(seen) == exchange.receipt_count  # no id was used twice
    assert {resting.id, spared.id} <= exchange.orders.keys() and exchange.trades[:2] == [ours, stalled]
    assert [row["id"] for row in client.ok("GET", "/data/trades")["data"]] == [ours.id]
