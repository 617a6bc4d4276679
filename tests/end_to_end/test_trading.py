import os
import re
import signal
import subprocess
from contextlib import closing
from dataclasses import replace
from decimal import Decimal

import pytest

from quotekeeper.lab.demo import polymarket
from quotekeeper.lab.demo.audit import audit
from quotekeeper.lab.stages.polymarket import PolymarketStage
from quotekeeper.lab.stages.stage import write_settings
from sandbox.polymarket import server as polymarket_server
from sandbox.xrpl.market import issue
from sandbox.xrpl.traders import Traders
from sandbox.xrpl.wallets import wallet
from tests.end_to_end.bot import QUOTES, SPREAD, Bot, sample_settings
from tests.end_to_end.ledger import open_ledger
from tests.end_to_end.processes import PATIENCE_S, QUOTEKEEPER, wait_for


@pytest.fixture
def sandbox_url():
    command = [QUOTEKEEPER, "sandbox", "xrpl", "--port", "0", "--ledger-seconds", "0.1"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as sandbox:
        try:
            yield next(found[0] for line in sandbox.stdout if (found := re.search(r"ws://[\d.]+:\d+", line)))
        finally:
            sandbox.terminate()
        assert sandbox.wait(PATIENCE_S) == 0


def test_the_sample_settings_trade_and_the_commands_agree_with_the_ledger(bot, ledger):
    bot.start()
    ledger.wait_for_offers(QUOTES)
    ledger.trading = True
    bot.wait_for_event("fill", 4)
    ledger.trading = False
    wait_for(lambda: len(ledger.offers()) == QUOTES == bot.json("status")["open_orders"], "quotes to rest")
    wait_for(
        lambda: {int(row["venue_id"]) for row in bot.json("orders", "--ended", "0")} == ledger.sequences(),
        "orders",
    )

    bot.stop()

    bot.expect_matching_books(ledger)
    record, status, fills = ledger.record(), bot.json("status"), bot.json("fills")
    assert (status["mode"], status["open_orders"]) == ("NORMAL", 0)
    assert {asset: Decimal(amount) for asset, amount in status["balances"].items()} == record.balances
    assert {fill["venue_id"] for fill in fills} == {
        key for key, moved in record.trades.items() if moved["XRP"]
    }
    bought = sum(Decimal(fill["base_amount"]) * {"buy": 1, "sell": -1}[fill["side"]] for fill in fills)
    assert bought == sum(moved["XRP"] for moved in record.trades.values())
    assert not bot.events("actor_died")


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGHUP])
def test_ctrl_c_or_a_closed_terminal_cancels_everything(number, sandbox_url, tmp_path):
    with (
        open_ledger(sandbox_url) as ledger,
        closing(Bot(tmp_path, sample_settings(ledger), ledger.market.maker.seed)) as bot,
    ):
        ledger.closing = False  # this sandbox closes its own
        bot.start()
        ledger.wait_for_offers(QUOTES)

        os.killpg(bot.process.pid, number)  # a terminal signals the whole group

        assert bot.wait() == 0
        assert bot.expect_matching_books(ledger).orders >= QUOTES
        assert "Traceback" not in bot.log()
        assert not bot.events("actor_died")


def test_a_regular_key_trades_on_a_ledger_that_closes_only_on_demand(bot, ledger):
    ledger.closing, key = False, wallet(f"{ledger.name} regular key")
    ledger.client.submit(ledger.market.maker, {"TransactionType": "SetRegularKey", "RegularKey": key.address})
    ledger.client.close_ledger()
    bot.secret = key.seed
    bot.start()

    def close_until(condition):
        wait_for(lambda: condition() or ledger.client.close_ledger(), every_s=0.3)

    bot.wait_for_event("order_sent", QUOTES)
    close_until(lambda: len(ledger.offers()) == QUOTES)
    ledger.take(ledger.offers()[0], percent=50)
    ledger.client.close_ledger()
    bot.wait_for_event("fill")
    bot.process.terminate()
    close_until(lambda: bot.process.poll() is not None)

    assert bot.wait() == 0
    assert bot.expect_matching_books(ledger).fills == 1


def test_several_markets_share_an_account_and_one_is_a_pair_of_tokens(bot, ledger):
    dollars, euros = ledger.market, replace(ledger.market, currency="EUR")
    issue(ledger.client, euros, dict.fromkeys((euros.maker, *euros.traders), 100_000))
    Traders(ledger.client, euros, seed=1, price=Decimal("1.3")).quote()
    for gets, pays in (dollars.tokens(1090), euros.tokens(1000)), (euros.tokens(1000), dollars.tokens(1110)):
        offer = {"TransactionType": "OfferCreate", "TakerGets": gets, "TakerPays": pays}
        ledger.client.submit(euros.traders[0], offer)
    ledger.client.close_ledger()
    euro = f"EUR.{euros.issuer.address}"
    for name, base, quote in ("XRP/EUR", "XRP", euro), ("EUR/RLUSD", euro, ledger.token):
        bot.append(
            f'[[markets]]\nname = "{name}"\nbase = "{base}"\nquote = "{quote}"\n[markets.strategy]\n{SPREAD}'
        )
    bot.start()
    ledger.wait_for_offers(3 * QUOTES)

    for offer in ledger.offers():
        ledger.take(offer, percent=30)
    for name in "XRP/RLUSD", "XRP/EUR", "EUR/RLUSD":
        for side in "buy", "sell":
            bot.wait_for_event("fill", market=name, side=side)
    bot.stop()

    assert len(bot.expect_matching_books(ledger).balances) == 3


def test_run_trades_on_polymarket(tmp_path):
    with polymarket_server.running(traders_seed=1, step_s=0.1) as server:
        stage, maker = PolymarketStage(server.venue), server.venue.maker
        venue = stage.venue_table(server.url, read_lag_s=1, poll_interval_s=0.5)
        market = stage.market_table("YES/NO", strategy=polymarket.STRATEGY)
        settings = write_settings(tmp_path, stage.secret, venue, markets=[market]).read_text()
        with closing(Bot(tmp_path, settings, maker.private_key)) as bot:
            bot.start()
            bot.wait_for_event("fill", 3)
            bot.stop()

            identity = f"polymarket:local:{maker.wallet.lower()}"
            assert audit(bot.state_path, identity, server.call(lambda _: stage.record())).differences == ()
            assert maker.private_key[2:] not in bot.log()
