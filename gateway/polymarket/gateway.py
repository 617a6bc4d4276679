"""The I/O half: it puts the parts together, and hands each command to one of them."""

from itertools import groupby
from operator import attrgetter

from gateway.messages import (
    Command,
    Follow,
    Investigate,
    Outcome,
    Outgoing,
    Prepare,
    ReadHistory,
    Reply,
    Send,
    Unusable,
    Verify,
)
from gateway.polymarket.account_feed import AccountFeed
from gateway.polymarket.cancelling import Canceller
from gateway.polymarket.client import Client
from gateway.polymarket.heartbeat import Heartbeats
from gateway.polymarket.keys import Key
from gateway.polymarket.listings import Listings
from gateway.polymarket.lookup import PolymarketLookup
from gateway.polymarket.market_feed import MarketFeed
from gateway.polymarket.placing import Placer
from gateway.polymarket.restarts import RestartWatch
from gateway.polymarket.scoring import ScoringFeed
from gateway.polymarket.settings import PolymarketSettings
from gateway.polymarket.tracker import Tracker
from gateway.runtime import Runtime
from gateway.verification import verify
from state.submissions import Purpose


class PolymarketGateway:
    def __init__(self, venue: PolymarketSettings, runtime: Runtime, secret: str | None) -> None:
        key = None if secret is None else Key(secret)
        self._wrong_key = key.mismatch(venue) if key else ""
        key = None if self._wrong_key else key
        self._venue = venue
        self._runtime = runtime
        client = Client(venue, runtime, key)
        listings = Listings(venue, runtime, client)
        tracker = Tracker(venue, runtime, client, listings)
        parts = (venue, runtime, client, listings, tracker)
        self._market_feed = MarketFeed(*parts)
        self._feed = AccountFeed(*parts, has_key=key is not None, on_listed=self._listed)
        self._lookup = PolymarketLookup(*parts, self._feed.poll_now)
        self._not_started: list[Heartbeats | ScoringFeed] = []
        if key and venue.sends_heartbeats:
            self._not_started = [Heartbeats(runtime, client), ScoringFeed(*parts)]
        self._senders: tuple[Placer, Canceller] | None = None
        if key:
            restart = RestartWatch(runtime, client)
            placer = Placer(runtime, client, key, tracker, self._lookup, listings, restart)
            canceller = Canceller(runtime, client, tracker, self._lookup, placer.unanswered, restart)
            self._senders = placer, canceller

    def handle(self, command: Command) -> None:
        match command:
            case Send():
                self._send(command.wave)
            case Prepare() if self._senders:
                self._senders[0].sign_ahead(each for each in command.wave if each.purpose is Purpose.PLACE)
            case Verify():
                self._runtime.spawn(verify(self._runtime, self._lookup, command.outgoing, self._venue.limits))
            case Investigate():
                self._runtime.spawn(self._lookup.investigate(command))
            case ReadHistory():
                self._feed.read_history(command)
            case Follow() if self._wrong_key:
                self._runtime.emit(Unusable(f"{self._wrong_key}: correct the secret, account or signer"))
            case Follow():
                self._feed.follow(command)

    def _listed(self) -> None:
        """Heartbeats start no sooner, so that a start which keeps failing does not keep old orders alive."""
        self._market_feed.start()
        while self._not_started:
            self._runtime.spawn(self._not_started.pop().run())

    def _send(self, wave: tuple[Outgoing, ...]) -> None:
        if self._senders is None:
            for outgoing in wave:
                self._runtime.emit(Reply(outgoing.id, Outcome.REFUSED, "no_key"))
            return
        placer, canceller = self._senders
        for purpose, run in groupby(wave, attrgetter("purpose")):
            (placer.place if purpose is Purpose.PLACE else canceller.cancel)(list(run))
