"""`report` and `fills`: periods, markets, marks, payouts, and following."""

import json
import os
import subprocess
import sys
import time
from dataclasses import replace
from decimal import Decimal as D

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from quotekeeper.reporting.fill_feed import FillFeed
from quotekeeper.reporting.period import ALWAYS, DAY_S, moment
from state.activity import Cause, Settlement
from state.modes import KnownMarket
from state.records import Interval
from state.tables import FILLS, INTERVALS, MOVEMENTS
from tests.end_to_end.processes import CHECKOUT, end_session
from tests.quotekeeper.commands.rig import CONDITION, POLYMARKET, RLUSD, Folder
from tests.quotekeeper.commands.test_reading import BUY, SELL, StateFile

YES, NO = f"YES.{CONDITION}", f"NO.{CONDITION}"
MONDAY = moment("2026-12-14", 0)
PENDING, SETTLED, FAILED = Settlement.PENDING, Settlement.SETTLED, Settlement.FAILED


class Books(StateFile):
    def __init__(self, folder):
        super().__init__(folder)
        self.market = folder.load().config.markets[0].market
        self.on(0)

    def on(self, day):
        self.now = MONDAY + day * DAY_S
        return self

    def remember(self, **values):
        self.books.engine.markets = {self.market.name: KnownMarket(self.market, **values)}
        self.commit()

    def buy(self, size, paid, asset=YES, **more):
        self.trade(BUY, size, paid, asset, "pUSD", "rain", **more)

    def settle(self, number, settlement):
        (fill,) = FILLS.read(self.store.db, "where id = ?", [number])
        entries = MOVEMENTS.read(self.store.db, "where activity_id = ?", [fill.activity_id])
        self.write(FILLS, [replace(fill, settlement=settlement)])
        self.write(MOVEMENTS, [replace(each, settlement=settlement) for each in entries])


@pytest.fixture
def spot(folder):
    books = Books(folder)
    books.move("opening", Cause.OPENING, {"XRP": 100, RLUSD: 100})
    yield books
    books.store.close()


@pytest.fixture
def binary(folder):
    folder.file.write_text(POLYMARKET)
    books = Books(folder)
    books.move("opening", Cause.OPENING, {"pUSD": 1000})
    yield books
    books.store.close()


def pick(row, *keys):
    return [row[key] for key in keys]


@pytest.mark.parametrize("cause", [Cause.REDEMPTION, Cause.ADJUSTMENT])
@pytest.mark.parametrize(("payout", "result"), [("0", "-48"), ("1", "52"), ("0.5", "2")])
def test_a_resolved_market_is_worth_its_payout_before_and_after_its_shares_go(
    folder, binary, cause, payout, result
):
    binary.buy(100, 48)
    binary.remember(payout=D(payout), resolved_at=MONDAY + DAY_S, mark=D("0.47"), marked_at=MONDAY + 9)
    before = folder.json("report")
    binary.on(2).move("gone", cause, {YES: -100, "pUSD": 100 * D(payout)})
    for report in before, folder.json("report"):
        assert pick(report, "against_holding", "value_if_held") == [result, "1000"]
        assert pick(report["markets"][0], "mark", "realised", "unrealised") == [payout, result, "0"]
    days = [day["against_holding"] for day in folder.json("report", "--by-day")["days"]]
    assert days == ["-1", str(int(result) + 1), "0"]


def test_a_market_that_left_the_settings_is_valued_by_its_redemption(folder, binary):
    binary.buy(100, 48)
    folder.edit("ab" * 32, "cd" * 32)
    binary.move("redeemed", Cause.REDEMPTION, {YES: -100, "pUSD": 100})
    report = folder.json("report")
    new, old = report["markets"]
    assert pick(new, "market", "fills") == ["rain", 0] and report["against_holding"] == "52"
    assert old["market"].startswith("rain (retired") and old["realised"] == "52"
    assert folder.json("fills", "--market", "rain") == []
    assert [fill["market"] for fill in folder.json("fills", "--market", old["market"])] == [old["market"]]


def test_a_renamed_market_keeps_its_fills(folder, spot):
    spot.trade(BUY, 10, 14)
    folder.edit('"XRP/RLUSD"', '"main"')
    assert [fill["market"] for fill in folder.json("fills", "--market", "main")] == ["main"]
    assert [pick(row, "market", "fills") for row in folder.json("report")["markets"]] == [["main", 1]]


