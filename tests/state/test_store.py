import signal
import sqlite3
import subprocess
import sys
from contextlib import closing
from dataclasses import fields
from decimal import Decimal as D
from pathlib import Path

import pytest

from state import schema, tables
from state.activity import OrderReport, Settlement, Snapshot, Standing
from state.modes import Comparison, Mode, TruthStatus
from state.orders import Order, OrderState, Origin
from state.reader import StateError, read_state
from state.records import Anomaly, Attempt
from state.replaces import ReplaceState
from state.store import Store
from state.submissions import Fate
from tests.state.builders import IDENTITY, MARKET, buy, entries, order, replace_of, submission

ROOT = Path(__file__).parents[2]
AWKWARD_TEXTS = ["007", "null", "true", "1e5", "", "'); drop table orders; -- é\n"]


def edit(path, sql):
    with closing(sqlite3.connect(path)) as connection:
        connection.executescript(sql)


def load(path, identity=IDENTITY):
    with closing(Store.open(path, identity)) as store:
        return store.load()


def read(path, identity=IDENTITY):
    with read_state(path, identity) as reader:
        return reader.live_orders(), (reader.balances(), reader.traded()), reader.engine_state()


either_way = pytest.mark.parametrize("open_state", [load, read])


def test_every_record_comes_back_as_it_was(state):
    books = state.books
    bid = order(
        price=D("0.12345678901234567890123456789012"),
        state=OrderState.CANCEL_RACE_UNKNOWN,
        origin=Origin.ADOPTED,
        transfer_rate=D("1.002"),
        filled=D("1E-20"),
        tombstoned=True,
        **{field.name: 7 for field in fields(Order) if field.name.endswith(("_cursor", "expires_at"))},
        **dict.fromkeys(("rested_at", "cancel_wanted_at", "race_at"), 1_800_000_000.123456),
    )
    sent = submission(fate=Fate.UNKNOWN, replaces_id=4, code="tefPAST_SEQ")
    replace = replace_of([1, 2])
    replace.advance(ReplaceState.CANCEL_SENT, 3.5)
    replace.state, replace.last_error = ReplaceState.BLOCKED_RECONCILE, "local_state_not_terminal"
    held, resolved = Anomaly(1, "race", "no history", 2.5, 1, held=True), Anomaly(2, "odd", "", 2.5)
    attempt = Attempt(1, None, 1, 2, "search", "not_found", 0.25, "good", 2.5)
    books.save_order(bid)
    books.save_submission(sent)
    books.save_replace(replace)
    books.save_anomaly(held)
    books.save_anomaly(resolved)
    books.changes.attempts.append(attempt)
    fill = buy(books, "trade", Settlement.SETTLED)

    loaded = state.restart()
    assert (loaded.orders, loaded.submissions, loaded.by_nonce) == ({1: bid}, {1: sent}, {"1": sent})
    assert (list(loaded.replaces.values()), loaded.held) == ([replace], {1: held})
    assert loaded.orders[1].state is bid.state and loaded.orders[1].tombstoned is True
    assert loaded.inventory.reserved == books.inventory.reserved
    assert loaded.inventory.settled == loaded.traded[MARKET] == {"XRP": 4, "USD": -8}
    assert loaded.entries_after(0) == entries("trade", XRP=4, USD=-8)
    assert state.store.recent_fills(MARKET, 9) == [fill]
    assert tables.ATTEMPTS.read(state.store.db) == [attempt]
    assert state.store.spending_since(0) == [(1.5, "place", D("0.00001"))]
    assert (loaded.next_id("orders"), loaded.next_id("anomalies")) == (2, 3)
    assert not loaded.take_changes()


def test_the_engines_state_survives_a_restart_under_its_documented_keys(state):
    engine = state.books.engine
    report = OrderReport("7", "USD", "XRP", Standing.RESTING, gives_left=D(20), gets_left=D(10))
    engine.last_check = Comparison(2.5, Snapshot(9, 8, {"XRP": D("1.10")}, (report,)), {"XRP": D(-6)})
    engine.mode, engine.degraded_since, engine.reason = Mode.HALT, 1_800_000_000.25, "drift"
    engine.cursor, engine.truth_status, engine.paused = 0, TruthStatus.HALT, True
    engine.loss_baselines = {MARKET: D("-0.1")}
    assert state.restart().engine == engine
    stored = dict(state.store.db.execute("select key, value from engine_state").fetchall())
    keys = (f"inventory_truth.{name}" for name in ("mode", "degraded_since", "degraded_reason"))
    assert [stored[key] for key in keys] == ["HALT", "1800000000.25", "drift"]
    state.books.engine.degraded_since = state.books.engine.last_check = None
    assert (state.restart().engine.degraded_since, state.books.engine.last_check) == (None, None)


def test_text_stays_text(state):
    for number, text in enumerate(AWKWARD_TEXTS, 1):
        bid = order(number, venue_id=text, cancel_reason=text)
        state.books.save_order(bid)
        state.books.engine.reason = text
        assert (state.restart().orders[number], state.books.engine.reason) == (bid, text)


def test_a_commit_that_fails_late_leaves_nothing(state):
    edit(state.path, "create trigger fail before update on engine_state begin select raise(fail, 'no'); end")
    before = read(state.path)
    state.books.save_order(order())
    buy(state.books, "trade", Settlement.SETTLED)
    state.books.engine.cursor = 100
    with pytest.raises(StateError):
        state.commit()
    assert read(state.path) == before
    assert not state.store.settlement_of("trade")


