"""The recorded requests, sent to the sandbox, get the answers that a real rippled gave."""

import pytest

from sandbox.xrpl.node import Node
from tests.traces import TRACE_NAMES, load_trace

# These were recorded from a server set to expect small ledgers, as a quiet network does.
LEDGER_SIZES = {
    "queue_under_load": {"transactions": 5, "grows": False},
    "wave_overruns_queue": {"transactions": 32},
}

# The sandbox keeps no state tree, so its ledger hashes are its own.
LEDGER_HASHES = {"account_hash", "hash", "ledger_hash", "parent_hash", "transaction_hash"}


def without_ledger_hashes(value):
    if isinstance(value, list):
        return [without_ledger_hashes(item) for item in value]
    if not isinstance(value, dict):
        return value
    masked = LEDGER_HASHES if "seq" in value else LEDGER_HASHES - {"hash"}
    return {key: "..." if key in masked else without_ledger_hashes(item) for key, item in value.items()}


def real_ledger_hashes(steps):
    messages = (
        each for step in steps for each in (step["response"].get("result", {}), *step.get("stream", ()))
    )
    return {each["ledger_index"]: each["ledger_hash"] for each in messages if "ledger_hash" in each}


def replay(name, given=("close_time", "order", "hash"), node=None):
    """Yield each step with the sandbox's response and stream messages."""
    node, stream = node or Node(), []
    if name in LEDGER_SIZES:
        node.expect_ledger_size(**LEDGER_SIZES[name])
    session = node.connect(stream.append)
    steps = load_trace(name)[1]
    hashes = real_ledger_hashes(steps)  # a pool's address comes from the hash of the ledger before it
    for step in steps:
        known = (
            step["closed"] | {"hash": hashes.get(node.validated_index + 1, "")} if "closed" in step else {}
        )
        closed = {key: value for key, value in known.items() if key in given}
        yield step, node.handle(session, step["request"] | closed), list(stream)
        stream.clear()


def assert_same_server_status(ours, real):
    """A real server also reports its threads, ports and uptime."""
    ((name, status),) = ours["result"].items()
    for key in status.keys() - {"hostid", "time"}:
        assert without_ledger_hashes(status[key]) == without_ledger_hashes(real["result"][name][key])


@pytest.mark.parametrize("name", TRACE_NAMES)
def test_every_response_and_stream_message_is_the_real_one(name):
    for step, response, stream in replay(name):
        if step["request"]["command"] in ("server_info", "server_state"):
            assert_same_server_status(response, step["response"])
        else:
            assert without_ledger_hashes(response) == without_ledger_hashes(step["response"]), step["request"]
        assert without_ledger_hashes(stream) == without_ledger_hashes(step.get("stream", []))


@pytest.mark.parametrize("name", ["amm_auction_slot", "random_pool_1"])
def test_a_pool_at_an_address_of_the_sandboxes_own_trades_the_same(name):
    compared = set()
    for step, response, _ in replay(name, given=("close_time",)):
        command = step["request"]["command"]
        for result in (response.get("result", {}), step["response"].get("result", {})):
            if "amm" in result:
                result["amm"] = [result["amm"][key] for key in ("amount", "amount2")]
        if command in ("account_info", "account_offers", "amm_info", "book_offers"):
            assert without_ledger_hashes(response) == without_ledger_hashes(step["response"])
            compared.add(command)
    assert "amm_info" in compared


@pytest.mark.parametrize("name", TRACE_NAMES)
def test_transactions_run_in_the_real_order_without_being_told_it(name):
    *_, (step, history, _) = replay(name, given=("close_time", "hash"))
    assert without_ledger_hashes(history) == without_ledger_hashes(step["response"])
