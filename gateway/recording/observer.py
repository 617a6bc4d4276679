"""From what a gateway reports to market events: whole books become changes, and silence becomes a gap."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from decimal import Decimal

from gateway.messages import BookLost, BookSeen, Feed, FeedState, RulesSeen, Tip
from gateway.public import LedgerSeen, PoolSeen, PriceSeen, SwapSeen, TradeSeen, TradesMissed, TurnSeen
from gateway.recording.events import (
    BookCurrent,
    Gap,
    LedgerClose,
    LevelChange,
    MarketEvent,
    OutsidePrice,
    PoolChange,
    PublicTrade,
    RulesChange,
    Swap,
    Turn,
)
from state.amounts import ZERO
from state.markets import Book, Level, Market, Rules, Side

SILENCE_MS = 20_000  # a gateway repeats a current book every few seconds
FULL_DEPTH = 20  # a binary market's book is cut off here


@dataclass(slots=True)
class _Observed:
    is_binary: bool
    rules: Rules | None = None
    book: Book | None = None
    book_ms: int = 0
    sizes: dict[Side, dict[Decimal, Decimal]] = field(default_factory=lambda: {side: {} for side in Side})
    pool: tuple[Decimal | None, Decimal, Decimal | None] = (None, ZERO, None)
    pool_size: Decimal | None = None


class Observer:
    def __init__(self, markets: Sequence[Market], emit: Callable[[MarketEvent], None]) -> None:
        self._markets = {market.name: _Observed(market.complement is not None) for market in markets}
        self._emit = emit
        self._fee = ZERO
        self._prices: dict[str, OutsidePrice] = {}

    def see(self, seen: object, at_ms: int) -> None:
        """Takes anything that a gateway emits, and passes over what is not about a market."""
        match seen:
            case BookSeen():
                self._see_book(seen.market, seen.book, at_ms)
            case TradeSeen():
                self._emit(PublicTrade(at_ms, seen.market, seen.side, seen.price, seen.size))
            case SwapSeen():
                self._emit(Swap(at_ms, seen.market, seen.side, seen.price, seen.size, seen.price_before))
            case PoolSeen():
                self._markets[seen.market].pool_size = seen.size
            case TurnSeen():
                self._emit(Turn(at_ms, seen.index))
            case LedgerSeen():
                self._emit(LedgerClose(at_ms, seen.index, self._fee))
            case PriceSeen():
                self._prices[seen.market] = OutsidePrice(at_ms, seen.market, seen.price, seen.source)
                self._emit(self._prices[seen.market])
            case _:
                self._see_conditions(seen, at_ms)

    def standing(self, at_ms: int) -> Iterator[MarketEvent]:
        """All that is true now, for a recording that begins late."""
        yield from (replace(price, at_ms=at_ms) for price in self._prices.values())
        for name, market in self._markets.items():
            if market.rules is not None:
                yield RulesChange(at_ms, name, market.rules)
            for side, sizes in market.sizes.items():
                yield from (LevelChange(at_ms, name, side, *level) for level in sizes.items())
            if market.book is not None:
                yield PoolChange(at_ms, name, *market.pool) if market.pool[0] else BookCurrent(at_ms, name)

    def mark_silence(self, at_ms: int) -> None:
        for name, market in self._markets.items():
            if at_ms - market.book_ms >= SILENCE_MS:
                self._lose(name, "the venue has gone silent", at_ms)

    def _see_conditions(self, seen: object, at_ms: int) -> None:
        match seen:
            case RulesSeen() if seen.rules != self._markets[seen.market].rules:
                self._markets[seen.market].rules = seen.rules
                self._emit(RulesChange(at_ms, seen.market, seen.rules))
            case Tip():
                self._fee = seen.fee
            case BookLost() | TradesMissed():
                self._lose(seen.market, seen.reason, at_ms)
            case Feed(FeedState.DOWN):
                # A binary market's book has a socket of its own, which the account's does not speak for.
                for name in (name for name, market in self._markets.items() if not market.is_binary):
                    self._lose(name, seen.reason, at_ms)

    def _lose(self, name: str, reason: str, at_ms: int) -> None:
        market = self._markets[name]
        if market.book is not None:
            self._markets[name] = _Observed(market.is_binary, market.rules)
            self._emit(Gap(at_ms, name, reason))

    def _see_book(self, name: str, book: Book, at_ms: int) -> None:
        market = self._markets[name]
        before, market.book, market.book_ms = market.book or Book(), book, at_ms
        changes: list[MarketEvent] = []
        for side, old, new in (Side.BUY, before.bids, book.bids), (Side.SELL, before.asks, book.asks):
            if new != old:
                changed = _update(market.sizes[side], side, new, market.is_binary)
                changes += (LevelChange(at_ms, name, side, price, size) for price, size in changed)
        if (pool := (book.amm_price, book.amm_fee, market.pool_size)) != market.pool:
            market.pool = pool
            changes.append(PoolChange(at_ms, name, *pool))
        for change in changes or [BookCurrent(at_ms, name)]:
            self._emit(change)


def _update(
    known: dict[Decimal, Decimal], side: Side, levels: Sequence[Level], is_binary: bool
) -> list[tuple[Decimal, Decimal]]:
    """Returns what changed. A level that has only been pushed out of sight has not."""
    sizes: dict[Decimal, Decimal] = {}
    for level in levels:  # a ledger lists each offer by itself
        sizes[level.price] = sizes.get(level.price, ZERO) + level.size
    gone = [price for price in known if price not in sizes]
    if is_binary and len(levels) >= FULL_DEPTH:
        last = levels[-1].price
        gone = [price for price in gone if (price > last if side is Side.BUY else price < last)]
    changed = [(price, size) for price, size in sizes.items() if known.get(price) != size]
    for price in gone:
        del known[price]
    known.update(changed)
    return [*((price, ZERO) for price in gone), *changed]
