"""The state file's format. A change is a new step at the end of `MIGRATIONS`; old steps are never edited.

Amounts are decimal text, since SQLite's numbers are floats. Times are Unix seconds.
"""

from collections.abc import Callable

from sqlite_utils import Database

from state import format_2

APPLICATION_ID = int.from_bytes(b"QKPR")


def _version_1(db: Database) -> None:
    db.table("orders").create(
        {
            "id": int,
            "market": str,
            "side": str,
            "kind": str,
            "asset": str,
            "cash": str,
            "price": str,
            "size": str,
            "size_left": str,
            "cash_left": str,
            "created_at": float,
            "venue_id": str,
            "state": str,
            "origin": str,
            "transfer_rate": str,
            "filled": str,
            "tombstoned": int,
            "expires_at": int,
            "first_position": int,
            "rested_position": int,
            "changed_position": int,
            "rested_at": float,
            "cancel_reason": str,
            "cancel_wanted_at": float,
            "race_position": int,
            "race_at": float,
            "end_reason": str,
            "ended_at": float,
        },
        pk="id",
    )
    db.table("submissions").create(
        {
            "id": int,
            "key": str,
            "purpose": str,
            "order_id": int,
            "draft": str,
            "created_at": float,
            "first_position": int,
            "replaces_id": int,
            "fate": str,
            "code": str,
            "ended_at": float,
        },
        pk="id",
    )
    db.table("replaces").create(
        {
            "id": int,
            "market": str,
            "side": str,
            "old_order_ids": str,
            "new_order_ids": str,
            "created_at": float,
            "updated_at": float,
            "stage": str,
            "state": str,
            "last_error": str,
        },
        pk="id",
    )
    db.table("movements").create(
        {
            "activity_id": str,
            "line": int,
            "asset": str,
            "amount": str,
            "cause": str,
            "settlement": str,
            "position": int,
            "at": float,
            "note": str,
        },
        pk=("activity_id", "line"),
    )
    db.table("fills").create(
        {
            "id": int,
            "activity_id": str,
            "order_id": int,
            "market": str,
            "side": str,
            "asset": str,
            "cash": str,
            "base_amount": str,
            "quote_amount": str,
            "settlement": str,
            "position": int,
            "at": float,
        },
        pk="id",
    )
    db.table("anomalies").create(
        {"id": int, "code": str, "detail": str, "at": float, "order_id": int, "held": int, "resolution": str},
        pk="id",
    )
    db.table("verification_attempts").create(
        {
            "submission_id": int,
            "order_id": int,
            "attempt": int,
            "phase": int,
            "method": str,
            "outcome": str,
            "duration_s": float,
            "quality": str,
            "at": float,
        }
    )
    db.table("balances").create({"asset": str, "settled": str}, pk="asset")
    db.table("traded").create({"market": str, "asset": str, "amount": str}, pk=("market", "asset"))
    db.table("engine_state").create({"key": str, "value": str}, pk="key")

    db.table("orders").create_index(["venue_id"])
    db.table("submissions").create_index(["key"], unique=True)
    db.table("movements").create_index(["position"])
    db.table("fills").create_index(["order_id"])
    db.table("fills").create_index(["market"])
    db.table("verification_attempts").create_index(["order_id"])
    db.execute("create index ended_submissions on submissions (ended_at) where ended_at is not null")
    # Partial indexes hold only what is live, so loading it costs the same whatever the history.
    db.execute("create index live_orders on orders (id) where ended_at is null")
    db.execute(
        "create index live_replaces on replaces (id) where stage not in ('SUBMIT_CONFIRMED', 'FAILED')"
    )
    db.execute("create index pending_movements on movements (activity_id) where settlement = 'pending'")
    db.execute("create index pending_fills on fills (id) where settlement = 'pending'")
    db.execute("create index held_anomalies on anomalies (id) where held = 1")


MIGRATIONS: tuple[Callable[[Database], None], ...] = (_version_1, format_2.upgrade)
VERSION = len(MIGRATIONS)


def version_of(db: Database) -> int:
    return int(db.execute("pragma user_version").fetchone()[0])


def migrate(db: Database) -> None:
    for version in range(version_of(db) + 1, VERSION + 1):
        with db.atomic():
            MIGRATIONS[version - 1](db)
            db.execute(f"pragma application_id = {APPLICATION_ID}")
            db.execute(f"pragma user_version = {version}")
