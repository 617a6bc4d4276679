"""Halts when a market's fills have provably lost more than its limit."""

from decimal import Decimal

from actors.executor.board import Board
from actors.executor.desk import Desk
from actors.executor.guard import Guard
from planner.model import Reason
from state.amounts import ZERO, floor_to, plain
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


def enforce_loss_limit(desk: Desk, guard: Guard, board: Board) -> str:
    """Returns a reason to pull the quotes, if the limit cannot be watched."""
    engine, market, limit = desk.books.engine, board.market, board.policy.max_loss
    if limit is None or engine.mode is Mode.HALT:
        return ""
    traded, price = desk.books.traded[market.name], desk.payout(market.name)
    if price is None:
        if board.book is None:
            return ""
        position = traded[market.base] - (traded[market.complement] if market.complement else 0)
        price = mark(position, board.book)
    if price is None:
        return Reason.NO_REFERENCE_PRICE
    result = market.value(traded.__getitem__, price)
    if (loss := engine.loss_baselines.get(market.name, ZERO) - result) >= limit:
        # Counting starts again from here, or clearing the halt would halt at once.
        engine.loss_baselines = {**engine.loss_baselines, market.name: result}
        lost = plain(floor_to(loss, SHOWN_TO))
        guard.halt(f"loss_limit: {market.name} has lost {lost}, and its limit is {plain(limit)}")
    return ""
