"""Plays market events to the simulated venue, and the venue's news to the engine, on the data's own clock."""

import time
from collections.abc import Callable, Iterable
from dataclasses import replace
from decimal import Decimal
from itertools import islice

from actors.config import Config
from gateway.messages import BookLost, BookSeen, Event, RulesSeen
from gateway.paper.exchange import Listener
from gateway.paper.latency import NEVER
from gateway.paper.settings import Setup
from gateway.paper.simulation import Simulation
from gateway.paper.venue import PaperVenue
from gateway.recording.events import MarketDataError, MarketEvent, RulesChange
from planner.rewards import reward_for_minute
from quotekeeper.lab.backtest.engine import ReplayEngine
from quotekeeper.lab.backtest.performance import Performance
from quotekeeper.lab.backtest.result import Result
from state.activity import Movement
from state.amounts import ZERO
from state.markets import Level, Side

EVENTS_A_BATCH = 1024
MINUTE_MS = 60_000


def replay(
    config: Config,
    setup: Setup,
    events: Iterable[MarketEvent],
    on_progress: Callable[[], None] = lambda: None,
    split_ms: int = NEVER,
) -> Result:
    """Raises MarketDataError or StrategyError. The same arguments always give the same fills."""
    stream, count, replay_s = iter(events), 0, 0.0
    batch = list(islice(stream, EVENTS_A_BATCH))
    if not batch:
        raise MarketDataError("the data holds no events for these markets: record for longer")
    run = _Replay(config, setup, batch[0].at_ms, split_ms)
    while batch:
        started = time.process_time()
        run.play(batch)
        replay_s += time.process_time() - started
        count += sum(type(event) is not RulesChange for event in batch)
        on_progress()
        batch = list(islice(stream, EVENTS_A_BATCH))
    return run.finish(count, replay_s)


class _Replay(Listener):
    def __init__(self, config: Config, setup: Setup, at_ms: int, split_ms: int) -> None:
        self._setup = setup
        self._scores = {market.name: Performance(market, split_ms) for market in setup.markets}
        self._venue = Simulation(setup, listener=self)
        config = replace(config, venue=PaperVenue(config.venue, setup), state_path=None, dry_run=False)
        self._engine = ReplayEngine(config, self._venue, at_ms)
        self._start_ms = self._end_ms = at_ms
        self._reward_ms = at_ms + MINUTE_MS

    def play(self, events: list[MarketEvent]) -> None:
        venue, take_more, due_ms = self._venue, self._venue.exchange.take, -1
        for event in events:
            if event.at_ms <= due_ms:
                take_more(event)  # the engine's next look at the market is already set
            else:
                self._run_until(event.at_ms)
                venue.take(event)
                due_ms = min(venue.due_ms, self._engine.due_ms)
        self._end_ms = events[-1].at_ms

    def finish(self, events: int, replay_s: float) -> Result:
        """Nothing arrives at the venue after the last event, though the marks are those that it left."""
        self._run_until(self._end_ms)
        for name, market in self._venue.exchange.markets.items():
            if book := market.book():
                self._scores[name].see(self._end_ms, book.reference_price)
            if market.rules is not None:
                self._score(RulesSeen(name, market.rules), self._end_ms)
        status = self._engine.executor.status()
        return Result(
            settings=self._setup.settings,
            events=events,
            replay_s=replay_s,
            start=self._start_ms / 1000,
            end=self._end_ms / 1000,
            markets={
                name: score.result(self._end_ms, status.markets[name].reason)
                for name, score in self._scores.items()
            },
            mode=status.mode,
            mode_reason=status.reason,
            warnings=dict(self._engine.warnings),
            omissions=dict(self._engine.omissions),
        )

    def filled(self, at_ms: int, market: str, side: Side, price: Decimal, size: Decimal) -> None:
        self._scores[market].fill(at_ms, side, price, size)

    def charged(self, market: str, fee: Movement) -> None:
        self._scores[market].charge(fee)

    def resting(self, at_ms: int, market: str, bid: Decimal | None, ask: Decimal | None) -> None:
        self._scores[market].rest(at_ms, bid, ask)

    def _run_until(self, end_ms: int) -> None:
        venue, engine = self._venue, self._engine
        while (at_ms := min(venue.due_ms, engine.due_ms)) < end_ms:
            if venue.due_ms == NEVER and end_ms - at_ms > MINUTE_MS:  # a long gap in every market
                engine.due_ms = self._reward_ms = end_ms
                return
            news = venue.advance(at_ms) if venue.due_ms == at_ms else []
            for event in news:
                self._score(event, at_ms)
            if news or engine.due_ms == at_ms:
                engine.turn(at_ms, news)
            while at_ms >= self._reward_ms:
                self._reward_ms += MINUTE_MS
                self._estimate_rewards()

    def _score(self, event: Event, at_ms: int) -> None:
        if type(event) is BookSeen:
            self._scores[event.market].see(at_ms, event.book.reference_price)
        elif type(event) is BookLost:
            self._scores[event.market].lose_book(at_ms)
        elif type(event) is RulesSeen and event.rules.payout is not None:
            self._scores[event.market].resolve(at_ms, event.rules.payout)

    def _estimate_rewards(self) -> None:
        for name, market in self._venue.exchange.markets.items():
            if market.rules is not None and (matching := market.matching):
                sides = (matching.bids, matching.asks)
                bids, asks = ([Level(order.price, order.left) for order in side.orders()] for side in sides)
                if (reward := reward_for_minute(market.rules, matching.book(), bids, asks)) is not None:
                    self._scores[name].rewards = (self._scores[name].rewards or ZERO) + reward
