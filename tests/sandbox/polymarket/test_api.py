import json
from decimal import Decimal as D

import pytest

from sandbox.polymarket import eip712
from sandbox.polymarket.model import CASH
from tests.sandbox.polymarket.client import START

CURVE_ORDER = 0xFFFFFFFFFFFFFFFFFFFFFFFFFFFFFFFEBAAEDCE6AF48A03BBFD25E8CD0364141
CASH_BALANCE = "/balance-allowance?asset_type=COLLATERAL&signature_type=0"


@pytest.mark.parametrize(
    ("kind", "digest"),
    [
        ("standard", "32961c48ddac87ed3582f8e02097cd0eff4fcf80460306bd44b3710438dfa64c"),
        ("neg_risk", "2ca41fb90375d3d81a2482480be64dc0234d9c76a44fb4efb86addd2c20621a1"),
        ("v2", "ebbc5881e0995ce4d28b2725b16c901917e02c9288525024b4cf64d23d1c5ec0"),
    ],
)
def test_order_ids_match_the_known_vectors(kind, digest):
    address = 0xF39FD6E51AAD88F6F4CE6AB8827279CFFFB92266
    token = 71321045679252212594626385532706912750332728571942532289631379312455583992563
    fields = 123456789, address, address, token, 100000000, 50000000, 0, 0, 1713398400000, 0, 0
    assert eip712.order_digest(kind, eip712.order_contents(*fields)).hex() == digest


@pytest.mark.parametrize(
    "header", ["POLY_ADDRESS", "POLY_API_KEY", "POLY_PASSPHRASE", "POLY_TIMESTAMP", "POLY_SIGNATURE"]
)
def test_every_authentication_header_is_checked(client, header):
    headers = client.headers("GET", "/data/orders", b"")
    assert client.api.http("GET", "/data/orders", headers, b"", client.now).status == 200
    response = client.api.http("GET", "/data/orders", headers | {header: "1"}, b"", client.now)
    assert (response.status, response.body) == (401, b'{"error":"Unauthorized/Invalid api key"}')


def test_the_hmac_covers_the_exact_body(client):
    headers = client.headers("DELETE", "/orders", b'["a"]')
    assert client.api.http("DELETE", "/orders", headers, b'[ "a"]', client.now).status == 401


def test_a_key_is_given_only_for_a_signed_login(client):
    headers = {"POLY_ADDRESS": client.maker.signer, "POLY_TIMESTAMP": "1"}
    for signature in ("junk", client.signed()["order"]["signature"]):
        signed = headers | {"POLY_SIGNATURE": signature}
        assert client.api.http("GET", "/auth/derive-api-key", signed, b"", client.now).status == 401


@pytest.mark.parametrize(
    ("field", "value", "text"),
    [
        ("takerAmount", "20000000", "invalid signature"),
        ("signatureType", 1, "invalid signature"),
        ("signature", "0x00", "invalid signature"),
        ("signer", "0x" + "11" * 20, "signer address has to be the address of the API KEY"),
        ("tokenId", "7", "the orderbook 7 does not exist"),
        ("signature", "junk", "Invalid order payload"),
        ("salt", "1", "Invalid order payload"),
        ("salt", 2**256, "Invalid order payload"),
        ("makerAmount", "0", "Invalid order payload"),
    ],
)
def test_an_altered_order_is_refused(client, field, value, text):
    entry = client.signed()
    entry["order"][field] = value
    status, reply = client.send("POST", "/order", json.dumps(entry).encode())
    assert status == 400 and text in reply["error"]
    assert client.open_ids() == []


def test_the_high_twin_of_a_good_signature_is_refused(client):
    entry = client.signed()
    good = bytes.fromhex(entry["order"]["signature"][2:])
    twin = good[:32] + (CURVE_ORDER - int.from_bytes(good[32:64])).to_bytes(32) + bytes([55 - good[64]])
    entry["order"]["signature"] = "0x" + twin.hex()
    assert client.send("POST", "/order", entry) == (400, {"error": "invalid signature"})


