"""Finality, history, streams and bad requests, on a node in this process."""

import orjson
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sandbox.xrpl.clients import LocalClient, RequestError
from sandbox.xrpl.market import cancel
from sandbox.xrpl.node import Node
from sandbox.xrpl.wallets import wallet
from tests.sandbox.xrpl.venue import Venue

XRP = {"currency": "XRP"}
NO_OP = {"TransactionType": "AccountSet"}
UNKNOWN_HASH = "A" * 64
MAKER = wallet("maker").address


def refusal(client, command, **params):
    with pytest.raises(RequestError) as raised:
        client.request(command, **params)
    return raised.value.response


def pages(venue, command, **params):
    while "marker" in (page := venue.request(command, account=MAKER, **params)):
        yield page
        params["marker"] = page["marker"]
    yield page


@pytest.mark.parametrize(("first", "tokens"), [("take", 1014), ("cancel", 1000)])
def test_the_final_order_decides_a_race(venue, first, tokens):
    venue.run(venue.maker, venue.market.ask(10, 14))
    hashes = {
        "cancel": venue.submit(venue.maker, cancel(venue.offers(venue.maker)[0]["seq"]))[1],
        "take": venue.submit(venue.taker, venue.market.bid(10, 14))[1],
    }
    venue.node.close_ledger(order=[hashes[first]])
    assert venue.tokens(venue.maker) == tokens
    assert [venue.outcome(tx_hash) for tx_hash in hashes.values()] == ["tesSUCCESS"] * 2


@pytest.mark.parametrize(("ledgers_to_live", "outcome"), [(3, "tesSUCCESS"), (2, None)])
def test_a_transaction_refused_for_its_fee_lands_if_the_fee_falls_in_time(venue, ledgers_to_live, outcome):
    venue.node.open_ledger_fee_drops = 5000
    assert venue.request("fee")["drops"]["open_ledger_fee"] == "5000"
    last_ledger = venue.node.validated_index + ledgers_to_live
    result, tx_hash = venue.submit(venue.maker, NO_OP | {"Fee": "10", "LastLedgerSequence": last_ledger})
    assert result == "telINSUF_FEE_P"
    venue.node.close_ledger()
    venue.node.open_ledger_fee_drops = 10
    for _ in range(4):
        venue.node.close_ledger()
    assert venue.outcome(tx_hash) == outcome


def test_a_wave_that_arrives_backwards_lands_in_one_ledger(venue):
    sequence = venue.account(venue.maker)["Sequence"]
    wave = [venue.submit(venue.maker, NO_OP | {"Sequence": sequence + step}) for step in (2, 1, 0)]
    venue.node.close_ledger()
    assert [result for result, _ in wave] == ["terPRE_SEQ", "terPRE_SEQ", "tesSUCCESS"]
    assert [venue.outcome(tx_hash) for _, tx_hash in wave] == ["tesSUCCESS"] * 3


def test_no_command_takes_an_unsigned_transaction(venue):
    assert refusal(venue.client, "submit", tx_json=NO_OP | {"Account": MAKER})["error"] == "notSupported"


def test_past_ledgers_keep_their_state(venue):
    venue.run(venue.maker, venue.market.ask(10, 14))
    placed = venue.request("ledger_closed")
    venue.run(venue.taker, venue.market.bid(10, 14))
    index = placed["ledger_index"]
    assert [len(venue.offers(venue.maker, ledger_index=index + step)) for step in (-1, 0, 1)] == [0, 1, 0]
    book = venue.request(
        "book_offers", taker_gets=XRP, taker_pays=venue.market.token, ledger_hash=placed["ledger_hash"]
    )
    assert [offer["Account"] for offer in book["offers"]] == [MAKER]


def test_a_page_of_lines_can_be_empty_and_still_not_be_the_last(venue):
    for _ in range(25):
        venue.submit(venue.maker, venue.market.ask(1, 2))
    assert sorted(len(page["lines"]) for page in pages(venue, "account_lines", limit=10)) == [0, 0, 1]


@pytest.mark.parametrize("api_version", [1, 2])
def test_history_pages_backwards_through_the_same_transactions(venue, api_version):
    for _ in range(4):
        venue.submit(venue.maker, NO_OP)
        venue.run(venue.maker, NO_OP)
    whole = venue.request("account_tx", account=MAKER, forward=True, api_version=api_version)["transactions"]
    paged = pages(venue, "account_tx", limit=3, api_version=api_version)
    assert [each for page in paged for each in page["transactions"]] == whole[::-1]
    assert len(whole) == 11


def test_an_expanded_ledger_has_each_versions_shape(venue):
    old, new = (
        venue.request("ledger", ledger_index=3, transactions=True, expand=True, api_version=version)["ledger"]
        for version in (1, 2)
    )
    assert (old["ledger_index"], new["ledger_index"]) == ("3", 3)
    assert [each["metaData"] for each in old["transactions"]] == [
        each["meta"] for each in new["transactions"]
    ]
    assert old["transactions"][0]["Amount"] == new["transactions"][0]["tx_json"]["DeliverMax"]


