from collections import defaultdict
from decimal import Decimal, localcontext

import msgspec
import orjson
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from xrpl.utils import get_balance_changes

from gateway.xrpl.assets import ledger_spelling
from gateway.xrpl.decoder import decode
from gateway.xrpl.values import MalformedError
from sandbox.xrpl.market import payment
from state.activity import Activity, Cause, Standing
from state.inventory import Totals
from tests.gateway.xrpl.rig import Rig
from tests.gateway.xrpl.samples import SAMPLE_NAMES, load_sample, needs_real_data, parts
from tests.traces import TRACE_NAMES, load_trace


def activity_of(sample, account=None):
    return decode(sample, account or parts(sample)[0]["Account"], cursor=0).activity


def by_cause(activity):
    totals = defaultdict(Decimal)
    for movement in activity.movements:
        totals[movement.asset.partition(".")[0], movement.cause.value] += movement.amount
    return dict(totals)


def streamed(name):
    header, steps = load_trace(name)
    messages = (message for step in steps for message in step.get("stream", ()))
    maker = header["accounts"]["maker"]
    return [decode(message, maker).activity for message in messages if message["type"] == "transaction"]


def whole_history(steps, maker):
    pages = [
        step for step in steps if step["request"]["command"] == "account_tx" and "result" in step["response"]
    ]
    entries = (entry for step in pages for entry in step["response"]["result"]["transactions"])
    return {each.id: each for each in (decode(entry, maker).activity for entry in entries)}


def test_the_stream_and_history_decode_alike():
    pairs = []
    for name in TRACE_NAMES:
        header, steps = load_trace(name)
        history = whole_history(steps, header["accounts"]["maker"])
        pairs += [(each, history[each.id]) for each in streamed(name) if each.id in history]
    assert len(pairs) > 100 and [pair for pair in pairs if pair[0] != pair[1]] == []


@pytest.mark.parametrize("name", TRACE_NAMES)
def test_no_recorded_trade_is_taken_for_a_deposit_or_a_fee_that_does_not_exist(name):
    causes = {each.cause for activity in streamed(name) if activity.reports for each in activity.movements}
    _, steps = load_trace(name)
    has_transfer_fee = b'"TransferRate":10' in orjson.dumps(steps)
    assert causes <= {Cause.FILL, Cause.NETWORK_FEE, Cause.ROUNDING} | (
        {Cause.TRANSFER_FEE} if has_transfer_fee else set()
    )


@needs_real_data
@pytest.mark.parametrize("name", SAMPLE_NAMES)
def test_a_mainnet_sample_moves_every_account_s_balances_as_xrpl_py_says(name):
    with localcontext(prec=100):
        expected = get_balance_changes(parts(load_sample(name))[1])
    assert expected
    for party in expected:
        totals, theirs = Totals(), Totals()
        for movement in activity_of(load_sample(name), party["account"]).movements:
            totals.add(ledger_spelling(movement.asset), movement.amount)
        for each in party["balances"]:
            theirs.add(".".join(filter(None, (each["currency"], each.get("issuer")))), Decimal(each["value"]))
        assert {asset: net for asset, net in totals.items() if net} == theirs


@needs_real_data
@pytest.mark.parametrize(
    ("name", "standings"),
    [
        ("cancel", ["cancelled"]),
        ("cancel-missing-offer", []),
        ("tec-unfunded-offer", []),
        ("replace-cross-and-rest", ["cancelled", "resting traded"]),
        ("replace-missing-target-and-fill", ["filled traded"]),
        ("offer-amm-only-no-offer-node", ["filled traded"]),
        ("sweep-27-offers-with-expired", ["filled traded"]),
        ("ioc-partial-fill", ["removed traded"]),
        ("ioc-nothing-filled-legacy", ["removed"]),
        ("ticket-create-passive", ["resting"]),
    ],
)
def test_what_became_of_the_sender_s_offers(name, standings):
    reports = activity_of(load_sample(name)).reports
    assert [report.standing + " traded" * report.traded for report in reports] == standings


