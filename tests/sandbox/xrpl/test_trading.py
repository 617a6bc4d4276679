"""Rules of the ledger that no recorded trace shows."""

import random
from decimal import Decimal, localcontext

import pytest

from sandbox.xrpl.market import Market, cancel, drops, issue, payment
from sandbox.xrpl.protocol import flags
from sandbox.xrpl.traders import Traders
from sandbox.xrpl.wallets import GENESIS, wallet
from tests.sandbox.xrpl.venue import Venue

XRP = {"currency": "XRP"}


def account_set(**fields):
    return {"TransactionType": "AccountSet", **fields}


def trust_set(limit, tx_flags=0):
    return {"TransactionType": "TrustSet", "LimitAmount": limit, "Flags": tx_flags}


def test_the_best_price_fills_first_and_then_the_oldest(venue):
    market = venue.market
    venue.run(venue.other, market.ask(10, 15))
    venue.run(venue.maker, market.ask(10, 15))
    venue.run(venue.maker, market.ask(10, 14))
    venue.run(venue.taker, market.bid(24, 40))
    assert venue.offers(venue.other) == []
    assert [offer["taker_gets"] for offer in venue.offers(venue.maker)] == [drops(6)]
    assert venue.tokens(venue.maker) == 1000 + 14 + 6


@pytest.mark.parametrize(("xrp", "result", "left"), [(10, "tesSUCCESS", 0), (11, "tecKILLED", 1)])
def test_fill_or_kill_is_all_or_nothing(venue, xrp, result, left):
    venue.run(venue.maker, venue.market.ask(10, 14))
    assert venue.run(venue.taker, venue.market.bid(xrp, 20, flags.TF_FILL_OR_KILL)) == result
    assert len(venue.offers(venue.maker)) == left


def test_offers_that_share_a_balance_fill_only_as_far_as_it_goes():
    venue = Venue(maker_tokens=20)
    for tokens in (15, 14, 13):
        venue.run(venue.maker, venue.market.bid(10, tokens))
    book = venue.request("book_offers", taker_gets=venue.market.token, taker_pays=XRP)["offers"]
    assert [offer.get("taker_gets_funded", {}).get("value") for offer in book] == [None, "5", "0"]
    venue.run(venue.taker, venue.market.ask(30, 30))
    assert (venue.tokens(venue.maker), venue.offers(venue.maker)) == (0, [])


def test_two_tokens_trade_in_their_own_book(venue):
    euros = Market(venue.issuer, venue.maker, (), "EUR")
    issue(venue.client, euros, {venue.maker: 100})
    dollars, eur = venue.market.tokens(11), euros.tokens(10)
    venue.run(venue.maker, {"TransactionType": "OfferCreate", "TakerGets": eur, "TakerPays": dollars})
    venue.run(venue.taker, {"TransactionType": "OfferCreate", "TakerGets": dollars, "TakerPays": eur})
    lines = venue.request("account_lines", account=venue.taker.address)["lines"]
    assert {line["currency"]: line["balance"] for line in lines} == {
        "EUR": "10",
        dollars["currency"]: "999989",
    }


def test_a_fill_opens_a_trust_line_that_goes_again_once_it_is_empty(venue):
    newcomer = wallet("newcomer")
    venue.run(GENESIS, payment(newcomer, drops(100)))
    venue.run(venue.maker, venue.market.bid(10, 14))
    venue.run(newcomer, venue.market.ask(10, 14))
    assert (venue.tokens(newcomer), venue.account(newcomer)["OwnerCount"]) == (14, 1)
    venue.run(newcomer, payment(venue.issuer, venue.market.tokens(14)))
    assert venue.account(newcomer)["OwnerCount"] == 0
    assert venue.request("account_objects", account=newcomer.address)["account_objects"] == []


def test_a_global_freeze_stops_trading_but_not_redeeming(venue):
    venue.run(venue.issuer, account_set(SetFlag=flags.ASF_GLOBAL_FREEZE))
    assert venue.run(venue.maker, venue.market.ask(10, 14)) == "tecFROZEN"
    assert venue.run(venue.maker, payment(venue.other, venue.market.tokens(1))) == "tecPATH_DRY"
    assert venue.run(venue.maker, payment(venue.issuer, venue.market.tokens(1))) == "tesSUCCESS"
    venue.run(venue.issuer, account_set(ClearFlag=flags.ASF_GLOBAL_FREEZE))
    assert venue.run(venue.maker, venue.market.ask(10, 14)) == "tesSUCCESS"


def test_a_thawed_line_trades_again(venue):
    holder = venue.market.tokens(0) | {"issuer": venue.maker.address}
    venue.run(venue.issuer, trust_set(holder, flags.TF_SET_FREEZE))
    assert venue.run(venue.maker, venue.market.bid(10, 14)) == "tecUNFUNDED_OFFER"
    venue.run(venue.issuer, trust_set(holder, flags.TF_CLEAR_FREEZE))
    assert venue.run(venue.maker, venue.market.bid(10, 14)) == "tesSUCCESS"


def test_the_sender_of_a_token_pays_the_transfer_fee():
    venue = Venue(transfer_rate=1_002_000_000)
    hundred = payment(venue.other, venue.market.tokens(100))
    assert venue.run(venue.maker, hundred) == "tecPATH_PARTIAL"
    assert venue.run(venue.maker, hundred | {"SendMax": venue.market.tokens(101)}) == "tesSUCCESS"
    assert venue.tokens(venue.maker) == Decimal("899.8")