def test_income_is_profit_and_money_that_changes_form_is_not(folder, binary):
    binary.move("split", Cause.SPLIT, {"pUSD": -30, YES: 30, NO: 30})
    binary.move("merge", Cause.MERGE, {"pUSD": 10, YES: -10, NO: -10})
    binary.move("deposit", Cause.DEPOSIT, {"pUSD": 500})
    binary.move("elsewhere", Cause.REDEMPTION, {"pUSD": 7})
    assert pick(folder.json("report"), "against_holding", "value", "unpriced") == ["0", "1507", []]
    binary.move("reward", Cause.REWARD, {"pUSD": 12})
    binary.move("rebate", Cause.REBATE, {"pUSD": "0.5"})
    report = folder.json("report")
    assert pick(report, "against_holding", "income", "net_deposits") == ["12.5", "12.5", "500"]
    (cash,) = (row for row in report["assets"] if row["asset"] == "pUSD")
    assert pick(cash, "rewards", "rebates", "splits", "merges") == ["12", "0.5", "-30", "10"]
    shown = folder.call("report").stdout
    assert "Rewards and rebates, in it    12.5" in shown and "rain YES" in shown and "0xab" not in shown


def test_the_mark_is_the_one_given_or_the_latest_book_s_or_the_last_fill_s(folder, spot):
    spot.trade(BUY, 10, 14)

    def mark(*options):
        (row,) = folder.json("report", *options)["markets"]
        return row["mark"], row["mark_source"].partition(",")[0], row["unrealised"]

    assert mark() == ("1.4", "last fill", "0")
    spot.remember(mark=D("1.5"), marked_at=MONDAY + 2 * DAY_S)
    assert mark() == ("1.5", "book", "1")
    assert mark("--mark", "XRP/RLUSD=2") == ("2", "given", "6")
    assert mark("--until", "2026-12-15") == ("1.4", "last fill", "0")


def test_a_period_has_its_own_fills_and_inherits_the_position(folder, spot):
    spot.on(0).trade(BUY, 10, 10)
    spot.on(0.5).trade(BUY, 10, 20)
    spot.on(1).trade(SELL, 5, 15)
    spot.on(1.5).move("fee", Cause.NETWORK_FEE, {"XRP": -1})
    spot.on(2).trade(SELL, 15, 15)
    tuesday = "--since", "2026-12-15", "--until", "2026-12-16T01:00+01:00"
    assert [fill["id"] for fill in folder.json("fills", *tuesday)] == [3]
    report = folder.json("report", *tuesday)
    assert pick(report["markets"][0], "fills", "position", "realised", "unrealised") == [
        1,
        "15",
        "7.5",
        "12.5",
    ]
    assert pick(report, "earlier_result", "fees", "against_holding") == ["10", "3", "17"]
    (xrp,) = (row for row in report["assets"] if row["asset"] == "XRP")
    assert pick(xrp, "opening", "traded", "balance") == ["120", "-5", "114"]
    shown = folder.call("report", "--by-day").stdout
    assert "2026-12-15 1 15 3 0 17" in " ".join(shown.split()) and RLUSD not in shown
    assert folder.json("report", "--by-day", "--since", "2030-01-01")["days"] == []


TRADES = st.tuples(st.floats(0, 4), st.sampled_from([BUY, SELL]), st.integers(1, 50), st.integers(1, 50))


@settings(derandomize=True, deadline=None, max_examples=15)
@given(trades=st.lists(TRADES, min_size=1, max_size=8), since=st.floats(0, 4))
def test_days_add_up_to_their_period_and_periods_to_the_whole(tmp_path_factory, trades, since):
    folder = Folder(tmp_path_factory.mktemp("days"))
    books, cut = Books(folder), f"{MONDAY + since * DAY_S:.0f}"
    for number, (day, *terms) in enumerate(trades):
        books.on(day).trade(*terms)
        books.move(f"fee{number}", Cause.NETWORK_FEE, {"XRP": "-0.01"})
    books.store.close()
    before, after = (folder.json("report", "--by-day", end, cut) for end in ("--until", "--since"))
    for report in before, after:
        assert sum(D(day["against_holding"]) for day in report["days"]) == D(report["against_holding"])
    days = before["days"] + after["days"]
    assert sum(D(day["against_holding"]) for day in days) == D(folder.json("report")["against_holding"])
    assert sum(day["markets"][0]["fills"] for day in days) == len(trades)


def test_one_market_s_report_leaves_out_the_others_and_the_account_s_own(folder, binary):
    other = f"YES.0x{'cd' * 32}"
    binary.buy(100, 48)
    binary.trade(BUY, 10, 9, other, "pUSD", "snow")
    binary.move("reward", Cause.REWARD, {"pUSD": 12})
    binary.write(
        MOVEMENTS,
        [
            replace(
                MOVEMENTS.read(binary.store.db, "where activity_id = 'HASH1'")[1],
                line=2,
                amount=D(-1),
                cause=Cause.TRADING_FEE,
            )
        ],
    )
    report = folder.json("report", "--market", "rain", "--mark", "rain=0.5")
    assert [row["market"] for row in report["markets"]] == ["rain"]
    assert pick(report, "against_holding", "fees", "income", "value") == ["1", "1", None, None]
    assert "unknown" not in folder.call("report", "--market", "rain", "--by-day").stdout


