"""Questions put to a state file. Safe while an engine is writing it."""

import sqlite3
from collections.abc import Iterator
from contextlib import contextmanager
from decimal import Decimal
from pathlib import Path

import msgspec
import orjson
from sqlite_utils import Database

from state import schema
from state.activity import Settlement
from state.books import ENGINE_FIELDS, Unsettled
from state.modes import STORED_KEYS, EngineState
from state.orders import Order
from state.records import Anomaly, Entry, Fill
from state.replaces import Replace
from state.submissions import Submission
from state.tables import ANOMALIES, FILLS, MOVEMENTS, ORDERS, REPLACES, SUBMISSIONS, from_stored

JSON_FIELDS = ("last_check", "loss_baselines", "markets", "paused_markets")
KEYS_A_SWEEP = 100  # few enough not to hold up an order

# The newest row stays, because it carries the highest submission number across a restart.
EXPIRED_SUBMISSIONS = """
    select id from submissions indexed by ended_submissions
    where ended_at < :cutoff
      and id < (select max(id) from submissions)
      and (order_id is null or (select ended_at from orders where orders.id = order_id) < :cutoff)
    limit :most
"""
FILE_ERRORS = (sqlite3.Error, msgspec.ValidationError, orjson.JSONDecodeError)


class StateError(Exception):
    """The state file cannot be used. The text names the cause and the cure."""


class WrongStateFileError(StateError):
    """The settings name a file that is not theirs, so trying again cannot help."""


@contextmanager
def explained(path: Path | str) -> Iterator[None]:
    try:
        yield
    except FILE_ERRORS as error:
        raise state_error(path, error) from error


def state_error(path: Path | str, error: Exception) -> StateError:
    """Whatever a bad disk or a bad file has raised, with its cure."""
    name = getattr(error, "sqlite_errorname", "")
    if name.startswith(("SQLITE_FULL", "SQLITE_IOERR")):
        problem = "cannot be written: the disk is full or failing. Free some space, then start again"
    elif name.startswith(("SQLITE_CANTOPEN", "SQLITE_READONLY", "SQLITE_PERM")):
        problem = "cannot be opened for writing. Check that its folder exists, and its permissions"
    elif name.startswith(("SQLITE_BUSY", "SQLITE_LOCKED")):
        problem = "is being written by another program. Close that program, then start again"
    else:
        problem = "is damaged. Restore a backup, or move it aside to open new books"
    return StateError(f"The state file {path} {problem}. ({error})")


