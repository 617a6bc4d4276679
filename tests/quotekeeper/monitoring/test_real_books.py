"""The report, the page, the terminal and the messages, on what a real executor stored and said."""

from dataclasses import replace
from decimal import Decimal as D

import click
import orjson
import pytest

from actors.messages import Notice
from actors.secret import SecretSource
from quotekeeper import Intent, Quote, Strategy
from quotekeeper.logs import Log
from quotekeeper.notify.watch import Watch
from quotekeeper.reporting.profit import report_of
from quotekeeper.settings import Settings
from quotekeeper.testing import Harness
from quotekeeper.words import Names
from state.reader import read_state
from tests.quotekeeper.monitoring.stage import Stage, text
from tests.quotekeeper.monitoring.test_page import Viewer

PRICES = {"xrpl": ("1.42", "1.44"), "polymarket": ("0.48", "0.52")}


class Fixed(Strategy):
    def __init__(self, bid, ask):
        self.bid, self.ask = D(bid), D(ask)

    def quote(self, view):
        return Intent(bids=[Quote(self.bid, D(100))], asks=[Quote(self.ask, D(100))])


class Account(Harness):
    """It has bought 100 at its bid."""

    def __init__(self, folder, venue, **limits):
        self.path, self.strategy = folder / "state.db", Fixed(*PRICES[venue])
        super().__init__(self.strategy, venue=venue, base=1000 if venue == "xrpl" else 0, **limits)
        self.set_book(self.strategy.bid - D("0.02"), self.strategy.ask + D("0.04"))
        self.close_ledger(2)
        self.fill(next(order for order in self.orders if order.side == "buy"))
        self.close_ledger(2)

    def _configure(self, config):
        self.config = replace(config, state_path=self.path)
        return self.config

    def wait(self, seconds):
        for _ in range(seconds // 4):
            self.close_ledger()
            self.advance(3)

    def report(self):
        with read_state(self.path, self.config.venue.identity) as reader:
            return report_of(reader, Settings(self.config, SecretSource(), self.path, ("", 0)), {})

    def page(self):
        stage = Stage(self.config).run()
        for name, state in self._engine.views.markets.items():
            stage.mailboxes.markets.put(name, state)
        return text(Viewer(stage).html)

    def notices(self):
        """As they reach the root."""
        return [Notice(**orjson.loads(orjson.dumps(each, default=str))) for each in self._engine.notices]

    def terminal(self, **options):
        lines = []
        log = Log(lines.append, on_terminal=True, names=lambda: Names.of(self.config), **options)
        for notice in self.notices():
            log(notice)
        return click.unstyle("".join(lines))


def test_a_lost_bet_and_a_reward_in_the_report_and_on_the_page(tmp_path):
    with Account(tmp_path, "polymarket") as account:
        account.resolve("NO")
        account.wait(8)
        assert account.report()["against_holding"] == -48
        assert "Profit -48.00 pUSD of all fills, at the payout" in account.page()
        account.redeem()
        account.pay_reward(12)
        account.wait(160)
        report, page = account.report(), account.page()
        assert account.books_match and (report["against_holding"], report["income"]) == (-36, 12)
        assert "Profit -48.00 pUSD" in page and "Rewards and rebates +12.00 pUSD" in page


@pytest.mark.parametrize("venue", PRICES)
def test_the_report_marks_at_the_book_that_the_engine_saw(tmp_path, venue):
    with Account(tmp_path, venue) as account:
        account.wait(68)
        (row,) = account.report()["markets"]
        assert (
            row["mark_source"].startswith("book")
            and row["mark"] == account.view.book.mid != account.strategy.bid
        )


@pytest.mark.parametrize(("venue", "fill"), [("xrpl", "100 XRP at 1.42"), ("polymarket", "YES at 0.48")])
def test_the_terminal_shows_the_fill_and_keeps_replaces_for_verbose(tmp_path, venue, fill):
    with Account(tmp_path, venue) as account:
        account.strategy.ask += D("0.01")
        account.wait(12)
        quiet, verbose = account.terminal(), account.terminal(debug=True)
    assert "fill bought 100" in quiet and f"{fill} " in quiet and len(quiet.splitlines()) < 10, quiet
    for event in "order_sent", "order_ended", "replace_committed":
        assert event in verbose and event not in quiet
    assert f"price={account.strategy.ask} " in verbose
    assert not [asset for asset in account.config.assets if "." in asset and asset in verbose]


@pytest.mark.parametrize("venue", PRICES)
def test_a_halt_is_the_only_message_of_a_day_that_ends_at_the_loss_limit(tmp_path, venue):
    with Account(tmp_path, venue, max_loss=5) as account:
        account.strategy.bid -= D("0.3")
        account.wait(12)
        account.set_book(account.strategy.bid + D("0.05"), account.strategy.bid + D("0.07"))
        account.wait(8)
        told = []
        watch = Watch(account.config, 300, told.append)
        for notice in account.notices():
            watch.hear(notice, 0)
    assert [(each.title, each.body.partition(":")[0]) for each in told] == [("HALT", "loss_limit")]
