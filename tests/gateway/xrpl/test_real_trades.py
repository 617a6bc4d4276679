"""Real metadata, streamed to the gateway, against a reading of it that shares none of the gateway's code."""

import json
import lzma
from collections import Counter
from decimal import Decimal
from fractions import Fraction
from itertools import pairwise

import pytest

from gateway.public import SwapSeen, TradeSeen
from gateway.xrpl.settings import spot_market
from sandbox.xrpl.node import Node
from tests.gateway.xrpl.rig import Rig
from tests.gateway.xrpl.samples import VENUES, load_sample, needs_real_data, parts
from tests.sandbox.xrpl.test_replay import replay
from tests.traces import load_trace


def amount(spelled):
    if isinstance(spelled, str):
        return "XRP", Fraction(spelled) / 10**6
    return f"{spelled['currency']}.{spelled['issuer']}", Fraction(spelled["value"])


def offers_in(meta):
    entries = (entry for node in meta["AffectedNodes"] for entry in node.values())
    return [entry for entry in entries if entry["LedgerEntryType"] == "Offer" and "FinalFields" in entry]


def pair_of(offer):
    """XRP is the base, where it is one of the two."""
    assets = (amount(offer["FinalFields"][side])[0] for side in ("TakerGets", "TakerPays"))
    return tuple(sorted(assets, key=lambda asset: (asset != "XRP", asset)))


def fills_in(meta):
    """The market, the taker's side, the size, and the price that the offer's amounts implied."""
    for offer in offers_in(meta):
        now, was = offer["FinalFields"], offer["FinalFields"] | offer.get("PreviousFields", {})
        left, held = (dict(amount(each[side]) for side in ("TakerGets", "TakerPays")) for each in (now, was))
        base, quote = pair_of(offer)
        if size := held[base] - left[base]:
            side = "buy" if amount(now["TakerGets"])[0] == base else "sell"
            yield f"{base}/{quote}", side, size, held[quote] / held[base]


def stream(messages, pairs=(), amm_info=None):
    """Yields what is reported of each. It is sent twice, as on two subscriptions."""
    pairs = {*pairs, *(pair_of(offer) for message in messages for offer in offers_in(message["meta"]))}
    markets = tuple(spot_market("/".join(pair), *pair, "local") for pair in sorted(pairs))
    rig = Rig()
    if amm_info:
        found = {"result": amm_info | {"validated": True}}
        rig.server.tap = lambda asked, answer: (
            found | {"id": asked["id"]} if asked["command"] == "amm_info" else answer
        )
    rig.start(secret=None, account="", markets_only=True, markets=markets)
    for message in messages:
        rig.events.clear()
        for _ in range(2):
            rig.inject_json(message | {"ledger_index": rig.node.validated_index})
        yield message, rig.seen(TradeSeen), rig.seen(SwapSeen)
    assert rig.links


def as_streamed(entry):
    tx, meta = parts(entry)
    return {
        "type": "transaction",
        "validated": True,
        "hash": tx.get("hash", "0"),
        "tx_json": tx,
        "meta": meta,
    }


def streamed_in(steps):
    messages = (each for step in steps for each in step.get("stream", ()) if each["type"] == "transaction")
    return list({each["hash"]: each for each in messages}.values())


def every_transaction(name, since):
    """A trace's streams leave out other people's swaps, so its replay on the sandbox supplies them."""
    node, messages = Node(), []
    node.handle(
        node.connect(messages.append), {"command": "subscribe", "streams": ["transactions"], "api_version": 2}
    )
    real = {each["hash"]: each for step, *_ in replay(name, node=node) for each in streamed_in([step])}
    first = since.get("ledger_current_index") or since["ledger_index"] + 1
    return [real.get(each["hash"], each) for each in messages if each["ledger_index"] >= first]


def match_fills(message, reported):
    """Returns the trades that are left once each fill has claimed one."""
    reported = list(reported)
    for market, side, size, price in fills_in(message["meta"]):
        reported.remove(
            next(
                each
                for each in reported
                if (each.market, each.side, each.size) == (market, side, size)
                and abs(Fraction(each.price) / price - 1)
                < 1e-4  # a small remainder is rounded to whole drops
            )
        )
    return reported


