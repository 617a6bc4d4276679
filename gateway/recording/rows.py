"""A recording's format: gzipped JSON Lines, a row an event.

Every row has `time` (Unix seconds) and `event`, and may have `market`, `side`, `price`, `size` and `detail`.
Amounts are text, so they stay exact. All else goes in `detail`, as JSON text, so that a new kind of event or
rule changes no column. A reader passes over kinds and keys that it does not know; `FORMAT` rises only when
that would mislead it. A file's first row is its header, which has every column, for tools that infer them.
"""

from dataclasses import dataclass, fields
from decimal import Decimal
from functools import lru_cache
from typing import Any

import msgspec

from gateway.recording import events
from gateway.recording.events import MarketEvent
from state.amounts import plain
from state.markets import Market, Side

FORMAT = 1
SUFFIX = ".jsonl.gz"
HEADER = "header"
KINDS: dict[str, type[MarketEvent]] = {
    "rules": events.RulesChange,
    "level": events.LevelChange,
    "book": events.BookCurrent,
    "trade": events.PublicTrade,
    "pool": events.PoolChange,
    "swap": events.Swap,
    "turn": events.Turn,
    "ledger": events.LedgerClose,
    "outside": events.OutsidePrice,
    "gap": events.Gap,
}
COLUMNS = ("market", "side", "price", "size")
_NAMES = {kind: name for name, kind in KINDS.items()}
_FIELDS = {kind: [each.name for each in fields(kind) if each.name != "at_ms"] for kind in _NAMES}
_SIDES = {side.value: side for side in Side}


@dataclass(frozen=True, slots=True)
class Header:
    format: int
    venue: str  # its kind and network
    markets: tuple[Market, ...]
    continues_ms: int | None = None  # the time of the last file's last row, if nothing was missed since
    restated: int = 0  # so many rows repeat what the last file left standing, so that this one stands alone


class Row(msgspec.Struct, omit_defaults=True, gc=False):
    time: float
    event: str
    market: str | None = None
    side: str | None = None
    price: str | None = None
    size: str | None = None
    detail: str | None = None

    @property
    def at_ms(self) -> int:
        return round(self.time * 1000)


read_row = msgspec.json.Decoder(Row).decode
write_rows = msgspec.json.Encoder().encode_lines


def header_row(at_ms: int, header: Header) -> Row:
    return Row(at_ms / 1000, HEADER, "", "", "0", "0", msgspec.json.encode(header).decode())


def row_of(event: MarketEvent) -> Row:
    row, detail = Row(event.at_ms / 1000, _NAMES[type(event)]), {}
    for name in _FIELDS[type(event)]:
        value = getattr(event, name)
        if name in COLUMNS:
            setattr(row, name, plain(value) if isinstance(value, Decimal) else value)
        else:
            detail[name] = value
    if detail:
        row.detail = msgspec.json.encode(detail).decode()
    return row


def event_of(row: Row, at_ms: int, market: str) -> MarketEvent | None:
    """None for a kind from a later release. Raises ValueError or msgspec.MsgspecError."""
    kind = KINDS.get(row.event)
    if kind is None:
        return None
    if kind is events.LevelChange and row.side in _SIDES:  # nearly every row is one
        return events.LevelChange(at_ms, market, _SIDES[row.side], _amount(row.price), _amount(row.size))
    price, size = (None if text is None else _amount(text) for text in (row.price, row.size))
    values = msgspec.json.decode(row.detail or "{}", type=dict[str, Any])
    values |= {"at_ms": at_ms, "market": market, "side": row.side, "price": price, "size": size}
    event: MarketEvent = msgspec.convert(values, kind)
    return event


@lru_cache(maxsize=4096)
def _amount(text: str | None) -> Decimal:
    amount = msgspec.convert(text, Decimal)
    if not amount.is_finite() or amount < 0:
        raise ValueError(f"{text!r:.40} is no amount")
    return amount
