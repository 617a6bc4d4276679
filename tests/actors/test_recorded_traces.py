"""Streams recorded from a real rippled, through the engine's own decoding, booking and store."""

from decimal import Decimal

import pytest

from actors.config import Config
from actors.executor.core import Executor
from gateway.messages import Opened
from gateway.xrpl.assets import token_name
from gateway.xrpl.decoder import decode
from gateway.xrpl.values import asset_of, value_of
from gateway.xrpl.venue import XrplVenue
from quotekeeper.lab.virtual.engine import open_store
from state.activity import Snapshot
from tests.traces import TRACE_NAMES, load_trace

TRUTHS = ("account_info", "account_lines", "account_offers")


def before_the_stream(steps, maker, ledger):
    pages = (
        step["response"].get("result", {}) for step in steps if step["request"]["command"] == "account_tx"
    )
    activities = (decode(entry, maker).activity for page in pages for entry in page.get("transactions", ()))
    return sorted((each for each in activities if each.cursor <= ledger), key=lambda each: each.cursor)


def assert_agrees(store, request, result):
    balances = store.balances()
    if request["command"] == "account_info":
        assert balances["XRP"] == value_of(result["account_data"]["Balance"])
    elif request["command"] == "account_lines":
        for line in result["lines"]:
            assert balances.get(token_name(line["currency"], line["account"]), 0) == Decimal(line["balance"])
    elif "marker" not in request | result:
        # With no market set, each offer is booked as a sale of what it gives.
        ours = {o.venue_id: (o.asset, o.size_left, o.cash, o.cash_left) for o in store.live_orders()}
        sides = {str(offer["seq"]): (offer["taker_gets"], offer["taker_pays"]) for offer in result["offers"]}
        assert ours == {
            seq: (asset_of(gives), value_of(gives), asset_of(gets), value_of(gets))
            for seq, (gives, gets) in sides.items()
        }


@pytest.mark.parametrize("name", TRACE_NAMES)
def test_the_books_equal_the_server_after_every_ledger(name):
    header, steps = load_trace(name)
    maker = header["accounts"]["maker"]
    venue = XrplVenue(network="local", urls=("ws://127.0.0.1:1",), account=maker, markets=())
    config = Config(venue=venue, markets=())
    store = open_store(config)
    executor = Executor(config, store.load(), now=0)

    def book(*messages):
        for message in messages:
            executor.receive(message, 0)
        store.commit(executor.step(0).changes)

    start = next(index for index, step in enumerate(steps) if step["request"]["command"] == "subscribe")
    first_ledger = steps[start]["response"]["result"]["ledger_index"]
    book(Opened(Snapshot(0, 0, {})), *before_the_stream(steps, maker, first_ledger))
    checked = set()
    for step in steps[start:]:
        request, result = step["request"], step["response"].get("result")
        is_truth = request.get("account") == maker and request.get("ledger_index") == "validated"
        if result and is_truth and request["command"] in TRUTHS:
            assert_agrees(store, request, result)
            checked.add(request["command"])
        streamed = (message for message in step.get("stream", ()) if message["type"] == "transaction")
        book(*(decode(message, maker).activity for message in streamed))
    assert checked == set(TRUTHS)
    store.close()
