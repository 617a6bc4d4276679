"""A market's course as the state file holds it. One in format 1 has only the fills and the fees."""

from collections import defaultdict
from collections.abc import Iterator
from decimal import Decimal

from quotekeeper.reporting.history import price_of
from quotekeeper.reporting.markets import Markets
from quotekeeper.reporting.period import Period
from quotekeeper.reporting.series import Execution
from state.amounts import ONE, ZERO
from state.markets import Market
from state.reader import StateReader
from state.records import KEPT_INTERVALS, Interval
from state.tables import FILL_MARKS, FILLS, INTERVALS

SUM_TOLERANCE_S = 0.001
IN_PERIOD = "where settlement != 'failed' and at >= ? and at < ?"
FEES = f"""
    select min(at), asset, amount, count(*) from movements {IN_PERIOD}
    and cause in ('network_fee', 'transfer_fee', 'trading_fee') and (?3 is null or (
        asset in (?3, ?4, ?5)
        and activity_id in (select activity_id from fills where asset in (?3, ?4) and cash = ?5)
    ))
    group by cast(at / 10 as integer), asset, amount order by 1
"""


def executions(reader: StateReader, markets: Markets, period: Period) -> dict[Market, list[Execution]]:
    ends, found = [period.since, period.until], defaultdict(list)
    clause = f"where fill_id in (select id from fills {IN_PERIOD})"
    marked = (
        {row.fill_id: row for row in FILL_MARKS.scan(reader.db, clause, ends)} if reader.has_series else {}
    )
    for fill in FILLS.scan(reader.db, f"{IN_PERIOD} order by at, id", ends):
        market, side, price = markets.of(fill.market, fill.asset, fill.cash), fill.side, price_of(fill)
        if price is None:
            continue
        if fill.asset == market.complement:
            side, price = side.opposite, ONE - price
        execution = Execution(fill.at, side, price, fill.base_amount, None)
        if row := marked.get(fill.id):
            execution.mark, execution.later_marks = row.mark, (row.after_1s, row.after_10s, row.after_60s)
        found[market].append(execution)
    return found


def fees(reader: StateReader, market: Market | None, period: Period) -> Iterator[tuple[float, str, Decimal]]:
    """When, in what and how much. A market's are those of the transactions that filled it."""
    assets = [market.base, market.complement, market.quote] if market else [None] * 3
    for at, asset, amount, count in reader.db.execute(FEES, [period.since, period.until, *assets]):
        yield at, asset, ZERO - Decimal(amount) * count


def intervals(reader: StateReader, market: Market, period: Period) -> list[Interval]:
    """Oldest first, each as short as is still kept, and with no time counted twice."""
    known = reader.engine_state().markets.items()
    labels = [label for label, record in known if record.market.assets == market.assets]
    if not labels or not reader.has_series:
        return []
    longest_s, found = max(KEPT_INTERVALS), list[Interval]()
    for length_s in sorted(KEPT_INTERVALS):
        clause = "where length_s = ? and market = ? and at >= ? and at < ? order by at"
        values = [length_s, labels[0], period.since - longest_s, period.until + longest_s]
        shorter = defaultdict(list)
        for each in found:
            shorter[int(each.at // length_s)].append(each)
        found = []
        for whole in INTERVALS.scan(reader.db, clause, values):
            parts = shorter[whole.number]
            is_covered = abs(sum(each.observed_s for each in parts) - whole.observed_s) < SUM_TOLERANCE_S
            found += parts if parts and is_covered else [whole]
    return [each for each in found if period.since <= each.at < period.until]
