from decimal import Decimal as D

import pytest

from sandbox.polymarket.model import CASH
from sandbox.polymarket.traders import QUOTER, TAKER, Traders
from tests.sandbox.polymarket.client import OTHER, START, Client


def statuses(socket):
    return [event["status"] for event in socket.events() if event["event_type"] == "trade"]


@pytest.mark.parametrize(
    ("ours", "theirs", "token", "our_balances", "their_balances"),
    [
        ("BUY", ("SELL", "0.38"), "yes", (96, 30, 20), (D("1003.88"), 990, 1000)),
        ("BUY", ("BUY", "0.62"), "no", (96, 30, 20), (D("993.88"), 1000, 1010)),
        ("SELL", ("SELL", "0.58"), "no", (104, 10, 20), (D("1005.88"), 1000, 990)),
    ],
    ids=["direct", "mint", "merge"],
)
def test_the_maker_gets_its_price_and_the_taker_pays_the_fee(
    client, ours, theirs, token, our_balances, their_balances
):
    client.place(ours, "0.4", "10")
    client.other(*theirs, "10", getattr(client, token))
    client.wait(2)
    assert (client.balances(), client.balances(OTHER)) == (our_balances, their_balances)


def test_one_trade_fills_by_price_then_time_across_both_tokens(client):
    worst = client.place("BUY", "0.36", "5")
    first = client.place("SELL", "0.63", "5", token=client.no)
    second = client.place("BUY", "0.37", "5")
    taker = client.other("SELL", "0.36", "12")

    [trade] = client.ok("GET", "/data/trades")["data"]
    assert [(e["order_id"], e["side"], e["price"], e["matched_amount"]) for e in trade["maker_orders"]] == [
        (first, "SELL", "0.63", "5"),
        (second, "BUY", "0.37", "5"),
        (worst, "BUY", "0.36", "2"),
    ]
    top = [trade[name] for name in ("taker_order_id", "side", "price", "size", "trader_side")]
    assert top == [taker.id, "SELL", "0.36", "12", "MAKER"]
    assert client.open_ids() == [worst]


def test_the_book_mirrors_and_lists_the_best_price_last(client):
    client.place("BUY", "0.3", "5")
    client.place("SELL", "0.6", "7", token=client.no)
    yes, no = (client.ok("GET", f"/book?token_id={token}") for token in client.market.tokens)
    assert yes["bids"] == [{"price": "0.3", "size": "5"}, {"price": "0.4", "size": "7"}]
    assert no["asks"] == [{"price": "0.7", "size": "5"}, {"price": "0.6", "size": "7"}]
    assert yes["asks"] == no["bids"] == []


def test_a_market_buy_spends_its_cash_and_may_get_more_than_it_signed_for(client):
    client.other("SELL", "0.4", "100")
    reply = client.ok("POST", "/order", client.signed("BUY", "0.5", "10", orderType="FAK"))
    assert (reply["status"], reply["makingAmount"], reply["takingAmount"]) == ("matched", "5", "12.5")


def test_fill_or_kill_takes_all_or_nothing_and_fill_and_kill_never_rests(client):
    client.other("BUY", "0.4", "6")
    assert "fully filled or killed" in client.refusal("SELL", "0.4", "10", orderType="FOK")[1]
    order = client.ok("GET", "/data/order/" + client.place("SELL", "0.4", "10", orderType="FAK"))
    assert (order["status"], order["size_matched"]) == ("CANCELED", "6")
    assert "no orders found to match" in client.refusal("SELL", "0.4", "10", orderType="FAK")[1]


def test_a_dated_order_ends_a_minute_early(client):
    order_id = client.place(orderType="GTD", expiration=START + 200)
    client.wait(139)
    assert client.open_ids() == [order_id]
    client.wait(1)
    assert client.ok("GET", f"/data/order/{order_id}")["status"] == "CANCELED_EXPIRED_ORDER"


def test_the_balance_must_cover_open_orders_matches_and_the_new_order(client):
    client.place("BUY", "0.5", "160")
    client.other("SELL", "0.5", "60")
    assert client.refusal("BUY", "0.5", "41") == (
        400,
        "not enough balance / allowance: the balance is not enough -> balance: 100000000, sum of active"
        " orders: 50000000, sum of matched orders: 30000000, order amount (inc. fees): 20500000",
    )
    assert client.place("BUY", "0.5", "40")


def test_shares_that_settle_late_cannot_be_sold_until_then(client):
    socket = client.user_socket()
    client.exchange.settlement.delay_next(50)
    client.place("BUY", "0.4", "10")
    client.other("SELL", "0.4", "10")
    client.wait(49)
    assert statuses(socket) == ["MATCHED"]
    assert "not enough balance" in client.refusal("SELL", "0.6", "30")[1]
    client.wait(2)
    assert statuses(socket) == ["MINED", "CONFIRMED"]
    assert client.place("SELL", "0.6", "30")


def test_a_failed_trade_moves_nothing_and_does_not_restore_the_order(client):
    socket = client.user_socket()
    client.exchange.settlement.fail_next(10, wallet=client.wallet)
    client.place("BUY", "0.5", "200")
    client.other("SELL", "0.5", "200")
    client.wait(60)
    assert statuses(socket) == ["MATCHED", "RETRYING", "FAILED"]
    assert (client.balances(), client.open_ids()) == ((100, 20, 20), [])
    assert client.place("BUY", "0.5", "200")


