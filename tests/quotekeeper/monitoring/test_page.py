import re
from contextlib import closing
from dataclasses import replace
from decimal import Decimal as D

import pytest

from actors.config import MarketConfig
from actors.messages import ScoringStatus
from actors.shell.wiring import Role
from actors.strategy import Holding, Trade
from gateway.paper.imitation import imitate
from gateway.paper.settings import PaperSettings
from gateway.paper.venue import PaperVenue
from planner.model import Omission, Reason
from quotekeeper import words
from quotekeeper.monitoring.status_page import page as page_module
from quotekeeper.monitoring.status_page.chart import lay_out
from quotekeeper.monitoring.status_page.history import MOST_FILLS, MOST_SAMPLES, History, Sample, Trace
from quotekeeper.monitoring.status_page.page import Page
from state.books import Changes
from state.markets import Book, Level, Market, Side
from state.store import Store
from tests.quotekeeper.monitoring.stage import MARKET, TOKEN, Stage, make_config, market_status, text


class Viewer:
    """Asks as the page's script does."""

    def __init__(self, stage, market=None):
        self.stage, self.market, self.history = stage, market, History(stage.config)
        self.page = Page(stage.config, stage.monitor, self.history, on_look=self.record)
        self.html = self.page.whole(market)
        self._since = re.search(r'data-since="(.*?)"', self.html)[1]

    def record(self):
        self.history.record(self.stage.monitor.look())

    def changes(self):
        answer = self.page.changes(self.market, self._since)
        self._since = answer["since"]
        return answer["parts"]


def with_traded(tmp_path, traded, **changes):
    config = make_config(state_path=tmp_path / "state.db", **changes)
    with closing(Store.open(config.state_path, config.venue.identity)) as store:
        store.commit(Changes(traded=traded))
    return Stage(config).run()


def test_our_quotes_stand_beside_the_book_with_what_was_left_out():
    stage = Stage().run()
    stage.show_market(levels=1, omissions=(Omission(Reason.INSUFFICIENT_FUNDS, D("1.5"), D(2500)),))
    assert (
        "300.00 1.433 1.432 ask 10.00 Middle 1.43 1.428 bid 10.00 300.00 1.427"
        " Left out 2,500.00 at 1.50 Not enough funds"
    ) in text(Viewer(stage).html)


def test_every_reason_for_leaving_a_quote_out_has_words():
    assert set(Reason) <= words.MEANINGS.keys()


@pytest.mark.parametrize("book", [None, Book(), Book(amm_price=D("1e-81"))])
def test_a_thin_market_and_extreme_amounts_can_be_drawn(book):
    stage = Stage().run()
    stage.show_market(book=book, blocked="market_closed: resolved")
    stage.mailboxes.holdings.put(TOKEN, Holding(D("9e95"), D("9e95"), D("1e-96")))
    shown = text(Viewer(stage).html)
    assert "The market is closed: resolved" in shown and "9.000e+95 1.000e-96" in shown


def test_of_fifty_markets_only_what_changed_is_drawn_or_sent(monkeypatch):
    names = [f"market {number}" for number in range(50)]
    stage = Stage(make_config(names)).run(levels=10)
    viewer, drawn, template = Viewer(stage, names[3]), [], page_module._template
    monkeypatch.setattr(page_module, "_template", lambda name: drawn.append(name) or template(name))
    assert (viewer.changes(), drawn) == ({}, [])
    stage.show_market(names[7], middle="1.5", levels=10)
    assert (list(viewer.changes()), len(drawn)) == (["market-7"], 1)
    stage.show_market(names[3], middle="1.5", levels=10)
    assert list(viewer.changes()) == ["market-3", "book", "chart"]


def test_two_viewers_of_different_markets_each_miss_nothing():
    stage = Stage(make_config(["a", "b"])).run()
    viewer = Viewer(stage, "a")
    stage.show_market("a", middle="1.5")
    viewer.page.whole("a"), viewer.page.whole("b")
    assert "1.502" in viewer.changes()["book"]


@pytest.mark.parametrize("since", ["", "another-5", "{run}-", "{run}-x", "{run}-" + "9" * 5000], ids=range(5))
def test_a_page_from_another_engine_is_told_to_reload(since):
    viewer = Viewer(Stage().run())
    run = re.search(r'data-since="(\w+)-', viewer.html)[1]
    assert viewer.page.changes(None, since.format(run=run)) == {"reload": True}


def test_history_is_bounded():
    stage = Stage().run()
    history = History(stage.config)
    for number in range(1, MOST_SAMPLES + 50):
        stage.advance(2)
        fills = tuple(Trade(id_, Side.BUY, D(1), D(1), stage.now) for id_ in (number, number + 1))
        stage.show_market(middle=1 + number, fills=fills)
        history.record(stage.monitor.look())
    trace = history.traces[MARKET]
    assert (len(trace.samples), trace.samples[-1].price) == (MOST_SAMPLES, 1 + number)
    assert [fill.id for fill in trace.fills] == list(range(number + 2 - MOST_FILLS, number + 2))


def test_a_match_that_fails_to_settle_leaves_the_page():
    stage = Stage().run()
    viewer = Viewer(stage)
    for settlement, shown in ("pending", "bought 7.00"), ("failed", "None yet."):
        stage.show_market(fills=(Trade(1, Side.BUY, D(1), D(7), stage.now, settlement),))
        assert shown in text(viewer.changes()["fills"])


