"""The fills that a reader has not been told of yet.

A fill keeps its id while its settlement changes, so each one that has not settled is looked at again.
"""

from collections.abc import Iterator

import orjson

from quotekeeper.reporting.history import Row, fill_row
from quotekeeper.reporting.markets import Markets
from quotekeeper.reporting.period import Period
from quotekeeper.settings import Settings
from state.activity import Settlement
from state.markets import Market
from state.reader import read_state
from state.records import Fill
from state.tables import FILLS

FILLS_A_READ = 2000


class FillFeed:
    def __init__(
        self,
        settings: Settings,
        period: Period,
        only: Market | None,
        after: int,
        *,
        with_failed: bool,
        repeats: bool,
    ) -> None:
        self._settings, self._period, self._only, self._after = settings, period, only, after
        self._with_failed, self._repeats = with_failed, repeats
        self._watched: dict[int, Settlement] = {}

    def news(self) -> Iterator[Row]:
        """Each page is a read of its own: a slow reader must not keep the engine's log from being emptied."""
        settings, has_more = self._settings, True
        while has_more:
            with read_state(settings.state_path, settings.config.venue.identity) as reader:
                ids = orjson.dumps(list(self._watched)).decode()
                old = FILLS.read(reader.db, "where id in (select value from json_each(?)) order by id", [ids])
                new = FILLS.read(reader.db, "where id > ? order by id limit ?", [self._after, FILLS_A_READ])
                changed = [fill for fill in old if fill.settlement is not self._watched[fill.id]]
                if not changed and not new:
                    return
                markets = Markets(settings, reader)
            has_more = len(new) == FILLS_A_READ
            for fill in (*changed, *new):
                self._after = max(self._after, fill.id)
                if self._is_wanted(fill, markets) and self._take(fill):
                    yield fill_row(fill, settings, markets)

    def _is_wanted(self, fill: Fill, markets: Markets) -> bool:
        market, only = markets.of(fill.market, fill.asset, fill.cash), self._only
        is_ours = only is None or market.assets == only.assets
        return is_ours and self._period.since <= fill.at < self._period.until

    def _take(self, fill: Fill) -> bool:
        """Whether to tell of it now. It stays watched for as long as there may be more to tell."""
        is_told = self._with_failed or fill.settlement is not Settlement.FAILED
        self._watched.pop(fill.id, None)
        if fill.settlement is not Settlement.SETTLED and (self._repeats or not is_told):
            self._watched[fill.id] = fill.settlement
        return is_told