def test_a_writer_killed_in_a_commit_leaves_the_one_before(tmp_path):
    code = """
import os, sys
from pathlib import Path
from state.store import Store
from tests.state.builders import IDENTITY, order

store = Store.open(Path(sys.argv[1]), IDENTITY)
books = store.load()
for number in 1, 2:
    books.save_order(order(number))
    books.engine.cursor = number
    store.commit(books.take_changes())
    store.db.conn.set_trace_callback(lambda sql: "engine_state" in sql and os.kill(os.getpid(), 9))
"""
    path = tmp_path / "state.db"
    assert subprocess.run([sys.executable, "-c", code, path], cwd=ROOT).returncode == -signal.SIGKILL
    orders, _, engine = read(path)
    assert (orders, engine.cursor) == ([order(1)], 1)
    assert load(path).orders == {1: order(1)}


def test_a_reader_sees_one_moment_while_the_engine_writes(state):
    with read_state(state.path, IDENTITY) as reader:
        state.books.save_order(order())
        state.commit()
        assert reader.live_orders() == []
    assert read(state.path)[0] == [order()]


def test_a_key_expires_only_after_its_order_has_ended_and_numbers_never_repeat(state):
    ends = {1: (10, 10), 2: (10, None), 3: (10, 200), 4: (None, 10), 5: (10, 10)}
    for number, (submission_end, order_end) in ends.items():
        status = OrderState.FILLED if order_end else OrderState.OPEN
        state.books.save_order(order(number, state=status, ended_at=order_end))
        state.books.save_submission(submission(number, ended_at=submission_end))
    books = state.restart()
    books.changes.expired_submissions = books.archive.expired_submissions(100)
    books = state.restart()
    assert [number for number in ends if books.archive.submission(f"key {number}")] == [2, 3, 4, 5]
    assert books.next_id("submissions") == 6


def test_a_second_submission_cannot_take_a_known_key(state):
    state.books.save_submission(submission(1))
    state.commit()
    state.books.save_submission(submission(2, key="key 1"))
    with pytest.raises(StateError):
        state.commit()
    assert state.store.submission("key 1") == submission(1)


@either_way
def test_a_file_is_bound_to_its_account_and_network(state, open_state):
    with pytest.raises(StateError, match=r"belongs to rMaker on testnet.*rMaker on mainnet.*own state\.path"):
        open_state(state.path, "rMaker on mainnet")
    assert load(state.path).engine.mode is Mode.NORMAL


@either_way
@pytest.mark.parametrize(
    "sql", ["create table recipes (name)", "create table orders (id); pragma user_version = 1"]
)
def test_another_programs_database_is_refused_untouched(tmp_path, open_state, sql):
    path = tmp_path / "other.db"
    edit(path, sql)
    before = path.read_bytes()
    with pytest.raises(StateError, match=r"not a Quotekeeper state file\. Set state\.path"):
        open_state(path)
    assert path.read_bytes() == before


@either_way
def test_a_newer_format_asks_for_an_upgrade(state, open_state):
    edit(state.path, f"pragma user_version = {schema.VERSION + 1}")
    with pytest.raises(StateError, match="Upgrade Quotekeeper"):
        open_state(state.path)


@either_way
@pytest.mark.parametrize(
    "damage",
    [
        lambda data: b"not a database" * 100,
        lambda data: data[: len(data) // 2],
        lambda data: data[:4096] + b"\xff" * (len(data) - 4096),
    ],
    ids=["overwritten", "cut short", "scrambled"],
)
def test_a_damaged_file_says_so_and_is_left_as_it_is(state, open_state, damage):
    state.store.close()
    state.path.write_bytes(damaged := damage(state.path.read_bytes()))
    with pytest.raises(StateError, match=r"is damaged\. Restore a backup"):
        open_state(state.path)
    assert state.path.read_bytes() == damaged


@either_way
@pytest.mark.parametrize(
    "sql",
    [
        "update orders set state = 'ASLEEP'",
        "update orders set price = 'cheap'",
        "update balances set settled = 'plenty'",
        "update balances set settled = null",
        "update engine_state set value = '{' where key = 'loss_baselines'",
        "drop table orders",
        "drop table balances",
        "drop table traded",
    ],
)
def test_damaged_contents_say_so(state, open_state, sql):
    state.books.save_order(order())
    buy(state.books, "trade", Settlement.SETTLED)
    state.commit()
    edit(state.path, sql)
    with pytest.raises(StateError, match="is damaged"):
        open_state(state.path)


def test_a_full_database_says_so_and_keeps_what_it_had(state):
    state.books.save_order(order())
    state.commit()
    state.store.db.execute("pragma max_page_count = 1")  # SQLite then fails as it does on a full disk
    state.books.save_order(order(2))
    state.books.save_anomaly(Anomaly(1, "large", "x" * 100_000, 2.5))
    with pytest.raises(StateError, match=r"the disk is full.*Free some space"):
        state.commit()
    assert list(state.restart().orders) == [1]


def test_another_writer_is_named_as_the_cause(state):
    state.store.db.execute("pragma busy_timeout = 0")
    state.books.save_order(order())
    with closing(sqlite3.connect(state.path)) as other, pytest.raises(StateError, match="another program"):
        other.execute("begin immediate")
        state.commit()


def test_a_missing_folder_or_file_names_its_cure(tmp_path):
    with pytest.raises(StateError, match="Check that its folder exists"):
        load(tmp_path / "nowhere" / "state.db")
    (tmp_path / "empty.db").touch()
    for name in "absent.db", "empty.db":
        with pytest.raises(StateError, match="quotekeeper run"):
            read(tmp_path / name)
    assert not (tmp_path / "absent.db").exists()
