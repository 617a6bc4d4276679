import pytest

from tests.end_to_end.bot import QUOTES
from tests.end_to_end.processes import wait_for
from tests.gateway.outside.exchange import exchanges


def test_quotes_centre_on_an_outside_price_and_go_with_it(bot, ledger):
    pytest.importorskip("ccxt")
    with exchanges(a=("1.43", "1.432")) as server:
        exchange = f'{{ name = "bitstamp", url = "{server.url}/a" }}'
        bot.append('reference = "outside"\n[markets.outside_price]\nsymbol = "XRP/USD"\ninterval_s = 0.1')
        bot.append(f"exchanges = [{exchange}]")
        bot.start()
        wait_for(lambda: len(ledger.offers()) == QUOTES, "the quotes")
        bot.wait_for_event("order_sent", side="sell", price="1.4339")  # 20 bps over 1.431, on the tick
        server.says["a"] = "1.43", "1.432", 3600
        wait_for(lambda: not ledger.offers(), "the quotes to go")
        assert bot.events("quoting_blocked")[-1]["reason"].startswith("no_outside_price: stale: bitstamp")
        bot.stop()  # which also finds no process left
