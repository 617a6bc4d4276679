"""The gateway over a real socket."""

import socket
import time

from gateway.messages import Feed, FeedState, Follow, Outcome, Outgoing, Progress, Reply, Send, Tip, Trouble
from gateway.network import run_online
from gateway.venue import Conditions
from sandbox.xrpl.clients import SocketClient
from sandbox.xrpl.market import open_market
from sandbox.xrpl.server import running
from state.activity import Activity, Standing
from state.markets import Side
from state.submissions import Purpose
from tests.gateway.xrpl.rig import RULES, make_order, venue_for


def test_it_leaves_a_dead_server_places_an_offer_and_sees_it_fill():
    events = []

    async def until(runtime, kind, accept=lambda event: True):
        while not (found := [event for event in events if isinstance(event, kind) and accept(event)]):
            await runtime.sleep(0.005)
        return found[-1]

    async def trade(runtime):
        runtime.emit = events.append
        gateway = venue.gateway(runtime, market.maker.seed)
        gateway.handle(Follow(None))
        await until(runtime, Feed, lambda feed: feed.state is FeedState.LIVE)
        tip = await until(runtime, Tip)
        at = Conditions(runtime.now, tip.cursor, tip.venue_time, tip.fee, tip.next_nonce, (), 1)
        draft = venue.composer().place(make_order(venue.markets[0], Side.SELL, 10, "1.5"), RULES, at)
        gateway.handle(Send((Outgoing(1, Purpose.PLACE, "", draft, runtime.now, tip.cursor),)))
        assert (await until(runtime, Reply)).outcome is Outcome.ACCEPTED
        client.close_ledger()
        client.submit(market.traders[0], market.bid(10, 15))
        client.close_ledger()
        await until(runtime, Progress, lambda progress: progress.cursor == tip.cursor + 2)
        return await venue.reader(runtime).read("")

    with running() as url, SocketClient(url) as client, socket.socket() as dead:
        dead.bind(("127.0.0.1", 0))
        market = open_market(client)
        venue = venue_for(market, [f"ws://127.0.0.1:{dead.getsockname()[1]}", url])
        snapshot = run_online(lambda runtime: runtime.within(20, trade(runtime)), time.monotonic)

    assert isinstance(events[0], Trouble)
    reports = [report for event in events if isinstance(event, Activity) for report in event.reports]
    assert [report.standing for report in reports] == [Standing.RESTING, Standing.FILLED]
    assert snapshot.balances[venue.markets[0].quote] == 1015 and not snapshot.orders