def test_a_server_without_early_history_proves_nothing_about_it(venue):
    search = {"transaction": UNKNOWN_HASH, "min_ledger": 3, "max_ledger": 6}
    assert refusal(venue.client, "tx", **search)["searched_all"] is True
    venue.node.keep_history_from(5)
    assert refusal(venue.client, "tx", **search)["searched_all"] is False
    assert refusal(venue.client, "account_info", account=MAKER, ledger_index=4)["error"] == "lgrNotFound"
    assert (
        refusal(venue.client, "account_tx", account=MAKER, ledger_index_min=3)["error"] == "lgrIdxMalformed"
    )
    assert (
        venue.request("account_tx", account=MAKER, ledger_index_min=3, api_version=1)["ledger_index_min"] == 5
    )


def test_a_lagging_server_shows_an_old_ledger_and_then_catches_up(venue):
    peer = Node(peer_of=venue.node)
    messages = venue.listen(peer, streams=["ledger"])
    peer.lag_ledgers = 2
    venue.run(venue.maker, venue.market.ask(10, 14))
    venue.node.close_ledger()
    assert (messages, LocalClient(peer).request("account_offers", account=MAKER)["offers"]) == ([], [])
    peer.lag_ledgers = 0
    venue.node.close_ledger()
    assert [message["ledger_index"] for message in messages] == [7, 8, 9]


@pytest.mark.parametrize(("both", "accounts", "count"), [(False, [], 1), (True, [], 2), (True, [MAKER], 4)])
def test_the_book_stream_carries_its_sides_and_repeats_the_account_stream(venue, both, accounts, count):
    book = {"taker_gets": XRP, "taker_pays": venue.market.token, "both": both}
    messages = venue.listen(books=[book], accounts=accounts)
    venue.run(venue.maker, venue.market.ask(10, 15))
    venue.run(venue.maker, venue.market.bid(10, 14))
    assert len(messages) == count


def test_a_book_subscription_can_start_with_a_snapshot(venue):
    venue.run(venue.maker, venue.market.ask(10, 15))
    book = {"taker_gets": venue.market.token, "taker_pays": XRP, "both": True, "snapshot": True}
    snapshot = venue.request("subscribe", books=[book])
    assert (len(snapshot["asks"]), len(snapshot["bids"])) == (1, 0)


@pytest.mark.parametrize("leave", ["unsubscribe", "disconnect"])
def test_a_stream_ends_when_its_client_leaves(leave):
    node, messages = Node(), []
    session = node.connect(messages.append)
    node.handle(session, {"command": "subscribe", "streams": ["ledger"]})
    node.close_ledger()
    if leave == "disconnect":
        node.disconnect(session)
    else:
        node.handle(session, {"command": "unsubscribe", "streams": ["ledger"]})
    node.close_ledger()
    assert len(messages) == 1


def test_close_times_are_rounded_and_always_rise():
    now = iter([1000, 1001, 1002, 1026])
    node = Node(clock=lambda: next(now))
    assert [node.close_ledger() and node.close_time for _ in range(3)] == [1001, 1002, 1030]


@pytest.mark.parametrize(
    ("error", "command", "params"),
    [
        ("actNotFound", "amm_info", {"asset": XRP, "asset2": {"currency": "USD", "issuer": MAKER}}),
        ("badMarket", "book_offers", {"taker_gets": XRP, "taker_pays": XRP}),
        ("srcIsrMalformed", "book_offers", {"taker_gets": XRP, "taker_pays": {"currency": "USD"}}),
        ("invalid_API_version", "ping", {"api_version": 3}),
        ("invalidParams", "account_offers", {"account": MAKER, "marker": "stale"}),
        ("invalidParams", "account_info", {}),
        ("invalidParams", "ledger_accept", {"close_time": -1}),
        ("invalidParams", "submit", {"tx_blob": "not hex"}),
        ("lgrIdxsInvalid", "account_tx", {"account": MAKER, "ledger_index_min": 99, "api_version": 1}),
        ("malformedStream", "subscribe", {"streams": ["gossip"]}),
    ],
)
def test_a_bad_request_gets_rippleds_error(venue, error, command, params):
    assert refusal(venue.client, command, **params)["error"] == error


COMMANDS = """account_info account_lines account_objects account_offers account_tx amm_info book_offers
    ledger ledger_accept submit subscribe tx unsubscribe"""
PARAMS = """account accounts api_version asset asset2 books close_time expand forward ledger_hash ledger_index
    ledger_index_max ledger_index_min limit marker max_ledger min_ledger order peer queue streams taker
    taker_gets taker_pays transaction transactions tx_blob type"""
GOOD_REQUEST = {
    "account": MAKER,
    "taker_gets": XRP,
    "taker_pays": {"currency": "USD", "issuer": MAKER},
    "transaction": UNKNOWN_HASH,
    "min_ledger": 3,
    "max_ledger": 4,
}
scalars = st.none() | st.booleans() | st.integers(-(2**63), 2**63) | st.floats() | st.text(max_size=40)
keys = st.sampled_from(["currency", "issuer", "ledger", "seq", "taker_gets", "taker_pays"])
junk = st.recursive(
    scalars, lambda inner: st.lists(inner, max_size=2) | st.dictionaries(keys, inner), max_leaves=4
)


@settings(deadline=None, max_examples=30)
@given(junk)
def test_junk_in_any_parameter_gets_an_answer(value):
    node = Venue().node
    session = node.connect(lambda message: None)
    for command in COMMANDS.split():
        for name in PARAMS.split():
            response = node.handle(session, GOOD_REQUEST | {"command": command, name: value})
            assert orjson.loads(orjson.dumps(response))["status"] in ("success", "error")
