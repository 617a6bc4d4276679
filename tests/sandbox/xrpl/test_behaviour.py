"""A server that acts as public ones do."""

from decimal import Decimal

import pytest
from websockets.exceptions import ConnectionClosedError

from sandbox.xrpl.clients import LocalClient, SocketClient
from sandbox.xrpl.limits import ClioLimit, QuotaLimit, RippledLimit
from sandbox.xrpl.node import Node
from sandbox.xrpl.rpc.clio import FORWARDING_ERRORS
from sandbox.xrpl.server import ADMIN_PATH, running


class Caller:
    """A client without admin rights, on a second server whose clock it sets."""

    def __init__(self, venue):
        self.now, self.closes, self.venue = 0, [], venue
        self.node = Node(peer_of=venue.node)
        self.behaviour = self.node.behaviour
        self.behaviour.clock = lambda: self.now
        self.connect()

    def connect(self):
        self.session = self.node.connect(lambda message: None, lambda *close: self.closes.append(close))

    def ask(self, command, **params):
        return self.node.handle(self.session, {"command": command, "api_version": 2, **params})

    def submit(self, fee):
        maker = self.venue.maker
        fields = {"TransactionType": "AccountSet", "Sequence": self.venue.account(maker)["Sequence"]}
        return self.ask("submit", tx_blob=maker.sign(fields | {"Fee": str(fee)}))


@pytest.fixture
def caller(venue):
    return Caller(venue)


def test_rippled_warns_then_drops_the_address_and_forgets_with_time(caller):
    caller.behaviour.limit = RippledLimit()
    answers = [caller.ask("submit") for _ in range(1200)]
    assert [index for index, answer in enumerate(answers) if answer.get("warning") == "load"] == [399]
    assert [answer["error"] for answer in answers].index("slowDown") == 1195
    assert caller.closes == [(1008, "threshold exceeded")]
    caller.connect()
    assert caller.ask("ping")["error"] == "slowDown"
    caller.now = 40
    assert caller.ask("ping")["error"] == "slowDown"  # that connection is gone
    caller.connect()
    assert caller.ask("ping").keys().isdisjoint({"error", "warning"})


def test_clio_answers_twenty_requests_a_second(caller):
    caller.behaviour.limit = ClioLimit()
    for caller.now in (0.9, 1.0):
        assert [caller.ask("ping").get("error") for _ in range(22)] == [None] * 20 + ["slowDown"] * 2


def test_a_spent_quota_says_how_long_to_wait(caller):
    caller.behaviour.limit = QuotaLimit(1, penalty_s=105)
    assert [caller.ask("ping").get("error") for _ in range(2)] == [None, "tooBusy"]
    caller.now = 100
    assert caller.ask("ping")["error_message"].endswith("exhausted, retry in ~5000ms")
    caller.now = 105
    assert caller.ask("ping")["status"] == "success"


@pytest.mark.parametrize("error", FORWARDING_ERRORS)
def test_a_clio_that_cannot_forward_still_reads(caller, venue, error):
    caller.behaviour.is_clio, caller.behaviour.network_id = True, 1
    assert caller.ask("server_info")["result"]["info"]["network_id"] == 1
    caller.behaviour.forwarding_error = error
    assert "network_id" not in caller.ask("server_info")["result"]["info"]
    assert (caller.submit(10)["error"], caller.ask("fee")["error"]) == (error, error)
    read = caller.ask("account_info", account=venue.maker.address)
    assert read["result"]["validated"]
    assert read["warnings"][0]["id"] == 2001


def test_a_loaded_server_holds_what_it_refused_until_its_load_falls(caller, venue):
    caller.behaviour.load_factor = Decimal("1.25")
    assert caller.ask("fee")["result"]["drops"]["open_ledger_fee"] == "10"
    assert caller.ask("server_info")["result"]["info"]["load_factor"] == 1.25
    assert caller.submit(12)["result"]["engine_result"] == "tesSUCCESS"
    refused = caller.submit(11)["result"]
    assert refused["engine_result"] == "telINSUF_FEE_P"
    for load_factor, outcome in (("1.25", None), ("1", "tesSUCCESS")):
        caller.behaviour.load_factor = Decimal(load_factor)
        venue.node.close_ledger()
        venue.node.close_ledger()
        assert venue.outcome(refused["tx_json"]["hash"]) == outcome


def test_a_ledger_just_announced_is_not_yet_validated(caller, venue):
    caller.behaviour.validation_lag_s = 0.5
    index = venue.node.close_ledger()
    for caller.now, is_validated in ((0.4, False), (0.5, True)):
        read = caller.ask("account_info", account=venue.maker.address, ledger_index=index)["result"]
        assert (read["ledger_index"], read["validated"]) == (index, is_validated)
        latest = caller.ask("ledger", ledger_index="validated")["result"]
        assert latest["ledger_index"] == index - (not is_validated)


def test_a_server_on_a_network_tells_the_age_of_its_last_ledger():
    now = 1000
    node = Node(lambda: now)
    node.behaviour.network_id, now = 1, 1042
    assert LocalClient(node).request("server_info")["info"]["validated_ledger"]["age"] == 42


def test_a_real_socket_is_closed_with_1008_and_an_admins_is_not():
    def prepare(node):
        node.behaviour.limit = RippledLimit(warn_at=0, drop_at=1)

    with (
        running(prepare=prepare) as url,
        SocketClient(url) as client,
        SocketClient(url + ADMIN_PATH) as admin,
    ):
        client.request("ping")
        client._exchange({"command": "ping"})
        with pytest.raises(ConnectionClosedError, match=r"1008 .* threshold exceeded"):
            client.request("ping")
        assert admin.request("ping") == {}
