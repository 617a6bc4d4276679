"""The status page in headless Chromium."""

import re
from contextlib import contextmanager
from decimal import Decimal as D

import pytest

from actors.shell.wiring import Role
from quotekeeper.monitoring.web import serving
from state.modes import Mode
from state.records import Anomaly
from tests.end_to_end.bot import QUOTES
from tests.end_to_end.processes import wait_for
from tests.quotekeeper.monitoring.browser import chromium
from tests.quotekeeper.monitoring.stage import HOSTILE, Stage, make_config, market_status

PHONE = {"width": 360, "height": 740}


@pytest.fixture(scope="module")
def browser(tmp_path_factory):
    with chromium(tmp_path_factory.mktemp("chromium")) as browser:
        yield browser


@contextmanager
def served(stage, port=0):
    with serving(("127.0.0.1", port), stage.config, stage.monitor, stage.metrics) as (host, port):
        yield f"http://{host}:{port}/"


def test_it_follows_a_real_engine_until_that_is_gone(browser, bot, ledger):
    bot.start()
    url = bot.wait_for_event("serving")["url"]
    browser.open(url)
    browser.wait_for_text("#mode", "NORMAL\n\nThe books agree")
    wait_for(lambda: browser.count("#book .ours") == QUOTES, "our quotes")
    browser.wait_for_text("#market-0", "XRP/RLUSD quoting")
    ledger.take(ledger.offers()[0], percent=50)
    wait_for(lambda: browser.count("#chart circle") == 1, "the fill on the chart")
    browser.wait_for_text("#profit", "+0.01")  # five XRP, 20 bps from the middle
    shown = D(re.search(r"XRP\s+(\S+)", browser.text("#inventory"))[1].replace(",", ""))
    drops = ledger.client.request("account_info", account=ledger.account)["account_data"]["Balance"]
    assert abs(shown - D(drops).scaleb(-6)) < D("0.01") < abs(shown - 1000)

    requested = [each["request"]["url"] for each in browser.happened("Network.requestWillBeSent")]
    assert requested and all(each.startswith((url, "data:")) for each in requested)
    assert browser.happened("Runtime.exceptionThrown") == browser.happened("Log.entryAdded") == []
    assert bot.secret not in bot.get("/")[1]
    assert "NO CONTACT" not in browser.text()
    bot.stop()
    browser.wait_for_text("body", "NO CONTACT")


def test_each_trouble_looks_different_and_says_why(browser):
    stage = Stage().run()
    with served(stage) as url:
        browser.open(url)
        colours = [browser.style("header", "backgroundColor")]
        for mode in Mode.RESYNCING, Mode.HALT, Mode.DEGRADED:
            halts_at = stage.now + 300 if mode is Mode.DEGRADED else None
            stage.show_status(mode=mode, reason=f"why {mode}", halts_at=halts_at, blocked=mode.lower())
            browser.wait_for_text("header", f"why {mode}")
            assert browser.text().startswith(mode) and browser.ask("document.title").startswith(mode)
            colours.append(browser.style("header", "backgroundColor"))
        assert len(set(colours)) == len(Mode)
        assert browser.text("#countdown").split() == ["HALT", "in", "5:00"]
        stage.kill(Role.GATEWAY)
        stage.advance(61)
        browser.wait_for_text("#countdown", "3:59")
        assert browser.text().startswith("ACTOR DOWN Dead or hung: gateway")


def test_it_takes_up_a_new_engine_by_itself(browser):
    with served(Stage().run()) as url:
        browser.open(url)
    browser.wait_for_text("body", "NO CONTACT")
    with served(Stage(make_config(["first", "second"])).run(), int(url[:-1].rpartition(":")[2])):
        browser.wait_for_text("#markets", "second")
        assert "NO CONTACT" not in browser.text()


def test_hostile_text_stays_text_and_fits_a_phone(browser):
    name, long = f"{HOSTILE} #?", HOSTILE + "F" * 200
    stage = Stage(make_config(["plain", name])).run()
    review = Anomaly(1, HOSTILE, long, stage.now, held=True)
    with served(stage) as url:
        browser.open(url, **PHONE)
        browser.ask("document.querySelector('#market-1 a').click()")
        browser.wait_for_text("#book h2", name)
        stage.show_market(name, blocked=long)
        markets, held = {name: market_status(long)}, {"reviews": (review,), "review_count": 1}
        stage.show_status(mode=Mode.HALT, reason=long, drift={"XRP": D(9)}, markets=markets, **held)
        for part in "#mode", "#reviews", "#book", "#market-1":
            browser.wait_for_text(part, long)
        assert browser.count("img") == 0
        assert browser.ask("document.documentElement.scrollWidth") <= PHONE["width"]
