"""All that is live, in memory, with a note of what has changed since the last commit.

What has ended is left to the archive, so neither memory nor start-up grows with history.
"""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field, fields
from decimal import Decimal
from operator import attrgetter
from typing import Protocol

from state.activity import Settlement
from state.inventory import Inventory, Totals
from state.markets import Side
from state.modes import EngineState
from state.orders import Order, OrderState, Origin
from state.records import Anomaly, Attempt, Entry, Fill, FillMarks, Interval
from state.replaces import Replace
from state.submissions import Submission

ENGINE_FIELDS = tuple(each.name for each in fields(EngineState))
_engine_values = attrgetter(*ENGINE_FIELDS)


@dataclass(slots=True)
class Unsettled:
    """A trade that is pending, or has failed."""

    entries: list[Entry] = field(default_factory=list)
    fills: list[Fill] = field(default_factory=list)


class Archive(Protocol):
    """Read-only access to what has been committed."""

    def settlement_of(self, activity_id: str) -> Settlement | None: ...

    def failed_since(self, at: float) -> list[str]: ...

    def failed_trade(self, activity_id: str) -> Unsettled: ...

    def entries_after(self, cursor: int) -> list[Entry]: ...

    def order(self, order_id: int) -> Order | None: ...

    def order_at_venue(self, venue_id: str) -> Order | None: ...

    def submission(self, key: str) -> Submission | None: ...

    def expired_submissions(self, cutoff: float) -> list[int]: ...

    def recent_fills(self, market: str, limit: int) -> list[Fill]: ...

    def spending_since(self, at: float) -> list[tuple[float, str, Decimal]]: ...


@dataclass(slots=True)
class Changes:
    """What one commit must write."""

    orders: dict[int, Order] = field(default_factory=dict)
    submissions: dict[int, Submission] = field(default_factory=dict)
    replaces: dict[int, Replace] = field(default_factory=dict)
    entries: dict[str, list[Entry]] = field(default_factory=dict)
    fills: dict[int, Fill] = field(default_factory=dict)
    anomalies: dict[int, Anomaly] = field(default_factory=dict)
    attempts: list[Attempt] = field(default_factory=list)
    intervals: list[Interval] = field(default_factory=list)
    fill_marks: list[FillMarks] = field(default_factory=list)
    balances: dict[str, Decimal] = field(default_factory=dict)
    traded: dict[tuple[str, str], Decimal] = field(default_factory=dict)
    engine: dict[str, object] = field(default_factory=dict)
    expired_submissions: list[int] = field(default_factory=list)

    def __bool__(self) -> bool:
        return any(_changes_values(self))


_changes_values = attrgetter(*(each.name for each in fields(Changes)))


