"""The state file as its one writer sees it: load the books, commit their changes."""

import sqlite3
from collections.abc import Sequence
from pathlib import Path

import msgspec
import orjson

from state import schema
from state.books import ENGINE_FIELDS, Books, Changes
from state.labels import follow_settings
from state.markets import Market
from state.modes import STORED_KEYS, EngineState
from state.reader import FILE_ERRORS, StateReader, explained, state_error
from state.tables import (
    ANOMALIES,
    ATTEMPTS,
    FILL_MARKS,
    FILLS,
    INTERVALS,
    MOVEMENTS,
    ORDERS,
    REPLACES,
    SUBMISSIONS,
    as_stored,
)

NUMBERED_TABLES = ("orders", "submissions", "replaces", "fills", "anomalies")
WAL_LIMIT_BYTES = 16 * 2**20


class Store(StateReader):
    def __init__(self, connection: sqlite3.Connection, path: Path | str, identity: str) -> None:
        super().__init__(connection, path)
        with explained(path):
            self.check_format()
            self.db.enable_wal()
            self.db.execute("pragma synchronous = full")
            self.db.execute("pragma fullfsync = on")  # macOS does not otherwise reach the disk
            self.db.execute(f"pragma journal_size_limit = {WAL_LIMIT_BYTES}")
            schema.migrate(self.db)
            self.check_identity(identity)
            rows = [
                ("identity", identity),
                *(_engine_row(n, getattr(EngineState(), n)) for n in ENGINE_FIELDS),
            ]
            with connection:
                connection.executemany("insert or ignore into engine_state values (?, ?)", rows)

    @classmethod
    def open(cls, path: Path | None, identity: str) -> "Store":
        """Without a path, the books live in memory."""
        name = path or ":memory:"
        with explained(name):
            return cls(sqlite3.connect(name), name, identity)

    def load(self, markets: Sequence[Market] = ()) -> Books:
        """The books of `markets` come under their present names."""
        with explained(self.path):
            if markets:
                self._label(markets)
            last_ids = {
                table: self.db.execute(f"select coalesce(max(id), 0) from {table}").fetchone()[0]
                for table in NUMBERED_TABLES
            }
            books = Books(self, self.engine_state(), last_ids)
            books.inventory.settled.update(self.balances())
            for (market, asset), amount in self.traded().items():
                books.traded[market][asset] = amount
            for order in self.live_orders():
                books.save_order(order)
            for submission in self.live_submissions():
                books.save_submission(submission)
            for replace in self.live_replaces():
                books.save_replace(replace)
            for anomaly in self.held():
                books.save_anomaly(anomaly)
            for entry in self.pending_entries():
                books.enter(entry.activity_id, [entry])
            for fill in self.pending_fills():
                books.unsettled[fill.activity_id].fills.append(fill)
        books.take_changes()
        return books

    def _label(self, markets: Sequence[Market]) -> None:
        engine = self.engine_state()
        if any(
            each.name not in engine.markets or engine.markets[each.name].market != each for each in markets
        ):
            with self._connection:
                follow_settings(self._connection, engine, markets)
                self._write_engine({name: getattr(engine, name) for name in ENGINE_FIELDS})

    def _write_engine(self, values: dict[str, object]) -> None:
        for name, value in values.items():
            self._connection.execute(
                "update engine_state set value = ?2 where key = ?1", _engine_row(name, value)
            )

    def commit(self, changes: Changes) -> None:
        """All of it reaches the disk, or none."""
        if not changes:
            return
        try:
            with self._connection:
                self._write(changes)
        except FILE_ERRORS as error:
            raise state_error(self.path, error) from error

    def _write(self, changes: Changes) -> None:
        connection = self._connection
        for table, records in (
            (ORDERS, changes.orders.values()),
            (SUBMISSIONS, changes.submissions.values()),
            (REPLACES, changes.replaces.values()),
            (MOVEMENTS, changes.entries and [entry for each in changes.entries.values() for entry in each]),
            (FILLS, changes.fills.values()),
            (ANOMALIES, changes.anomalies.values()),
            (ATTEMPTS, changes.attempts),
            (INTERVALS, changes.intervals),
            (FILL_MARKS, changes.fill_marks),
        ):
            if records:
                table.write(connection, records)  # type: ignore[arg-type]
        for asset, settled in changes.balances.items():
            connection.execute("insert or replace into balances values (?, ?)", (asset, str(settled)))
        for key, amount in changes.traded.items():
            connection.execute("insert or replace into traded values (?, ?, ?)", (*key, str(amount)))
        self._write_engine(changes.engine)
        for number in changes.expired_submissions:
            connection.execute("delete from submissions where id = ?", (number,))


def _engine_row(name: str, value: object) -> tuple[str, str | None]:
    key = STORED_KEYS.get(name, name)
    if value is None:
        return key, None
    builtin = msgspec.to_builtins(value)
    if name == "last_check":
        builtin["snapshot"] = as_stored(builtin["snapshot"])
    return key, builtin if isinstance(builtin, str) else orjson.dumps(builtin).decode()
