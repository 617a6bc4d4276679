"""Twenty minutes of the real market channel, played through the gateway and the executor."""

import csv
import lzma
import os
from dataclasses import replace
from decimal import Decimal as D
from itertools import groupby, islice
from pathlib import Path

import orjson
import pytest

from actors.config import Config, MarketConfig
from gateway.polymarket.settings import binary_market
from gateway.public import TradeSeen
from planner.policy import Policy
from quotekeeper.lab.virtual.engine import HOP_S, VirtualEngine
from quotekeeper.lab.virtual.network import VirtualNetwork
from quotekeeper.lab.virtual.servers import PolymarketServer
from quotekeeper.lab.virtual.timeline import Timeline
from sandbox.polymarket.model import Market, hash_of
from sandbox.polymarket.venue import open_venue
from tests.actors.rig import Steady
from tests.gateway.polymarket.rig import Rig, settings_for

CAPTURE = Path(__file__).parents[4] / "shared" / "venues" / "polymarket-capture" / "ticks.csv.xz"
IS_WHOLE = bool(os.environ.get("QUOTEKEEPER_TEST_WHOLE_CAPTURE"))
WARM_UP_MS = 120_000  # it has no snapshots, so a level is unknown until it first changes
# One market, until just after the first removal that the venue leaves out.
SLICE_TOKEN, SLICE_CHANGES = "7203419967", 48_000
SIDES = {"BID": "BUY", "ASK": "SELL"}


def read_changes():
    """Each change comes as two rows, one for each token."""
    with lzma.open(CAPTURE, "rt") as file:
        rows = (row for row in csv.DictReader(file) if row["event_type"] == "PRICE_CHANGE")
        pairs = zip(rows, rows, strict=True)
        if IS_WHOLE:
            return list(pairs)
        return [pair for pair in islice(pairs, SLICE_CHANGES) if tokens_of(pair)[0].startswith(SLICE_TOKEN)]


def tokens_of(pair):
    return tuple(sorted(row["asset_id"] for row in pair))


def frame_of(pair, condition):
    fields = ("asset_id", "price", "size", "best_bid", "best_ask")
    changes = [{name: row[name] for name in fields} | {"side": SIDES[row["side"]]} for row in pair]
    event = {"event_type": "price_change", "market": condition, "timestamp": pair[0]["timestamp_ms"]}
    return orjson.dumps(event | {"price_changes": changes})


def start_engine(listed, now):
    """No book can be read, so all that it knows comes from the socket."""
    timeline, sandbox = Timeline(), open_venue()
    timeline.now = now
    for market in listed:
        sandbox.exchange.add_market(market)
    sandbox.api.block("GET /book", 503, until=now + 86_400)
    server = PolymarketServer(timeline, sandbox.api)
    network = VirtualNetwork(timeline, server)
    network.filters.append(lambda parcel: [replace(parcel, delay_s=0)])
    markets = tuple(binary_market(each.condition_id, each.condition_id) for each in listed)
    venue = settings_for(sandbox, markets=markets, urls=(server.url,), socket_url=server.socket_url)
    config = Config(venue=venue, markets=tuple(MarketConfig(each, Steady, Policy()) for each in markets))
    engine = VirtualEngine(config, sandbox.maker.private_key, network)
    engine.start()
    timeline.advance(5)
    return engine


@pytest.mark.skipif(not CAPTURE.exists(), reason="the capture is not beside the checkout")
@pytest.mark.timeout(600)
def test_the_engines_best_prices_equal_the_venues_at_every_timestamp():
    changes = read_changes()
    first_ms = int(changes[0][0]["timestamp_ms"])
    listed = {each: Market(hash_of(each[0]), *each) for each in dict.fromkeys(map(tokens_of, changes))}
    engine = start_engine(listed.values(), first_ms / 1000 - 10)
    (socket,) = (link for link in engine.network.links() if link.url.endswith("/ws/market"))
    timeline, compared = engine.timeline, 0
    # The last word on a market at each timestamp, wherever it stands in the file.
    last = {(pair[0]["timestamp_ms"], tokens_of(pair)): pair for pair in changes}
    for (at_ms, tokens), run in groupby(changes, lambda pair: (pair[0]["timestamp_ms"], tokens_of(pair))):
        market, pairs = listed[tokens], list(run)
        timeline.advance(max(int(at_ms) / 1000 - timeline.now, 0))
        for pair in pairs:
            socket.push(frame_of(pair, market.condition_id))
        timeline.advance(1.1 * HOP_S)
        if int(at_ms) >= first_ms + WARM_UP_MS and pairs[-1] is last[at_ms, tokens]:
            (said,) = (row for row in pairs[-1] if row["asset_id"] == market.yes)
            book = engine.views.markets[market.condition_id].book
            assert (book.best_bid, book.best_ask) == (D(said["best_bid"]), D(said["best_ask"])), at_ms
            compared += 1
    print(f"{len(changes)} messages, {compared} timestamps compared")
    assert len(listed) == (6 if IS_WHOLE else 1) and compared > 1000 and socket.is_open


@pytest.mark.skipif(not CAPTURE.exists(), reason="the capture is not beside the checkout")
def test_each_real_trade_is_reported_once_and_sweeps_by_level():
    with lzma.open(CAPTURE, "rt") as file:
        rows = list(islice(csv.DictReader(file), None if IS_WHOLE else 30_000))
    changes = (row for row in rows if row["event_type"] == "PRICE_CHANGE")
    pairs = {id(pair[0]): pair for pair in zip(changes, changes, strict=False)}
    listed = [Market(hash_of(each[0]), *each) for each in dict.fromkeys(map(tokens_of, pairs.values()))]
    by_token = {token: market for market in listed for token in market.tokens}
    rig = Rig(markets=tuple(binary_market(each.condition_id, each.condition_id) for each in listed))
    for market in listed:
        rig.exchange.add_market(market)
    rig.now = int(rows[0]["timestamp_ms"]) / 1000 - 10
    rig.start(with_key=False)
    trades = sweeps = 0
    for row in rows:
        market = by_token[row["asset_id"]]
        if pair := pairs.get(id(row)):
            rig.push("/ws/market", frame_of(pair, market.condition_id).decode())
        elif row["event_type"] == "LAST_TRADE":
            rig.events.clear()
            event = {
                "event_type": "last_trade_price",
                "timestamp": row["timestamp_ms"],
                "side": SIDES[row["side"]],
            }
            rig.push("/ws/market", orjson.dumps(row | event).decode())
            parts, size = rig.all(TradeSeen), D(row["size"])
            side = "buy" if (row["side"] == "BID") == (row["asset_id"] == market.yes) else "sell"
            assert {(each.market, each.side) for each in parts} == {(market.condition_id, side)}
            assert sum(each.size for each in parts) == size
            average = sum(each.price * each.size for each in parts) / size
            assert abs(average - market.mirror(row["asset_id"], D(row["price"]))) <= D("0.0051")
            trades, sweeps = trades + 1, sweeps + (len(parts) > 1)
    print(f"{trades} trades, of which {sweeps} were divided")
    assert trades > 50 and sweeps
