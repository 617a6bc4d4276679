"""A market is known by what it trades. The books store its name as a label, which follows the settings."""

import sqlite3
from collections.abc import Collection, Mapping, Sequence
from itertools import count

from state.markets import Market
from state.modes import EngineState, KnownMarket

LABELLED_TABLES = ("orders", "fills", "replaces", "traded", "intervals")


def retired_label(name: str, taken: Collection[str]) -> str:
    labels = (f"{name} (retired {number})" for number in count(1))
    return next(label for label in labels if label not in taken)


def follow_settings(connection: sqlite3.Connection, engine: EngineState, markets: Sequence[Market]) -> None:
    """Give each market's rows its name of today. The caller commits this together with `engine`."""
    names = {market.assets: market.name for market in markets}
    taken = {*names.values(), *engine.markets}
    labels = {}
    for label, record in engine.markets.items():
        if record.market.assets in names:
            labels[label] = names[record.market.assets]
        elif label in names.values():
            labels[label] = retired_label(label, taken)
    _relabel(connection, {old: new for old, new in labels.items() if old != new})
    records = {market.name: KnownMarket(market) for market in markets}
    for old, record in engine.markets.items():
        records[labels.get(old, old)] = record.named(labels.get(old, old))
    engine.markets = records
    engine.loss_baselines = {labels.get(old, old): each for old, each in engine.loss_baselines.items()}
    engine.paused_markets = tuple(labels.get(old, old) for old in engine.paused_markets)


def _relabel(connection: sqlite3.Connection, labels: Mapping[str, str]) -> None:
    """By way of a label that no name can be, since two markets may swap theirs."""
    steps = [(f"\n{old}", old) for old in labels] + [(new, f"\n{old}") for old, new in labels.items()]
    for table in LABELLED_TABLES:
        connection.executemany(f"update {table} set market = ? where market = ?", steps)
