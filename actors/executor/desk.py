"""What all parts of the executor share: the books, the time, and the trays for work and for output."""

from collections.abc import Collection
from functools import partialmethod

from actors.agenda import Agenda
from actors.config import Config
from actors.executor.board import RECENT_FILLS, Board
from actors.messages import Notice
from gateway.messages import Check, Command, Feed, FeedState, Tip
from state.activity import Snapshot
from state.books import Books
from state.orders import ABSENT_STATES, Order
from state.records import Anomaly
from state.submissions import Fate


class Desk:
    def __init__(self, config: Config, books: Books, now: float) -> None:
        self.config = config
        self.books = books
        self.now = self.started_at = now
        self.agenda = Agenda()
        self.boards = {each.market.name: Board(each.market, each.policy, now, now) for each in config.markets}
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
        self.in_doubt: set[int] = set()  # orders whose fate is unknown
        self.commands: list[Command | Check] = []
        self.notices: list[Notice] = []

    def _note(self, level: str, event: str, /, **details: object) -> None:
        self.notices.append(Notice(self.now, level, event, details))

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
        left_by_last_run = order.cancel_wanted_at is not None and order.cancel_wanted_at < self.started_at
        if order.is_live and (order.state in ABSENT_STATES or left_by_last_run or self.is_unproven(order)):
            self.in_doubt.add(order.id)
        else:
            self.in_doubt.discard(order.id)

    def is_unproven(self, order: Order) -> bool:
        """Was it sent, with no telling whether it arrived?"""
        placement = self.books.placing.get(order.id)
        return placement is not None and placement.fate is Fate.UNKNOWN

    def record_anomaly(self, code: str, detail: str, order: Order | None = None, held: bool = False) -> None:
        order_id = order.id if order else None
        anomaly = Anomaly(self.books.next_id("anomalies"), code, detail, self.now, order_id, held)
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
