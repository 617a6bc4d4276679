"""Halts when a market's fills have provably lost more than its limit."""

from dataclasses import dataclass
from decimal import Decimal

from actors.executor.markets import LiveMarket, Markets
from actors.executor.safety.modes import Modes
from state.amounts import ZERO, floor_to, plain
from state.books import Books
from state.markets import Book
from state.modes import Mode

SHOWN_TO = Decimal("0.000001")


def mark(position: Decimal, book: Book) -> Decimal | None:
    """A price at which others will trade. Anybody could move the middle of a thin book at no cost."""
    if position > 0:
        return min(filter(None, (book.best_ask, book.amm_price)), default=None)
    if position < 0:
        return max(filter(None, (book.best_bid, book.amm_price)), default=None)
    return ZERO


@dataclass
class LossLimit:
    books: Books
    markets: Markets
    modes: Modes

    def is_blind(self, live: LiveMarket) -> bool:
        """Has it a limit, and a position that its book gives no price for?"""
        return live.policy.max_loss is not None and live.book is not None and self._price(live) is None

    def enforce(self, live: LiveMarket) -> None:
        engine, limit = self.books.engine, live.policy.max_loss
        if limit is None or engine.mode is Mode.HALT or (price := self._price(live)) is None:
            return
        result = live.market.value(self.books.traded[live.name].__getitem__, price)
        if (loss := engine.loss_baselines.get(live.name, ZERO) - result) >= limit:
            # Counting starts again from here, or clearing the halt would halt at once.
            engine.loss_baselines = {**engine.loss_baselines, live.name: result}
            lost = plain(floor_to(loss, SHOWN_TO))
            self.modes.halt(f"loss_limit: {live.name} has lost {lost}, and its limit is {plain(limit)}")

    def _price(self, live: LiveMarket) -> Decimal | None:
        if (payout := self.markets.payout(live.name)) is not None or live.book is None:
            return payout
        traded, market = self.books.traded[live.name], live.market
        return mark(traded[market.base] - (traded[market.complement] if market.complement else 0), live.book)
