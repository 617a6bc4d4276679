"""The strategy actor's core: views and time go in, intents come out."""

import math
from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

from actors.agenda import Agenda
from actors.config import Config, MarketConfig
from actors.messages import MarketContext, MarketState, Published, Views
from actors.strategy import Holding, MarketView, Strategy
from planner.intents import Intent, InvalidIntentError, checked
from state.markets import Book, Market

NOTHING, NO_CONTEXT = Holding(), MarketContext()
LONGEST_REASON = 300
SHORTEST_REFRESH_S = 0.01


class Strategist:
    def __init__(self, config: Config, ring: Callable[[], None] = lambda: None) -> None:
        """`ring` rouses whoever drives this core, when a strategy's own thread has news."""
        self.wall_offset_s = 0.0  # true time, less the monotonic time that it is given
        self._markets: dict[str, MarketConfig] = {}
        self._strategies: dict[str, Strategy] = {}
        self._holdings: dict[str, Holding] = {}
        self._states: dict[str, MarketState] = {}
        self._contexts: dict[str, MarketContext] = {}
        self._due: deque[str] = deque()  # other threads append to it
        self._agenda = Agenda()
        self._ring = ring
        self.reconfigure(config)

    def reconfigure(self, config: Config) -> None:
        """A market whose strategy has the same settings keeps it, with all that it remembers."""
        markets = {each.market.name: each for each in config.markets}
        for name, old in self._markets.items():
            if name not in markets or not has_same_strategy(old, markets[name]):
                object.__setattr__(self._strategies.pop(name), "_waker", None)
                self._states.pop(name, None)
                self._contexts.pop(name, None)
                self._agenda.clear(name)
        self._markets = markets
        for name, each in markets.items():
            if name not in self._strategies:
                strategy = self._strategies[name] = each.make_strategy()
                object.__setattr__(strategy, "_waker", partial(self._wake, name))  # even if it is frozen

    @property
    def next_deadline(self) -> float:
        return -math.inf if self._due else self._agenda.next_deadline

    def see(self, views: Views) -> None:
        self._holdings.update(views.holdings)
        self._states.update(views.markets)
        self._contexts.update(views.contexts)
        self._due.extend((*views.markets, *views.contexts))

    def step(self, clock: Callable[[], float]) -> Iterator[Published]:
        """Yields each intent as it is made. An exception in a strategy is left to end the actor."""
        self._agenda.run(clock())
        for name in dict.fromkeys(self._due.popleft() for _ in range(len(self._due))):
            state = self._states.get(name)
            if state is None or state.book is None:
                continue
            now = clock()
            market, context = self._markets[name].market, self._contexts.get(name)
            view = market_view(market, state, self._holdings, now + self.wall_offset_s, context)
            strategy = self._strategies[name]
            refresh_at = now + max(float(strategy.refresh_s), SHORTEST_REFRESH_S)
            self._agenda.set(name, refresh_at, partial(self._due.append, name))
            if (answer := strategy.quote(view)) is not None:
                seen_fill = view.fills[-1].id if view.fills else 0
                revision, why = self._markets[name].strategy_revision, strategy.idle_reason
                yield publication(name, answer, seen_fill, clock, state.book_cursor, why, revision)

    def _wake(self, name: str) -> None:
        self._due.append(name)
        self._ring()


def has_same_strategy(old: MarketConfig, new: MarketConfig) -> bool:
    before, after = (
        (make.func, make.args, make.keywords) if isinstance(make, partial) else make
        for make in (old.make_strategy, new.make_strategy)
    )
    return old.market == new.market and before == after


def with_strategy_revisions(old: Config, new: Config, revision: int) -> Config:
    """The strategy and the executor take up a reload at different moments, so intents say whose they are."""
    before = {each.market.name: each for each in old.markets}

    def stamped(each: MarketConfig) -> MarketConfig:
        was = before.get(each.market.name)
        is_kept = was is not None and has_same_strategy(was, each)
        return replace(each, strategy_revision=was.strategy_revision if was and is_kept else revision)

    return replace(new, markets=tuple(map(stamped, new.markets)))


def market_view(
    market: Market,
    state: MarketState,
    holdings: dict[str, Holding],
    now: float,
    context: MarketContext | None = None,
) -> MarketView:
    base, quote, no = (
        holdings.get(asset or "", NOTHING) for asset in (market.base, market.quote, market.complement)
    )
    book, context = state.book or Book(), context or NO_CONTEXT
    return MarketView(
        market.name,
        now,
        state.mode,
        book,
        base,
        quote,
        no,
        state.orders,
        state.fills,
        is_binary=market.complement is not None,
        trades=context.trades,
        rules=context.rules,
        outside_price=context.outside_price,
        outside_age_s=None if context.outside_price is None else max(0.0, now - context.outside_at),
    )


def publication(
    market: str,
    answer: object,
    seen_fill: int,
    clock: Callable[[], float],
    seen_book: int | None = None,
    idle_reason: object = "",
    strategy_revision: int = 0,
) -> Published:
    try:
        intent = checked(answer)
    except InvalidIntentError as error:
        refusal = str(error)[:LONGEST_REASON]
        return Published(market, Intent(), clock(), seen_fill, refusal, seen_book, "", strategy_revision)
    is_idle = idle_reason and not (intent.bids or intent.asks)
    words = str(idle_reason)[:LONGEST_REASON].encode(errors="replace").decode() if is_idle else ""
    return Published(market, intent, clock(), seen_fill, "", seen_book, words, strategy_revision)
