from decimal import Decimal

import orjson
import pytest

from gateway.messages import BookSeen, RulesSeen, Trouble
from gateway.xrpl.settings import spot_market
from sandbox.xrpl.market import Market, cancel, issue, payment
from state.activity import Activity, Standing
from state.markets import Book, Level, Side
from tests.gateway.xrpl.rig import Rig
from tests.traces import load_trace


def asked(rig, command):
    return [request for request in rig.server.requests if request["command"] == command]


def test_the_book_has_other_people_s_funded_and_unexpired_offers():
    rig = Rig().start()
    market, poor = rig.market, rig.market.traders[1]
    rig.place(Side.SELL, 5, "1.45")
    rig.client.submit(rig.taker, market.ask(10, 15))
    rig.client.submit(rig.taker, market.ask(10, 14.75) | {"Expiration": rig.node.close_time + 1})
    rig.client.submit(rig.taker, market.bid(10, 13))
    rig.client.submit(poor, market.bid(10, 14))
    rig.client.submit(poor, payment(rig.issuer, market.tokens(1_000_000 - 7)))
    rig.close()
    assert rig.last(BookSeen).book == Book(
        bids=(Level(Decimal("1.4"), 5), Level(Decimal("1.3"), 10)), asks=(Level(Decimal("1.5"), 10),)
    )
    assert rig.feeds() == ["live"]


def stack_asks(rig, levels):
    """Returns their Sequences."""
    asks = [rig.client.submit(rig.maker, rig.market.ask(1, "1.45")) for _ in range(levels)]
    rig.close()
    return [each["tx_json"]["Sequence"] for each in asks]


@pytest.mark.parametrize("levels", [60, 99])
def test_other_people_s_offers_are_seen_behind_many_of_ours(levels):
    rig = Rig()
    rig.client.submit(rig.taker, rig.market.ask(10, 15))
    stack_asks(rig, levels)
    assert rig.start().last(BookSeen).book.asks == (Level(Decimal("1.5"), 10),)


def test_a_side_hidden_by_our_offers_stands_until_someone_else_changes_it():
    rig = Rig()
    rig.client.submit(rig.taker, rig.market.ask(10, 15))
    rig.close()
    ours = stack_asks(rig.start(), 100)
    rig.client.submit(rig.taker, rig.market.bid(10, 14))
    rig.close(25)
    assert rig.last(BookSeen).book == Book((Level(Decimal("1.4"), 10),), (Level(Decimal("1.5"), 10),))
    rig.client.submit(rig.taker, rig.market.ask(10, 14.75))
    rig.events.clear()
    rig.close(25)
    assert not rig.seen(BookSeen) and [each.code for each in rig.seen(Trouble)] == ["book_hidden"]
    rig.client.submit(rig.maker, cancel(ours[0]))
    rig.close()
    assert rig.last(BookSeen).book.asks == (Level(Decimal("1.475"), 10),)


def test_a_side_that_was_never_seen_is_not_called_empty():
    rig = Rig()
    rig.client.submit(rig.taker, rig.market.ask(10, 15))
    stack_asks(rig, 100)
    rig.start().wait(25)
    assert not rig.seen(BookSeen) and rig.feeds() == ["live"]


def test_rules_come_from_the_issuer_and_follow_its_changes():
    rig = Rig(tick_size=5, transfer_rate=1_002_000_000).start()
    rules = rig.last(RulesSeen).rules
    assert (rules.tick_digits, rules.transfer_rates) == (5, {rig.token: Decimal("1.002")})
    rig.client.submit(rig.issuer, {"TransactionType": "AccountSet", "TickSize": 0, "TransferRate": 0})
    rig.close(25)
    _, changed = rig.seen(RulesSeen)
    assert (changed.rules.tick_digits, changed.rules.transfer_rates) == (None, {})


def test_only_the_market_that_changed_is_read_again():
    rig = Rig()
    others = [spot_market(f"m{n}", "XRP", f"T{n:02}.{rig.issuer.address}", "local") for n in range(49)]
    rig.start(markets=(*rig.venue.markets, *others)).wait(1)
    assert len(rig.seen(BookSeen)) == len(rig.seen(RulesSeen)) == 50
    rig.server.requests.clear()
    rig.place()
    rig.close()
    assert not asked(rig, "book_offers")
    rig.client.submit(rig.taker, rig.market.bid(10, 14))
    rig.close()
    assert len(asked(rig, "book_offers")) == 2 and not asked(rig, "amm_info")
    rig.events.clear()
    rig.wait(5)
    assert len({seen.market for seen in rig.seen(BookSeen)}) == 50 and len(asked(rig, "book_offers")) == 2


def test_a_market_of_two_tokens():
    rig = Rig()
    euros = Market(rig.issuer, rig.maker, (), "EUR")
    issue(rig.client, euros, {rig.maker: 100, rig.taker: 100})
    rig.start(markets=(spot_market("EUR/RLUSD", f"EUR.{rig.issuer.address}", rig.token, "local"),))
    rig.place(Side.SELL, "10", "1.1")
    rig.close()
    bid = {
        "TransactionType": "OfferCreate",
        "TakerPays": euros.tokens(14),
        "TakerGets": rig.market.tokens("16.8"),
    }
    rig.client.submit(rig.taker, bid)
    rig.close()
    (report,) = rig.last(Activity).reports
    assert (report.standing, report.gave, report.got) == (Standing.FILLED, 10, 11)
    assert rig.last(BookSeen).book == Book(bids=(Level(Decimal("1.2"), 4),))


def test_a_pool_s_price_follows_its_trades():
    steps = load_trace("amm_crossing")[1]
    recorded = next(step["response"] for step in steps if step["request"]["command"] == "amm_info")
    recorded["result"]["validated"] = True
    pool = recorded["result"]["amm"]
    trade = next(each for step in steps for each in step.get("stream", ()) if pool["account"] in str(each))
    rig = Rig()
    rig.server.tap = lambda request, response: (
        recorded | {"id": request["id"]} if request["command"] == "amm_info" else response
    )
    rig.start()
    assert rig.last(BookSeen).book == Book(amm_price=Decimal("1.4"), amm_fee=Decimal("0.003"))
    assert asked(rig, "subscribe")[-1]["accounts"] == [pool["account"]]
    rig.close()
    pool["amount2"]["value"] = "750"
    rig.inject(orjson.dumps(trade | {"ledger_index": rig.node.validated_index}))
    assert rig.last(BookSeen).book.amm_price == Decimal("1.5")
