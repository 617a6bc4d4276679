"""The paper venue's own file: the account as it stands, and its recent activity.

It stands in for the venue's servers. The gateway commits here before it tells the executor anything, the
reconciler reads it from another process, and after a restart the books catch up from it.
"""

import sqlite3
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from decimal import Decimal
from pathlib import Path

import msgspec

from gateway.venue import VenueError
from state.activity import Activity, Snapshot

FORMAT = 1
KEPT_ACTIVITIES = 100_000
SCHEMA = f"""
    pragma journal_mode = wal;
    pragma synchronous = full;
    create table if not exists account (one integer primary key, snapshot text not null, funds text not null);
    create table if not exists activities (cursor integer primary key, activity text not null);
    pragma user_version = {FORMAT};
"""


class Journal:
    """Raises VenueError."""

    def __init__(self, path: Path) -> None:
        self._path = path
        with _explained(path):
            self._db = sqlite3.connect(path)
            if self._db.execute("pragma user_version").fetchone()[0] > FORMAT:
                raise VenueError(f"{path} is from a later release: upgrade, or start the paper run afresh")
            self._db.executescript(SCHEMA)

    def snapshot(self) -> Snapshot | None:
        with _explained(self._path):
            return _snapshot(self._db)

    def funds(self) -> dict[str, Decimal]:
        """What the settings had put into the account."""
        with _explained(self._path):
            (text,) = self._db.execute("select funds from account").fetchone()
            return msgspec.json.decode(text, type=dict[str, Decimal])

    def after(self, cursor: int) -> list[Activity]:
        with _explained(self._path):
            sql = "select activity from activities where cursor > ? order by cursor"
            return [msgspec.json.decode(text, type=Activity) for (text,) in self._db.execute(sql, (cursor,))]

    def commit(self, activities: Sequence[Activity], snapshot: Snapshot, funds: dict[str, Decimal]) -> None:
        """Whatever was stored beyond this snapshot belongs to an account that has been started afresh."""
        rows = [(each.cursor, _text(each)) for each in activities]
        kept = (snapshot.cursor - KEPT_ACTIVITIES, snapshot.cursor)
        with _explained(self._path), self._db:
            self._db.executemany("insert or replace into activities values (?, ?)", rows)
            self._db.execute("delete from activities where cursor <= ? or cursor > ?", kept)
            self._db.execute(
                "insert or replace into account values (1, ?, ?)", (_text(snapshot), _text(funds))
            )


def read_snapshot(path: Path) -> Snapshot | None:
    """For any process. Raises VenueError."""
    if not path.exists():
        return None
    with _explained(path), closing(sqlite3.connect(f"{path.absolute().as_uri()}?mode=ro", uri=True)) as db:
        return _snapshot(db)


def _snapshot(db: sqlite3.Connection) -> Snapshot | None:
    row = db.execute("select snapshot from account").fetchone()
    return msgspec.json.decode(row[0], type=Snapshot) if row else None


def _text(value: object) -> str:
    return msgspec.json.encode(value).decode()


@contextmanager
def _explained(path: Path) -> Iterator[None]:
    try:
        yield
    except (sqlite3.Error, msgspec.DecodeError) as error:
        cure = "make room on its disk, or delete it and the paper state file to start afresh"
        raise VenueError(f"the paper account at {path} cannot be used ({error}): {cure}") from None