@pytest.mark.parametrize(
    ("name", "standings"),
    [
        ("underfunded_offer_fills_in_part", {"removed traded"}),
        ("unfunded_offer_removed", {"removed"}),
        ("expired_offers", {"removed"}),
        ("self_cross", {"removed"}),
        ("amm_crossing", {"filled traded"}),
    ],
)
def test_a_deleted_offer_is_not_a_filled_one(name, standings):
    reports = [report for activity in streamed(name) for report in activity.reports]
    assert standings <= {report.standing + " traded" * report.traded for report in reports}


@needs_real_data
def test_dust_that_changes_one_side_of_an_offer_is_a_fill():
    sample = load_sample("previousfields-one-side-only")
    nodes = [node for wrapper in parts(sample)[1]["AffectedNodes"] for node in wrapper.values()]
    (node,) = (each for each in nodes if each.get("PreviousFields", {}).keys() == {"TakerGets"})
    reports = activity_of(sample, node["FinalFields"]["Account"]).reports
    (report,) = (each for each in reports if each.venue_id == str(node["FinalFields"]["Sequence"]))
    assert report.gave > 0 and report.got == 0


def test_a_large_balance_s_last_digit_is_rounding():
    causes = {each.cause for activity in streamed("large_balance_small_fill") for each in activity.movements}
    assert Cause.ROUNDING in causes


def landed(rig, sender, tx):
    tx_hash = rig.client.submit(sender, tx)["tx_json"]["hash"]
    rig.node.close_ledger()
    return rig.client.request("tx", transaction=tx_hash)


@pytest.mark.parametrize("as_taker", [True, False])
def test_a_transfer_fee_is_booked_apart_from_the_fill(as_taker):
    rig = Rig(transfer_rate=1_002_000_000)
    steps = [(rig.maker, rig.market.bid(10, 15)), (rig.taker, rig.market.ask(10, 15))]
    entries = [landed(rig, *step) for step in (steps[::-1] if as_taker else steps)]
    activity = decode(entries[-1], rig.maker.address).activity
    fee = {("XRP", "network_fee"): Decimal("-0.00001")} if as_taker else {}
    assert by_cause(activity) == {
        ("XRP", "fill"): 10,
        ("RLUSD", "fill"): -15,
        ("RLUSD", "transfer_fee"): Decimal("-0.03"),
        **fee,
    }
    assert [(each.standing, each.gave, each.got) for each in activity.reports] == [(Standing.FILLED, 15, 10)]


def test_a_withdrawal_s_transfer_fee_is_booked_apart():
    rig = Rig(transfer_rate=1_002_000_000)
    entry = landed(
        rig, rig.maker, payment(rig.taker, rig.market.tokens(100)) | {"SendMax": rig.market.tokens(101)}
    )
    assert by_cause(decode(entry, rig.maker.address).activity) == {
        ("XRP", "network_fee"): Decimal("-0.00001"),
        ("RLUSD", "withdrawal"): -100,
        ("RLUSD", "transfer_fee"): Decimal("-0.2"),
    }


def test_a_payment_to_oneself_across_currencies_is_a_trade_without_an_order():
    rig = Rig()
    landed(rig, rig.taker, rig.market.bid(10, 15))
    entry = landed(rig, rig.maker, payment(rig.maker, rig.market.tokens(15)) | {"SendMax": "11000000"})
    (report,) = decode(entry, rig.maker.address).activity.reports
    assert (report.venue_id, report.gives, report.gave, report.got) == ("", "XRP", 10, 15)


def test_an_immediate_offer_that_fills_in_part_is_not_filled():
    rig = Rig()
    landed(rig, rig.taker, rig.market.bid(4, 6))
    (report,) = decode(
        landed(rig, rig.maker, rig.market.ask(10, 15, 0x20000)), rig.maker.address
    ).activity.reports
    assert (report.standing, report.gave, report.got) == (Standing.REMOVED, 4, 6)


