"""Decoding. Each payload is written here, in the shape of one that was recorded on the live exchange."""

import copy
from contextlib import suppress
from decimal import Decimal as D

import orjson
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gateway.polymarket import book_payloads, payloads
from gateway.polymarket.books import Depth
from gateway.polymarket.eip712 import Exchange
from gateway.polymarket.fills import own_legs, trade_activity
from gateway.polymarket.listings import listing_of
from gateway.polymarket.payloads import Malformed, convert, events_in, parse
from gateway.polymarket.tracker import OwnOrder
from gateway.polymarket.transfers import transfer_of
from state.activity import Cause, Settlement, Standing

US, THEM = "0x" + "aB" * 20, "0x" + "cd" * 20
YES, NO = str(7**90), str(3**160)
DETAILS = {
    "closed": False,
    "accepting_orders": True,
    "minimum_order_size": 5,
    "minimum_tick_size": 0.001,
    "neg_risk": True,
    "game_start_time": None,
    "tokens": [
        {"token_id": NO, "outcome": "No", "price": 0.7, "winner": False},
        {"token_id": YES, "outcome": "Yes", "price": 0.3, "winner": False},
    ],
}
TERMS = {"mts": 0.001, "nr": True, "fd": {"r": 0.05, "e": 1}}
ORDER = {
    "event_type": "order",
    "type": "PLACEMENT",
    "id": "0x5e",
    "market": "0xc0",
    "asset_id": YES,
    "side": "BUY",
    "price": "0.213",
    "original_size": "8",
    "size_matched": "0",
    "status": "LIVE",
    "maker_address": US,
    "associate_trades": None,
    "created_at": "1790000000",
}
BOOK = {
    "asset_id": YES,
    "timestamp": "1790000000123",
    "bids": [{"price": "0.2", "size": "9"}, {"price": "0.25", "size": "4"}],
    "asks": [{"price": "0.4", "size": "7"}, {"price": "0.3", "size": "6"}],
    "tick_size": "0.01",
    "version": "v2",
}


def decode(payload, shape):
    return convert(parse(orjson.dumps(payload)), shape)


LISTING = listing_of("0xc0", decode(DETAILS, payloads.MarketDetails), decode(TERMS, payloads.TradingTerms))


def maker(order_id, address, token, side, price, amount):
    entry = {"order_id": order_id, "maker_address": address, "asset_id": token, "price": price}
    entry |= {"matched_amount": amount, "fee_rate_bps": "", "outcome_index": 0}
    return entry | {"side": side} if side else entry


def trade(address, token, side, size, *makers, **changes):
    top = {"id": "t1", "status": "MATCHED", "market": "0xc0", "taker_order_id": "taker", "price": "0.99"}
    top |= {"maker_address": address, "asset_id": token, "side": side, "size": size, "fee_rate_bps": "0"}
    return top | {"match_time": "1790000000", "last_update": "1790000180", "maker_orders": makers} | changes


def activity_of(payload):
    decoded = decode(payload, payloads.Trade)
    return trade_activity(decoded, own_legs(decoded, US, LISTING))


def fills(payload):
    return [(r.venue_id, r.gave, r.gives[:3], r.got, r.gets[:3]) for r in activity_of(payload).reports]


TWO_OF_OUR_BIDS = trade(
    THEM,
    YES,
    "SELL",
    "31.5",
    maker("a", US.lower(), YES, "BUY", "0.27", "6"),
    maker("b", US.lower(), YES, "BUY", "0.27", "7"),
    maker("x", THEM, NO, "SELL", "0.74", "18.5"),
)


