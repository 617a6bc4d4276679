"""Other people's trades, with no key and no account."""

from decimal import Decimal as D

import orjson
import pytest

from gateway.messages import BookSeen
from gateway.public import TradeSeen, TradesMissed
from sandbox.polymarket.traders import QUOTER, TAKER
from sandbox.polymarket.venue import open_venue
from tests.gateway.polymarket.rig import Rig


@pytest.fixture(params=["classic", "nex"])
def rig(request):
    rig = Rig(open_venue(engine=request.param), account="0x" + "0" * 40, signer="")
    for price, size in ("0.4", 10), ("0.4", 15), ("0.39", 20), ("0.3", 50):
        rig.exchange.place(QUOTER, rig.market.yes, "BUY", D(price), D(size), rig.now)
    return rig.start(with_key=False)


def take(rig, token, side, price, size):
    rig.exchange.place(TAKER, token, side, D(price), D(size), rig.now, "FAK")
    rig.wait(1)


def seen(rig):
    return [(each.side, str(each.price), each.size) for each in rig.all(TradeSeen)]


def push_trade(rig, token, side, price, **more):
    event = {"event_type": "last_trade_price", "asset_id": token, "side": side, "price": price, "size": "7"}
    rig.push("/ws/market", orjson.dumps(event | {"timestamp": "1"} | more).decode())


def test_a_trade_on_either_token_is_reported_once_in_terms_of_yes(rig):
    take(rig, rig.market.yes, "SELL", "0.4", 6)
    take(rig, rig.market.no, "BUY", "0.6", 6)
    assert seen(rig) == [("sell", "0.4", 6)] * 2
    rig.wait(100)
    assert rig.is_live and rig.book[0][0] == ("0.4", 13) and not rig.all(TradesMissed)
    assert not any("POLY_ADDRESS" in each.headers or "0x0000" in each.url for each in rig.requests)


def test_a_sweep_is_divided_among_its_levels(rig):
    take(rig, rig.market.no, "BUY", "0.7", 57)
    assert seen(rig) == [("sell", "0.4", 25), ("sell", "0.39", 20), ("sell", "0.3", 12)]


def test_equal_prints_are_two_trades_unless_one_mirrors_the_other(rig):
    push_trade(rig, rig.market.yes, "BUY", "0.45")
    push_trade(rig, rig.market.yes, "BUY", "0.45", transaction_hash="0xa")
    push_trade(rig, rig.market.no, "SELL", "0.55", transaction_hash="0xa")
    assert seen(rig) == [("buy", "0.45", 7)] * 2


def test_an_unreadable_print_is_a_missed_trade_and_keeps_the_socket(rig):
    push_trade(rig, rig.market.yes, "BUY", "NaN")
    assert len(rig.all(TradesMissed)) == 1 and "market_socket_lost" not in rig.troubles


def test_trades_are_missed_for_as_long_as_the_socket_is_closed(rig):
    rig.sockets_open = False
    rig.api.sockets.hang_up_all()
    for _ in range(5):
        rig.wait(2)
        assert isinstance(rig.last(BookSeen | TradesMissed), TradesMissed)
    rig.sockets_open = True
    rig.wait(9)
    assert isinstance(rig.last(BookSeen | TradesMissed), BookSeen)
