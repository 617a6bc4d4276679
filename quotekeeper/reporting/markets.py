"""Which market a stored row belongs to. Its assets decide: a name may have changed, or passed to another."""

import time
from collections.abc import Mapping
from dataclasses import replace
from decimal import Decimal
from functools import cached_property

from quotekeeper.settings import Settings
from quotekeeper.words import Names
from state.markets import Market
from state.modes import KnownMarket
from state.reader import StateReader

OTHER = "(other)"


class Markets:
    def __init__(
        self, settings: Settings, reader: StateReader, live_marks: Mapping[str, Decimal] = {}
    ) -> None:
        """`live_marks` are a running engine's, by its own names, which are the state file's."""
        self.current = [each.market for each in settings.config.markets]
        self._by_assets: dict[tuple[str, str], Market] = {}
        self._taken: set[str] = set()
        self._records = {}
        self._reader = reader
        for market in self.current:
            self._add(market)
        for label, record in reader.engine_state().markets.items():
            if label in live_marks:
                record = replace(record, mark=live_marks[label], marked_at=time.time())
            self._records[record.market.base, record.market.quote] = record
            if (record.market.base, record.market.quote) not in self._by_assets:
                self._add(replace(record.market, name=label))
        for label, asset, cash in self._unrecorded(reader):
            self.of(label, asset, cash)

    def of(self, label: str, asset: str, cash: str) -> Market:
        if (asset, cash) not in self._by_assets:
            code, _, condition = asset.partition(".")
            if code in ("YES", "NO") and condition.startswith("0x"):
                self._add(Market(label or OTHER, f"YES.{condition}", cash, f"NO.{condition}"))
            else:
                self._add(Market(label or OTHER, asset, cash))
        return self._by_assets[asset, cash]

    def label(self, label: str, asset: str, cash: str) -> str:
        """Empty for a trade outside our markets."""
        name = self.of(label, asset, cash).name
        return "" if name == OTHER else name

    def record(self, market: Market) -> KnownMarket:
        if (record := self._records.get((market.base, market.quote))) is None:
            return KnownMarket(market)
        mark, at = self._sampled_marks.get(record.market.name, (None, 0))
        # One from the future was stored before the clock was set back.
        is_newer = at > (record.marked_at or 0) and (at <= time.time() or record.mark is None)
        return replace(record, mark=mark, marked_at=at) if is_newer else record

    @cached_property
    def _sampled_marks(self) -> dict[str, tuple[Decimal, float]]:
        """A record's own is only as recent as the last check."""
        return self._reader.sampled_marks()

    def named(self, name: str) -> Market:
        """Raises ValueError, with the cure."""
        known = {market.name: market for market in self._by_assets.values() if market.name != OTHER}
        if name.strip() not in known:
            raise ValueError(f"write one of {', '.join(known)}")
        return known[name.strip()]

    def names(self) -> Names:
        return Names(each for each in self._by_assets.values() if each.name != OTHER)

    def _add(self, market: Market) -> None:
        if market.name in self._taken and market.name != OTHER:
            market = replace(market, name=f"{market.name} (retired {Names().asset(market.base)})")
        self._taken.add(market.name)
        for asset in filter(None, (market.base, market.complement)):
            self._by_assets[asset, market.quote] = market

    def _unrecorded(self, reader: StateReader) -> list[tuple[str, str, str]]:
        """Markets that left the settings before the file began to keep a record of each."""
        sql = "select market, asset, cash from fills where market = ? order by id desc limit 1"
        labels = sorted({label for label, _ in reader.traded() if label})
        return [row for label in labels for row in reader.db.execute(sql, [label])]
