"""Reads market data from elsewhere, as a stream: `time,market,event,side,price,size`."""

import heapq
import re
import unicodedata
from collections.abc import Iterator, Mapping, Sequence
from datetime import datetime
from decimal import ROUND_CEILING, Decimal
from functools import lru_cache
from io import BufferedReader
from pathlib import Path

from gateway.recording.csv_text import CsvTable
from gateway.recording.events import Gap, LevelChange, MarketDataError, MarketEvent, PublicTrade, RulesChange
from state.markets import Market, Rules, Side

COLUMNS = ("time", "market", "event", "side", "price", "size")
SIDES = {"buy": Side.BUY, "sell": Side.SELL}
LEVEL_SIDES = SIDES | {"bid": Side.BUY, "ask": Side.SELL}  # of a trade, these could mean either party
DISORDER_MS = 10_000  # a row may come this much late, as in a capture from several sockets
LONGEST_PAUSE_MS = 7 * 86_400_000
LATEST_S = 10**10
LARGEST, SMALLEST = Decimal("1e20"), Decimal("1e-20")
NUMBER = re.compile(r"[+-]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][+-]?[0-9]{1,3})?")
GROUPED = re.compile(r"[1-9][0-9]{0,2}[.,][0-9]{3}")
MARK_NAMES = {".": "point", ",": "comma"}


class CsvReader:
    """Such a file has no rules, so each market's are given. Raises MarketDataError."""

    def __init__(self, path: Path, markets: Sequence[Market], rules: Mapping[str, Rules]) -> None:
        self._path = path
        self._markets = {market.name: market for market in markets}
        self._rules = rules
        self.total_bytes = path.stat().st_size
        self._open: BufferedReader | None = None

    @property
    def read_bytes(self) -> int:
        if self._open is None:
            return 0
        return self.total_bytes if self._open.closed else self._open.tell()

    def __iter__(self) -> Iterator[MarketEvent]:
        events = self._in_order()
        if (first := next(events, None)) is None:
            raise MarketDataError(f"{self._path} has no rows under its header: is this the right file?")
        yield from (RulesChange(first.at_ms, name, rules) for name, rules in self._rules.items())
        yield first
        yield from events

    def _in_order(self) -> Iterator[MarketEvent]:
        recent: list[tuple[int, int, MarketEvent]] = []
        latest_ms = 0
        with self._path.open("rb") as self._open:
            table = CsvTable(self._open, COLUMNS)
            parser = _RowParser(table, self._markets)
            try:
                for cells in table:
                    event = parser.event(*cells)
                    _check_step(event.at_ms - (latest_ms or event.at_ms), cells[0])
                    latest_ms = max(latest_ms, event.at_ms)
                    heapq.heappush(recent, (event.at_ms, table.line, event))
                    while recent[0][0] < latest_ms - DISORDER_MS:
                        yield heapq.heappop(recent)[2]
            except ValueError as error:
                raise MarketDataError(f"{self._path}, line {table.line}: {error}") from None
        yield from (event for _, _, event in sorted(recent))


def _check_step(step_ms: int, time: str) -> None:
    if step_ms < -DISORDER_MS:
        cure = "sort the file by time, oldest first"
        raise ValueError(f"time {time} is {-step_ms / 1000:g} s before an earlier row's: {cure}")
    if step_ms > LONGEST_PAUSE_MS:
        raise ValueError(f"time {time} is over a week after the row before: correct it, or split the file")


class _RowParser:
    def __init__(self, table: CsvTable, markets: Mapping[str, Market]) -> None:
        self._table = table
        self._markets = markets
        self._decimal_mark = ""  # once the file has shown it
        self._amount = lru_cache(maxsize=4096)(self._read_amount)

    def event(self, time: str, name: str, kind: str, side: str, price: str, size: str) -> MarketEvent:
        at_ms, market = self._time(time), self._markets.get(name) or self._market(name)
        match kind.lower():
            case "level":
                made, sides = LevelChange, LEVEL_SIDES
            case "trade":
                made, sides = PublicTrade, SIDES  # type: ignore[assignment]
            case "gap":
                return Gap(at_ms, market.name, "the file marks a gap")
            case _:
                raise ValueError(f"event is {kind!r:.40}: write level, trade or gap")
        if side.lower() not in sides:
            raise ValueError(f"side is {side!r:.40}: write buy or sell, which for a trade is the taker's")
        amount = self._amount("price", price)
        if not amount or (market.complement and amount >= 1):
            cure = "write one between 0 and 1, for YES" if market.complement else "write one above zero"
            raise ValueError(f"price is {price}: {cure}")
        return made(at_ms, market.name, sides[side.lower()], amount, self._amount("size", size))

    def _market(self, name: str) -> Market:
        alike = [market for known, market in self._markets.items() if _folded(known) == _folded(name)]
        if len(alike) == 1:
            return alike[0]
        if "\ufffd" in name:
            raise ValueError(f"market {name!r:.100} is not Unicode text: save the file as UTF-8")
        known = ", ".join(self._markets)
        raise ValueError(f"market {name!r:.100} is not in the settings: add it, or write one of {known:.300}")

    def _time(self, text: str) -> int:
        """A part of a millisecond is rounded up, so that nothing is seen early."""
        if NUMBER.fullmatch(pointed := text.replace(",", ".")):
            seconds = Decimal(pointed)
            if "e" in text.lower() and int(seconds.as_tuple().exponent) > 0:
                raise ValueError(f"time {text} has lost its last digits: save that column as plain numbers")
        else:
            seconds = _seconds_of_date(text)
        if not 0 <= seconds < LATEST_S:
            raise ValueError(f"time {text:.40} is not Unix seconds: if it is milliseconds, divide it by 1000")
        return int(seconds.scaleb(3).to_integral_value(ROUND_CEILING))

    def _read_amount(self, column: str, text: str) -> Decimal:
        amount = self._number(column, text)
        if amount and not SMALLEST <= amount <= LARGEST:
            cure = "write zero or more" if amount < 0 else f"write one from {SMALLEST} to {LARGEST}"
            raise ValueError(f"{column} is {text:.40}: {cure}")
        return amount

    def _number(self, column: str, text: str) -> Decimal:
        """A mark before three digits could group thousands, unless the file has shown that it is decimal."""
        if not NUMBER.fullmatch(text.replace(",", ".")):
            raise ValueError(f"{column} is {text!r:.40}: write a plain number, such as 1234.5")
        mark = "," if "," in text else "." if "." in text else ""
        if mark and mark != self._decimal_mark:
            if self._decimal_mark:
                used = MARK_NAMES[self._decimal_mark]
                cure = "write every number the same way, with no thousands separator"
                raise ValueError(f"{column} is {text:.40}, in a file with a decimal {used}: {cure}")
            if GROUPED.fullmatch(text) and (mark == "," or self._table.separator == ";"):
                cure = f"write {text.replace(mark, '')} or {text}0"
                raise ValueError(f"{column} is {text}, which could be thousands or a fraction: {cure}")
            self._decimal_mark = mark
        return Decimal(text.replace(",", "."))


def _folded(name: str) -> str:
    return unicodedata.normalize("NFKC", name).casefold()


def _seconds_of_date(text: str) -> Decimal:
    try:
        date = datetime.fromisoformat(text)
    except ValueError:
        date = None
    if date is None or date.tzinfo is None:
        cure = "write Unix seconds, or a date with its zone, such as 2026-06-07T01:30:51.120Z"
        raise ValueError(f"time is {text!r:.40}: {cure}")
    return int(date.replace(microsecond=0).timestamp()) + Decimal(date.microsecond).scaleb(-6)
