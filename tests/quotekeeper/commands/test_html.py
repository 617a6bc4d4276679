"""The report's page: of a backtest, and of what an engine stored as it traded."""

import json
import lzma
import os
import re
import subprocess
from decimal import Decimal as D
from html.parser import HTMLParser

import pytest

from actors.executor.booking import sampler
from quotekeeper.reporting import stored_series
from quotekeeper.reporting.page import curves, render
from quotekeeper.reporting.period import ALWAYS
from quotekeeper.settings import Use, load
from state.activity import Cause
from state.books import Changes
from state.records import Interval
from state.store import Store
from state.tables import FILL_MARKS, INTERVALS
from tests.actors.rig import Rig, quotes
from tests.quotekeeper.commands.rig import POLYMARKET
from tests.quotekeeper.commands.test_reports import MONDAY, NO, Books
from tests.state.specimens import SPECIMENS

NAME = "</script><img src=x onerror=alert(1)> {{7*7}}"
CSV = f"""time,market,event,side,price,size
1780000000,{NAME},level,buy,0.39,100
1780000000,{NAME},level,sell,0.45,100
1780000005,{NAME},trade,sell,0.39,100
1780000008,{NAME},gap,,,
1780000016,{NAME},level,buy,0.19,100
1780000016,{NAME},level,sell,0.25,100
1780000020,{NAME},level,buy,0.01,5
"""


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.pieces, source = [], [], path.read_text()
        self.markets = json.loads(re.search(r'id="curves">(.*?)</script>', source)[1])
        self.feed(re.sub(r"(?s)<(script|style)\b.*?</\1>", "", source))
        self.text = " ".join(" ".join(self.pieces).split())
        self.outcome = self.markets[0]["outcomes"][0]

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))

    def handle_data(self, data):
        self.pieces.append(data)


def page_of(folder, *words):
    folder.call(*words, "--html", folder.path / "report.html")
    return Page(folder.path / "report.html")


@pytest.fixture
def replayed(folder):
    folder.file.write_text(POLYMARKET.replace("rain", NAME).replace("levels = 2", ""))
    (folder.path / "data.csv").write_text(CSV)
    return page_of(folder, "backtest", folder.path / "data.csv")


@pytest.fixture
def binary(folder):
    folder.file.write_text(POLYMARKET)
    books = Books(folder)
    books.move("opening", Cause.OPENING, {"pUSD": 1000})
    books.remember()
    yield books
    books.store.close()


def test_a_backtest_s_page_shows_the_range_keeps_names_as_text_and_links_to_nothing(replayed):
    assert NAME in replayed.text and "Nobody reacts to our orders." in replayed.text
    assert [tag for tag in replayed.tags if tag[0] == "img" or {"src", "href"} & set(tag[1])] == [
        ("link", {"rel": "icon", "href": "data:,"})
    ]
    [market] = replayed.markets
    assert [each["label"] for each in market["outcomes"]] == ["cautious", "proportional", "hopeful"]
    assert (market["buy"], market["gaps"][-1]) == (
        [[1780000005, 0.41, 10]],
        pytest.approx([1780000008, 1780000016], abs=0.11),
    )
    parts = {"Spread": 0.1, "Inventory": -2, "Fees": 0, "Profit": -1.9, "Rewards, estimated": None}
    assert replayed.outcome["parts"] == parts
    assert list(replayed.outcome["markouts"].values()) == [0.01, 0.01, None, None]


@pytest.mark.skipif(not os.environ.get("QUOTEKEEPER_TEST_BROWSER"), reason="run it with `make browser`")
def test_a_browser_draws_every_chart(replayed, folder):
    command = ["chromium", "--headless", "--no-sandbox", "--disable-gpu", "--disable-background-networking"]
    command += ["--host-resolver-rules=MAP * ~NOTFOUND", f"--user-data-dir={folder.path / 'browser'}"]
    shown = subprocess.run(
        [*command, "--enable-logging=stderr", "--dump-dom", (folder.path / "report.html").as_uri()],
        capture_output=True,
        text=True,
    )
    assert (shown.stdout.count('class="chart js-plotly-plot"'), "CONSOLE" in shown.stderr) == (7, False)


def test_a_bad_target_or_a_missing_extra_is_refused_before_the_work(folder, monkeypatch):
    settings = folder.file.read_text()
    for target, cause in (
        (folder.file, "is no report"),
        (folder.path, "no ordinary file"),
        ("no/r.html", "missing"),
    ):
        assert cause in folder.call("report", "--html", target, code=2).stderr
    assert folder.file.read_text() == settings
    monkeypatch.setattr(render, "find_spec", lambda name: None)
    assert "pip install '.[research]'" in folder.call("report", "--html", "r.html", code=2).stderr


def test_thinning_hides_no_peak():
    points = [(at, D({777: 9, 30_001: -9}.get(at, 0))) for at in range(50_000)]
    kept = curves._extremes(points)
    assert len(kept) <= curves.MOST_POINTS + 1
    assert {points[0], points[777], points[30_001], points[-1]} <= set(kept)


