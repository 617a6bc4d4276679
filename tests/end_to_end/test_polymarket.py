"""A real engine on the Polymarket sandbox, as its operator and its monitors see it."""

import json
import re
from contextlib import closing
from decimal import Decimal as D

import pytest

from sandbox.polymarket.server import running
from sandbox.polymarket.settlement import Fate
from sandbox.polymarket.traders import Traders
from sandbox.polymarket.venue import open_venue
from tests.end_to_end.bot import ACTORS, QuickBot
from tests.end_to_end.processes import wait_for
from tests.quotekeeper.monitoring.stage import parse, text

SETTINGS = """
[venue]
kind = "polymarket"
network = "local"
urls = ["http://127.0.0.1:{port}"]
socket_url = "ws://127.0.0.1:{port}"
account = "{venue.maker.wallet}"
read_lag_s = 0.2
poll_interval_s = 0.2

[http]
listen = "127.0.0.1:0"

[truth]
interval_s = 0.5

[[markets]]
name = "rain"
condition_id = "{venue.market.condition_id}"

[markets.strategy]
use = "spread"
reference = "0.5"
spread_bps = 200
size = "10"
"""


@pytest.fixture
def server(request):
    with running(open_venue(engine=getattr(request, "param", "classic"))) as server:
        yield server


@pytest.fixture
def bot(server, tmp_path):
    settings = SETTINGS.format(port=server.port, venue=server.venue)
    with closing(QuickBot(tmp_path, settings, server.venue.maker.private_key)) as bot:
        yield bot


def resting(server):
    return server.call(lambda _: list(server.venue.exchange.open_orders(server.venue.maker.wallet.lower())))


def wait_for_quotes(server):
    return wait_for(lambda: len(orders := resting(server)) == 2 and orders, "a bid and an ask")


def test_the_metrics_and_the_page_follow_a_fill(bot, server):
    def metrics():
        return parse(bot.get("/metrics")[1])

    venue = server.venue
    traders = server.call(lambda _: Traders(venue.exchange, venue.market, seed=1))
    server.call(traders.quote)
    bot.start()
    [bid] = [order for order in wait_for_quotes(server) if order.bids_for_yes]
    since = re.search(r'data-since="(.*?)"', bot.get("/")[1])[1]
    server.call(lambda now: traders.take(bid, now))

    yes = f"YES.{venue.market.condition_id}"
    expected = {
        ("fills_total", "rain", "buy"): 1,
        ("volume_total", "rain", "buy"): 4.9,
        ("balance", yes): 10,
        ("balance", "pUSD"): 995.1,
        ("inventory_truth_drift", "pUSD"): 0,
        ("inventory_truth_mode", "NORMAL"): 1,
        ("market_open_orders", "rain"): 2,
        ("market_reference_price", "rain"): 0.5,
        ("ready",): 1,
        **{("actor_up", actor): 1 for actor in ACTORS},
    }
    wait_for(lambda: expected.items() <= metrics().items(), "the settled fill in /metrics", every_s=0.2)

    def charted():
        parts = json.loads(bot.get(f"/changes?since={since}")[1])["parts"]
        return "Profit +0.1000 pUSD" in text(parts.get("chart", "")) and parts

    parts = wait_for(charted, "the profit of ten shares, a cent under the middle", every_s=0.2)
    assert re.search(r"bought 10\.00 0\.490*\b", text(parts["fills"]))
    assert re.search(r"YES.* 10\.00 .*pUSD 995\.10", text(parts["inventory"]))
    page = bot.get("/")[1]
    assert re.search(r"0\.510* ask 10\.00 Middle 0\.50* 0\.490* bid 10\.00", text(page))
    assert bot.secret not in page
    bot.stop()


@pytest.mark.parametrize("server", ["classic", "nex"], indirect=True)
def test_a_market_s_whole_life_needs_no_operator(bot, server):
    venue = server.venue
    exchange, chain, market, wallet = venue.exchange, venue.api.chain, venue.market, venue.maker.wallet
    yes = f"YES.{market.condition_id}"

    def wait_for_books(cash, shares):
        def booked():
            metrics = parse(bot.get("/metrics")[1])
            return (metrics.get(("balance", "pUSD")), metrics.get(("balance", yes))) == (cash, shares)

        wait_for(booked, f"{cash} pUSD and {shares} YES", every_s=0.2)

    exchange.settlement.mine_after_s = exchange.settlement.confirm_after_s = 0.1
    exchange.settlement.script_next(Fate(fails=True, revives_after_s=0.5))
    traders = server.call(lambda _: Traders(exchange, market, seed=1))
    server.call(traders.quote)
    bot.start()
    [bid] = [order for order in wait_for_quotes(server) if order.bids_for_yes]
    server.call(lambda now: traders.take(bid, now))
    wait_for_books(995.1, 10)
    server.call(lambda now: chain.reward(wallet, D(12), now))
    wait_for_books(1007.1, 10)
    server.call(lambda now: exchange.resolve(market, market.no, now))
    wait_for(lambda: bot.json("report")["against_holding"] == "7.1", "the loss, ahead of any redemption")
    assert bot.json("report")["income"] == "12"
    server.call(lambda now: chain.redeem(wallet, market, now))
    wait_for_books(1007.1, 0)
    assert not bot.events("mode_changed")
    assert "market_closed" in bot.command("status").stdout
    bot.stop()


def test_check_tells_of_a_blocked_region(bot, server):
    server.venue.api.blocked_country = "US"
    assert re.search(r"region.*US", bot.command("check", exit_code=1).stdout)
