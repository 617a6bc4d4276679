"""The commands that only read a state file."""

import csv
import io
import json
import re
import resource
import sqlite3
from contextlib import closing
from decimal import Decimal as D

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from quotekeeper.reporting.fill_feed import FILLS_A_READ
from quotekeeper.reporting.history import recent_orders
from quotekeeper.reporting.status import status_of
from quotekeeper.reporting.tally import Tally
from state.activity import Cause, Settlement
from state.amounts import EXACT
from state.markets import Market, Side
from state.modes import Mode
from state.orders import OrderState
from state.reader import read_state
from state.records import Anomaly, Attempt, Entry, Fill
from state.store import Store
from state.tables import ANOMALIES, ATTEMPTS, FILLS, ORDERS, REPLACES, SUBMISSIONS
from tests.quotekeeper import test_explain as recorded
from tests.quotekeeper.commands.rig import CONDITION, MAKER, POLYMARKET, RLUSD
from tests.state.builders import order, replace_of, submission

BUY, SELL = Side.BUY, Side.SELL


def fill(id, side, size, paid, asset="XRP", cash=RLUSD, market="XRP/RLUSD", settlement=Settlement.SETTLED):
    return Fill(id, f"HASH{id}", 1, market, side, asset, cash, D(size), D(paid), settlement, 100, 2.5)


class StateFile:
    """Writes the state file as an engine would have."""

    now = 2.5

    def __init__(self, folder):
        loaded = folder.load()
        self.store = Store.open(loaded.state_path, loaded.config.venue.identity)
        self.books = self.store.load()
        self.books.engine.cursor = 100
        self.commit()

    def commit(self):
        self.store.commit(self.books.take_changes())

    def move(self, name, cause, amounts, settlement=Settlement.SETTLED):
        moved = enumerate(amounts.items())
        self.books.enter(
            name, [Entry(name, n, a, D(x), cause, settlement, 100, self.now) for n, (a, x) in moved]
        )
        self.commit()

    def trade(self, *terms, **more):
        made = fill(self.books.next_id("fills"), *terms, **more)
        made.at = self.now
        sign = 1 if made.side is BUY else -1
        amounts = {made.asset: sign * made.base_amount, made.cash: -sign * made.quote_amount}
        self.move(made.activity_id, Cause.FILL, amounts, made.settlement)
        self.books.add_fill(made)
        self.commit()

    def write(self, table, records):
        with self.store.db.conn as connection:
            table.write(connection, records)


@pytest.fixture
def open_books(folder):
    opened = []
    yield lambda: opened.append(StateFile(folder)) or opened[-1]
    for each in opened:
        each.store.close()


@pytest.fixture
def books(open_books):
    return open_books()


@pytest.mark.parametrize("command", ["status", "orders", "fills", "report"])
def test_they_need_no_secret_and_never_import_the_strategy(folder, open_books, command):
    folder.use_strategy("open(__file__ + '.ran', 'w')")
    early = folder.call(command, "--json", code=1)
    assert early.stdout == "" and "`quotekeeper run`" in early.stderr
    open_books()
    assert folder.call(command).stdout and isinstance(folder.json(command), dict | list)
    assert not (folder.path / "mine.py.ran").exists()


def test_another_account_s_file_and_a_damaged_one_are_explained(folder, books):
    folder.edit('"local"', '"devnet"')
    assert "belongs to xrpl:local" in folder.call("status", code=2).stderr
    folder.edit("quotekeeper.db", "damaged.db")
    (folder.path / "damaged.db").write_bytes(b"nonsense" * 200)
    assert "is damaged" in folder.call("status", code=1).stderr


def test_status_spells_assets_as_the_settings_do_and_keeps_text_as_text(folder, open_books):
    folder.edit('"local"', '"mainnet"')
    folder.edit(RLUSD, "RLUSD")
    books = open_books()
    books.books.engine.mode, books.books.engine.reason = Mode.HALT, "[bold]\x1b[2J\x9b"
    books.move("opening", Cause.OPENING, {"RLUSD.rMxCKbEDwqr76QuheSUMdEGf4B9xJ8m5De": "1E-7"})
    books.write(ORDERS, [order(1), order(2, ended_at=3)])
    status = folder.json("status")
    assert status["balances"] == {"XRP": "0", "RLUSD": "0.0000001"}
    assert (status["mode"], status["open_orders"], status["running"]) == ("HALT", 1, False)
    assert r"HALT: [bold]\x1b[2J\x9b" in folder.call("status").stdout


