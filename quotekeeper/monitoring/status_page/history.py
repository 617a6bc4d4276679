"""Each market's recent prices, fills and profit, kept in memory and bounded."""

import threading
from collections import defaultdict
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from decimal import Decimal

from actors.config import Config
from actors.messages import MarketState
from actors.monitor import Monitor, Picture
from actors.strategy import Trade
from state.activity import Settlement
from state.markets import Market
from state.reader import StateError, read_state

SAMPLE_EVERY_S = 2
MOST_SAMPLES, MOST_FILLS = 400, 100

Traded = Mapping[tuple[str, str], Decimal]


@dataclass(frozen=True, slots=True)
class Sample:
    at: float
    price: Decimal
    profit: Decimal | None  # None without a state file to read


@dataclass(frozen=True, slots=True, eq=False)
class Trace:
    """Oldest first. It is replaced and never changed, so any thread may read it."""

    samples: tuple[Sample, ...] = ()
    fills: tuple[Trade, ...] = ()

    @property
    def profit(self) -> Decimal | None:
        return self.samples[-1].profit if self.samples else None


class History:
    def __init__(self, config: Config) -> None:
        self._config = config
        self._markets = {each.market.name: each.market for each in config.markets}
        self._seen: dict[str, MarketState] = {}
        self.traces = dict.fromkeys(self._markets, Trace())

    def record(self, picture: Picture) -> None:
        changed = {name: new for name, new in picture.markets.items() if new is not self._seen.get(name)}
        traded = self._read_traded() if changed else None
        self._seen.update(changed)
        for name, state in changed.items():
            self._extend(self._markets[name], state, traded, picture.at)

    def _extend(self, market: Market, state: MarketState, traded: Traded | None, now: float) -> None:
        trace = self.traces[market.name]
        samples, by_id = trace.samples, {fill.id: fill for fill in (*trace.fills, *state.fills)}
        fills = tuple(fill for fill in by_id.values() if fill.settlement != Settlement.FAILED)[-MOST_FILLS:]
        if price := state.book and state.book.reference_price:
            profit = None if traded is None else market.value(lambda asset: traded[market.name, asset], price)
            if not samples or (samples[-1].price, samples[-1].profit) != (price, profit):
                samples = (*samples, Sample(now, price, profit))
        if fills != trace.fills or samples is not trace.samples:
            self.traces[market.name] = Trace(samples[-MOST_SAMPLES:], fills)

    def _read_traded(self) -> Traded | None:
        """Running totals, so this takes no longer as the file grows. The executor reports a bad file."""
        if (path := self._config.state_path) is not None:
            with suppress(StateError, OSError), read_state(path, self._config.venue.identity) as reader:
                return defaultdict(Decimal, reader.traded())
        return None


@contextmanager
def recording(history: History, monitor: Monitor, stirred: threading.Event) -> Iterator[None]:
    """Take a sample whenever something stirs, but no more often than the chart can show."""
    is_over = threading.Event()

    def record() -> None:
        while stirred.wait() and not is_over.is_set():
            stirred.clear()
            history.record(monitor.look())
            if is_over.wait(SAMPLE_EVERY_S):
                return

    thread = threading.Thread(target=record, name="history", daemon=True)
    thread.start()
    try:
        yield
    finally:
        is_over.set()
        stirred.set()
        thread.join()
