"""The books as they stood at given moments, from one pass over the state file."""

from collections import defaultdict, deque
from collections.abc import Iterator, Mapping
from copy import copy
from dataclasses import dataclass
from decimal import Decimal

from quotekeeper.reporting.markets import Markets
from quotekeeper.reporting.period import DAY_S, Period
from quotekeeper.reporting.tally import Mark, Tally
from state.activity import Cause
from state.amounts import ONE, ZERO
from state.markets import Market, Side
from state.reader import StateReader
from state.records import Fill
from state.tables import FILLS

RESOLVED = "payout"
# Most movements are fees of the same amount, so SQLite counts them, and Python adds up a few rows a day.
MOVEMENTS = f"""
    select min(at) as first_at, asset, cause, amount, count(*) from movements
    where settlement != 'failed' and at < :until and (:base is null or (
        cause != 'fill' and asset in (:base, :quote, :complement) and activity_id in (
            select activity_id from fills where asset in (:base, :complement) and cash = :quote
        )
    ))
    group by at >= :since, cast(at / {DAY_S} as integer), asset, cause, amount
    order by first_at, min(rowid)
"""
REDEMPTIONS = """
    select activity_id, at, asset, amount from movements
    where cause = 'redemption' and settlement = 'settled' order by at
"""


@dataclass(frozen=True, slots=True)
class Statement:
    """All that came before one moment."""

    tallies: dict[Market, Tally]
    marks: dict[Market, Mark]
    flows: dict[tuple[str, Cause], Decimal]


class Statements:
    """Ask in order of time, for the period's ends and for midnights. `only` leaves out all other markets."""

    def __init__(
        self,
        reader: StateReader,
        markets: Markets,
        given: Mapping[str, Decimal],
        period: Period,
        only: Market | None,
    ) -> None:
        self._markets, self._given, self._period, self._only = markets, given, period, only
        self._tallies = {market: Tally(market) for market in ([only] if only else markets.current)}
        self._flows: defaultdict[tuple[str, Cause], Decimal] = defaultdict(Decimal)
        self._redemptions = _redemptions(reader)
        self._fills = self._read_fills(reader)
        self._next_fill = next(self._fills, None)
        assets = {name: only and getattr(only, name) for name in ("base", "quote", "complement")}
        ends = {"since": period.since, "until": period.until}
        self._movements = deque(reader.db.execute(MOVEMENTS, assets | ends))

    def before(self, moment: float) -> Statement:
        while self._next_fill and self._next_fill[1].at < moment:
            self._count(*self._next_fill)
            self._next_fill = next(self._fills, None)
        while self._movements and self._movements[0][0] < moment:
            _, asset, cause, amount, count = self._movements.popleft()
            self._flows[asset, Cause(cause)] += Decimal(amount) * count
        tallies = {market: copy(tally) for market, tally in self._tallies.items()}
        marks = {market: mark for market, tally in tallies.items() if (mark := self._mark(tally, moment))}
        return Statement(tallies, marks, dict(self._flows))

    def _read_fills(self, reader: StateReader) -> Iterator[tuple[Market, Fill]]:
        for fill in FILLS.scan(reader.db, "where settlement != 'failed' order by at, id"):
            market = self._markets.of(fill.market, fill.asset, fill.cash)
            if self._only in (None, market):
                yield market, fill

    def _count(self, market: Market, fill: Fill) -> None:
        self._tallies.setdefault(market, Tally(market)).add(fill)
        if self._only:  # a transaction's movements may hold other markets' fills too
            sign = 1 if fill.side is Side.BUY else -1
            self._flows[fill.asset, Cause.FILL] += sign * fill.base_amount
            self._flows[fill.cash, Cause.FILL] -= sign * fill.quote_amount

    def _mark(self, tally: Tally, moment: float) -> Mark | None:
        market, record = tally.market, self._markets.record(tally.market)
        if market.name in self._given and moment >= self._period.until:
            return Mark(self._given[market.name], "given")
        payout = self._payout(market)
        if payout and (payout.at or 0) < moment:
            return payout
        book = None if record.mark is None else Mark(record.mark, "book", record.marked_at)
        # Only the latest book is stored. It prices an earlier moment if nothing else can.
        return book if book and (book.at or 0) < moment else tally.last_fill or book

    def _payout(self, market: Market) -> Mark | None:
        record = self._markets.record(market)
        if record.payout is not None:
            return Mark(record.payout, RESOLVED, record.resolved_at)
        # A market that left the settings before it resolved is heard of again only when it is redeemed.
        for at, moved in self._redemptions if market.complement else ():
            yes, no = -moved.get(market.base, ZERO), -moved.get(market.complement or "", ZERO)
            if yes != no and moved.keys() <= set(market.assets):
                payout = round((moved.get(market.quote, ZERO) - no) / (yes - no), 4)
                if ZERO <= payout <= ONE:
                    return Mark(payout, RESOLVED, at)
        return None


def _redemptions(reader: StateReader) -> list[tuple[float, dict[str, Decimal]]]:
    found: dict[str, tuple[float, dict[str, Decimal]]] = {}
    for activity_id, at, asset, amount in reader.db.execute(REDEMPTIONS):
        _, moved = found.setdefault(activity_id, (at, {}))
        moved[asset] = moved.get(asset, ZERO) + Decimal(amount)
    return list(found.values())
