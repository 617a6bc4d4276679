"""The [[markets]] tables, and the settings that are given for each of their assets."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from actors.config import MarketConfig
from gateway.outside.settings import OutsidePrice
from gateway.polymarket.settings import CASH, binary_market
from gateway.xrpl.assets import parse_asset
from planner.policy import Policy
from quotekeeper.settings import schema
from quotekeeper.settings.errors import SettingsError, problem
from quotekeeper.settings.outside import read_outside
from quotekeeper.settings.strategy import read_strategy
from quotekeeper.settings.tables import Problems
from quotekeeper.settings.values import suggestion
from quotekeeper.strategies import Rewards
from state.markets import Market

Spellings = dict[str, str]  # from an asset's name in the books to the settings' own


@dataclass(frozen=True)
class MarketReader:
    kind: str
    network: str
    folder: Path
    spellings: Spellings

    def read_all(self, tables: object) -> tuple[MarketConfig, ...]:
        if not isinstance(tables, list) or not tables:
            raise SettingsError(problem("markets", tables, "start each market with the line [[markets]]"))
        if len(tables) > schema.MAX_MARKETS:
            raise SettingsError(
                f"markets lists {len(tables)}, and the limit is {schema.MAX_MARKETS}:"
                " give the rest to another account"
            )
        markets: dict[str, MarketConfig] = {}
        problems = Problems()
        for number, table in enumerate(tables, 1):
            with problems:
                config = self._read(table, f"markets[{number}]")
                if markets.setdefault(name := config.market.name, config) is not config:
                    raise SettingsError(problem(f"markets[{number}].name", name, "give each its own name"))
        problems.raise_any()
        return tuple(markets.values())

    def _read(self, table: object, place: str) -> MarketConfig:
        given = schema.MARKETS[self.kind].read(table, place, schema.HOMES)
        market = self._spot(given, place) if self.kind == "xrpl" else self._binary(given, place)
        make_strategy = read_strategy(given["strategy"], f"{place}.strategy", self.folder)
        table = given.get("outside_price")
        outside = None if table is None else read_outside(table, f"{place}.outside_price")
        if isinstance(make_strategy, partial):
            _require_means(make_strategy, market, outside, f"{place}.strategy")
            given = getattr(make_strategy.func, "market_defaults", {}) | given
        policy = Policy(**{key: value for key, value in given.items() if key in schema.POLICY})
        least, most = policy.min_position, policy.max_position
        if least is not None and most is not None and least > most:
            cure = f"write no more than max_position, which is {most}"
            raise SettingsError(problem(f"{place}.min_position", least, cure))
        return MarketConfig(market, make_strategy, policy, outside)

    def _spot(self, given: dict[str, Any], place: str) -> Market:
        base, quote = (self._asset(given[key], f"{place}.{key}") for key in ("base", "quote"))
        return Market(given.get("name", f"{_code(base)}/{_code(quote)}"), base, quote)

    def _asset(self, spelling: str, key: str) -> str:
        if spelling.upper() in ("XRP", "RLUSD"):  # any other code is case-sensitive on the ledger
            spelling = spelling.upper()
        try:
            asset = parse_asset(spelling, self.network)
        except ValueError as error:
            raise SettingsError(problem(key, spelling, str(error))) from None
        self.spellings.setdefault(asset, spelling)
        return asset

    def _binary(self, given: dict[str, Any], place: str) -> Market:
        condition_id = given.get("condition_id", given.get("name", ""))
        try:
            market = binary_market(given.get("name", condition_id.lower()), condition_id)
        except ValueError:
            cure = "write the market's condition id, which is 0x and 64 hexadecimal digits"
            raise SettingsError(
                problem(f"{place}.condition_id", given.get("condition_id", ""), cure)
            ) from None
        for asset in market.assets:
            self.spellings[asset] = CASH if asset == CASH else f"{_code(asset)}.{market.name}"
        return market


def _require_means(built_in: partial[Any], market: Market, outside: OutsidePrice | None, place: str) -> None:
    """Without them it would load, and never quote."""
    if built_in.func is Rewards and market.complement is None:
        cure = 'only Polymarket pays liquidity rewards: write "spread" or "adaptive"'
        raise SettingsError(problem(f"{place}.use", "rewards", cure))
    if built_in.keywords.get("reference") == "outside" and outside is None:
        cure = "add a [markets.outside_price] table, with exchanges and symbol"
        raise SettingsError(problem(f"{place}.reference", "outside", cure))


def _code(asset: str) -> str:
    return asset.partition(".")[0]


def assets_called(word: str, spellings: Spellings) -> list[str]:
    """A code without its issuer or market stands for every asset that has it."""
    word = word.strip()
    exact = [asset for asset, spelling in spellings.items() if word in (asset, spelling)]
    return exact or [asset for asset in spellings if _code(asset).lower() == word.lower()]


def by_asset(table: object, place: str, spellings: Spellings) -> Iterator[tuple[str, str, object]]:
    """Each asset, its key and its value. Bare codes come first, so that a full name overrides them."""
    if not isinstance(table, dict):
        raise SettingsError(problem(place, table, "write a table with a key for each asset"))
    for word, value in sorted(_with_dots_rejoined(table), key=lambda item: "." in item[0]):
        if not (assets := assets_called(word, spellings)):
            known = spellings.values()
            raise SettingsError(
                f"{place}.{word[:100]} is no asset of these markets{suggestion(word, known)}:"
                f" use one of {', '.join(known):.300}"
            )
        yield from ((asset, word, value) for asset in assets)


def _with_dots_rejoined(table: dict[str, object]) -> Iterator[tuple[str, object]]:
    """TOML reads an unquoted CODE.issuer as one table inside another. A drift's own keys are no issuer."""
    for word, value in table.items():
        if not isinstance(value, dict) or not value:
            yield word, value
            continue
        inner = {key: each for key, each in value.items() if not suggestion(key, schema.DRIFT.types)}
        yield from ((f"{word}.{key}", each) for key, each in inner.items())
        if own := {key: each for key, each in value.items() if key not in inner}:
            yield word, own