@pytest.mark.parametrize(
    ("terms", "text"),
    [
        ({"domain": "neg_risk"}, "invalid signature"),
        ({"owner": "another key"}, "the order owner has to be the owner of the API KEY"),
        ({"price": "0.405"}, "is invalid. Price (0.405) breaks minimum tick size rule: 0.01"),
        ({"price": "1"}, "breaks minimum tick size rule"),
        ({"size": "4.99"}, "is invalid. Size (4.99) lower than the minimum: 5"),
        ({"size": "5.005"}, "Invalid order payload"),
        ({"orderType": "GTD", "expiration": START + 179}, "invalid expiration"),
        ({"expiration": START + 999}, "invalid expiration"),
        ({"orderType": "FAK", "postOnly": True}, "Invalid order payload"),
        ({"price": "0.5", "postOnly": True}, "invalid post-only order: order crosses book"),
        ({"price": "0.5", "size": "1", "orderType": "FAK"}, "invalid amount for a marketable BUY order"),
        ({"side": "SELL", "size": "21"}, "not enough balance / allowance"),
    ],
)
def test_illegal_terms_get_the_venues_words(client, terms, text):
    client.other("BUY", "0.5", "10", client.no)
    status, error = client.refusal(**terms)
    assert status == 400 and text in error


@pytest.mark.parametrize("body", [b"", b"{oops", b"7", b"[]", b"{}"])
@pytest.mark.parametrize("route", ["POST /order", "POST /orders", "DELETE /order", "DELETE /orders"])
def test_a_bad_body_is_a_400(client, route, body):
    assert client.send(*route.split(), body)[0] == 400


def test_a_resent_order_is_a_duplicate_even_after_its_cancel(client):
    entry = client.signed()
    order_id = client.ok("POST", "/order", entry)["orderID"]
    client.ok("DELETE", "/order", {"orderID": order_id})
    assert client.send("POST", "/order", entry) == (
        400,
        {"error": f"order {order_id} is invalid. Duplicated."},
    )
    assert [receipt.refusal is None for receipt in client.exchange.receipts] == [True, False]


def test_a_batch_reports_refusals_as_successes_without_an_id(client):
    good, bad = client.ok("POST", "/orders", [client.signed(), client.signed(size="1")])
    assert client.open_ids() == [good["orderID"]]
    assert (bad["success"], bad["orderID"]) == (True, "") and "minimum" in bad["errorMsg"]
    too_many = client.send("POST", "/orders", [client.signed()] * 16)
    assert too_many == (400, {"error": "Too many orders in payload: 16, max allowed: 15"})


def test_cancels_touch_only_our_resting_orders(client):
    filled, resting = client.place("BUY", "0.41"), client.place()
    client.other("SELL", "0.41", "10")
    theirs = client.other("SELL", "0.6", "10").id
    assert client.ok("DELETE", "/orders", [filled, resting, theirs]) == {
        "canceled": [resting],
        "not_canceled": dict.fromkeys((filled, theirs), "order can't be found - already canceled or matched"),
    }
    assert client.ok("GET", f"/data/order/{theirs}") is None


def test_sweeps_cancel_by_token_or_everything(client):
    on_yes, on_no = client.place(), client.place(token=client.no)
    assert client.ok("DELETE", "/cancel-market-orders", {"asset_id": client.no})["canceled"] == [on_no]
    assert client.ok("DELETE", "/cancel-all")["canceled"] == [on_yes]


def test_the_two_rate_budgets_are_apart_and_refuse_a_batch_whole(client):
    for _ in range(4):
        client.ok("POST", "/orders", [{}] * 14)
    assert client.response.headers["Poly-RateLimit-Remaining"] == "4"
    batch = [client.signed() for _ in range(5)]
    assert client.send("POST", "/orders", batch) == (429, {"error": "Too Many Requests"})
    assert (client.response.headers["Retry-After"], client.open_ids()) == ("1", [])
    assert client.send("DELETE", "/orders", ["a"] * 121)[0] == 429
    assert client.send("DELETE", "/orders", ["a"] * 120)[0] == 200
    client.wait(0.1)
    assert len(client.ok("POST", "/orders", batch)) == 5


def test_silence_after_a_heartbeat_cancels_everything_and_a_wrong_id_does_not_help(client):
    order_id = client.place()
    first = client.ok("POST", "/v1/heartbeats", {"heartbeat_id": ""})
    client.wait(9)
    second = client.ok("POST", "/v1/heartbeats", first)
    client.wait(9)
    assert client.send("POST", "/v1/heartbeats", first) == (
        400,
        {"error_msg": "Invalid Heartbeat ID"} | second,
    )
    assert client.open_ids() == [order_id]
    client.wait(1)
    assert client.open_ids() == []


def test_a_restart_refuses_everything_and_then_allows_post_only(client):
    client.exchange.modes.restart(client.now, down_s=10)
    assert client.refusal(postOnly=True)[0] == client.send("DELETE", "/cancel-all")[0] == 425
    client.wait(10)
    status, reply = client.send("POST", "/order", client.signed())
    assert (status, reply["code"], reply["retry_after_seconds"]) == (503, "post_only_mode", 120)
    assert client.place(postOnly=True)
    client.wait(120)
    assert client.place()


