"""What the recorded pools and bridges do not show. The rules are those of rippled's source."""

from dataclasses import replace
from decimal import Decimal
from random import Random

import pytest

from sandbox.xrpl.market import cancel, drops, issue, payment
from sandbox.xrpl.protocol import flags
from sandbox.xrpl.protocol.amounts import TOKEN
from sandbox.xrpl.protocol.number import NEAREST
from sandbox.xrpl.wallets import wallet
from tests.sandbox.xrpl.venue import Venue

XRP = {"currency": "XRP"}


def pool_of(venue, one, other=XRP):
    return venue.request("amm_info", asset=one, asset2=other)["amm"]


def value(amount):
    return Decimal(amount if isinstance(amount, str) else amount["value"])


def offer(gets, pays, tx_flags=0):
    return {"TransactionType": "OfferCreate", "TakerGets": gets, "TakerPays": pays, "Flags": tx_flags}


def add_euros(venue):
    euros = replace(venue.market, currency="EUR")
    issue(venue.client, euros, dict.fromkeys((venue.maker, venue.other, venue.taker), 1_000_000))
    return euros


def test_a_pool_is_refused_unless_it_is_new_funded_and_paid_for(venue):
    pool = venue.market.pool
    refusals = {
        "temBAD_FEE": pool(10, 10, 1001),
        "temBAD_AMOUNT": pool(0, 10, 0),
        "temBAD_AMM_TOKENS": pool(10, 10, 0) | {"Amount2": "5"},
        "tecUNFUNDED_AMM": pool(10, 1001, 0),
        "tesSUCCESS": pool(10, 10, 0),
        "tecDUPLICATE": pool(20, 10, 5),
        "telINSUF_FEE_P": pool(10, 10, 0) | {"Fee": "199999"},
    }
    assert [venue.run(venue.maker, each) for each in refusals.values()] == list(refusals)


def test_a_pools_account_takes_no_payment_and_no_clawback(venue):
    venue.run(venue.other, venue.market.pool(10, 10, 0))
    address = pool_of(venue, venue.market.token)["account"]
    assert venue.request("amm_info", amm_account=address)["amm"]["amount"] == drops(10)
    assert venue.run(venue.maker, payment(venue.other, "1") | {"Destination": address}) == "tecNO_PERMISSION"
    clawback = {"TransactionType": "Clawback", "Amount": venue.market.tokens(1) | {"issuer": address}}
    assert venue.run(venue.issuer, clawback) == "tecAMM_ACCOUNT"


@pytest.mark.parametrize(("later_s", "rests"), [(86_399, False), (86_400, True)])
def test_the_slots_discount_ends_after_a_day(later_s, rests):
    venue = Venue(maker_xrp=20_000, maker_tokens=20_000)
    start = venue.node.close_time
    venue.run(venue.maker, venue.market.pool(10_000, 15_000, 1000))
    venue.node.close_ledger(start + later_s)
    venue.run(venue.maker, venue.market.bid(10, "15.1"))
    assert bool(venue.offers(venue.maker)) == rests


def test_a_frozen_pool_does_not_trade(venue):
    market = venue.market
    venue.run(venue.other, market.pool(1000, 1000, 0))
    line = market.tokens(0) | {"issuer": pool_of(venue, market.token)["account"]}
    venue.run(
        venue.issuer, {"TransactionType": "TrustSet", "LimitAmount": line, "Flags": flags.TF_SET_FREEZE}
    )
    assert pool_of(venue, market.token)["asset_frozen"]
    assert venue.run(venue.maker, market.bid(1, 2, flags.TF_IMMEDIATE_OR_CANCEL)) == "tecKILLED"


def test_a_payment_takes_the_pool_up_to_an_offers_price_then_the_offer_then_the_pool(venue):
    market = venue.market
    venue.run(venue.other, market.pool(1000, 1000, 0))
    venue.run(venue.maker, market.ask(100, 121))
    assert (
        venue.run(venue.taker, payment(venue.other, drops(300)) | {"SendMax": market.tokens(500)})
        == "tesSUCCESS"
    )
    pool = pool_of(venue, market.token)
    assert (venue.offers(venue.maker), pool["amount2"]) == ([], drops(800))
    assert 1250 <= value(pool["amount"]) < Decimal("1250.000001")


def test_an_offer_stops_where_the_pools_average_price_with_the_transfer_fee_meets_its_own():
    venue = Venue(transfer_rate=1_100_000_000)
    venue.run(venue.other, venue.market.pool(1000, 1000, 0))
    venue.run(venue.maker, venue.market.bid(400, 500))
    assert pool_of(venue, venue.market.token)["amount2"] == drops(800)
    assert abs(venue.tokens(venue.maker) - (1000 - Decimal("1.1") * 250)) < Decimal("1e-9")