@needs_real_data
def test_21_mainnet_ledgers_give_the_trades_of_an_independent_reading():
    lines = lzma.decompress((VENUES / "xrpl-ledgers/ledgers-11119607-11119627.jsonl.xz").read_bytes())
    messages = [as_streamed(tx) for line in lines.splitlines() for tx in json.loads(line)["transactions"]]
    count = 0
    for message, trades, swaps in stream(messages):
        assert not match_fills(message, trades) and not swaps
        count += len(trades)
    assert (len(lines.splitlines()), count) == (21, 87)


@needs_real_data
@pytest.mark.parametrize(
    ("name", "count"),
    [
        ("expired-removals-only", 0),
        ("payment-five-offers-two-removed", 5),
        ("two-fills-same-maker-same-price", 2),
    ],
)
def test_a_mainnet_sample_gives_its_fills_and_none_of_its_removals(name, count):
    ((message, trades, _),) = stream([as_streamed(load_sample(name))])
    assert not match_fills(message, trades) and len(trades) == count


@pytest.mark.parametrize("name", ["amm_crossing", "amm_auction_slot", "random_pool_1"])
def test_swaps_lead_from_each_of_the_pool_s_real_states_to_the_next(name):
    steps = load_trace(name)[1]
    infos = [step["response"]["result"] for step in steps if step["request"]["command"] == "amm_info"]
    held = [dict(amount(info["amm"][side]) for side in ("amount", "amount2")) for info in infos]
    (token,) = held[0].keys() - {"XRP"}
    xrp, price, states = held[0]["XRP"], float(held[0][token] / held[0]["XRP"]), Counter()
    for message, trades, swaps in stream(every_transaction(name, infos[0]), [("XRP", token)], infos[0]):
        assert not match_fills(message, trades)
        for swap in swaps:
            assert float(swap.price_before) == pytest.approx(price, rel=1e-12)
            xrp, price = xrp + Fraction(swap.size) * (1 if swap.side == "sell" else -1), float(swap.price)
            states[xrp] = price
    moves = [after for before, after in pairwise(held) if after != before]
    assert states and all(states[each["XRP"]] == pytest.approx(each[token] / each["XRP"]) for each in moves)


def test_a_deposit_in_a_pool_is_no_swap():
    steps = load_trace("amm_crossing")[1]
    info = next(step["response"]["result"] for step in steps if step["request"]["command"] == "amm_info")
    pool, pairs = info["amm"]["account"], [("XRP", amount(info["amm"]["amount2"])[0])]
    swap = next(each for each in streamed_in(steps) if pool in str(each) and "AMMCreate" not in str(each))
    assert next(stream([swap], pairs, info))[2]
    entries = (entry for node in swap["meta"]["AffectedNodes"] for entry in node.values())
    root = next(entry for entry in entries if entry.get("FinalFields", {}).get("Account") == pool)
    root["PreviousFields"]["Balance"] = str(int(root["FinalFields"]["Balance"]) - 1)  # now both have risen
    assert not next(stream([swap], pairs, info))[2]


@pytest.mark.parametrize("name", ["autobridged", "bridged_own_offers", "random_bridge_1"])
def test_a_bridged_trade_is_as_large_as_its_leg_and_at_the_product_of_the_legs_prices(name):
    messages, bridged = streamed_in(load_trace(name)[1]), 0
    legs = {pair_of(offer) for message in messages for offer in offers_in(message["meta"])}
    base, quote = sorted({asset for pair in legs for asset in pair} - {"XRP"})
    for message, trades, _ in stream(messages, [(base, quote)]):
        across, fills = match_fills(message, trades), list(fills_in(message["meta"]))
        tokens = [
            sum(size * at for market, _, size, at in fills if market == f"XRP/{t}") for t in (base, quote)
        ]
        found = sum(each.size for each in across), sum(each.size * each.price for each in across)
        expected = tokens if all(tokens) else (0, 0)
        assert all(each.market == f"{base}/{quote}" for each in across)
        assert found == pytest.approx([Decimal(float(each)) for each in expected], rel=Decimal("1e-5"))
        bridged += bool(across)
    assert bridged