def test_every_shape_of_one_transaction_decodes_alike():
    rig = Rig()
    tx_hash, ledger = landed(rig, rig.maker, rig.market.ask(10, 15))["hash"], rig.node.validated_index
    decoded = set()
    for version in 1, 2:
        ask = {"api_version": version, "ledger_index": ledger}
        for entry in (
            rig.client.request("tx", transaction=tx_hash, api_version=version),
            *rig.client.request("account_tx", account=rig.maker.address, **ask)["transactions"],
            *rig.client.request("ledger", transactions=True, expand=True, **ask)["ledger"]["transactions"],
        ):
            activity = decode(entry, rig.maker.address, ledger).activity
            decoded.add(
                (activity.id, activity.cursor, activity.movements, activity.reports, activity.receipt)
            )
    assert len(decoded) == 1


@needs_real_data
def test_an_unknown_type_of_transaction_is_read_by_its_metadata():
    sample = load_sample("payment-partial-fill")
    offers = [node for wrapper in sample["meta"]["AffectedNodes"] for node in wrapper.values()]
    maker = next(node["FinalFields"]["Account"] for node in offers if node["LedgerEntryType"] == "Offer")
    activity = activity_of(sample | {"TransactionType": "NotInventedYet"}, maker)
    assert activity == activity_of(sample, maker) and activity.reports[0].traded


def test_tickets_use_up_sequences_without_a_transaction_each():
    header, steps = load_trace("tickets")
    messages = [each for step in steps for each in step.get("stream", ()) if each["type"] == "transaction"]
    maker = header["accounts"]["maker"]
    for tx, decoded in ((each["tx_json"], decode(each, maker)) for each in messages):
        if tx["Account"] == maker:
            assert decoded.activity.receipt.nonce == str(tx["Sequence"] or tx["TicketSequence"])
            assert len(decoded.sequences_used) == bool(tx["Sequence"]) + tx.get("TicketCount", 0)
    assert any("TicketCount" in each["tx_json"] for each in messages)


def test_a_sweep_of_five_megabytes_is_booked_whole():
    rig = Rig().start()
    rig.place(size="1", price="1")
    rig.close()
    fill = landed(rig, rig.taker, rig.market.bid(1, 1))
    (node,) = (each for each in fill["meta"]["AffectedNodes"] if "'Offer'" in str(each))
    copies = [orjson.loads(orjson.dumps(node)) for _ in range(7000)]
    for sequence, each in enumerate(copies, 1000):
        each["DeletedNode"]["FinalFields"]["Sequence"] = sequence
    sweep = fill | {"type": "transaction", "ledger_index": 99, "hash": "A" * 64}
    frame = orjson.dumps(sweep | {"meta": fill["meta"] | {"AffectedNodes": copies}})
    rig.settle()
    rig.inject(frame)
    assert len(frame) > 5_000_000 and len(rig.last(Activity).reports) == 7000


@needs_real_data
def test_a_transaction_that_is_not_validated_is_refused():
    with pytest.raises(MalformedError, match="not validated"):
        activity_of(load_sample("cancel") | {"validated": False})


JUNK = st.sampled_from(
    [
        ...,
        None,
        True,
        -1,
        2**63,
        1.5,
        "",
        "x",
        "NaN",
        "1e999",
        "-5",
        "1_0",
        "9" * 300,
        [],
        [1],
        {},
        {"value": "1"},
    ]
)


@needs_real_data
@settings(max_examples=600, derandomize=True, deadline=None, database=None)
@given(st.sampled_from(SAMPLE_NAMES), st.lists(st.integers(0, 60), min_size=1, max_size=7), JUNK)
def test_damage_gives_one_kind_of_error_or_a_well_typed_activity(name, path, junk):
    sample = load_sample(name)
    account, holder = parts(sample)[0]["Account"], parts(sample)[1] if path[0] % 3 else sample
    for step in path:
        keys = list(holder) if isinstance(holder, dict) else range(len(holder))
        parent, key = holder, keys[step % len(keys)]
        holder = parent[key]
        if not holder or not isinstance(holder, dict | list):
            break
    if junk is ...:
        del parent[key]
    else:
        parent[key] = junk
    try:
        activity = activity_of(sample, account)
    except MalformedError:
        return
    assert msgspec.json.decode(msgspec.json.encode(activity), type=Activity) == activity
    assert all(movement.amount.is_finite() for movement in activity.movements)
