"""Format 1 knew a market by its name, so its rows may mix two markets, or split one."""

import sqlite3
from decimal import Decimal

import pytest
from sqlite_utils import Database

from state import schema
from state.markets import Market
from state.store import Store

A, B = (Market(name, f"YES.{name}", "pUSD", f"NO.{name}") for name in "ab")


@pytest.fixture
def migrate(tmp_path):
    def migrate(fills, markets, baselines="{}"):
        db = Database(sqlite3.connect(tmp_path / "old.db"))
        schema.MIGRATIONS[0](db)
        db.execute(f"pragma application_id = {schema.APPLICATION_ID}")
        db.execute("pragma user_version = 1")
        for number, (name, asset, paid) in enumerate(fills, 1):
            row = [number, str(number), None, name, "buy", asset, "pUSD", "10", paid, "settled", 1, number]
            db.execute(f"insert into fills values ({', '.join('?' * len(row))})", row)
        db.execute("insert into engine_state values ('loss_baselines', ?)", [baselines])
        db.execute("insert into movements values ('x', 0, 'pUSD', '12', 'adjustment', 'settled', 77, 1, '')")
        db.conn.commit()
        db.close()
        return Store.open(tmp_path / "old.db", "us").load(markets)

    return migrate


def test_two_markets_under_one_name_are_told_apart(migrate):
    books = migrate([("b", "YES.a", "4"), ("b", "NO.b", "3")], [B], '{"b": "-9"}')
    assert books.traded == {"b": {"NO.b": 10, "pUSD": -3}, "b (retired 1)": {"YES.a": 10, "pUSD": -4}}
    assert not books.engine.loss_baselines


def test_one_market_under_several_names_is_added_up(migrate):
    books = migrate([("old", "YES.a", "4"), ("newer", "NO.a", "3")], [A], '{"old": "-2"}')
    assert books.traded == {"a": {"YES.a": 10, "NO.a": 10, "pUSD": -7}}
    assert books.engine.loss_baselines == {"a": Decimal(-2)}
    assert len(books.archive.recent_fills("a", 9)) == 2


def test_what_was_realigned_is_not_looked_for_in_history(migrate):
    assert migrate([], [A]).engine.booked_in_bulk == 77
