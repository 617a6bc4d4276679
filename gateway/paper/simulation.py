"""The simulated venue's core: market events, commands and time go in, and the engine's events come out.

Time is whole milliseconds. Within one, the market's events come first, then our requests arrive, and then
the engine is told. It is told only at multiples of `step_ms`, and of everything at once, so it sees a fill
together with the book that the fill left. Nothing here depends on who drives it, which is why a paper run and
a backtest of its recording agree.
"""

from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass

from gateway import messages
from gateway.messages import Command, Event, FeedState, Finding, Outcome, Outgoing, Reply
from gateway.paper.exchange import Exchange, Listener, PaperMarket
from gateway.paper.latency import NEVER, FixedLatency
from gateway.paper.settings import Setup
from gateway.recording.events import MarketEvent
from state.activity import Activity, Snapshot
from state.markets import Rules

REPEAT_MS = 4000  # for the tip, and a book that has not changed
TIMELESS_TIP_MS = 12_000  # where no order expires, the tip is only a sign of life
REMEMBERED_REQUESTS = 4096


@dataclass(slots=True)
class _Shown:
    rules: Rules | None = None
    book_ms: int | None = None  # while the engine has a book


class Simulation:
    """Its driver calls `advance(due_ms)` for as long as that is before the next event or command."""

    def __init__(
        self, setup: Setup, stored: Snapshot | None = None, listener: Listener | None = None
    ) -> None:
        settings, terms = setup.settings, setup.terms
        self.exchange = Exchange(setup, stored or setup.opening(), listener or Listener())
        self.due_ms = NEVER
        self._has_ledgers = terms.has_ledgers
        self._tip_ms = REPEAT_MS if terms.has_ledgers else TIMELESS_TIP_MS
        self._step_ms = max(settings.step_ms, 1)
        self._wire = FixedLatency[Outgoing](settings.latency_ms)
        self._shown = [(market, _Shown()) for market in self.exchange.markets.values()]
        self._in_flight: set[int] = set()  # submissions
        self._landed: deque[int] = deque(maxlen=REMEMBERED_REQUESTS)
        self._newest = 0
        self._show_ms = self._repeat_ms = NEVER
        self._shown_ms = -1
        self._tip: messages.Tip | None = None
        self._is_live = self._is_live_early = False

    def snapshot(self) -> Snapshot:
        return self.exchange.account.snapshot()

    def take(self, event: MarketEvent) -> None:
        self.exchange.take(event)
        if self._show_ms == NEVER:
            self._show_soon(event.at_ms)

    def handle(self, command: Command, at_ms: int) -> None:
        """`Follow` is its driver's to answer, and `ReadHistory` needs no answer: this history has no lag."""
        news = self.exchange.news
        match command:
            case messages.Send():
                for request in command.wave:
                    self._send(request, at_ms)
            case messages.Verify(outgoing):
                finding = self._finding(outgoing.id)
                news.append(
                    messages.Verified(outgoing.id, finding, (messages.Probe(1, "paper", finding, 0),))
                )
            case messages.Investigate():
                is_resting = command.venue_id in self.exchange.account.orders
                news.append(messages.Investigated(command.order_id, is_resting))
        self._schedule(at_ms)

    def repeat(self, history: Sequence[Activity], at_ms: int) -> None:
        """Report again what the books may have missed."""
        self.exchange.news[:0] = history
        landed = [int(each.receipt.nonce) for each in history if each.receipt]
        self._landed.extend(landed)
        self._newest = max([self._newest, *landed])
        self._show_soon(at_ms)

    def go_live(self) -> None:
        """Say so at the next step, though there is no book yet."""
        self._is_live_early = True

    def advance(self, at_ms: int) -> list[Event]:
        exchange = self.exchange
        if self._wire.next_arrival_ms <= at_ms:
            for request in self._wire.arrivals(at_ms):
                exchange.receive(request, at_ms)
        if exchange.due_ms <= at_ms:
            exchange.advance(at_ms)
        self._schedule(at_ms)
        if at_ms < exchange.closing_until_ms and min(self._show_ms, self._repeat_ms) <= at_ms:
            self._show_ms = self._repeat_ms = self._step_at(at_ms + 1)
            self._schedule(at_ms)
        if self._show_ms > at_ms and self._repeat_ms > at_ms:
            return []
        news = self._show(at_ms)
        self._schedule(at_ms)
        return news

    def _send(self, request: Outgoing, at_ms: int) -> None:
        if request.id <= self._newest and self._finding(request.id) is not Finding.NEVER:
            self.exchange.news.append(Reply(request.id, Outcome.ACCEPTED, "duplicate"))
        else:
            self._newest = max(self._newest, request.id)
            self._in_flight.add(request.id)
            self._wire.send(request, at_ms)

    def _finding(self, number: int) -> Finding:
        if number in self._in_flight:
            return Finding.NOT_FOUND
        return Finding.FOUND if number in self._landed else Finding.NEVER

    def _show_soon(self, at_ms: int) -> None:
        self._show_ms = min(self._show_ms, self._step_at(max(at_ms, self._shown_ms + 1)))
        self.due_ms = min(self.due_ms, self._show_ms)

    def _step_at(self, at_ms: int) -> int:
        return -(-at_ms // self._step_ms) * self._step_ms

    def _schedule(self, at_ms: int) -> None:
        if self.exchange.news and self._show_ms == NEVER:
            self._show_soon(at_ms)
        self.due_ms = min(self._show_ms, self._repeat_ms, self._wire.next_arrival_ms, self.exchange.due_ms)

    def _show(self, at_ms: int) -> list[Event]:
        exchange, cursor = self.exchange, self.exchange.account.cursor
        news, exchange.news = exchange.news, []
        self._shown_ms, self._show_ms, self._repeat_ms = at_ms, NEVER, NEVER
        for each in news:
            if isinstance(each, Activity) and each.receipt:
                self._in_flight.discard(int(each.receipt.nonce))
                self._landed.append(int(each.receipt.nonce))
            elif isinstance(each, Reply) and each.outcome is Outcome.REFUSED:
                self._in_flight.discard(each.submission_id)
        tip = self._tip
        if tip is None or tip.cursor != cursor or at_ms >= tip.venue_time * 1000 + self._tip_ms:
            self._tip = messages.Tip(cursor, at_ms // 1000, exchange.fee)
            news += self._tip, messages.Progress(cursor)
        for market, shown in self._shown:
            if market.has_changed or (shown.book_ms is not None and at_ms >= shown.book_ms + REPEAT_MS):
                self._show_market(market, shown, at_ms, news)
            if shown.book_ms is not None:
                self._repeat_ms = min(self._repeat_ms, self._step_at(shown.book_ms + REPEAT_MS))
        if not self._is_live and (self._repeat_ms != NEVER or self._is_live_early):
            self._is_live, self._is_live_early = self._repeat_ms != NEVER, False
            news.append(messages.Feed(FeedState.LIVE))
        return news

    def _show_market(self, market: PaperMarket, shown: _Shown, at_ms: int, news: list[Event]) -> None:
        name, market.has_changed = market.market.name, False
        if market.rules is not None and market.rules is not shown.rules:
            shown.rules = market.rules
            news.append(messages.RulesSeen(name, market.rules))
        if (book := market.book()) is not None:
            shown.book_ms = at_ms
            cursor = self.exchange.account.cursor if self._has_ledgers else None
            news.append(messages.BookSeen(name, book, cursor))
        elif shown.book_ms is not None:
            shown.book_ms = None
            news.append(messages.BookLost(name, market.gap_reason))