@pytest.mark.parametrize(
    ("payload", "expected"),
    [
        (TWO_OF_OUR_BIDS, [("a", D("1.62"), "pUS", 6, "YES"), ("b", D("1.89"), "pUS", 7, "YES")]),
        (
            trade(
                THEM,
                YES,
                "BUY",
                "56",
                maker("a", US, YES, "SELL", "0.27", "6"),
                maker("x", THEM, NO, "BUY", "0.73", "50"),
            ),
            [("a", 6, "YES", D("1.62"), "pUS")],
        ),
        (
            trade(THEM, NO, "BUY", "6", maker("a", US, YES, "BUY", "0.213", "6")),
            [("a", D("1.278"), "pUS", 6, "YES")],
        ),
        (
            trade(THEM, YES, "BUY", "6", maker("a", US, YES, None, "0.2", "6")),
            [("a", 6, "YES", D("1.2"), "pUS")],
        ),
        (
            trade(THEM, YES, "BUY", "6", maker("a", US, NO, None, "0.8", "6")),
            [("a", D("4.8"), "pUS", 6, "NO.")],
        ),
        (
            trade(
                THEM,
                NO,
                "BUY",
                "3",
                maker("a", US, NO, "SELL", "0.333", "1.000001"),
                maker("a", US, NO, "SELL", "0.333", "2"),
            ),
            [("a", D("3.000001"), "NO.", D("0.999"), "pUS")],
        ),
    ],
    ids=[
        "two bids",
        "ask beside a mint",
        "other token",
        "no side",
        "no side, other token",
        "one order twice",
    ],
)
def test_as_maker_only_our_entries_count_and_no_fee_is_paid(payload, expected):
    assert fills(payload) == expected
    assert {movement.cause for movement in activity_of(payload).movements} == {Cause.FILL}


def test_as_taker_we_pay_the_makers_prices_and_the_fee():
    payload = trade(
        US,
        YES,
        "BUY",
        "15",
        maker("x", THEM, YES, None, "0.2", "10"),
        maker("y", THEM, NO, "BUY", "0.7", "5"),
    )
    assert fills(payload) == [("taker", D("3.5"), "pUS", 15, "YES")]
    fee = activity_of(payload).movements[-1]
    assert (fee.cause, fee.amount) == (Cause.TRADING_FEE, -D("0.08") - D("0.0525"))


@pytest.mark.parametrize(
    ("status", "settlement", "cursor"),
    [
        *(
            (each, Settlement.PENDING, 1790000000)
            for each in ("MINED", "RETRYING", "MATCHED_NOT_BROADCASTED")
        ),
        ("TRADE_STATUS_CONFIRMED", Settlement.SETTLED, 1790000180),
        ("FAILED", Settlement.FAILED, 1790000180),
    ],
)
def test_only_confirmed_and_failed_are_final(status, settlement, cursor):
    activity = activity_of(TWO_OF_OUR_BIDS | {"status": status})
    assert (activity.id, activity.settlement, activity.cursor) == ("t1", settlement, cursor)


@pytest.mark.parametrize(
    ("changes", "standing", "filled"),
    [
        ({}, Standing.RESTING, None),
        ({"status": "ORDER_STATUS_UNMATCHED"}, Standing.RESTING, None),
        ({"status": "MATCHED", "size_matched": "8"}, Standing.FILLED, 8),
        ({"status": "CANCELED", "size_matched": "8"}, Standing.CANCELLED, 8),
        ({"status": "INVALID", "created_at": "1790000000000"}, Standing.REMOVED, 0),
        ({"status": "CANCELED_it was killed.", "size_matched": "", "created_at": ""}, Standing.REMOVED, 0),
    ],
)
def test_order_states(changes, standing, filled):
    row = decode(ORDER | changes, payloads.OrderRow)
    report = OwnOrder.of(row, LISTING).report()
    assert (report.standing, report.filled_total) == (standing, filled)
    assert row.created_at in (0, 1790000000)


def test_an_order_event_may_lack_its_event_type_and_come_in_a_list():
    bare = {name: value for name, value in ORDER.items() if name != "event_type"}
    assert [kind for kind, _ in events_in(orjson.dumps([bare, ORDER]))] == ["order", "order"]


def test_a_book_comes_best_last_and_is_reported_best_first():
    depth = Depth()
    depth.replace(decode(BOOK, book_payloads.WholeBook), wins_ties=True)
    assert (depth.without_ours().best_bid, depth.without_ours().best_ask) == (D("0.25"), D("0.3"))


def test_a_listing_finds_yes_by_name_and_is_closed_whatever_accepting_orders_says():
    assert (LISTING.yes_token, LISTING.exchange, LISTING.tick) == (YES, Exchange.NEG_RISK, D("0.001"))
    assert not LISTING.closed_reason
    won = copy.deepcopy(DETAILS) | {"closed": True}
    assert listing_of("0xc0", decode(won, payloads.MarketDetails), None).closed_reason == "closed"
    won["tokens"][0]["winner"] = True
    assert listing_of("0xc0", decode(won, payloads.MarketDetails), None).closed_reason == "resolved: No won"