REFUSALS = [
    ("tecUNFUNDED_PAYMENT", lambda market: payment(market.issuer, drops(999))),
    ("tecNO_DST_INSUF_XRP", lambda market: payment(wallet("nobody"), "999999")),
    ("tecNO_DST", lambda market: payment(wallet("nobody"), market.tokens(1))),
    ("tecPATH_DRY", lambda market: payment(GENESIS, market.tokens(1))),
    ("tecPATH_PARTIAL", lambda market: payment(market.traders[0], market.tokens(1001))),
    ("tecNO_LINE_REDUNDANT", lambda market: trust_set(market.tokens(0) | {"currency": "EUR"})),
    ("tecNO_ALTERNATIVE_KEY", lambda market: account_set(SetFlag=flags.ASF_DISABLE_MASTER)),
    ("tecOWNERS", lambda market: account_set(SetFlag=flags.ASF_ALLOW_CLAWBACK)),
    ("tecNO_PERMISSION", lambda market: {"TransactionType": "Clawback", "Amount": market.tokens(1)}),
    ("temREDUNDANT", lambda market: payment(market.maker, "1")),
    ("temBAD_AMOUNT", lambda market: payment(market.issuer, "-1")),
    ("temBAD_FEE", lambda market: account_set(Fee="-10")),
    ("temBAD_TICK_SIZE", lambda market: account_set(TickSize=2)),
    ("temBAD_TRANSFER_RATE", lambda market: account_set(TransferRate=5)),
    ("temBAD_EXPIRATION", lambda market: market.ask(1, 1) | {"Expiration": 0}),
    ("temBAD_SEQUENCE", lambda market: cancel(0)),
    ("temDISABLED", lambda market: account_set(SetFlag=2)),
    (
        "temINVALID_FLAG",
        lambda market: market.ask(1, 1, flags.TF_FILL_OR_KILL | flags.TF_IMMEDIATE_OR_CANCEL),
    ),
    ("terINSUF_FEE_B", lambda market: account_set(Fee=drops(2000))),
]


@pytest.mark.parametrize(("result", "build"), REFUSALS, ids=[result for result, _ in REFUSALS])
def test_only_a_tec_refusal_costs_a_fee_and_a_sequence(venue, result, build):
    before = venue.account(venue.maker)
    assert venue.run(venue.maker, build(venue.market)) == result
    after, charged = venue.account(venue.maker), result.startswith("tec")
    assert after["Sequence"] - before["Sequence"] == charged
    assert int(before["Balance"]) - int(after["Balance"]) == 10 * charged


def random_offer(market, chance):
    xrp = Decimal(chance.choice([chance.randint(1, 9), chance.randint(1, 80_000_000)])).scaleb(-6)
    price = Decimal(chance.randint(14_000, 14_600)).scaleb(-4)
    kind = chance.choice([0, 0, flags.TF_PASSIVE, flags.TF_IMMEDIATE_OR_CANCEL, flags.TF_FILL_OR_KILL])
    return chance.choice([market.ask, market.bid])(xrp, xrp * price, kind)


@pytest.mark.parametrize("settings", [{}, {"tick_size": 3}, {"transfer_rate": 1_002_000_000}])
def test_a_random_market_conserves_xrp_and_keeps_its_counts(settings):
    venue, chance = Venue(maker_xrp=60, maker_tokens=80, **settings), random.Random(1)
    holders = [venue.maker, venue.other, venue.taker]
    for _ in range(150):
        for _ in range(4):
            venue.submit(chance.choice(holders), random_offer(venue.market, chance))
        venue.node.close_ledger()
        for holder in holders:
            assert venue.account(holder)["OwnerCount"] == 1 + len(venue.offers(holder, limit=400))
            assert venue.tokens(holder) >= 0
    balances = sum(int(venue.account(each)["Balance"]) for each in [GENESIS, venue.issuer, *holders])
    assert balances == int(venue.request("ledger", ledger_index="validated")["ledger"]["total_coins"])
    burned = 2_000_080 - sum(map(venue.tokens, holders))
    assert burned > 1 if "transfer_rate" in settings else abs(burned) < Decimal("1e-6")


def traded_ledger_hash(seed, **settings):
    venue = Venue(**settings)
    traders = Traders(venue.client, venue.market, seed)
    venue.run(venue.maker, venue.market.ask(500, 715))
    for _ in range(30):
        traders.step()
        venue.node.close_ledger()
    assert venue.tokens(venue.maker) > 1000
    assert {type(offer["taker_gets"]) for offer in venue.offers(venue.other)} == {str, dict}
    return venue.request("ledger_closed")["ledger_hash"]


@pytest.mark.parametrize("settings", [{}, {"tick_size": 3}, {"transfer_rate": 1_002_000_000}])
def test_traders_quote_both_sides_and_fill_the_maker_as_their_seed_decides(settings):
    assert (
        traded_ledger_hash(1, **settings)
        == traded_ledger_hash(1, **settings)
        != traded_ledger_hash(2, **settings)
    )


def test_the_callers_decimal_context_changes_nothing():
    with localcontext(prec=5):
        coarse = traded_ledger_hash(1)
    assert coarse == traded_ledger_hash(1)