class Books:
    def __init__(self, archive: Archive, engine: EngineState, last_ids: dict[str, int]) -> None:
        self.archive = archive
        self.engine = engine
        self.last_ids = last_ids
        self.inventory = Inventory()
        self.orders: dict[int, Order] = {}
        self.unknown_orders: dict[int, Order] = {}  # those in our markets
        self.submissions: dict[int, Submission] = {}
        self.by_nonce: dict[str, Submission] = {}
        self.placing: dict[int, Submission] = {}  # by the order that it places
        self.cancelling: dict[int, Submission] = {}  # by the order that it cancels
        self.replaces: dict[tuple[str, Side], Replace] = {}
        self.held: dict[int, Anomaly] = {}
        self.unsettled: dict[str, Unsettled] = {}
        self.failed: dict[str, Unsettled] = {}  # lately, so that they still count against limits
        self.traded: dict[str, Totals] = defaultdict(Totals)  # what each market's fills add up to
        self.changes = Changes()
        self._slots: dict[tuple[str, Side], dict[int, Order]] = defaultdict(dict)
        self._by_venue_id: dict[str, Order] = {}
        self._committed_engine = _engine_values(engine)

    def next_id(self, table: str) -> int:
        self.last_ids[table] += 1
        return self.last_ids[table]

    def take_changes(self) -> Changes:
        changes, self.changes = self.changes, Changes()
        current = _engine_values(self.engine)
        if current != self._committed_engine:
            pairs = zip(ENGINE_FIELDS, current, self._committed_engine, strict=True)
            changes.engine = {name: value for name, value, before in pairs if value != before}
            self._committed_engine = current
        return changes

    def slot(self, market: str, side: Side) -> Iterable[Order]:
        return self._slots[market, side].values()

    def in_market(self, market: str) -> list[Order]:
        return [*self.slot(market, Side.BUY), *self.slot(market, Side.SELL)]

    def order(self, order_id: int) -> Order | None:
        return self.orders.get(order_id) or self.changes.orders.get(order_id) or self.archive.order(order_id)

    def order_at_venue(self, venue_id: str) -> Order | None:
        """Live or ended. A rejected order never had its id, which a later one may have taken."""
        if live := self._by_venue_id.get(venue_id):
            return live
        for order in reversed(self.changes.orders.values()):
            if order.venue_id == venue_id and order.state is not OrderState.REJECTED:
                return order
        committed = self.archive.order_at_venue(venue_id)
        return committed if committed and committed.id not in self.changes.orders else None

    def save_order(self, order: Order) -> None:
        self.changes.orders[order.id] = order
        self.inventory.reserve(order)
        self.unknown_orders.pop(order.id, None)
        if order.is_live:
            self.orders[order.id] = self._slots[order.market, order.side][order.id] = order
            if order.venue_id:
                self._by_venue_id[order.venue_id] = order
            if order.origin is Origin.UNKNOWN and order.market:
                self.unknown_orders[order.id] = order
        elif self.orders.pop(order.id, None):
            del self._slots[order.market, order.side][order.id]
            if self._by_venue_id.get(order.venue_id) is order:
                del self._by_venue_id[order.venue_id]

    def save_submission(self, submission: Submission) -> None:
        self.changes.submissions[submission.id] = submission
        by_order = ((self.placing, submission.places_id), (self.cancelling, submission.cancels_id))
        if submission.is_live:
            self.submissions[submission.id] = self.by_nonce[submission.draft.nonce] = submission
            for index, order_id in by_order:
                if order_id is not None:
                    index[order_id] = submission
        elif self.submissions.pop(submission.id, None):
            del self.by_nonce[submission.draft.nonce]
            for index, order_id in by_order:
                if order_id is not None:
                    index.pop(order_id, None)

    def save_replace(self, replace: Replace) -> None:
        self.changes.replaces[replace.id] = replace
        if replace.is_live:
            self.replaces[replace.market, replace.side] = replace
        else:
            self.replaces.pop((replace.market, replace.side), None)

    def save_anomaly(self, anomaly: Anomaly) -> None:
        self.changes.anomalies[anomaly.id] = anomaly
        if anomaly.held:
            self.held[anomaly.id] = anomaly
        else:
            self.held.pop(anomaly.id, None)

    def settlement_of(self, activity_id: str) -> Settlement | None:
        """None if it has not been booked."""
        if activity_id in self.unsettled:
            return Settlement.PENDING
        if entries := self.changes.entries.get(activity_id):
            return entries[0].settlement
        return self.archive.settlement_of(activity_id)

    def entries_after(self, cursor: int) -> list[Entry]:
        fresh = self.changes.entries
        committed = [entry for entry in self.archive.entries_after(cursor) if entry.activity_id not in fresh]
        return committed + [entry for entries in fresh.values() for entry in entries if entry.cursor > cursor]

    def enter(self, activity_id: str, entries: list[Entry]) -> None:
        self.changes.entries[activity_id] = entries
        for entry in entries:
            self.inventory.enter(entry)
            if entry.settlement is Settlement.PENDING:
                self.unsettled.setdefault(activity_id, Unsettled()).entries.append(entry)
            elif entry.settlement is Settlement.FAILED:
                self.failed.setdefault(activity_id, Unsettled()).entries.append(entry)
            else:
                self.changes.balances[entry.asset] = self.inventory.settled[entry.asset]

    def add_fill(self, fill: Fill, order: Order | None = None) -> None:
        self.changes.fills[fill.id] = fill
        if order is not None:
            order.filled += fill.base_amount
            self.changes.orders[order.id] = order
        if fill.settlement is Settlement.PENDING:
            self.unsettled[fill.activity_id].fills.append(fill)
        if fill.settlement is Settlement.FAILED:
            self.failed[fill.activity_id].fills.append(fill)
        else:
            self._count_traded(fill, 1)

    def settle(self, activity_id: str, settlement: Settlement, cursor: int, at: float) -> Unsettled:
        """End a pending trade, or confirm a failed one. One that fails keeps its record."""
        if trade := self.unsettled.pop(activity_id, None):
            for entry in trade.entries:
                self.inventory.forget(entry)
        else:
            trade = self.forget_failed(activity_id) or self.archive.failed_trade(activity_id)
        for entry in trade.entries:
            entry.settlement, entry.cursor = settlement, cursor
            if settlement is Settlement.FAILED:
                entry.at = at
        self.enter(activity_id, trade.entries)
        for fill in trade.fills:
            if Settlement.FAILED in (fill.settlement, settlement):
                self._count_traded(fill, -1 if settlement is Settlement.FAILED else 1)
            fill.settlement = settlement
            self.changes.fills[fill.id] = fill
        if settlement is Settlement.FAILED:
            self.failed[activity_id].fills = trade.fills
        return trade

    def recall_failed(self, since: float) -> None:
        for activity_id in self.archive.failed_since(since):
            trade = self.failed[activity_id] = self.archive.failed_trade(activity_id)
            for entry in trade.entries:
                self.inventory.enter(entry)

    def forget_failed(self, activity_id: str) -> Unsettled | None:
        trade = self.failed.pop(activity_id, None)
        for entry in trade.entries if trade else ():
            self.inventory.forget(entry)
        return trade

    def _count_traded(self, fill: Fill, sign: int) -> None:
        bought = sign if fill.side is Side.BUY else -sign
        totals = self.traded[fill.market]
        for asset, amount in (
            (fill.asset, bought * fill.base_amount),
            (fill.cash, -bought * fill.quote_amount),
        ):
            totals.add(asset, amount)
            self.changes.traded[fill.market, asset] = totals[asset]