def test_an_engine_stores_what_the_page_needs_in_commits_that_it_made_anyway(folder, monkeypatch):
    riders, follow = [], sampler.Sampler.follow

    def watched(self, changes, is_sending, is_stopping):
        was_committing = bool(changes)
        follow(self, changes, is_sending, is_stopping)
        if changes.intervals:
            riders.append((was_committing, is_sending, bool(changes.fills)))

    monkeypatch.setattr(sampler.Sampler, "follow", watched)
    with Rig(tune={"state_path": folder.load().state_path}) as rig:
        rig.set_book("1.40", "1.46")
        rig.rest(quotes(["1.42"], ["1.44"]))
        before = rig.status().mark
        rig.fill(next(order for order in rig.orders if order.side == "buy"), 6)
        rig.advance(5)
        rig.set_book("1.41", "1.46")
        for _ in range(15):
            rig.advance(4)
            rig.close_ledger()
        after, status, [marks] = rig.status().mark, rig.status(), FILL_MARKS.read(rig.engine.store.db)
    assert set(riders) == {(True, False, False)}
    assert (marks.mark, marks.after_1s, marks.after_60s) == (before, before, after) and before != after
    page = page_of(folder, "report")
    [row], parts = folder.json("report")["markets"], page.outcome["parts"]
    assert parts["Spread"] == pytest.approx(float(6 * (before - D("1.42"))))
    assert parts["Inventory"] == pytest.approx(float(6 * (after - before)))
    assert parts["Profit"] - parts["Fees"] == pytest.approx(float(D(row["realised"]) + D(row["unrealised"])))
    assert page.outcome["profit"][-1][1] == pytest.approx(parts["Profit"])
    assert [float(before), 1.42, 1.44] in [each[1:] for each in page.markets[0]["prices"]]
    shown = float(re.search(r"Time on the book ([\d.]+)%", page.text)[1])
    assert shown == pytest.approx(100 * status.two_sided_s / status.observed_s, abs=3)


def test_intervals_are_bounded_and_no_time_is_counted_twice(binary):
    kept = {1: 90, 60: 70, 3600: 9}
    rows = [
        Interval(length_s, int(at // length_s) % most, "rain", at, D("0.5"), None, None, 10, 5)
        for at in range(int(MONDAY), int(MONDAY) + 3 * 3600, 10)
        for length_s, most in kept.items()
    ]
    binary.write(INTERVALS, rows)
    assert binary.store.db.table("intervals").count == 9 + 70 + 3
    found = stored_series.intervals(binary.store, binary.market, ALWAYS)
    assert [each.length_s for each in found] == [3600] * 2 + [60] * 59 + [1] * 6
    assert sum(each.observed_s for each in found) == 2 * sum(each.two_sided_s for each in found) == 3 * 3600


def test_the_page_keeps_to_the_period_and_shows_rewards_as_income(folder, binary):
    binary.on(0).buy(100, 40)
    binary.on(1).buy(30, 15, NO)
    binary.move("reward", Cause.REWARD, {"pUSD": 3})
    binary.on(2).buy(10, 6)
    period = "--since", "2026-12-15", "--until", "2026-12-16"
    page = page_of(folder, "report", *period)
    assert (page.markets[0]["buy"], page.markets[0]["sell"]) == ([], [[MONDAY + 86_400, 0.5, 30]])
    assert [position for _, position in page.outcome["inventory"]] == [100, 70, 70]
    assert (page.outcome["parts"]["Profit"], page.outcome["parts"]["Rewards, paid"]) == (10, 3)
    assert "Result against holding +13.00 pUSD" in page.text
    assert "against holding +" not in page_of(folder, "report", *period, "--market", "rain").text


@pytest.mark.parametrize("venue", ["xrpl", "polymarket"])
def test_what_a_format_1_file_lacks_is_said_to_be_missing(folder, venue):
    specimen = SPECIMENS / f"format-1-{venue}"
    folder.file.write_text((specimen / "settings.toml").read_text())
    folder.load().state_path.write_bytes(lzma.decompress((specimen / "state.db.xz").read_bytes()))
    page = page_of(folder, "report")
    assert "holds no prices, quotes or time on the book" in page.text and "Drawdown no data" in page.text
    assert page.markets[0]["buy"] and page.outcome["parts"]["Spread"] is None
    assert set(page.outcome["markouts"].values()) == {None}


def test_a_paper_run_s_page_says_so(folder):
    settings = load(folder.file, use=Use.PAPER)
    Store.open(settings.state_path, settings.config.venue.identity).close()
    assert page_of(folder, "report", "--paper").text.startswith("PAPER")
    assert folder.json("report", "--paper")["paper"] is True


def test_a_stop_stores_the_last_samples_though_its_commit_books_a_fill(folder):
    with Rig(tune={"state_path": folder.load().state_path}) as rig:
        rig.rest(quotes(["1.42"], ["1.44"]))
        part = rig.engine.executor._parts.sampler
        running, stopping = Changes(fills={1: None}), Changes(fills={1: None})
        part.follow(running, is_sending=False, is_stopping=False)
        part.follow(stopping, is_sending=False, is_stopping=True)
    assert (running.intervals, stopping.intervals[-1].bid) == ([], D("1.42"))
