"""The process that runs ccxt. It reads a line of sources, then writes a line for each reading.

It ends when its input closes, so it cannot outlive whoever started it.
"""

import asyncio
import os
import sys
import time
from collections import defaultdict
from decimal import Decimal
from typing import Any
from urllib.parse import urlsplit

import msgspec

from gateway.outside.consensus import Reading
from gateway.outside.settings import Source
from gateway.proxies import proxy_for
from gateway.runtime import hosts_only

REQUEST_TIMEOUT_S = 10
RELIST_AFTER_S = 15  # an exchange's list of markets is large, so a failure to read it is not hurried
LONGEST_ERROR = 120
LARGEST, SMALLEST = Decimal("1e15"), Decimal("1e-15")


def open_exchange(name: str, url: str) -> Any:
    import ccxt.async_support as ccxt  # type: ignore[import-untyped]

    exchange = getattr(ccxt, name)({"timeout": REQUEST_TIMEOUT_S * 1000})
    fetch = exchange.fetch

    # Every request passes here, whichever of the exchange's hosts it is for.
    async def rerouted(address: str, *arguments: Any, **named: Any) -> Any:
        if url:
            address = url.rstrip("/") + urlsplit(address)._replace(scheme="", netloc="").geturl()
        proxy = proxy_for(address)
        exchange.socksProxy = proxy.for_python_socks()[0] if proxy and proxy.is_socks else None
        exchange.aiohttp_proxy = proxy.url if proxy and not proxy.is_socks else None
        return await fetch(address, *arguments, **named)

    exchange.fetch = rerouted
    return exchange


def price_in(ticker: dict[str, Any]) -> Decimal:
    """The middle of its book, or the last trade's price from an exchange whose ticker has no book."""
    given = (
        [ticker["bid"], ticker["ask"]] if ticker.get("bid") and ticker.get("ask") else [ticker.get("last")]
    )
    prices = [Decimal(str(each or 0)) for each in given]
    if not all(each.is_finite() and SMALLEST <= each <= LARGEST for each in prices):
        raise ValueError("its ticker holds no price")
    return sum(prices, Decimal(0)) / len(prices)


async def read(exchange: Any, source: Source) -> Reading:
    try:
        await exchange.load_markets()
        asked_at = time.monotonic()
        ticker = await exchange.fetch_ticker(source.symbol)
        stamped_s = time.time() - ticker["timestamp"] / 1000 if ticker.get("timestamp") else 0
        return Reading(source, price_in(ticker), max(time.monotonic() - asked_at, stamped_s))
    except Exception as error:  # ccxt's parsers raise anything at all on a reply that they do not expect
        words = " ".join(hosts_only(f"{type(error).__name__}: {error}").split())
        return Reading(source, error=words[:LONGEST_ERROR].encode(errors="replace").decode())


async def poll(exchange: Any, source: Source, interval_s: float, output: int) -> None:
    wait_s = interval_s
    while True:
        started = time.monotonic()
        os.write(output, msgspec.json.encode(await read(exchange, source)) + b"\n")
        await asyncio.sleep(started + wait_s - time.monotonic())
        wait_s = interval_s if exchange.markets else min(2 * wait_s, max(RELIST_AFTER_S, interval_s))


async def poll_all(sources: list[tuple[Source, float]], output: int) -> None:
    asyncio.get_running_loop().add_reader(sys.stdin, os._exit, 0)
    by_exchange = defaultdict(list)  # which then share a rate limit
    for source, interval_s in sources:
        by_exchange[source.exchange, source.url].append((source, interval_s))
    async with asyncio.TaskGroup() as tasks:
        for (name, url), polled in by_exchange.items():
            exchange = open_exchange(name, url)
            for source, interval_s in polled:
                tasks.create_task(poll(exchange, source, interval_s, output))


def main() -> None:
    os.nice(5)
    output = os.dup(1)
    os.dup2(2, 1)  # so that nothing that a library prints is taken for a reading
    sources = msgspec.json.decode(sys.stdin.buffer.readline(), type=list[tuple[Source, float]])
    asyncio.run(poll_all(sources, output))