class StateReader:
    def __init__(self, connection: sqlite3.Connection, path: Path | str) -> None:
        self.path = path
        self.db = Database(connection, execute_plugins=False)
        self._connection = connection

    def close(self) -> None:
        self._connection.close()

    def check_format(self) -> None:
        application_id = self.db.execute("pragma application_id").fetchone()[0]
        if application_id != schema.APPLICATION_ID and self.db.table_names():
            raise WrongStateFileError(
                f"{self.path} is not a Quotekeeper state file. Set state.path to another file."
            )
        if (version := schema.version_of(self.db)) > schema.VERSION:
            raise WrongStateFileError(
                f"The state file {self.path} has format {version}, and this release reads up to"
                f" {schema.VERSION}. Upgrade Quotekeeper."
            )

    def check_identity(self, identity: str) -> None:
        row = self.db.execute("select value from engine_state where key = 'identity'").fetchone()
        if row and row[0] != identity:
            raise WrongStateFileError(
                f"The state file {self.path} belongs to {row[0]}, but the settings name {identity}."
                " Give each account and network its own state.path."
            )

    @property
    def has_series(self) -> bool:
        """Prices, quotes and marks after fills. A file in format 1 gets them when an engine next opens it."""
        return self.db.table("intervals").exists()

    def sampled_marks(self) -> dict[str, tuple[Decimal, float]]:
        """Each market's latest, and its time."""
        sql = "select market, mark, max(at) from intervals where length_s = 1 and mark is not null group by 1"
        rows = self.db.execute(sql) if self.has_series else ()
        return {market: (msgspec.convert(mark, Decimal), at) for market, mark, at in rows}

    def engine_state(self) -> EngineState:
        stored = dict(self.db.execute("select key, value from engine_state").fetchall())
        values = {
            name: stored[key] for name in ENGINE_FIELDS if (key := STORED_KEYS.get(name, name)) in stored
        }
        for name in JSON_FIELDS:
            if values.get(name):
                values[name] = orjson.loads(values[name])
        if check := values.get("last_check"):
            check["snapshot"] = from_stored(check["snapshot"])
        return msgspec.convert(values, EngineState, strict=False)

    def balances(self) -> dict[str, Decimal]:
        # Not `Table.rows`, to which a lost table is an empty one.
        rows = self.db.execute("select asset, settled from balances")
        return {asset: msgspec.convert(settled, Decimal) for asset, settled in rows}

    def traded(self) -> dict[tuple[str, str], Decimal]:
        """What each market's fills add up to, by market and asset."""
        rows = self.db.execute("select market, asset, amount from traded")
        return {(market, asset): msgspec.convert(amount, Decimal) for market, asset, amount in rows}

    def live_orders(self) -> list[Order]:
        return ORDERS.read(self.db, "indexed by live_orders where ended_at is null order by id")

    def live_replaces(self) -> list[Replace]:
        return REPLACES.read(
            self.db, "indexed by live_replaces where stage not in ('SUBMIT_CONFIRMED', 'FAILED')"
        )

    def live_submissions(self) -> list[Submission]:
        return SUBMISSIONS.read(self.db, "where ended_at is null order by id")

    def expired_submissions(self, cutoff: float) -> list[int]:
        """Some of those that had ended by then, and whose orders had."""
        rows = self._connection.execute(EXPIRED_SUBMISSIONS, {"cutoff": cutoff, "most": KEYS_A_SWEEP})
        return [number for (number,) in rows]

    def spending_since(self, at: float) -> list[tuple[float, str, Decimal]]:
        """When each recent submission was made, its purpose, and its fee."""
        sql = "select created_at, purpose, json_extract(draft, '$.fee') from submissions where created_at > ?"
        return msgspec.convert(self.db.execute(sql, [at]).fetchall(), list[tuple[float, str, Decimal]])

    def held(self) -> list[Anomaly]:
        return ANOMALIES.read(self.db, "indexed by held_anomalies where held = 1 order by id")

    def pending_entries(self) -> list[Entry]:
        return MOVEMENTS.read(self.db, "indexed by pending_movements where settlement = 'pending'")

    def pending_fills(self) -> list[Fill]:
        return FILLS.read(self.db, "indexed by pending_fills where settlement = 'pending'")

    def recent_fills(self, market: str, limit: int) -> list[Fill]:
        """Oldest first."""
        return FILLS.read(self.db, "where market = ? order by id desc limit ?", [market, limit])[::-1]

    def settlement_of(self, activity_id: str) -> Settlement | None:
        sql = "select settlement from movements where activity_id = ? limit 1"
        row = self._connection.execute(sql, (activity_id,)).fetchone()
        return msgspec.convert(row[0], Settlement) if row else None

    def failed_since(self, at: float) -> list[str]:
        sql = (
            "select distinct activity_id from movements indexed by failed_movements"
            " where settlement = 'failed' and at > ?"
        )
        return [activity_id for (activity_id,) in self._connection.execute(sql, (at,))]

    def failed_trade(self, activity_id: str) -> Unsettled:
        clause = "where settlement = 'failed' and activity_id = ?"
        return Unsettled(
            MOVEMENTS.read(self.db, clause, [activity_id]), FILLS.read(self.db, clause, [activity_id])
        )

    def entries_after(self, cursor: int) -> list[Entry]:
        return MOVEMENTS.read(self.db, "where position > ?", [cursor])

    def order(self, order_id: int) -> Order | None:
        return ORDERS.first(self.db, "where id = ?", [order_id])

    def order_at_venue(self, venue_id: str) -> Order | None:
        return ORDERS.first(
            self.db, "where venue_id = ? and state != 'REJECTED' order by id desc", [venue_id]
        )

    def submission(self, key: str) -> Submission | None:
        row = self._connection.execute("select id from submissions where key = ?", (key,)).fetchone()
        return row and SUBMISSIONS.first(self.db, "where id = ?", row)


def no_state_yet(path: Path) -> StateError:
    return StateError(f"There is no state at {path} yet. Start the engine with `quotekeeper run` first.")


@contextmanager
def read_state(path: Path, identity: str) -> Iterator[StateReader]:
    """One consistent, read-only view of the file."""
    if not path.exists():
        raise no_state_yet(path)
    with explained(path):
        reader = StateReader(sqlite3.connect(f"{path.resolve().as_uri()}?mode=ro", uri=True), path)
        try:
            reader.db.begin()
            reader.check_format()
            if not schema.version_of(reader.db):
                raise no_state_yet(path)
            reader.check_identity(identity)
            yield reader
        finally:
            reader.close()