def test_profit_is_what_the_fills_left_at_the_reference_price(tmp_path):
    stage = with_traded(tmp_path, {(MARKET, "XRP"): D(100), (MARKET, TOKEN): D(-140)})
    viewer = Viewer(stage)
    assert "Profit +3.00 RLUSD" in text(viewer.html)
    stage.show_market(middle="1.39")
    assert "Profit -1.00 RLUSD" in text(viewer.changes()["chart"])


def test_no_shares_are_worth_one_less_the_price(tmp_path):
    market = MarketConfig(Market(MARKET, "YES.0x1", "pUSD", "NO.0x1"), object)
    traded = {(MARKET, "YES.0x1"): D(10), (MARKET, "NO.0x1"): D(30), (MARKET, "pUSD"): D(-20)}
    stage = with_traded(tmp_path, traded, markets=(market,))
    stage.show_market(middle="0.4")
    assert "Profit +2.00 pUSD" in text(Viewer(stage).html)


@pytest.mark.parametrize("content", [None, b"not a database" * 100])
def test_without_a_readable_state_file_the_chart_has_prices_alone(tmp_path, content):
    path = content and tmp_path / "state.db"
    if path:
        path.write_bytes(content)
    html = Viewer(Stage(make_config(state_path=path)).run()).html
    assert 'class="plot price"' in html and 'id="profit"' not in html


def test_the_chart_is_steps_between_its_extremes():
    samples = Sample(100, D(2), D(0)), Sample(150, D(3), D(-4))
    fills = Trade(1, Side.BUY, D(9), D(1), 50), Trade(2, Side.BUY, D(1), D(1), 125)
    chart = lay_out(Trace(samples, fills), now=200)
    assert (chart.price.path, chart.profit.path) == ("M0.0 50.0H50.0V0.0H100", "M0.0 0.0H50.0V100.0H100")
    assert chart.fills == [(25, fills[1])]


def test_the_fill_that_caused_the_first_sample_is_on_the_chart():
    fill = Trade(1, Side.BUY, D(1), D(1), 99)
    assert lay_out(Trace((Sample(100, D(2), None),), (fill,)), now=200).fills == [(0, fill)]


def test_a_long_inventory_keeps_to_the_market_and_to_what_drifts():
    markets = tuple(MarketConfig(Market(f"m{n}", f"A{n}", "XRP"), object) for n in range(20))
    stage = Stage(make_config(markets=markets)).run()
    stage.show_status(drift={"A9": D(-7)})
    shown = text(Viewer(stage, "m2").html)
    assert re.findall(r"\bA\d+", shown) == ["A2", "A9"] and "-7.00 18 more" in shown


def test_an_actor_on_its_first_way_up_is_no_alarm_but_a_hung_one_is():
    stage = Stage()
    viewer = Viewer(stage)
    assert "ACTOR DOWN" not in viewer.html
    stage.run().advance(10, hung=[Role.EXECUTOR])
    assert "ACTOR DOWN Dead or hung: executor" in text(viewer.changes()["alarm"])


def test_each_market_says_whether_it_is_quoted_and_why_not():
    stage = Stage(make_config(["a", "b"])).run()
    unfunded = market_status(f"asset_unusable: {TOKEN} is frozen", two_sided_s=0)
    stage.show_status(markets={"a": market_status(two_sided_s=99.99), "b": unfunded})
    viewer = Viewer(stage)
    shown = text(viewer.html)
    assert "Not quoted: 1 of 2 markets." in shown and "a quoting 1.43 4 99.9%" in shown
    assert "b not quoting An asset of this market cannot be traded: RLUSD is frozen 1.43 4 0.0%" in shown
    stage.kill(Role.EXECUTOR)
    assert "not quoting An actor is down: executor" in text(viewer.changes()["market-0"])


def test_a_binary_market_is_shown_in_names_ticks_and_times():
    yes, no = f"YES.0x{'ab' * 32}", f"NO.0x{'ab' * 32}"
    stage = Stage(make_config(markets=(MarketConfig(Market("rain", yes, "pUSD", no), object),))).run()
    stage.show_market("rain", book=Book((Level(D("0.500000"), D(9)),), (Level(D("0.55"), D(9)),)), orders=())
    stage.show_status(cursor=1797868476)
    shown = text(Viewer(stage).html)
    assert "9.00 0.55 Middle 0.525 9.00 0.50 " in shown and "Booked through 15:54:36" in shown
    assert "rain YES 1,000.00" in shown and "0xab" not in shown


def test_the_page_and_the_metrics_give_the_venues_word_on_rewards():
    stage = Stage().run()
    assert (
        "scoring" not in text(Viewer(stage).html) and ("market_orders_scoring", MARKET) not in stage.samples()
    )
    stage.show_status(markets={MARKET: market_status(rewards=ScoringStatus(1, 1, D("2.5")))})
    assert "1 of 2 scoring earned 2.50 RLUSD today" in text(Viewer(stage).html)
    names = "market_orders_scoring", "market_orders_not_scoring", "market_rewards_earned_today"
    assert [stage.samples()[name, MARKET] for name in names] == [1, 1, 2.5]


def test_a_paper_run_says_so_and_a_real_one_does_not():
    config = make_config()
    paper = replace(config, venue=PaperVenue(config.venue, imitate(config.venue, PaperSettings())))
    for each, times in (config, 0), (paper, 2):
        stage = Stage(each).run()
        assert text(Viewer(stage).html).count("PAPER") == times  # in the title and the head
        assert stage.samples()["paper",] == bool(times)