@pytest.mark.parametrize(
    "payload",
    [
        TWO_OF_OUR_BIDS | {"status": "VANISHED"},
        TWO_OF_OUR_BIDS | {"maker_orders": []},
        TWO_OF_OUR_BIDS | {"match_time": ""},
        *(
            trade(THEM, YES, "SELL", "5", maker("a", US, YES, "BUY", "0.2", bad))
            for bad in ("NaN", "-5", "1e999", "")
        ),
        trade(THEM, YES, "SELL", "5", maker("a", US, YES, "BUY", "1.2", "5")),
        trade(THEM, YES, "SELL", "5", maker("a", US, "99", "BUY", "0.2", "5")),
        trade(THEM, YES, "SELL", "5", maker("x", THEM, YES, "BUY", "0.2", "5")),
        trade(US, YES, "SELL", "9", maker("x", THEM, YES, "BUY", "0.2", "5")),
    ],
)
def test_a_trade_that_makes_no_sense_is_an_error(payload):
    with pytest.raises(Malformed):
        activity_of(payload)


def use_book(payload):
    depth = Depth()
    depth.replace(decode(payload, book_payloads.WholeBook), wins_ties=True)
    return depth.without_ours().mid


def use_terms(payload):
    terms = decode(payload, payloads.TradingTerms)
    return listing_of("0xc0", decode(DETAILS, payloads.MarketDetails), terms).taker_fee(D(7), D("0.3"))


def use_activity(payload):
    return transfer_of(decode(payload, payloads.ActivityRow), LISTING)


REDEMPTION = {
    "type": "REDEEM",
    "proxy_wallet": US,
    "timestamp": 1790000000,
    "transaction_hash": "0xabc",
    "usdc_size": 12.5,
    "condition_id": "0xc0",
    "outcome": "Yes",
    "outcome_index": 0,
}
DECODERS = [
    (REDEMPTION, use_activity),
    (TWO_OF_OUR_BIDS | {"maker_address": US}, activity_of),
    (ORDER, lambda payload: OwnOrder.of(decode(payload, payloads.OrderRow), LISTING).report()),
    (
        DETAILS | {"game_start_time": "2026-05-08T20:00:00Z"},
        lambda payload: listing_of("0xc0", decode(payload, payloads.MarketDetails), None).rules(True),
    ),
    (BOOK, use_book),
    (TERMS, use_terms),
]
ODD = [
    None,
    True,
    -1,
    0,
    0.5,
    1e308,
    2**63,
    "",
    " ",
    "0",
    "NaN",
    "sNaN",
    "-Infinity",
    "1e-999999",
    "0e99999999",
    "٣",
    [],
    {},
]


def mutants(value, odd):
    """The value with each of its parts in turn replaced."""
    yield odd
    if isinstance(value, dict):
        for name, each in value.items():
            yield {other: kept for other, kept in value.items() if other != name}
            yield from (value | {name: mutant} for mutant in mutants(each, odd))
    elif isinstance(value, list | tuple):
        for at, each in enumerate(value):
            yield from ([*value[:at], mutant, *value[at + 1 :]] for mutant in mutants(each, odd))


@pytest.mark.parametrize(("payload", "use"), DECODERS)
def test_any_damaged_field_decodes_or_is_called_malformed(payload, use):
    outcomes = set()
    for odd in ODD:
        for mutant in mutants(payload, odd):
            try:
                use(mutant)
                outcomes.add("decoded")
            except Malformed:
                outcomes.add("malformed")
    assert outcomes == {"decoded", "malformed"}


@settings(derandomize=True, deadline=None, max_examples=300, database=None)
@given(st.integers(0, 900), st.integers(0, 20), st.binary(max_size=8))
def test_damaged_bytes_give_our_fills_or_an_error(start, length, noise):
    frame = orjson.dumps(TWO_OF_OUR_BIDS)
    with suppress(Malformed):
        for _, event in events_in(frame[:start] + noise + frame[start + length :]):
            legs = own_legs(convert(event, payloads.Trade), US, LISTING)
            assert legs and all(0 <= leg.cash <= leg.shares for leg in legs)


@pytest.mark.parametrize(
    "frame", [b"", b"\xff", b"[1]", b"null", b"[" * 5000, b'{"a":1e99999999999999999999}']
)
def test_a_frame_that_is_no_event_is_an_error(frame):
    with pytest.raises(Malformed):
        events_in(frame)
