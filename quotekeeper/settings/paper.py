"""The [paper] table, which backtests and paper runs share."""

from collections.abc import Sequence
from dataclasses import replace
from decimal import Decimal
from pathlib import Path
from typing import Any

from gateway.paper.imitation import usual_rules
from gateway.paper.settings import PaperSettings
from quotekeeper.settings import schema
from quotekeeper.settings.errors import SettingsError, problem
from quotekeeper.settings.markets import Spellings, by_asset
from quotekeeper.settings.tables import Table
from quotekeeper.settings.values import Amount, suggestion
from state.amounts import ZERO
from state.markets import Market, Rewards, Rules


def read_paper(given: dict[str, Any], markets: Sequence[Market], spellings: Spellings) -> PaperSettings:
    balances = dict[str, Decimal]()
    for asset, word, amount in by_asset(given.get("balances", {}), "paper.balances", spellings):
        balances[asset] = Table({word: Amount}).read({word: amount}, "paper.balances", {})[word]
    plain = {key: given[key] for key in ("latency_ms", "step_ms", "queue") if key in given}
    return PaperSettings(**plain, balances=balances, rules=_rules(given.get("rules", {}), markets))


def paper_path(state_path: Path, word: str = "paper") -> Path:
    return state_path.with_name(f"{state_path.stem}.{word}{state_path.suffix}")


def _rules(tables: object, markets: Sequence[Market]) -> dict[str, Rules]:
    if not isinstance(tables, dict):
        raise SettingsError(problem("paper.rules", tables, 'write a table a market: [paper.rules."NAME"]'))
    named, rules = {market.name: market for market in markets}, {}
    for name, table in tables.items():
        place = f"paper.rules.{name[:100]}"
        if name not in named:
            cure = f'write [paper.rules."NAME"], with one of {", ".join(named):.300}'
            raise SettingsError(f"{place} is no market{suggestion(name, named)}: {cure}")
        rules[name] = _market_rules(schema.PAPER_RULES.read(table, place, {}), named[name], place)
    return rules


def _market_rules(given: dict[str, Any], market: Market, place: str) -> Rules:
    if market.complement and 1 % given.get("tick", Decimal("0.01")):
        raise SettingsError(problem(f"{place}.tick", given["tick"], "write a part of 1, such as 0.001"))
    if "rewards" in given:
        if not market.complement:
            raise SettingsError(f"{place}.rewards: only Polymarket pays them, so remove it")
        rewards = schema.PAPER_REWARDS.read(given["rewards"], f"{place}.rewards", {})
        given = given | {"rewards": Rewards(**{"min_size": ZERO} | rewards)}
    return replace(usual_rules(market), **given)
