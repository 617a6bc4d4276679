import json

import pytest

from quotekeeper.explain import explain
from sandbox.xrpl.market import RLUSD
from sandbox.xrpl.wallets import GENESIS
from tests.gateway.xrpl.samples import SAMPLE_NAMES, load_sample, needs_real_data, parts
from tests.traces import load_trace

HEADER, STEPS = load_trace("cancel_after_full_fill")
MAKER, TOKEN = HEADER["accounts"]["maker"], f"{RLUSD}.{HEADER['accounts']['issuer']}"
STREAM = [message for step in STEPS for message in step.get("stream", ())]
TRANSACTIONS = [message for message in STREAM if message["type"] == "transaction"]


def test_a_cancel_that_came_after_the_fill():
    placed, filled, cancel = explain("\n".join(map(json.dumps, STREAM)), MAKER)
    assert [offer["outcome"] for offer in placed["offers"]] == ["placed"]
    assert filled["balance_changes"] == {"XRP": "-7.317607", TOKEN: "10.5"}
    assert filled["offers"] == [
        {"sequence": 4, "outcome": "filled", "gave": "7.317607", "got": "10.5", "gives": "XRP", "gets": TOKEN}
    ]
    assert cancel == {"hash": TRANSACTIONS[-1]["hash"], "balance_changes": {"XRP": "-0.00001"}, "offers": []}


@pytest.mark.parametrize(
    "text",
    [
        json.dumps(TRANSACTIONS, indent=2),
        "\ufeff" + "\r\n\r\n".join(map(json.dumps, TRANSACTIONS)),
        json.dumps([{"result": each, "status": "success"} for each in TRANSACTIONS]),
        json.dumps({"result": {"transactions": TRANSACTIONS, "validated": True}}),
        json.dumps({"result": {"ledger": {"transactions": TRANSACTIONS}}}),
    ],
    ids=["list", "lines", "responses", "page", "ledger"],
)
def test_every_wrapping_reads_alike(text):
    assert explain(text, MAKER) == [explain(json.dumps(each), MAKER)[0] for each in TRANSACTIONS]


@needs_real_data
@pytest.mark.parametrize("name", SAMPLE_NAMES)
def test_every_mainnet_sample_is_read(name):
    tx, _ = parts(load_sample(name))
    (row,) = explain(json.dumps(load_sample(name)), tx["Account"])
    assert row["hash"] == (tx.get("hash") or load_sample(name)["hash"]) and row["balance_changes"]
    assert explain(json.dumps(load_sample(name)), MAKER) == [
        {"hash": row["hash"], "balance_changes": {}, "offers": []}
    ]


@needs_real_data
def test_an_offer_that_crosses_and_rests_is_partly_filled():
    sample = load_sample("replace-cross-and-rest")
    (row,) = explain(json.dumps(sample), sample["Account"])
    assert [offer["outcome"] for offer in row["offers"]] == ["cancelled", "partly_filled"]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (" \n", "empty"),
        ('{\n"a": 1,\n"b": }', "line 3 is not JSON"),
        (json.dumps(TRANSACTIONS[0]) + "\n{", "line 2 is not JSON"),
        ("42", "entry 1"),
        (json.dumps([TRANSACTIONS[0], {"hash": "A" * 64}]), "entry 2.*'meta' is missing"),
        (json.dumps(TRANSACTIONS[0] | {"validated": False}), "not validated"),
        (json.dumps({"ledger": {"transactions": []}, "validated": False}), "not validated"),
        ('{"result": {"error": "txnNotFound"}}', "txnNotFound"),
        ("[" * 500 + "]" * 500, "nested"),
    ],
    ids=range(9),
)
def test_bad_input_names_its_cause(text, cause):
    with pytest.raises(ValueError, match=cause):
        explain(text, MAKER)


def test_a_secret_given_for_the_account_is_not_repeated():
    with pytest.raises(ValueError, match="not an XRPL address") as caught:
        explain("[]", GENESIS.seed)
    assert GENESIS.seed not in str(caught.value)
