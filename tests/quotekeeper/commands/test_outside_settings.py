from decimal import Decimal as D

import pytest

from gateway.outside.settings import OutsidePrice, Source
from quotekeeper.settings import SettingsError, outside
from quotekeeper.strategies import Rewards
from tests.end_to_end.bot import SPREAD
from tests.quotekeeper.commands.rig import POLYMARKET

TABLE = '[markets.outside_price]\nsymbol = "XRP/USD"\n'


def test_exchanges_are_names_or_tables(folder):
    folder.add(
        TABLE + 'exchanges = ["Kraken", {name = "binance", symbol = "XRP/USDT", url = "http://[::1]:9"}]'
    )
    sources = Source("kraken", "XRP/USD"), Source("binance", "XRP/USDT", "http://[::1]:9")
    assert folder.load().config.outside_prices == {"XRP/RLUSD": OutsidePrice(sources=sources)}


@pytest.mark.parametrize(
    ("added", "words"),
    [
        (TABLE, "outside_price.exchanges is missing"),
        (TABLE + "exchanges = []", "list from 1 to 9"),
        (TABLE + "exchanges = [1]", "write a table"),
        (TABLE + 'exchanges = ["kraken", "KRAKEN"]', "lists one twice"),
        (TABLE + 'exchanges = "kraken"\nmin_exchanges = 2', "no more than the number of exchanges"),
        (TABLE + 'exchanges = "kraken"\nstale_s = 1', "more than interval_s"),
        (TABLE + 'exchanges = "kraken"\nurl = "http://[::1]"', "belongs in an exchange's own table"),
        ('[markets.outside_price]\nexchanges = "kraken"', "has no symbol"),
        ('reference = "outside"', r"add a \[markets.outside_price\] table"),
    ],
)
def test_an_error_names_its_cure(folder, added, words):
    folder.add(added)
    with pytest.raises(SettingsError, match=words):
        folder.load()


def test_only_what_reads_a_price_needs_ccxt_and_one_of_its_exchanges(folder, monkeypatch):
    pytest.importorskip("ccxt")
    folder.add(TABLE + 'exchanges = "krakken"')
    with pytest.raises(SettingsError, match="did you mean kraken"):
        outside.require_ccxt(folder.load().config)
    monkeypatch.setattr(outside, "find_spec", lambda name: None)
    config = folder.load().config
    with pytest.raises(SettingsError, match=r"pip install '.\[prices\]'"):
        outside.require_ccxt(config)


def test_rewards_needs_no_other_setting_but_does_need_polymarket(folder):
    folder.edit(SPREAD, 'use = "rewards"')
    with pytest.raises(SettingsError, match="only Polymarket pays"):
        folder.load()
    folder.file.write_text(POLYMARKET.replace(SPREAD, 'use = "rewards"'))
    (market,) = folder.load().config.markets
    assert (market.make_strategy(), market.policy.top_up_threshold) == (Rewards(), D(0))