@pytest.mark.parametrize("command", ["report", "fills"])
@pytest.mark.parametrize(
    ("options", "cure"),
    [
        (["--since", "yesterday"], "such as 2026-12-21"),
        (["--until", "999999w"], "such as 2026-12-21"),
        (["--since", "2026-12-21", "--until", "2026-12-21"], "later than --since"),
        (["--market", "' or 1=1 --"], "one of XRP/RLUSD"),
    ],
)
def test_a_bad_selection_names_its_cure(folder, spot, command, options, cure):
    result = folder.call(command, *options, code=2)
    assert cure in result.stderr and result.stdout == ""


def test_times_as_people_write_them():
    noon = MONDAY + DAY_S / 2
    spellings = "2026-12-14 12:00", "2026-12-14t12:00:00.000z", "2026-12-14 12:00 UTC", "12h", f"{noon:.0f}"
    assert {moment(each, now=MONDAY + DAY_S) for each in spellings} == {noon}


def test_people_see_codes_ticks_and_times_where_programs_see_the_settings_spelling(folder, spot):
    spelt = RLUSD.replace("RLUSD", b"RLUSD".hex().upper().ljust(40, "0"))
    folder.edit(RLUSD, spelt)
    spot.trade(SELL, "7.317607", "10.5")
    assert "2026-12-14 00:00:00 XRP/RLUSD sell 7.317607 XRP 1.4349 " in " ".join(
        folder.call("fills").stdout.split()
    )
    assert "524C" not in folder.call("report").stdout
    assert folder.json("report")["valued_in"] == folder.json("fills")[0]["quote"] == spelt


def test_tables_round_away_the_ledger_s_last_digit_but_hide_no_dust(folder, spot):
    spot.trade(BUY, "5", "7.274999999999999")
    spot.trade(BUY, "0.000001", "0.0000000014")
    assert {"7.275", "0.0000000014"} <= set(folder.call("fills").stdout.split())
    assert folder.json("fills")[0]["quote_amount"] == "7.274999999999999"


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        (False, [[(2, PENDING)], [], [(3, SETTLED)], []]),
        (True, [[(2, PENDING), (3, FAILED)], [(2, FAILED)], [(2, SETTLED), (3, SETTLED)], []]),
    ],
)
def test_a_follower_hears_of_each_fill_once_or_of_each_change(folder, binary, changes, expected):
    feed, heard = FillFeed(folder.load(), ALWAYS, None, 1, with_failed=changes, repeats=changes), []
    for settlement in SETTLED, PENDING, FAILED:
        binary.buy(10, 5, settlement=settlement)
    for settlements in {}, {2: FAILED}, {2: SETTLED, 3: SETTLED}, {}:
        for number, settlement in settlements.items():
            binary.settle(number, settlement)
        heard.append([(row["id"], row["settlement"]) for row in feed.news()])
    assert heard == expected


def test_following_prints_each_new_fill_as_it_is_booked(folder, spot):
    spot.trade(BUY, 1, 1)
    spot.trade(BUY, 2, 2)
    with folder.process("fills", "--follow", "--after", 1, "--json") as process:
        assert json.loads(process.stdout.readline())["id"] == 2
        spot.trade(SELL, 3, 3)
        assert json.loads(process.stdout.readline())["id"] == 3
        process.send_signal(2)
        assert (process.stdout.read(), process.wait(), process.log.read_text()) == (b"", 0, "")


def test_the_example_hedger_unwinds_a_failed_fill_and_misses_nothing_while_it_is_down(folder, binary):
    def hedger():
        command = [sys.executable, CHECKOUT / "examples/hedger.py", "rain"]
        environment = os.environ | {"PYTHONPATH": str(CHECKOUT)}
        options = {"stdout": subprocess.PIPE, "text": True, "start_new_session": True}
        return subprocess.Popen(command, cwd=folder.path, env=environment, **options)

    def expect(*lines):
        assert [process.stdout.readline().strip() for _ in lines] == list(lines)

    binary.buy(20, 10, settlement=PENDING)
    binary.buy(5, 2, NO)
    with hedger() as process:
        try:
            expect("sell 20 (1-1)", "buy 5 (2-1)")
            binary.settle(1, FAILED)
            expect("buy 20 (1-2)")
            binary.buy(1, 1)
            expect("sell 1 (3-1)")  # so the one before is stored
        finally:
            end_session(process)
    binary.settle(1, SETTLED)
    with hedger() as process:
        try:
            expect("sell 20 (1-3)")
            binary.buy(7, 3)
            assert next(line for line in process.stdout if "(3-1)" not in line) == "sell 7 (4-1)\n"
        finally:
            end_session(process)


def test_a_mark_stored_while_the_clock_was_ahead_does_not_outlive_its_correction(folder, spot):
    spot.trade(BUY, "5", "7")
    spot.remember(mark=D("1.5"), marked_at=MONDAY + 9)
    spot.write(INTERVALS, [Interval(1, 0, spot.market.name, time.time() + 7200, D(9), None, None, 1, 1)])
    assert folder.json("report")["markets"][0]["mark"] == "1.5"
