from decimal import Decimal as D

import pytest

from tests.sandbox.polymarket.client import START


def page(client, query=""):
    return client.ok("GET", f"/v2/activity?user={client.wallet}&exclude_deposits_withdrawals=false&{query}")


def rows(client, query="sort_direction=ASC"):
    return [(row["type"], row["usdc_size"]) for row in page(client, query)["data"]]


def test_each_movement_has_its_row_and_its_effect(client):
    chain, wallet, market, now = client.api.chain, client.wallet, client.market, client.now
    chain.reward(wallet, D(12), now)
    chain.rebate(wallet, D("0.25"), now)
    chain.deposit(wallet, D(50), now)
    chain.withdraw(wallet, D(7), now)
    chain.split(wallet, market, D(30), now)
    chain.merge(wallet, market, D(10), now)
    chain.pay_out_elsewhere(wallet, D(3), now)
    assert client.balances() == (D("138.25"), 40, 40)
    assert rows(client) == [
        ("REWARD", 12),
        ("MAKER_REBATE", 0.25),
        ("DEPOSIT", 50),
        ("WITHDRAWAL", 7),
        ("SPLIT", 30),
        ("MERGE", 10),
        ("REDEEM", 3),
    ]
    assert rows(client, "type=SPLIT,REWARD") == [("SPLIT", 30), ("REWARD", 12)]
    assert rows(client, f"condition_id={market.condition_id}") == [("MERGE", 10), ("SPLIT", 30)]
    client.api.data.negative_withdrawals = True
    assert rows(client, "type=WITHDRAWAL") == [("WITHDRAWAL", -7)]
    assert len(client.ok("GET", f"/v2/activity?user={wallet}")["data"]) == 5


def test_the_exchange_s_own_calls_leave_no_row(client):
    client.exchange.deposit(client.wallet, D(5))
    client.exchange.withdraw(client.wallet, D(1), client.now)
    client.exchange.resolve(client.market, client.yes, client.now)
    client.exchange.redeem(client.wallet, client.market)
    assert (client.balances(), rows(client)) == ((124, 0, 0), [])


def test_a_redemption_by_outcome_may_have_no_row_for_the_loser(client):
    client.exchange.resolve(client.market, client.no, client.now)
    client.api.chain.redeem(client.wallet, client.market, client.now, token=client.yes, listed=False)
    assert (client.balances(), rows(client)) == ((100, 0, 20), [])
    client.api.chain.redeem(client.wallet, client.market, client.now, token=client.no)
    [row] = page(client)["data"]
    assert (client.balances(), row["usdc_size"], row["outcome_index"]) == ((120, 0, 0), 20, 1)


def test_a_tie_pays_each_outcome_a_half(client):
    client.exchange.resolve(client.market, None, client.now)
    details = client.ok("GET", f"/markets/{client.market.condition_id}")
    assert details["closed"] and details["is_50_50_outcome"]
    assert [(token["price"], token["winner"]) for token in details["tokens"]] == [(0.5, False)] * 2
    assert "does not exist" in client.refusal()[1]
    assert client.api.chain.redeem(client.wallet, client.market, client.now, token=client.yes) == 10


def test_a_merge_cancels_the_sells_that_it_leaves_unfunded_and_cannot_overdraw(client):
    client.place("SELL", "0.6", "15")
    with pytest.raises(ValueError, match="holds 20"):
        client.api.chain.merge(client.wallet, client.market, D(21), client.now)
    assert client.balances() == (100, 20, 20) and client.open_ids()
    client.api.chain.merge(client.wallet, client.market, D(10), client.now)
    assert not client.open_ids()


def test_a_late_row_appears_behind_a_newer_one(client):
    client.exchange.activity.lag_s = 30
    client.api.chain.reward(client.wallet, D(1), client.now)
    client.exchange.activity.lag_s = 0
    client.wait(10)
    client.api.chain.reward(client.wallet, D(2), client.now)
    assert (client.balances()[0], rows(client)) == (103, [("REWARD", 2)])
    client.wait(20)
    assert rows(client) == [("REWARD", 1), ("REWARD", 2)]
    assert (rows(client, f"start={START + 10}"), rows(client, f"end={START}")) == (
        [("REWARD", 2)],
        [("REWARD", 1)],
    )


@pytest.mark.parametrize("direction", ["ASC", "DESC"])
def test_pages_give_every_repeated_row(client, direction):
    for amount in range(1, 5):
        client.api.chain.reward(client.wallet, D(amount), client.now)
    client.api.data.repeats, client.api.data.page_size = True, 3
    pages = [page(client, f"sort_direction={direction}")]
    while cursor := pages[-1]["pagination"]["next_cursor"]:
        pages.append(page(client, f"sort_direction={direction}&cursor={cursor}"))
    assert [each["pagination"]["has_more"] for each in pages] == [True, True, False]
    amounts = [row["usdc_size"] for each in pages for row in each["data"]]
    assert amounts == sorted([1, 2, 3, 4] * 2, reverse=direction == "DESC")


@pytest.mark.parametrize(
    "query", ["limit=0", "limit=1001", "cursor=é", "cursor=AA==", "start=x", "sort_direction=up"]
)
def test_a_bad_query_is_refused(client, query):
    status, reply = client.send("GET", f"/v2/activity?user={client.wallet}&{query}")
    assert (status, reply["error"]) == (400, f"invalid {query.partition('=')[0]}")