def test_the_work_of_status_and_orders_does_not_grow_with_history(folder, books):
    def steps_with(count):
        books.write(ORDERS, (order(id, ended_at=2 if id > 3 else None) for id in range(1, count)))
        books.write(FILLS, (fill(id, BUY, 1, 1) for id in range(1, count)))
        loaded, steps = folder.load(), []
        with read_state(loaded.state_path, loaded.config.venue.identity) as reader:
            reader.db.conn.set_progress_handler(lambda: steps.append(1), 1)
            assert status_of(reader, loaded)["open_orders"] + 20 == len(recent_orders(reader, 20))
        return len(steps)

    assert steps_with(50) == steps_with(2000)


def test_an_order_s_whole_story(folder, books):
    ending = {"state": OrderState.FILLED, "ended_at": 9, "race_at": 7, "cancel_wanted_at": 6}
    books.write(ORDERS, [order(1, rested_at=1.8, **ending), order(11)])
    books.write(SUBMISSIONS, [submission(1), submission(11)])
    books.write(ATTEMPTS, [Attempt(1, 1, 1, 1, "tx", "found", 0.1, "", 1.7)])
    books.write(REPLACES, [replace_of([1]), replace_of([11], id=2)])
    books.write(ANOMALIES, [Anomaly(1, "odd", "what happened", 8, 1)])
    books.trade(BUY, 10, 20)
    assert [moment["event"] for moment in folder.json("orders", 1)["story"]] == [
        *("created", "submission", "replace", "verification", "rested"),
        *("fill", "cancel_wanted", "cancel_race", "anomaly", "ended"),
    ]
    assert "detail=what happened" in folder.call("orders", 1).stdout
    assert "no order 5" in folder.call("orders", 5, code=1).stderr


def test_fills_leave_out_failed_ones_and_give_a_spreadsheet_no_formula(folder, books):
    books.trade(SELL, "7.317607", "10.5", market='=SUM(1,"2")', asset=f"@$$.{MAKER.address}")
    books.trade(BUY, 0, "1E-15")
    books.trade(BUY, 1, 1, settlement=Settlement.FAILED)
    sold, dust = folder.json("fills")
    expected = {"side": "sell", "base_amount": "7.317607", "quote_amount": "10.5", "venue_id": "HASH1"}
    assert sold.items() >= expected.items() and sold["market"] == '=SUM(1,"2")'
    assert (dust["price"], dust["quote_amount"]) == (None, "0.000000000000001")
    rows = list(csv.DictReader(io.StringIO(folder.call("fills", "--csv", "--with-failed").stdout)))
    assert (rows[0]["market"], rows[0]["base"][:2]) == ('\'=SUM(1,"2")', "'@")
    assert [row["settlement"] for row in rows] == ["settled", "settled", "failed"]


def test_fills_come_in_pages_and_a_closed_pipe_ends_them_quietly(folder, books):
    count = FILLS_A_READ + 1
    books.write(FILLS, (fill(id, BUY, 1, 1) for id in range(1, count + 1)))
    assert [row["id"] for row in folder.json("fills")] == list(range(1, count + 1))
    with folder.process("-c", folder.file, "fills", "--csv") as process:
        assert process.stdout.readline().startswith(b"id,time,market")
        process.stdout.close()
        assert process.wait() == 0 and process.log.read_text() == ""


def test_the_report_at_average_cost_with_deposits_apart(folder, books):
    books.move("opening", Cause.OPENING, {"XRP": 100, RLUSD: 100})
    books.trade(BUY, 10, 10)
    books.trade(BUY, 10, 20)
    books.move("deposit", Cause.DEPOSIT, {"XRP": 50})
    books.move("fee", Cause.NETWORK_FEE, {"XRP": "-0.5"})
    books.trade(SELL, 5, 15)
    books.trade(BUY, 1000, 1, settlement=Settlement.FAILED)
    report = folder.json("report")
    expected = {
        "volume": "45",
        "position": "15",
        "average_cost": "1.5",
        "realised": "7.5",
        "unrealised": "22.5",
    }
    assert report["markets"][0].items() >= expected.items()
    assert report["markets"][0]["mark_source"].startswith("last fill")
    totals = [report[key] for key in ("fees", "net_deposits", "value_if_held", "against_holding", "value")]
    assert totals == ["1.5", "150", "550", "28.5", "578.5"]
    assert {row["asset"]: row["balance"] for row in report["assets"]} == folder.json("status")["balances"]
    assert folder.json("report", "--mark", "XRP/RLUSD=1")["against_holding"] == "-0.5"
    assert "Result against holding        28.5" in folder.call("report").stdout
    assert "one of XRP/RLUSD" in folder.call("report", "--mark", "other=1", code=2).stderr


