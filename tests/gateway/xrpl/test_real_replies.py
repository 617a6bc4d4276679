"""Replies that public servers gave to other projects. They are kept beside the checkout, not in it."""

import lzma
from dataclasses import replace
from decimal import Decimal

import orjson
import pytest

from gateway.messages import Outcome, Reply
from gateway.venue import VenueError
from gateway.xrpl.connection import ServerError
from gateway.xrpl.decoder import decode
from gateway.xrpl.history import History
from gateway.xrpl.ledger import Fees, read_account, read_fees
from gateway.xrpl.servers import ServerInfo, WrongNetworkError, connect
from state.activity import Cause, Movement
from tests.gateway.xrpl.rig import Rig
from tests.gateway.xrpl.samples import VENUES, needs_real_data

REPLIES = VENUES / "xrpl-replies"
WALLET = "rnZmVGX6f4pUYyS4oXYJzoLdRojQV8y297"

pytestmark = needs_real_data


def reply(name):
    return orjson.loads(lzma.decompress((REPLIES / f"{name}.json.xz").read_bytes()))


def answering(command, name):
    rig = Rig()
    rig.server.tap = lambda request, response: (
        reply(name) | {"id": request["id"]} if request["command"] == command else response
    )
    return rig


def connected(rig, network="local"):
    return rig.finish(connect(rig.runtime, replace(rig.venue, network=network), rig.venue.urls[0]))


def test_a_testnet_rippled_is_taken_for_testnet_alone():
    rig = answering("server_info", "rippled-2.6.1-testnet/server_info")
    assert connected(rig, "testnet")[1] == ServerInfo(11900686, 6, 1, Decimal("0.2"), Decimal("0.00001"))
    with pytest.raises(WrongNetworkError, match="is on testnet"):
        connected(rig, "mainnet")


@pytest.mark.parametrize("number", [1, 2, 3])
@pytest.mark.parametrize("network", ["mainnet", "testnet"])
def test_a_clio_that_states_no_network_is_on_an_unknown_one(number, network):
    with pytest.raises(VenueError, match="network is unknown") as raised:
        connected(answering("server_info", f"xrpl-org-clio/server_info-{number}"), network)
    assert not isinstance(raised.value, WrongNetworkError)


def test_fees_and_an_error_are_read():
    rig = answering("fee", "rippled-2.6.1-testnet/fee_info")
    assert rig.finish(read_fees(connected(rig)[0])) == Fees(Decimal("0.00001"), 231, 1)
    rig = answering("account_info", "rippled-2.6.1-testnet/account_info")
    with pytest.raises(ServerError, match="actMalformed"):
        rig.finish(read_account(connected(rig)[0], WALLET))


@pytest.mark.parametrize(
    ("name", "outcome", "code"),
    [("success", Outcome.ACCEPTED, "tesSUCCESS"), ("failed", Outcome.DOUBTFUL, "tefMAX_LEDGER")],
)
def test_answers_to_submit_are_read(name, outcome, code):
    rig = answering("submit", f"gemwallet/transaction_broadcast_{name}").start()
    assert Reply(rig.place().id, outcome, code) == rig.last(Reply)


@pytest.mark.parametrize("name", ["account_transactions", "transaction_by_address"])
def test_clio_s_history_is_read_and_gives_each_change_in_the_xrp_balance(name):
    page = reply(f"gemwallet/{name}")["result"]
    entries = page["transactions"][::-1]  # they asked for the newest first
    rig, found = Rig(), []
    connection, _ = connected(rig)
    result = page | {"transactions": entries, "marker": None}
    rig.server.tap = lambda request, response: {"id": request["id"], "result": result}
    bounds = page["ledger_index_min"], page["ledger_index_max"]
    rig.finish(History(WALLET).scan(connection, *bounds, found.append))
    assert found
    for entry, each in zip(entries, found, strict=True):
        nodes = [node.get("ModifiedNode", {}) for node in entry["meta"]["AffectedNodes"]]
        drops = sum(
            int(node["FinalFields"]["Balance"]) - int(node["PreviousFields"]["Balance"])
            for node in nodes
            if node.get("FinalFields", {}).get("Account") == WALLET
            and "Balance" in node.get("PreviousFields", {})
        )
        created = [
            node.get("CreatedNode", {}).get("NewFields", {}) for node in entry["meta"]["AffectedNodes"]
        ]
        drops += sum(int(fields["Balance"]) for fields in created if fields.get("Account") == WALLET)
        assert sum(move.amount for move in each.activity.movements if move.asset == "XRP") * 10**6 == drops


def test_a_transaction_found_by_its_hash_is_read():
    activity = decode(reply("gemwallet/transaction_by_hash")["result"], WALLET).activity
    assert activity.movements == (Movement("XRP", Decimal("0.000001"), Cause.DEPOSIT),)
