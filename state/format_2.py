"""From format 1, which knew a market by its name alone. Like every migration, this is never edited."""

from collections import defaultdict
from decimal import Decimal
from itertools import count

import orjson
from sqlite_utils import Database

from state.amounts import EXACT

Assets = tuple[str, str, str | None]  # base, quote, complement

USES = """
    select market, asset, cash, max(at) from (
        select market, asset, cash, created_at as at from orders
        union all select market, asset, cash, at from fills
    ) where market != '' group by 1, 2, 3 order by 4 desc
"""
FILL_MARKS = """
    create table fill_marks (
        fill_id integer primary key, mark text, after_1s text, after_10s text, after_60s text
    )
"""
INTERVALS = """
    create table intervals (
        length_s integer, slot integer, market text, at real, mark text, bid text, ask text,
        observed_s real, two_sided_s real, primary key (length_s, slot, market)
    ) without rowid
"""


def upgrade(db: Database) -> None:
    db.execute(FILL_MARKS)
    db.execute(INTERVALS)
    db.execute("create index failed_movements on movements (at) where settlement = 'failed'")
    db.execute("create index failed_fills on fills (activity_id) where settlement = 'failed'")
    # Rewards that an operator has realigned must not be booked again from the venue's history.
    realigned = db.execute("select max(position) from movements where cause = 'adjustment'").fetchone()[0]
    _set(db, "realigned_cursor", realigned or 0)

    uses = [(name, _assets(asset, cash)) for name, asset, cash, _ in db.execute(USES).fetchall()]
    labels = _labels(uses)
    for (base, quote, complement), label in labels.items():
        for table in "orders", "fills":
            db.execute(
                f"update {table} set market = ? where market != '' and asset in (?, ?) and cash = ?",
                [label, base, complement, quote],
            )
    first_order = "select market from orders where id = json_extract(old_order_ids, '$[0]')"
    db.execute(f"update replaces set market = coalesce(({first_order}), market)")
    _add_up_fills(db)
    _move_loss_baselines(db, set(uses), labels)
    keys = ("name", "base", "quote", "complement")
    markets = (dict(zip(keys, (label, *assets), strict=True)) for assets, label in labels.items())
    _set(db, "markets", {market["name"]: {"market": market} for market in markets})


def _assets(asset: str, cash: str) -> Assets:
    if cash != "pUSD":
        return asset, cash, None
    condition = asset.partition(".")[2]
    return f"YES.{condition}", cash, f"NO.{condition}"


def _labels(latest_first: list[tuple[str, Assets]]) -> dict[Assets, str]:
    """Each market gets the last name that it had, unless a later market has taken that."""
    labels: dict[Assets, str] = {}
    for name, assets in latest_first:
        if assets not in labels:
            options = (f"{name} (retired {number})" if number else name for number in count())
            labels[assets] = next(label for label in options if label not in labels.values())
    return labels


def _add_up_fills(db: Database) -> None:
    totals: dict[tuple[str, str], Decimal] = defaultdict(Decimal)
    sql = (
        "select market, side, asset, cash, base_amount, quote_amount from fills where settlement != 'failed'"
    )
    for market, side, asset, cash, base_amount, quote_amount in db.execute(sql):
        gain, pay = (EXACT.add, EXACT.subtract) if side == "buy" else (EXACT.subtract, EXACT.add)
        totals[market, asset] = gain(totals[market, asset], Decimal(base_amount))
        totals[market, cash] = pay(totals[market, cash], Decimal(quote_amount))
    db.execute("delete from traded")
    for key, amount in totals.items():
        db.execute("insert into traded values (?, ?, ?)", [*key, str(amount)])


def _move_loss_baselines(db: Database, uses: set[tuple[str, Assets]], labels: dict[Assets, str]) -> None:
    """One that was set under a name that two markets have had is neither's."""
    row = db.execute("select value from engine_state where key = 'loss_baselines'").fetchone()
    baselines: dict[str, Decimal] = defaultdict(Decimal)
    for name, baseline in orjson.loads(row[0] if row else "{}").items():
        if len(owners := [assets for used, assets in uses if used == name]) == 1:
            baselines[labels[owners[0]]] += Decimal(baseline)
    _set(db, "loss_baselines", {label: str(baseline) for label, baseline in baselines.items()})


def _set(db: Database, key: str, value: object) -> None:
    db.execute("insert or replace into engine_state values (?, ?)", [key, orjson.dumps(value).decode()])