def test_the_report_does_not_guess_a_price(folder, books):
    books.move("opening", Cause.OPENING, {"XRP": 100})
    report = folder.json("report")
    assert (report["value"], report["unpriced"]) == (None, ["XRP"])


def test_on_a_binary_market_a_pair_bought_under_one_is_realised(folder, open_books):
    folder.file.write_text(POLYMARKET)
    books = open_books()
    books.trade(BUY, 10, "4.8", f"YES.{CONDITION}", "pUSD", "rain")
    books.trade(BUY, 10, "4.7", f"NO.{CONDITION}", "pUSD", "rain")
    report = folder.json("report")
    (market,) = report["markets"]
    assert [market[key] for key in ("position", "realised", "unrealised", "mark")] == [
        "0",
        "0.5",
        "0",
        "0.53",
    ]
    assert report["against_holding"] == "0.5"


AMOUNTS = st.decimals(0, 1000, places=3)


@settings(derandomize=True, deadline=None)
@given(st.lists(st.tuples(st.sampled_from(Side), AMOUNTS, AMOUNTS), max_size=12))
def test_realised_profit_and_the_cost_of_the_position_account_for_all_the_cash(trades):
    tally = Tally(Market("m", "XRP", RLUSD))
    for trade in trades:
        tally.add(fill(1, *trade))
    assert EXACT.subtract(tally.realised, tally.cost) == sum(
        paid if side is SELL else -paid for side, _, paid in trades
    )
    assert tally.position or not tally.cost


def test_a_backup_holds_what_is_still_in_the_log_and_replaces_nothing_unasked(folder, books):
    books.trade(BUY, 1, 1)
    copy = folder.path / "copy.db"
    folder.call("backup", copy)
    with closing(sqlite3.connect(copy)) as connection:
        assert connection.execute("select count(*) from fills").fetchone() == (1,)
    books.trade(BUY, 1, 1)
    before = copy.read_bytes()
    assert "--force" in folder.call("backup", copy, code=1).stderr and copy.read_bytes() == before
    assert "live state" in folder.call("backup", folder.path / "quotekeeper.db", "--force", code=2).stderr
    assert "is missing" in folder.call("backup", folder.path / "absent/copy.db", code=1).stderr
    assert "is missing" in folder.call("backup", f"{folder.path}/absent/", code=1).stderr
    folder.call("backup", copy, "--force")
    folder.call("backup")
    assert len(list(folder.path.glob("quotekeeper-2*.db"))) == 1
    folder.edit("quotekeeper.db", "copy.db")
    assert len(folder.json("fills")) == 2


def test_explain_reads_a_file_as_people_save_it(folder):
    path, text = folder.path / "stream.json", "\r\n".join(map(json.dumps, recorded.STREAM))
    untidy = re.sub(r'(Sequence": )(\d+)', r'\1"\2"', re.sub(r'(Flags": \d+)', r"\1.0", text))
    path.write_bytes(untidy.replace("RippleState", " ripplestate ").encode("utf-16"))
    lines = folder.call("explain", path, "--account", recorded.MAKER, "--json").stdout.splitlines()
    assert list(map(json.loads, lines)) == recorded.explain(text, recorded.MAKER)
    words = folder.call("explain", path, "--account", recorded.MAKER).stdout
    assert "offer 4 filled: gave 7.317607 XRP, got 10.5 RLUSD.r" in words
    assert MAKER.seed not in folder.call("explain", path, "--account", MAKER.seed, code=2).output
    path.write_text("{")
    assert "line 1 is not JSON" in folder.call("explain", path, "--account", recorded.MAKER, code=2).stderr


@pytest.mark.parametrize(
    ("piece", "count", "cause"),
    [
        ("{},", 20_000_000, "JSON values"),
        ('"a":"b"', 8_000_000, "JSON values"),
        ("{},", 1_999_000, "entry 1"),  # just within the limit
    ],
    ids=range(3),
)
def test_explain_refuses_a_flood_of_values_within_2_gb(folder, piece, count, cause):
    def cap():
        resource.setrlimit(resource.RLIMIT_AS, (2 * 10**9, 2 * 10**9))

    (folder.path / "big.json").write_text(f"[{piece * count}{{}}]")
    with folder.process("explain", "big.json", "--account", MAKER.address, preexec_fn=cap) as process:
        assert process.wait() == 2
    assert cause in process.log.read_text() and "Traceback" not in process.log.read_text()
