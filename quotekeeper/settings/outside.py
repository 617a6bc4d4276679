"""The [markets.outside_price] table. Reading it needs no ccxt, since a backtest has its prices already."""

from dataclasses import replace
from importlib.util import find_spec
from pathlib import Path
from typing import Annotated, Any

from actors.config import Config
from gateway.outside.settings import OutsidePrice, Source
from quotekeeper.settings import schema
from quotekeeper.settings.errors import SettingsError, problem
from quotekeeper.settings.tables import Table
from quotekeeper.settings.values import Count, Line, Positive, Seconds, between, suggestion

MOST_EXCHANGES = 9
OUTSIDE = Table(
    {
        "exchanges": Any,
        "symbol": Line,
        "invert": bool,
        "interval_s": Annotated[float, between(0.1, 3600)],
        "stale_s": Seconds,
        "max_disagreement_bps": Positive,
        "min_exchanges": Count,
    },
    required=["exchanges"],
)
EXCHANGE = Table(
    {"name": Line, "symbol": Line, "url": schema.VENUES["polymarket"].types["data_url"]}, required=["name"]
)


def read_outside(table: object, place: str) -> OutsidePrice:
    given = OUTSIDE.read(table, place, {"url": 'an exchange\'s own table: [{ name = "...", url = "..." }]'})
    listed, symbol = given.pop("exchanges"), given.pop("symbol", "")
    listed = listed if isinstance(listed, list) else [listed]
    if not 1 <= len(listed) <= MOST_EXCHANGES:
        raise SettingsError(f'{place}.exchanges: list from 1 to {MOST_EXCHANGES}, such as ["kraken"]')
    sources = tuple(_source(each, symbol, f"{place}.exchanges[{n}]") for n, each in enumerate(listed, 1))
    if len(set(sources)) < len(sources):
        raise SettingsError(f"{place}.exchanges lists one twice, which would count double: remove it")
    outside = replace(OutsidePrice(sources=sources), **given)
    if outside.quorum > len(sources):
        cure = f"write no more than the number of exchanges, which is {len(sources)}"
        raise SettingsError(problem(f"{place}.min_exchanges", outside.quorum, cure))
    if outside.stale_s <= outside.interval_s:
        cure = f"write more than interval_s, which is {outside.interval_s:g}"
        raise SettingsError(problem(f"{place}.stale_s", outside.stale_s, cure))
    return outside


def _source(written: object, symbol: str, place: str) -> Source:
    given = EXCHANGE.read({"name": written} if isinstance(written, str) else written, place, {})
    if not (symbol := given.get("symbol", symbol)):
        raise SettingsError(f'{place} has no symbol: add one as ccxt spells it, such as symbol = "XRP/USD"')
    return Source(given["name"].lower(), symbol, given.get("url", ""))


def require_ccxt(config: Config) -> None:
    """Raises SettingsError. It looks at ccxt's files, since importing it would cost this process 60 MB."""
    if not config.outside_prices:
        return
    if (spec := find_spec("ccxt")) is None or spec.origin is None:
        raise SettingsError("an outside price needs ccxt: in the checkout, run pip install '.[prices]'")
    known = {file.stem for file in Path(spec.origin).with_name("async_support").glob("[a-z]*.py")}
    for number, each in enumerate(config.markets, 1):
        for name in (source.exchange for source in (each.outside.sources if each.outside else ())):
            if name not in known:
                cure = f"write the id of one of ccxt's exchanges{suggestion(name, known)}"
                raise SettingsError(problem(f"markets[{number}].outside_price.exchanges", name, cure))
