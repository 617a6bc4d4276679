"""What both stages offer: settings for `quotekeeper run`, and the venue's own record of the account."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from decimal import Decimal
from pathlib import Path

import orjson

from state.amounts import EXACT, ZERO

Amounts = Mapping[str, Decimal]  # by asset
Table = Mapping[str, object]


@dataclass(frozen=True, slots=True)
class Record:
    """One account, as the venue tells it."""

    balances: Amounts
    trades: Mapping[str, Amounts]  # what each one moved, without fees
    placed: frozenset[str]  # every order that the venue ever accepted
    resting: frozenset[str]


def totals(changes: Iterable[tuple[str, str, Decimal]]) -> dict[str, Amounts]:
    """Add up (trade, asset, amount) by trade and asset."""
    sums: defaultdict[str, dict[str, Decimal]] = defaultdict(dict)
    for trade, asset, amount in changes:
        sums[trade][asset] = EXACT.add(sums[trade].get(asset, ZERO), amount)
    return dict(sums)


def write_settings(folder: Path, secret: str, venue: Table, **tables: object) -> Path:
    (folder / "secret").touch(0o600)
    (folder / "secret").write_text(secret)
    tables |= {"venue": {**venue, "secret_file": "secret"}, "http": {"listen": "127.0.0.1:0"}}
    path = folder / "quotekeeper.toml"
    path.write_text("".join(f"{name} = {_toml(table)}\n" for name, table in tables.items()))
    return path


def _toml(value: object) -> str:
    if isinstance(value, Mapping):
        return "{" + ", ".join(f"{key} = {_toml(each)}" for key, each in value.items()) + "}"
    return f"[{', '.join(map(_toml, value))}]" if isinstance(value, list) else orjson.dumps(value).decode()
