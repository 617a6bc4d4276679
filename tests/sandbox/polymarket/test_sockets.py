from decimal import Decimal as D

from tests.sandbox.polymarket.client import Socket


def test_the_user_socket_tells_the_life_of_our_orders_only(client):
    socket = client.user_socket()
    order_id = client.place()
    client.other("SELL", "0.6", "10")
    client.other("SELL", "0.4", "4", order_type="FAK")
    client.ok("DELETE", "/cancel-all")
    placed, updated, trade, cancelled = socket.events()
    assert [(e["id"], e["type"], e["size_matched"]) for e in (placed, updated, cancelled)] == [
        (order_id, "PLACEMENT", "0"),
        (order_id, "UPDATE", "4"),
        (order_id, "CANCELLATION", "4"),
    ]
    assert updated["associate_trades"] == [trade["id"]]
    assert (trade["side"], trade["maker_orders"][0]["side"]) == ("SELL", "BUY")


def test_a_wrong_secret_or_an_early_ping_closes_the_socket(client):
    early = Socket(client.api, "/ws/market")
    client.api.receive(early.session, "PING", client.now)
    assert early.closed_with == client.user_socket(secret="wrong").closed_with == 1008


def test_a_mute_socket_answers_pings_and_nothing_is_replayed(client):
    mute = client.user_socket()
    client.api.sockets.mute()
    client.place()
    client.api.receive(mute.session, "PING", client.now)
    fresh = client.user_socket()
    client.ok("DELETE", "/cancel-all")
    assert mute.frames == ["PONG"]
    assert [event["type"] for event in fresh.events()] == ["CANCELLATION"]


def test_a_revoked_key_loses_its_socket_and_leaves_its_orders(client):
    socket = client.user_socket()
    client.place()
    client.api.revoke(client.maker.credentials.key)
    assert (socket.closed_with, client.send("GET", "/data/orders")[0]) == (1008, 401)
    assert len(client.exchange.open_orders(client.wallet)) == 1


def test_a_book_kept_from_price_changes_equals_the_venues(client):
    client.other("BUY", "0.3", "10")
    socket = client.market_socket()
    [book] = socket.events()
    levels = {("BUY", level["price"]): level["size"] for level in book["bids"]}
    client.place("BUY", "0.45", "10", token=client.no)
    client.place("SELL", "0.7", "5", token=client.no)
    client.exchange.cancel(client.other("BUY", "0.2", "10"), client.now)
    client.other("BUY", "0.55", "6")
    for event in socket.events():
        for change in event.get("price_changes", []):
            if change["asset_id"] == client.yes:
                levels[change["side"], change["price"]] = change["size"]
    assert levels == {("BUY", "0.3"): "15", ("BUY", "0.2"): "0", ("SELL", "0.55"): "4"}
    assert client.ok("GET", f"/book?token_id={client.yes}")["asks"] == [{"price": "0.55", "size": "4"}]


def test_a_tick_change_is_announced_and_leaves_resting_orders(client):
    order_id, socket = client.place(price="0.41"), client.market_socket()
    client.exchange.change_tick(client.market, D("0.1"), client.now)
    event = socket.events()[-1]
    assert (event["old_tick_size"], event["new_tick_size"]) == ("0.01", "0.1")
    assert client.open_ids() == [order_id]
    assert client.refusal(price="0.41")[1].endswith("tick size rule: 0.1")


def test_resolution_is_announced_only_to_those_who_asked(client):
    plain, custom = client.market_socket(), client.market_socket(custom_feature_enabled=True)
    client.exchange.resolve(client.market, client.yes, client.now)
    assert [event["event_type"] for event in plain.events()] == ["book"]
    assert custom.events()[-1]["winning_asset_id"] == client.yes
