"""The gateway over real sockets, against the sandbox's server."""

import time
from decimal import Decimal as D

from gateway.messages import Feed, FeedState, Finding, Follow, Outcome, Send, Verified, Verify
from gateway.network import run_online
from sandbox.polymarket.server import running
from sandbox.polymarket.venue import open_venue
from state.activity import Standing
from tests.gateway.polymarket.rig import Rig


class Online(Rig):
    """The rig's drafts and records, with the network in place of its world."""

    def __init__(self, server):
        addresses = {"urls": (server.url,), "socket_url": f"ws://127.0.0.1:{server.port}"}
        super().__init__(server.venue, **addresses, poll_interval_s=0.3, read_lag_s=0)

    def attach(self, runtime):
        self.runtime, runtime.emit = runtime, self.events.append
        self.gateway = self.venue.gateway(runtime, self.secret)

    async def until(self, condition):
        deadline = self.runtime.now + 20
        while not condition():
            assert self.runtime.now < deadline, self.events[-20:]
            await self.runtime.sleep(0.01)
        self.now = self.runtime.now


def test_a_session_with_a_lost_reply_a_dropped_socket_and_a_fill():
    sandbox = open_venue(kind="neg_risk", signature_type=3)
    sandbox.exchange.settlement.mine_after_s = sandbox.exchange.settlement.confirm_after_s = 0.05

    async def session(runtime):
        rig.attach(runtime)
        rig.gateway.handle(Follow(None))
        await rig.until(lambda: rig.all(Feed) and rig.is_live)
        wave = (rig.draft(), rig.draft("buy", "0.5", 10, rig.no))
        rig.gateway.handle(Send(wave))
        await rig.until(lambda: all(map(rig.proof, wave)))

        server.replies_to_lose = 1
        lost = rig.draft(price="0.39")
        rig.gateway.handle(Send((lost,)))
        await rig.until(lambda: "no_answer" in rig.troubles)
        assert rig.reply(lost).outcome is Outcome.LOST
        rig.gateway.handle(Verify(lost))
        await rig.until(lambda: rig.all(Verified))
        assert rig.last(Verified).finding is Finding.FOUND

        server.call(lambda _: sandbox.api.sockets.hang_up_all())
        server.call(lambda now: rig.traders.take(rig.exchange.orders[wave[0].draft.venue_id], now, D(4)))
        await rig.until(lambda: rig.booked()[rig.yes] == 4 and len(rig.all(Feed)) > 2 and rig.is_live)
        assert FeedState.DOWN in [each.state for each in rig.all(Feed)]

        cancels = tuple(map(rig.draft_cancel, (*wave, lost)))
        rig.gateway.handle(Send(cancels))
        await rig.until(lambda: all(map(rig.proof, cancels)))
        assert rig.ending(wave[0]) == (Standing.CANCELLED, 4)
        return await rig.venue.diagnose(runtime, rig.secret)

    with running(sandbox) as server:
        rig = Online(server)
        found, snapshot = run_online(session, time.time)
    assert all(each.passed for each in found) and not snapshot.orders
    assert snapshot.balances == rig.booked() == rig.truth()
