"""NautilusTrader's recorded payloads, whose licence keeps them out of this repository.

QUOTEKEEPER_TEST_POLYMARKET_SAMPLES names a folder that holds them, each under its name below.
"""

import os
from decimal import Decimal as D
from pathlib import Path

import pytest

from gateway.polymarket import book_payloads, payloads
from gateway.polymarket.books import Depth
from gateway.polymarket.eip712 import Exchange
from gateway.polymarket.fills import own_legs, trade_activity
from gateway.polymarket.listings import Listing, listing_of
from gateway.polymarket.tracker import OwnOrder
from state.activity import Settlement, Standing
from state.inventory import Totals

FOLDER = os.environ.get("QUOTEKEEPER_TEST_POLYMARKET_SAMPLES")
pytestmark = pytest.mark.skipif(not FOLDER, reason="QUOTEKEEPER_TEST_POLYMARKET_SAMPLES is not set")

YES, CASH = "YES.c", "pUSD"
CURRENT, OLDER = "0xf39Fd6e51aad88F6F4ce6aB8827279cffFb92266", "0xa3d82ed56f4c68d2328fb8c29e568ba2caf7d7c8"
PENDING, SETTLED = Settlement.PENDING, Settlement.SETTLED
TRADES = {  # last come our orders that filled, by how their ids start: each for 5 shares at that price
    "ws_trade_maker_buy_matched": (CURRENT, PENDING, "buy", "0.37", ["A_ORDER_1", "A_ORDER_2"]),
    "rest_trade_maker_buy_confirmed": (CURRENT, SETTLED, "buy", "0.37", ["A_ORDER_1", "A_ORDER_2"]),
    "ws_trade_maker_sell_matched": (CURRENT, PENDING, "sell", "0.37", ["A_ORDER_5", "A_ORDER_6"]),
    "rest_trade_maker_sell_confirmed": (CURRENT, SETTLED, "sell", "0.37", ["A_ORDER_5", "A_ORDER_6"]),
    "ws_trade_2024_mined_six_makers": (OLDER, PENDING, "sell", "0.518", ["0xab679e5"]),
    "ws_trade_2024_taker_matched": (OLDER, PENDING, "buy", "0.52", ["0x5b605a0"]),
    "rest_trade_2024_taker_confirmed": (OLDER, SETTLED, "buy", "0.489", ["0x4505aad"]),
    "ws_trade_own_leg_other_token": (OLDER, SETTLED, "buy", "0.513", ["0x3ad09f2"]),
}
ORDERS = {  # what it gives; its standing; what has filled, if it has ended; and what it has left to give
    "ws_order_placement": (CASH, Standing.RESTING, None, D("2.565")),
    "ws_order_cancellation": (YES, Standing.CANCELLED, 5, None),
    "ws_order_invalid": (CASH, Standing.REMOVED, 0, None),
    "ws_order_killed_blank_fields": (CASH, Standing.REMOVED, 0, None),
}
MARKETS = {
    "rest_market_2024_neg_risk": (Exchange.NEG_RISK, D("0.001"), ""),
    "rest_market_resolved": (Exchange.STANDARD, D("0.001"), "resolved: No won"),
    "rest_market_resolved_still_accepting": (Exchange.STANDARD, D("0.01"), "resolved: Yes won"),
}
FIELDS = {
    "rest_balance_allowance": (payloads.Balance, "balance", "0"),
    "ws_tick_size_change": (book_payloads.TickChange, "new_tick_size", D("0.001")),
    "ws_market_resolved": (book_payloads.Resolution, "winning_outcome", "Yes"),
}
BOOK = "book_protocol_v2"


def read(name, shape):
    return payloads.convert(payloads.parse(Path(FOLDER, f"{name}.json").read_bytes()), shape)


def listing(yes_token):
    terms = {"exchange": Exchange.STANDARD, "tick": D("0.001"), "min_size": D(5), "fee": payloads.FeeCurve()}
    return Listing(condition="c", yes_token=yes_token, no_token="0", **terms)


def test_no_sample_is_left_out():
    assert {path.stem for path in Path(FOLDER).glob("*.json")} == {*TRADES, *ORDERS, *MARKETS, *FIELDS, BOOK}


@pytest.mark.parametrize("name", TRADES)
def test_a_trade_gives_our_own_fills(name):
    account, settlement, side, price, order_ids = TRADES[name]
    trade = read(name, payloads.Trade)
    activity = trade_activity(trade, own_legs(trade, account, listing(trade.asset_id)))
    shares, cash = (YES, 5), (CASH, 5 * D(price))
    gave, got = (cash, shares) if side == "buy" else (shares, cash)
    assert activity.settlement is settlement
    assert [
        (each.venue_id[:9], (each.gives, each.gave), (each.gets, each.got)) for each in activity.reports
    ] == [(order_id, gave, got) for order_id in order_ids]
    moved = Totals()
    for movement in activity.movements:
        moved.add(movement.asset, movement.amount)
    assert dict(moved.items()) == {gave[0]: -gave[1] * len(order_ids), got[0]: got[1] * len(order_ids)}


@pytest.mark.parametrize("name", ORDERS)
def test_an_order_s_state(name):
    row = read(name, payloads.OrderRow)
    report = OwnOrder.of(row, listing(row.asset_id)).report()
    assert (report.gives, report.standing, report.filled_total, report.gives_left) == ORDERS[name]


@pytest.mark.parametrize("name", MARKETS)
def test_a_market_s_state(name):
    market = listing_of("c", read(name, payloads.MarketDetails), None)
    assert (market.exchange, market.tick, market.closed_reason) == MARKETS[name]


@pytest.mark.parametrize("name", FIELDS)
def test_a_message_of_one_fact(name):
    shape, field, value = FIELDS[name]
    assert getattr(read(name, shape), field) == value


def test_a_book_that_lists_its_best_prices_last():
    whole, depth = read(BOOK, book_payloads.WholeBook), Depth()
    depth.replace(whole, wins_ties=True)
    book = depth.without_ours()
    assert (book.best_bid, book.best_ask) == (D("0.64"), D("0.74"))
    assert Exchange.of(whole.asset_id, False) is Exchange.V2
