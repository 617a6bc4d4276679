"""The strategy's actor: views from one mailbox, intents into another."""

import math
import select
import threading
from collections.abc import Iterable, Iterator
from dataclasses import replace

from actors.mailbox import Reader, TooLargeError
from actors.messages import MarketContext, MarketState, Notice, Published, Views
from actors.shell.base import ProcessActor
from actors.shell.logs import NoticeHandler
from actors.strategist import Strategist
from actors.strategy import Holding
from planner.intents import Intent

REPEATS_EVERY_S = 0.05


class StrategyActor(ProcessActor):
    _reporting = threading.RLock()  # a strategy's own threads log too

    def _start_actor_loop(self) -> None:
        NoticeHandler(self.note).install()  # here the process is its own
        super()._start_actor_loop()

    def on_start(self) -> None:
        self._strategist = Strategist(self.links.config, self.links.mailboxes.view_bell.ring)
        self._gists: dict[str, object] = {}
        self._rang_at, self._ring_at = -math.inf, math.inf
        self.confirm_config()

    def report(self, notices: Iterable[Notice]) -> None:
        with self._reporting:
            super().report(notices)

    def _readers(self) -> tuple[Reader[MarketState], Reader[Holding], Reader[MarketContext]]:
        mailboxes = self.links.mailboxes
        return Reader(mailboxes.markets), Reader(mailboxes.holdings), Reader(mailboxes.contexts)

    def messages(self) -> Iterator[Views]:
        mailboxes = self.links.mailboxes
        markets, holdings, contexts = self._readers()
        while True:
            if config := self.new_config():
                self._strategist.reconfigure(config)
                markets, holdings, contexts = self._readers()
                self.confirm_config()
            states = markets.take()  # first, so that the holdings are at least as new as the fills
            yield Views(holdings.take(), states, contexts.take())
            self.beat()
            wait_s = self.wait_s(min(self._strategist.next_deadline, self._ring_at))
            if select.select([mailboxes.view_bell], [], [], wait_s)[0]:
                mailboxes.view_bell.silence()

    def on_receive(self, message: Views) -> None:
        mailboxes = self.links.mailboxes
        self._strategist.wall_offset_s = self.clock.wall_offset_s()
        self._strategist.see(message)
        for published in self._strategist.step(self.clock):
            try:
                mailboxes.intents.put(published.market, published)
            except TooLargeError as error:
                refused = replace(published, intent=Intent(), refusal=f"intent_too_large: {error}")
                mailboxes.intents.put(published.market, refused)
            self._announce(published)
            self.beat()
        if self.clock() >= self._ring_at:
            self._ring()

    def _announce(self, published: Published) -> None:
        """In a busy market most intents repeat the last, and need not each wake the executor."""
        gist = published.intent, published.seen_fill, published.seen_book, published.refusal
        if gist == self._gists.get(published.market):
            self._ring_at = self._rang_at + REPEATS_EVERY_S
        else:
            self._ring()
            self._gists[published.market] = gist

    def _ring(self) -> None:
        self.links.mailboxes.intent_bell.ring()
        self._rang_at, self._ring_at = self.clock(), math.inf
