"""What the executor shows: changed markets to the strategy, and its status to the root process."""

from dataclasses import replace
from itertools import islice

from actors.executor.board import Board
from actors.executor.desk import Desk
from actors.executor.funds import available
from actors.executor.guard import Guard
from actors.messages import MarketState, Status, Views
from actors.strategy import Holding, OpenOrder
from state.amounts import ZERO

# Each view must fit its slot in the mailbox.
MOST_LEVELS, MOST_ORDERS, MOST_OMISSIONS, MOST_REVIEWS, LONGEST_TEXT = 20, 400, 20, 20, 500


def take_views(desk: Desk) -> Views | None:
    if not desk.markets_to_show and not desk.assets_to_show:
        return None
    boards = [desk.boards[name] for name in desk.markets_to_show]
    assets = dict.fromkeys(
        (*desk.assets_to_show, *(each for board in boards for each in board.market.assets))
    )
    desk.markets_to_show, desk.assets_to_show = {}, {}
    return Views(
        {asset: _holding(desk, asset) for asset in assets},
        {board.market.name: _market_state(desk, board) for board in boards},
    )


def _holding(desk: Desk, asset: str) -> Holding:
    inventory = desk.books.inventory
    return Holding(inventory.settled[asset], inventory.effective(asset), max(ZERO, available(desk, asset)))


def _market_state(desk: Desk, board: Board) -> MarketState:
    ours = (order for order in desk.books.in_market(board.market.name) if order.is_managed)
    orders = tuple(
        OpenOrder(order.id, order.side, order.quote_price, order.size_left, order.state)
        for order in islice(ours, MOST_ORDERS)
    )
    book = board.book
    if book is not None and max(len(book.bids), len(book.asks)) > MOST_LEVELS:
        book = replace(book, bids=book.bids[:MOST_LEVELS], asks=book.asks[:MOST_LEVELS])
    blocked, omissions = board.blocked[:LONGEST_TEXT], board.omissions[:MOST_OMISSIONS]
    return MarketState(desk.books.engine.mode, book, orders, tuple(board.fills), blocked, omissions)


def status(desk: Desk, guard: Guard, queue_depth: int) -> Status:
    books, engine, check = desk.books, desk.books.engine, desk.books.engine.last_check
    oldest = islice(books.held.values(), MOST_REVIEWS)
    return Status(
        at=desk.now,
        mode=engine.mode,
        reason=engine.reason[:LONGEST_TEXT],
        degraded_since=engine.degraded_since,
        halts_at=desk.agenda.deadline("halt"),
        paused=engine.paused,
        blocked=guard.pull_reason() or guard.hold_reason(),
        truth_status=engine.truth_status,
        checked_at=check.at if check else None,
        drift=check.drift if check else {},
        open_orders=len(books.orders),
        reviews=tuple(replace(anomaly, detail=anomaly.detail[:LONGEST_TEXT]) for anomaly in oldest),
        review_count=len(books.held),
        position=engine.position,
        lag=max(0, desk.tip.position - engine.position) if desk.tip and engine.position else 0,
        tip_at=desk.tip_at,
        oldest_replace_at=min((each.created_at for each in books.replaces.values()), default=None),
        queue_depth=queue_depth,
    )