@pytest.mark.parametrize(
    ("mode", "text", "cancel_status"),
    [("cancel_only", "Trading is currently cancel-only", 200), ("disabled", "trading is disabled", 503)],
)
def test_closed_modes_refuse_the_whole_batch(client, mode, text, cancel_status):
    setattr(client.exchange.modes, mode, True)
    status, reply = client.send("POST", "/orders", [client.signed()])
    assert status == 503 and text in reply["error"]
    assert client.send("DELETE", "/cancel-all")[0] == cancel_status


def test_a_restricted_wallet_or_an_unready_market_is_refused(client):
    wallet = client.wallet.lower()
    client.exchange.modes.closed_only.add(wallet)
    assert client.refusal() == (400, f"'{wallet}' address in closed only mode")
    assert client.place("SELL")
    client.market.ready = False
    assert client.refusal("SELL") == (400, "the market is not yet ready to process new orders")
    client.exchange.modes.banned.add(wallet)
    assert client.refusal("SELL") == (400, f"'{wallet}' address banned")


def test_an_order_that_timed_out_may_have_been_booked(client):
    client.api.trading.misreport_next_post()
    assert client.refusal() == (500, "order timed out")
    assert len(client.open_ids()) == 1


@pytest.mark.parametrize("batch", [False, True])
def test_an_order_may_arrive_long_after_its_error(client, batch):
    client.api.trading.delay_next_post(45)
    request = ("/orders", [client.signed()]) if batch else ("/order", client.signed())
    assert client.send("POST", *request) == (400, {"error": "context canceled"})
    client.wait(44)
    assert client.open_ids() == []
    client.wait(1)
    assert len(client.open_ids()) == 1


def test_a_batch_may_lack_the_result_of_a_booked_order(client):
    client.api.trading.results_to_drop = 1
    assert len(client.ok("POST", "/orders", [client.signed(), client.signed()])) == 1
    assert len(client.open_ids()) == 2


def test_pages_are_offsets_so_a_change_skips_a_row(client):
    client.api.reads.page_size = 2
    ids = [client.place() for _ in range(4)]
    first = client.ok("GET", "/data/orders?next_cursor=MA==")
    client.ok("DELETE", "/orders", ids[:1])
    second = client.ok("GET", f"/data/orders?next_cursor={first['next_cursor']}")
    assert [row["id"] for row in first["data"] + second["data"]] == [ids[0], ids[1], ids[3]]
    assert second["next_cursor"] == "LTE="
    assert client.send("GET", "/data/orders?next_cursor=junk!")[0] == 400


def test_reads_can_lag_and_lose_a_filled_order(client):
    client.api.reads.lag_s = 3
    order_id = client.place()
    assert client.open_ids() == []
    client.other("SELL", "0.4", "10")
    assert client.ok("GET", "/data/trades")["data"] == []
    client.wait(3)
    assert client.ok("GET", f"/data/order/{order_id}")["status"] == "MATCHED"
    client.api.reads.filled_orders_read_as_null = True
    assert client.ok("GET", f"/data/order/{order_id}") is None


def test_filtering_trades_by_token_hides_a_fill_from_the_other_token(client):
    client.place()
    client.other("BUY", "0.6", "10", client.no)
    queries = f"market={client.market.condition_id}", f"asset_id={client.yes}", f"after={START + 1}"
    assert [client.ok("GET", f"/data/trades?{query}")["count"] for query in queries] == [1, 0, 0]
    assert client.send("GET", f"/data/orders?asset_id={client.yes}")[0] == 400


def test_a_cached_balance_lags_until_it_is_refreshed(client):
    client.exchange.funds.of(client.wallet, CASH).lag_reads(client.now + 60)
    client.exchange.deposit(client.wallet, D("0.5"))
    assert client.ok("GET", CASH_BALANCE)["balance"] == "100000000"
    client.ok("GET", CASH_BALANCE.replace("?", "/update?"))
    assert client.ok("GET", CASH_BALANCE)["balance"] == "100500000"


def test_a_missing_allowance_shows_and_refuses(client):
    client.exchange.funds.of(client.wallet, CASH).approved = False
    assert set(client.ok("GET", CASH_BALANCE)["allowances"].values()) == {"0"}
    assert client.refusal() == (400, "not enough balance / allowance")
