"""How each record becomes a row, and comes back."""

import sqlite3
from collections.abc import Iterable, Sequence
from dataclasses import fields
from typing import TYPE_CHECKING, Generic, TypeVar

import msgspec
import orjson
from sqlite_utils import Database

from state.orders import Order
from state.records import Anomaly, Attempt, Entry, Fill, FillMarks, Interval
from state.replaces import Replace
from state.submissions import Submission

if TYPE_CHECKING:
    from _typeshed import DataclassInstance

Record = TypeVar("Record", bound="DataclassInstance")


def _stored_name(name: str) -> str:
    """The file calls a cursor a position, in its columns and in its JSON."""
    return name.replace("cursor", "position")


def as_stored(value: object) -> object:
    return {_stored_name(key): each for key, each in value.items()} if isinstance(value, dict) else value


def from_stored(value: object) -> object:
    if isinstance(value, dict):
        return {key.replace("position", "cursor"): each for key, each in value.items()}
    return value


class Table(Generic[Record]):
    def __init__(self, name: str, record: type[Record], json_columns: tuple[str, ...] = ()) -> None:
        self.name = name
        self._record = record
        self._json_columns = json_columns
        columns = [_stored_name(field.name) for field in fields(record)]
        self._select = ", ".join(f"{_stored_name(field.name)} as {field.name}" for field in fields(record))
        into = f"into {name} ({', '.join(columns)}) values ({', '.join('?' * len(columns))})"
        self._upsert = f"insert or replace {into}"
        if "id" in columns:
            # `or replace` would also delete another row that holds the same idempotency key.
            updates = ", ".join(f"{column} = excluded.{column}" for column in columns if column != "id")
            self._upsert = f"insert {into} on conflict (id) do update set {updates}"

    def write(self, connection: sqlite3.Connection, records: Iterable[Record]) -> None:
        """One prepared statement: this is on the order path."""
        rows = msgspec.to_builtins(list(records))
        if not rows:
            return
        for column in self._json_columns:
            for row in rows:
                row[column] = orjson.dumps(as_stored(row[column])).decode()
        connection.executemany(self._upsert, [tuple(row.values()) for row in rows])

    def read(self, db: Database, clause: str = "", values: Sequence[object] = ()) -> list[Record]:
        return list(self.scan(db, clause, values))

    def scan(self, db: Database, clause: str = "", values: Sequence[object] = ()) -> Iterable[Record]:
        for row in db.query(f"select {self._select} from {self.name} {clause}", values):
            for column in self._json_columns:
                row[column] = from_stored(orjson.loads(row[column]))
            yield msgspec.convert(row, self._record, strict=False)

    def first(self, db: Database, clause: str, values: Sequence[object]) -> Record | None:
        return next(iter(self.read(db, f"{clause} limit 1", values)), None)


class _Intervals(Table[Interval]):
    """Each write adds its times to those of the same interval, which may be from an earlier run."""

    def __init__(self) -> None:
        super().__init__("intervals", Interval)
        is_same = "(cast(at / length_s as integer) = cast(excluded.at / length_s as integer))"
        updates = (
            *(f"{name} = excluded.{name}" for name in ("at", "mark", "bid", "ask")),
            *(f"{name} = excluded.{name} + {name} * {is_same}" for name in ("observed_s", "two_sided_s")),
        )
        insert = self._upsert.replace(" or replace", "")
        self._upsert = f"{insert} on conflict (length_s, slot, market) do update set {', '.join(updates)}"


ORDERS = Table("orders", Order)
SUBMISSIONS = Table("submissions", Submission, ("draft",))
REPLACES = Table("replaces", Replace, ("old_order_ids", "new_order_ids"))
MOVEMENTS = Table("movements", Entry)
FILLS = Table("fills", Fill)
ANOMALIES = Table("anomalies", Anomaly)
ATTEMPTS = Table("verification_attempts", Attempt)
FILL_MARKS = Table("fill_marks", FillMarks)
INTERVALS = _Intervals()
