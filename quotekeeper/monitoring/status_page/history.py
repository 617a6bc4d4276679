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
from state.amounts import ZERO
from state.markets import Market
from state.reader import StateError, StateReader, read_state

SAMPLE_EVERY_S = 2
MOST_SAMPLES, MOST_FILLS = 400, 100
INCOME_AFTER = "select asset, amount from movements where rowid > ? and cause in ('reward', 'rebate')"


@dataclass(frozen=True, slots=True)
class Stored:
    traded: Mapping[tuple[str, str], Decimal]
    payouts: Mapping[str, Decimal | None]  # by the market's base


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
    payout: Decimal | None = None

    @property
    def profit(self) -> Decimal | None:
        return self.samples[-1].profit if self.samples else None


class History:
    def __init__(self, config: Config) -> None:
        self._config = config
        self._markets = {each.market.name: each.market for each in config.markets}
        self._seen: tuple[object, ...] = ()
        self._last_movement = 0
        self.traces = dict.fromkeys(self._markets, Trace())
        self.income: dict[str, Decimal] = {}  # by asset; replaced, like a trace

    def record(self, picture: Picture) -> None:
        if self._seen == (seen := (picture.markets, picture.holdings)):
            return
        self._seen, stored = seen, self._read()
        for name, state in picture.markets.items():
            if name in self._markets:
                self._extend(self._markets[name], state, stored, picture.wall)

    def _extend(self, market: Market, state: MarketState, stored: Stored | None, now: float) -> None:
        trace = self.traces[market.name]
        samples, by_id = trace.samples, {fill.id: fill for fill in (*trace.fills, *state.fills)}
        fills = tuple(fill for fill in by_id.values() if fill.settlement != Settlement.FAILED)[-MOST_FILLS:]
        payout = stored.payouts.get(market.base) if stored else trace.payout
        price = payout if payout is not None else state.book.reference_price if state.book else None
        if price is not None:
            profit = market.value(lambda asset: stored.traded[market.name, asset], price) if stored else None
            if not samples or (samples[-1].price, samples[-1].profit) != (price, profit):
                samples = (*samples, Sample(now, price, profit))
        if (fills, payout) != (trace.fills, trace.payout) or samples is not trace.samples:
            self.traces[market.name] = Trace(samples[-MOST_SAMPLES:], fills, payout)

    def _read(self) -> Stored | None:
        """Running totals and new rows, so its cost does not grow. The executor reports a bad file."""
        if (path := self._config.state_path) is not None:
            with suppress(StateError, OSError), read_state(path, self._config.venue.identity) as reader:
                self._add_income(reader)
                payouts = {each.market.base: each.payout for each in reader.engine_state().markets.values()}
                return Stored(defaultdict(Decimal, reader.traded()), payouts)
        return None

    def _add_income(self, reader: StateReader) -> None:
        income = dict(self.income)
        for asset, amount in reader.db.execute(INCOME_AFTER, [self._last_movement]):
            income[asset] = income.get(asset, ZERO) + Decimal(amount)
        (last,) = reader.db.execute("select coalesce(max(rowid), 0) from movements").fetchone()
        self.income, self._last_movement = income, last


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