def test_against_a_rival_path_a_pool_sells_in_slices_that_cost_a_little_more(venue):
    """Slices of 1, 1, 2 and 3 times 0.025% come to less than 2 tokens, so part of a fifth is bought."""
    market, euros = venue.market, add_euros(venue)
    venue.run(venue.other, market.pool(1, 1000, 0) | {"Amount": euros.tokens(1000)})
    venue.run(venue.other, euros.ask(100, 105))
    venue.run(venue.other, market.bid(100, 100))
    venue.run(venue.taker, offer(euros.tokens("2.2"), market.tokens(2)))
    pool = pool_of(venue, market.token, euros.token)
    first = 1000 - Decimal(1_000_000) / Decimal("1000.25")
    before_fifth, after_fifth = (1_000_000 / (1000 - count * first) for count in (7, 12))
    expected = before_fifth + (after_fifth - before_fifth) * (2 - 7 * first) / (5 * first)
    assert value(pool["amount"]) == 998
    assert abs(value(pool["amount2"]) - expected) < Decimal("1e-9")


@pytest.mark.parametrize("seed", range(4))
def test_no_trade_among_three_pools_and_books_makes_money_or_shrinks_a_pool(seed):
    random, venue = Random(seed), Venue()
    market, euros = venue.market, add_euros(venue)
    spell = {"XRP": drops, "RLUSD": market.tokens, "EUR": euros.tokens}
    pairs = [(market.token, XRP), (euros.token, XRP), (market.token, euros.token)]
    for one, other in (("RLUSD", "XRP"), ("EUR", "XRP"), ("RLUSD", "EUR")):
        amounts = {"Amount": spell[one](500), "Amount2": spell[other](500)}
        venue.run(venue.other, market.pool(1, 1, random.choice([0, 300, 1000])) | amounts)

    def products():
        pools = [pool_of(venue, *pair) for pair in pairs]
        return [value(pool["amount"]) * value(pool["amount2"]) for pool in pools]

    issued, first = venue.tokens(venue.issuer), products()
    for _ in range(60):
        before, (gives, gets) = products(), random.sample(sorted(spell), 2)
        size = TOKEN.divide(random.randint(1, 10**6), random.choice([7 * 10**3, 3 * 10**4, 10**9]))
        wanted = TOKEN.multiply(size, Decimal(random.choice([random.randint(90, 110), 1, 10**9])) / 100)
        tx = offer(spell[gives](size), spell[gets](wanted), random.choice([0, flags.TF_SELL]))
        if random.random() < 0.2:
            tx = payment(venue.maker, tx["TakerPays"]) | {"SendMax": tx["TakerGets"]}
            tx["Flags"] = flags.TF_PARTIAL_PAYMENT | random.choice([0, flags.TF_LIMIT_QUALITY])
        venue.run(random.choice([venue.maker, venue.other, venue.taker]), tx)
        assert all(now >= then * Decimal("0.9999999") for now, then in zip(products(), before, strict=True))
    assert abs(venue.tokens(venue.issuer) - issued) < Decimal("1e-6")
    assert all(now > then for now, then in zip(products(), first, strict=True))


def test_a_difference_just_short_of_a_power_of_ten_loses_a_digit():
    assert NEAREST.subtract(Decimal("1014.123456789012"), Decimal("14.12345678901234")) == 1000
    assert NEAREST.subtract(Decimal("914.123456789012"), Decimal("14.12345678901234")) < 900


def test_directories_of_many_pages_keep_their_order_and_go_when_empty(venue):
    owner = wallet("many")
    venue.run(venue.other, payment(owner, drops(1000)))
    placed = [venue.client.submit(owner, venue.market.ask(1, 2))["tx_json"]["Sequence"] for _ in range(70)]
    for doomed in (placed[32:64], placed[:32], placed[64:]):
        book = venue.request("book_offers", taker_gets=XRP, taker_pays=venue.market.token, limit=100)
        assert [each["Sequence"] for each in book["offers"]] == placed
        assert sorted(each["seq"] for each in venue.offers(owner)) == placed
        last = [venue.submit(owner, cancel(sequence)) for sequence in doomed][-1][1]
        placed = [sequence for sequence in placed if sequence not in doomed]
        venue.node.close_ledger()
    nodes = venue.request("tx", transaction=last)["meta"]["AffectedNodes"]
    deleted = [node["DeletedNode"]["LedgerEntryType"] for node in nodes if "DeletedNode" in node]
    assert sorted(deleted) == ["DirectoryNode"] * 4 + ["Offer"]