def test_a_retry_keeps_the_trade_id_and_changes_the_transaction(client):
    client.exchange.settlement.delay_next(10, retries=True)
    client.place()
    client.other("SELL", "0.4", "10")
    [before] = client.ok("GET", "/data/trades")["data"]
    client.wait(11)
    [after] = client.ok("GET", "/data/trades")["data"]
    assert (after["id"], after["status"]) == (before["id"], "CONFIRMED")
    assert after["transaction_hash"] != before["transaction_hash"]


def test_a_stuck_match_refuses_funds_that_are_there(client):
    client.exchange.settlement.matched_sticks_s = 30
    client.place("BUY", "0.5", "100")
    client.other("SELL", "0.5", "100")
    client.wait(5)
    assert "balance: 50000000" in client.refusal("BUY", "0.5", "10")[1]
    client.wait(30)
    assert client.place("BUY", "0.5", "10")


def test_a_withdrawal_cancels_unfunded_orders_and_fails_unpaid_trades(client):
    older, newer = client.place("BUY", "0.4", "100"), client.place("BUY", "0.3", "100")
    client.exchange.withdraw(client.wallet, D(50), client.now)
    assert client.open_ids() == [older]
    assert client.exchange.orders[newer].status == "CANCELED_NOT_ENOUGH_BALANCE"
    client.other("SELL", "0.4", "100")
    client.exchange.withdraw(client.wallet, D(50), client.now)
    client.wait(2)
    assert (client.exchange.trades[0].status, client.balances()) == ("FAILED", (0, 20, 20))


def test_a_held_order_cannot_be_cancelled_and_trades_when_the_hold_ends(client):
    client.market.hold_s = 3
    client.other("SELL", "0.5", "10")
    reply = client.ok("POST", "/order", client.signed("BUY", "0.5", "190"))
    assert reply["status"] == "delayed"
    assert client.ok("DELETE", "/orders", [reply["orderID"]])["canceled"] == []
    assert "not enough balance" in client.refusal("BUY", "0.4", "20")[1]
    client.wait(3)
    order = client.ok("GET", f"/data/order/{reply['orderID']}")
    assert (order["status"], order["size_matched"]) == ("LIVE", "10")


@pytest.mark.parametrize(
    ("order_type", "status"), [("GTC", "LIVE"), ("FAK", "CANCELED"), ("FOK", "CANCELED")]
)
def test_a_held_order_may_find_its_match_gone(client, order_type, status):
    client.market.hold_s = 3
    bid = client.other("BUY", "0.5", "10")
    order_id = client.place("SELL", "0.5", "10", orderType=order_type)
    client.exchange.cancel(bid, client.now)
    client.wait(3)
    assert (client.exchange.orders[order_id].status, client.exchange.trades) == (status, [])


def test_resolution_ends_every_order_and_redeems_the_winner(client):
    client.market.hold_s = 3
    client.other("SELL", "0.5", "10")
    resting, held = client.place(), client.place("BUY", "0.5")
    client.exchange.resolve(client.market, client.no, client.now)
    client.wait(3)
    assert {client.exchange.orders[each].status for each in (resting, held)} == {"CANCELED_MARKET_RESOLVED"}
    assert client.send("GET", f"/book?token_id={client.yes}")[0] == 404
    details = client.ok("GET", f"/markets/{client.market.condition_id}")
    assert details["closed"] and details["accepting_orders"]
    assert [token["winner"] for token in details["tokens"]] == [False, True]
    client.exchange.redeem(client.wallet, client.market)
    assert client.balances() == (120, 0, 0)


def traded_for_a_while(seed):
    client = Client()
    traders = Traders(client.exchange, client.market, seed)
    opening = totals(client)
    for _ in range(200):
        client.wait(0.5)
        traders.step(client.now)
        book = client.exchange.books[client.yes]
        assert book.best(client.yes, "BUY") < book.best(client.yes, "SELL")
    client.wait(5)
    return client, opening


def totals(client):
    return [sum(each) for each in zip(client.balances(QUOTER), client.balances(TAKER), strict=True)]


@pytest.mark.parametrize("seed", range(3))
def test_trading_conserves_value_and_holds_exactly_what_is_open(seed):
    client, (cash_before, yes_before, no_before) = traded_for_a_while(seed)
    cash, yes, no = totals(client)
    fees = sum(trade.taker.fee for trade in client.exchange.trades)
    assert fees > 0
    assert yes - yes_before == no - no_before == cash_before - cash - fees
    for asset in (CASH, client.yes, client.no):
        orders = [order for order in client.exchange.open_orders(QUOTER) if order.pays_with == asset]
        holding = client.exchange.funds.of(QUOTER, asset)
        assert (holding.in_orders, holding.in_matches) == (sum(o.cost(o.remaining) for o in orders), 0)


def test_the_seed_decides_the_trades():
    def tape(seed):
        return [(trade.price, trade.taker.size) for trade in traded_for_a_while(seed)[0].exchange.trades]

    assert tape(1) == tape(1) != tape(2)


def test_a_trader_can_take_a_chosen_order_from_the_other_token(client):
    order = client.exchange.orders[client.place()]
    taker = Traders(client.exchange, client.market, 0).take(order, client.now, D(4), client.no)
    assert (taker.side, taker.price, order.remaining) == ("BUY", D("0.6"), 6)
