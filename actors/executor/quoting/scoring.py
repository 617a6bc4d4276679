"""The venue's word on which of our orders earn rewards, and a notice when one no longer does."""

from dataclasses import dataclass
from decimal import Decimal

from actors.executor.clock import Clock, Log
from actors.executor.markets import Markets
from actors.messages import ScoringStatus
from gateway.public import ScoringSeen
from state.amounts import plain
from state.books import Books
from state.markets import Side
from state.orders import ABSENT_STATES, Order

NEW_FOR_S = 90  # an order must rest for a while before it scores
WORD_LASTS_S = 300
DAY_S = 86_400


@dataclass(frozen=True, slots=True)
class _Word:
    is_scoring: bool
    at: float
    first_at: float


@dataclass
class Scoring:
    clock: Clock
    log: Log
    books: Books
    markets: Markets

    def __post_init__(self) -> None:
        self._words: dict[str, dict[int, _Word]] = {}  # by market and order
        self._earned: dict[str, tuple[int, Decimal]] = {}  # with its day
        self._scored: set[tuple[str, Side]] = set()  # since their last notice

    def take(self, seen: ScoringSeen) -> None:
        name, now, before = seen.market, self.clock.now, self.status(seen.market)
        old, orders = self._words.get(name, {}), self._standing(name)
        words = self._words[name] = {order.id: old[order.id] for order in orders if order.id in old}
        asked = [order for order in orders if order.venue_id in seen.scoring]
        for order in asked:
            first_at = old[order.id].first_at if order.id in old else now
            words[order.id] = _Word(seen.scoring[order.venue_id], now, first_at)
        scoring = {order.side for order in orders if order.id in words and words[order.id].is_scoring}
        for order in (order for order in asked if not words[order.id].is_scoring):
            has_stopped = order.id in old and old[order.id].is_scoring
            # Or it replaced one that scored, and has had time enough to begin.
            is_overdue = now >= words[order.id].first_at + NEW_FOR_S and order.side not in scoring
            if has_stopped or (is_overdue and (name, order.side) in self._scored):
                self._report(order)
        self._scored.update((name, side) for side in scoring)
        if seen.earned_today is not None:
            self._earned[name] = self._today, seen.earned_today
        self.markets.shown_changes += self.status(name) != before

    def status(self, name: str) -> ScoringStatus | None:
        """None until the venue has said anything."""
        if (words := self._words.get(name)) is None:
            return None
        known = (words[order.id] for order in self._standing(name) if order.id in words)
        answers = [word.is_scoring for word in known if self.clock.now < word.at + WORD_LASTS_S]
        day, earned = self._earned.get(name, (0, None))
        return ScoringStatus(
            answers.count(True), answers.count(False), earned if day == self._today else None
        )

    @property
    def _today(self) -> int:
        return int(self.clock.wall // DAY_S)

    def _standing(self, name: str) -> list[Order]:
        orders = (order for order in self.books.in_market(name) if order.is_managed)
        return [order for order in orders if not order.cancel_reason and order.state not in ABSENT_STATES]

    def _report(self, order: Order) -> None:
        self._scored.discard((order.market, order.side))
        self.log.warning(
            "order_stopped_scoring",
            market=order.market,
            order=order.id,
            side=order.side,
            price=plain(order.quote_price),
            size=plain(order.size_left),
        )
