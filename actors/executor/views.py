"""What the executor shows: changed markets to the strategy, and its status to the root process."""

from dataclasses import replace
from itertools import islice

from actors.executor.board import Board
from actors.executor.desk import Desk
from actors.executor.funds import available
from actors.executor.guard import Guard
from actors.messages import MarketState, MarketStatus, Status, Views
from actors.strategy import Holding, OpenOrder
from gateway.messages import FeedState
from planner.model import Reason
from state.amounts import ZERO, plain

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
    ours = (order for order in desk.books.in_market(board.market.name) if desk.may_rest(order))
    orders = tuple(
        OpenOrder(order.id, order.side, order.quote_price, order.size_left, order.state)
        for order in islice(ours, MOST_ORDERS)
    )
    book = board.book
    if book is not None and max(len(book.bids), len(book.asks)) > MOST_LEVELS:
        book = replace(book, bids=book.bids[:MOST_LEVELS], asks=book.asks[:MOST_LEVELS])
    blocked, omissions = board.blocked[:LONGEST_TEXT], board.omissions[:MOST_OMISSIONS]
    fills = tuple(board.fills)
    return MarketState(desk.books.engine.mode, book, orders, fills, blocked, omissions, board.book_cursor)


def market_status(desk: Desk, guard: Guard, board: Board) -> MarketStatus:
    presence = board.presence
    return MarketStatus(
        quoting=presence.is_quoting,
        reason=_reason(desk, guard, board)[:LONGEST_TEXT],
        since=presence.quoting_changed_at + desk.wall_offset_s,
        two_sided_s=presence.two_sided_s(desk.now),
        observed_s=presence.observed_s(desk.now),
        mark=board.book.reference_price if board.book else None,
    )


def _reason(desk: Desk, guard: Guard, board: Board) -> str:
    engine = desk.books.engine
    if engine.reason and not guard.stopping:
        return f"{board.blocked}: {engine.reason}"
    if desk.feed.state is not FeedState.LIVE and board.blocked not in ("paused", "shutdown"):
        return f"feed_down: {desk.feed.reason}"
    if reason := board.blocked or guard.freeze_reason(board.market.name):
        return reason
    if board.omissions:
        first = board.omissions[0]
        if first.reason is Reason.BUYS_REFUSED and board.rules is not None:
            return f"{first.reason}: {board.rules.buy_refusal}"
        return f"{first.reason}: {plain(first.size)} at {first.price.normalize():.6g} is left out"
    return "" if board.presence.is_quoting else "awaiting_intent"


def status(desk: Desk, guard: Guard, queue_depth: int) -> Status:
    books, engine, check = desk.books, desk.books.engine, desk.books.engine.last_check
    oldest = islice(books.held.values(), MOST_REVIEWS)
    frozen = min(guard.freeze_reason(name) for name in desk.boards)  # empty while any market is not
    halts_at = desk.agenda.deadline("halt")
    return Status(
        at=desk.wall,
        mode=engine.mode,
        reason=engine.reason[:LONGEST_TEXT],
        degraded_since=engine.degraded_since,
        halts_at=halts_at and halts_at + desk.wall_offset_s,
        paused=engine.paused,
        blocked=guard.pull_reason() or guard.hold_reason() or frozen,
        truth_status=engine.truth_status,
        checked_at=check.at if check else None,
        drift=check.drift if check else {},
        open_orders=len(books.orders),
        reviews=tuple(replace(anomaly, detail=anomaly.detail[:LONGEST_TEXT]) for anomaly in oldest),
        review_count=len(books.held),
        cursor=engine.cursor,
        lag=max(0, desk.tip.cursor - engine.cursor) if desk.tip and engine.cursor else 0,
        tip_at=desk.tip_at,
        oldest_replace_at=min((each.created_at for each in books.replaces.values()), default=None),
        queue_depth=queue_depth,
        markets={name: market_status(desk, guard, board) for name, board in desk.boards.items()},
    )
