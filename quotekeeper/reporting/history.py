"""Orders and fills, as rows."""

from collections.abc import Iterator
from decimal import Context, Decimal
from typing import Any

from quotekeeper import words
from quotekeeper.logs import timestamp
from quotekeeper.reporting.markets import Markets
from quotekeeper.settings import Settings
from state.orders import Order
from state.reader import StateReader
from state.records import Fill
from state.tables import ANOMALIES, ATTEMPTS, FILLS, ORDERS, REPLACES, SUBMISSIONS

Row = dict[str, Any]
PRICE = Context(prec=12)
FILL_COLUMNS = (
    *("id", "time", "market", "side", "base_amount", "base", "price", "quote_amount", "quote"),
    *("settlement", "order", "position", "venue_id"),
)


def price_of(fill: Fill) -> Decimal | None:
    """A dust fill can move one asset and none of the other."""
    return PRICE.divide(fill.quote_amount, fill.base_amount) if fill.base_amount else None


def fill_row(fill: Fill, settings: Settings, markets: Markets) -> Row:
    return {
        "id": fill.id,
        "time": timestamp(fill.at),
        "market": markets.label(fill.market, fill.asset, fill.cash),
        "side": fill.side,
        "base_amount": fill.base_amount,
        "base": settings.spelt(fill.asset),
        "price": price_of(fill),
        "quote_amount": fill.quote_amount,
        "quote": settings.spelt(fill.cash),
        "settlement": fill.settlement,
        "order": fill.order_id,
        "position": fill.cursor,
        "venue_id": fill.activity_id,
    }


def for_people(row: Row) -> Row:
    """A fill's or an order's row. Its market says whose token it is, so the code is enough."""
    codes = {key: words.code(row[key]) for key in ("asset", "base", "quote") if key in row}
    times = {key: words.spoken_time(row[key]) for key in ("time", "created_at") if key in row}
    price = None if row["price"] is None else words.price(row["price"])
    return tidied(row) | codes | times | {"price": price}


def tidied(row: Row) -> Row:
    return {key: words.tidy(value) if isinstance(value, Decimal) else value for key, value in row.items()}


def order_row(order: Order, settings: Settings, markets: Markets) -> Row:
    return {
        "id": order.id,
        "created_at": timestamp(order.created_at),
        "market": markets.label(order.market, order.asset, order.cash),
        "side": "sell" if order.sells else "buy",
        "kind": order.kind,
        "asset": settings.spelt(order.asset),
        "price": order.price,
        "size": order.size,
        "filled": order.filled,
        "state": order.state,
        "reason": order.end_reason or order.cancel_reason,
        "origin": order.origin,
        "venue_id": order.venue_id,
        "ended_at": order.ended_at and timestamp(order.ended_at),
    }


def recent_orders(reader: StateReader, ended: int) -> list[Order]:
    """Every live order, and the newest that have ended."""
    newest = ORDERS.read(reader.db, "where ended_at is not null order by id desc limit ?", [ended])
    return [*reversed(newest), *reader.live_orders()]


def story_of(order: Order, reader: StateReader) -> list[Row]:
    """Everything stored about the order, by time. Its submissions are kept only until their keys expire."""
    moments = [
        (order.created_at, "created", {"origin": order.origin}),
        *_requests(order, reader),
        (order.rested_at, "rested", {"position": order.rested_cursor}),
        *_replaces(order, reader),
        (order.cancel_wanted_at, "cancel_wanted", {"reason": order.cancel_reason}),
        (order.race_at, "cancel_race", {"position": order.race_cursor}),
        *_findings(order, reader),
        (order.ended_at, "ended", {"state": order.state, "reason": order.end_reason}),
    ]
    dated = sorted(
        ((at, event, details) for at, event, details in moments if at is not None), key=lambda each: each[0]
    )
    return [{"time": timestamp(at), "event": event, **details} for at, event, details in dated]


Moment = tuple[float | None, str, Row]


def _pick(record: object, *names: str) -> Row:
    return {name: getattr(record, name) for name in names}


def _requests(order: Order, reader: StateReader) -> Iterator[Moment]:
    for each in SUBMISSIONS.scan(reader.db, "where order_id = ?1 or replaces_id = ?1", [order.id]):
        details = _pick(each, "id", "purpose", "fate", "code") | _pick(each.draft, "nonce", "fee")
        yield each.created_at, "submission", details
    for attempt in ATTEMPTS.scan(reader.db, "where order_id = ?", [order.id]):
        names = "submission_id", "attempt", "phase", "method", "outcome", "quality", "duration_s"
        yield attempt.at, "verification", _pick(attempt, *names)


def _replaces(order: Order, reader: StateReader) -> Iterator[Moment]:
    clause = """
        where updated_at >= ?2 and created_at <= coalesce(?3, created_at) and ?1 in (
            select value from json_each(old_order_ids) union select value from json_each(new_order_ids)
        )
    """
    for each in REPLACES.scan(reader.db, clause, [order.id, order.created_at, order.ended_at]):
        details = _pick(each, "id", "old_order_ids", "new_order_ids", "state", "last_error")
        yield each.created_at, "replace", details


def _findings(order: Order, reader: StateReader) -> Iterator[Moment]:
    for fill in FILLS.scan(reader.db, "where order_id = ?", [order.id]):
        details = _pick(fill, "id", "base_amount", "quote_amount", "settlement")
        yield fill.at, "fill", details | {"venue_id": fill.activity_id}
    for anomaly in ANOMALIES.scan(reader.db, "where order_id = ?", [order.id]):
        yield anomaly.at, "anomaly", _pick(anomaly, "id", "code", "detail", "held", "resolution")
