"""Real ccxt, in its own process, against a loopback exchange; and how several prices become one."""

import time
from decimal import Decimal as D

import pytest

from gateway.network import run_online
from gateway.outside.consensus import Reading, Readings
from gateway.outside.feed import diagnose_prices, report_prices
from gateway.outside.settings import OutsidePrice, Source
from tests.gateway.outside.exchange import exchanges

SOURCES = tuple(Source(name, "XRP/USD") for name in "abc")


@pytest.mark.parametrize(
    ("prices", "settings", "price", "words"),
    [
        (["2", "2.01", "2.002"], {}, "2.002", "a, b, c"),
        (["2", None, "2.01"], {}, "2.005", "a, c"),
        (["2", None, None], {}, None, "stale: b: no answer yet; c: no answer yet"),
        (["2", None, None], {"min_exchanges": 1, "invert": True}, "0.5", "a"),
        (["2", "2", "2.03"], {}, None, "a, b, c disagree by more than 100 bps"),
    ],
)
def test_the_median_needs_most_sources_and_their_agreement(prices, settings, price, words):
    readings, wanted = Readings(), OutsidePrice(sources=SOURCES, **settings)
    for source, each in zip(SOURCES, prices, strict=True):
        readings.take(Reading(source, each and D(each)), 0)
    assert readings.consensus(wanted, 9.9) == (price and D(price), words)
    assert readings.consensus(wanted, 10)[0] is None


def listed(server, *names, symbol="XRP/USD", **settings):
    sources = tuple(Source("bitstamp", symbol, f"{server.url}/{name}") for name in names)
    return OutsidePrice(sources=sources, interval_s=0.1, **settings)


def test_a_price_comes_goes_and_comes_back_while_another_exchange_hangs():
    pytest.importorskip("ccxt")

    async def follow(runtime):
        told = []
        runtime.emit = told.append
        task = runtime.spawn(report_prices(runtime, {"m": listed(server, "a", "b", "hung")}))

        async def until(price, words=""):
            while not (told and told[-1].price == price and words in told[-1].source):
                await runtime.sleep(0.02)

        async def story():
            await until(None, "Error")
            server.says["b"] = "1.432", "1.434"
            await until(D("1.432"))
            server.says["b"] = "1.5", "1.6"
            await until(None, "disagree")
            server.says["b"] = "1.43", "1.432", 3600
            await until(None, "its price is old")
            server.says["b"] = "1.43", "1.432"
            await until(D("1.431"))

        try:
            await runtime.within(60, story())
        except TimeoutError:
            pytest.fail(f"the last was {told[-1]}")
        finally:
            task.cancel()

    with exchanges(a=("1.43", "1.432"), b=("NaN", "-1"), hung="hang") as server:
        run_online(follow, time.time)


def test_a_diagnosis_says_what_each_exchange_said():
    pytest.importorskip("ccxt")
    with exchanges(a=("1.43", "1.432"), b="nonsense") as server:
        wanted = {"good": listed(server, "a"), "typo": listed(server, "a", symbol="XRP/UDS")}
        wanted["broken"] = listed(server, "b")
        good, typo, broken = run_online(lambda runtime: diagnose_prices(runtime, wanted), time.time)
    assert (good.passed, good.detail) == (True, "1.431 (bitstamp: 1.431)")
    assert not typo.passed and "does not have market symbol XRP/UDS" in typo.detail
    assert not broken.passed
