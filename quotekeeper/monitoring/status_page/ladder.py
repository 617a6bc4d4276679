"""One side of a market as rows by price: other people's orders, and ours beside them."""

from collections import defaultdict
from dataclasses import dataclass
from decimal import Decimal

from actors.messages import MarketState
from quotekeeper import words
from state.amounts import ZERO
from state.markets import Book, Side
from state.orders import OrderState

THEIR_LEVELS, OUR_LEVELS = 6, 12


@dataclass(slots=True)
class Rung:
    theirs: Decimal = ZERO
    ours: Decimal = ZERO
    note: str = ""  # the state of an order of ours that is not simply resting


@dataclass(frozen=True, slots=True)
class Ladder:
    rungs: list[tuple[Decimal, Rung]]  # highest price first
    hidden: int  # orders of ours that are further out


def ladder(state: MarketState, side: Side) -> Ladder:
    book, is_bid = state.book or Book(), side is Side.BUY
    ours = sorted(
        (each for each in state.orders if each.side is side), key=lambda each: each.price, reverse=is_bid
    )
    rungs: dict[Decimal, Rung] = defaultdict(Rung)
    for level in (book.bids if is_bid else book.asks)[:THEIR_LEVELS]:
        rungs[words.as_shown(level.price)].theirs += level.size
    for order in ours[:OUR_LEVELS]:
        rung = rungs[words.as_shown(order.price)]
        rung.ours += order.size
        if order.state != OrderState.OPEN:
            rung.note = order.state.lower().replace("_", " ")
    return Ladder(sorted(rungs.items(), reverse=True), len(ours[OUR_LEVELS:]))
