"""What all parts of the executor share: the books, the time, and the trays for work and for output."""

from collections.abc import Collection
from dataclasses import replace
from decimal import Decimal
from functools import partialmethod
from typing import Any

from actors.agenda import Agenda
from actors.config import Config
from actors.executor.board import RECENT_FILLS, Board
from actors.executor.presence import Presence
from actors.messages import Notice
from gateway.messages import Check, Command, Feed, FeedState, Tip
from state.activity import Snapshot
from state.books import Books
from state.modes import KnownMarket
from state.orders import ABSENT_STATES, Order
from state.records import Anomaly
from state.submissions import Fate


class Desk:
    def __init__(self, config: Config, books: Books, now: float) -> None:
        self.config = config
        self.books = books
        self.now = self.started_at = now
        self.wall_offset_s = 0.0
        self.agenda = Agenda()
        self.boards = {
            each.market.name: Board(each.market, each.policy, now, now, Presence(now))
            for each in config.markets
        }
        for name, board in self.boards.items():
            for fill in books.archive.recent_fills(name, RECENT_FILLS):
                board.add_fill(fill)

        self.tip: Tip | None = None
        self.tip_at: float | None = None
        self.feed = Feed(FeedState.DOWN, "not connected yet")
        self.next_nonce = 0
        last_check = books.engine.last_check
        self.account: Snapshot | None = last_check.snapshot if last_check else None

        # Dicts serve as sets that keep their order, so that a run can be replayed exactly.
        self.to_plan: dict[str, None] = {}
        self.to_cancel: dict[int, None] = {}
        self.markets_to_show = dict.fromkeys(self.boards)
        self.assets_to_show = dict.fromkeys(config.assets)
        self.in_doubt: dict[int, str] = {}  # orders whose fate is unknown, and their markets
        self.set_aside: set[int] = set()  # those that no longer freeze their markets, though still reserved
        self.unexplained: dict[str, Decimal] = {}  # the venue's balances less ours
        self._cancelled_last_run = {order.id for order in books.orders.values() if order.cancel_reason}
        self.shown_changes = 0  # of a market between quoted and not, or of its reason
        self.commands: list[Command | Check] = []
        self.notices: list[Notice] = []

    @property
    def wall(self) -> float:
        """True time, for all that is stored or shown. `now` never jumps, and is for timers."""
        return self.now + self.wall_offset_s

    def _note(self, level: str, event: str, /, **details: object) -> None:
        self.notices.append(Notice(self.wall, level, event, details))

    debug = partialmethod(_note, "debug")
    info = partialmethod(_note, "info")
    warning = partialmethod(_note, "warning")
    error = partialmethod(_note, "error")

    def touch(self, market: str) -> None:
        if market in self.boards:
            self.to_plan[market] = self.markets_to_show[market] = None

    def touch_all(self) -> None:
        for market in self.boards:
            self.touch(market)

    def save(self, order: Order) -> None:
        self.books.save_order(order)
        self.reconsider(order)

    def reconsider(self, order: Order) -> None:
        """Something has changed for this order, or for a request about it."""
        self.touch(order.market)
        if order.is_live and order.cancel_reason:
            self.to_cancel[order.id] = None
        is_unproven = self.is_unproven(order)
        if not order.is_live or not is_unproven:
            self.set_aside.discard(order.id)
        is_doubted = order.state in ABSENT_STATES or order.id in self._cancelled_last_run or is_unproven
        if order.is_live and is_doubted and order.id not in self.set_aside:
            self.in_doubt[order.id] = order.market
        else:
            self.in_doubt.pop(order.id, None)

    def may_rest(self, order: Order) -> bool:
        """Is it ours to cancel, and not one that the venue has long shown no trace of?"""
        return order.is_managed and order.id not in self.set_aside

    def update_record(self, board: Board, **changes: Any) -> None:
        engine, name = self.books.engine, board.market.name
        record = replace(engine.markets.get(name) or KnownMarket(board.market), **changes)
        engine.markets = {**engine.markets, name: record}

    def payout(self, market: str) -> Decimal | None:
        record = self.books.engine.markets.get(market)
        return record.payout if record else None

    def exposure(self, order: Order) -> Decimal:
        """How far its price reaches towards the middle: under zero for a quote that stands back from it."""
        board = self.boards.get(order.market)
        reference = board.book.reference_price if board and board.book else None
        if board is None or reference is None:
            return Decimal(0)
        return (
            order.side.sign * (order.quote_price - reference) / (1 if board.market.complement else reference)
        )

    def is_unproven(self, order: Order) -> bool:
        """Was it sent, with no telling whether it arrived?"""
        placement = self.books.placing.get(order.id)
        return placement is not None and placement.fate is Fate.UNKNOWN

    def record_anomaly(self, code: str, detail: str, order: Order | None = None, held: bool = False) -> None:
        order_id = order.id if order else None
        anomaly = Anomaly(self.books.next_id("anomalies"), code, detail, self.wall, order_id, held)
        self.books.save_anomaly(anomaly)
        self.error(code, detail=detail, order=order_id, review=anomaly.id if held else None)

    def holds(self, order: Order, codes: Collection[str] | None = None) -> list[Anomaly]:
        held = self.books.held.values()
        return [each for each in held if each.order_id == order.id and (codes is None or each.code in codes)]

    def release(self, order: Order, resolution: str, codes: Collection[str] | None = None) -> None:
        """Take the order out of review, if it is there for one of these codes, or for any."""
        for anomaly in self.holds(order, codes):
            anomaly.held, anomaly.resolution = False, resolution
            self.books.save_anomaly(anomaly)
            self.info("review_resolved", review=anomaly.id, order=order.id, resolution=resolution)
