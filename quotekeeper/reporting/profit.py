"""What trading has earned.

The result at any moment is what fills, fees and income have moved, valued at that moment's marks. A period's
result is the change in that figure, so periods add up. Money that only changes form or owner is left out.
"""

import math
from collections.abc import Collection, Iterator, Mapping
from decimal import Decimal, localcontext
from typing import Any

from gateway.polymarket.settings import CASH
from quotekeeper.logs import timestamp
from quotekeeper.reporting.history import PRICE, Row
from quotekeeper.reporting.markets import Markets
from quotekeeper.reporting.period import ALWAYS, DAY_S, Period
from quotekeeper.reporting.statements import RESOLVED, Statement, Statements
from quotekeeper.reporting.tally import Tally
from quotekeeper.settings import Settings
from state.activity import Cause
from state.amounts import EXACT, ONE, ZERO
from state.inventory import Totals
from state.markets import Market
from state.reader import StateReader

HEADINGS = {
    Cause.OPENING: "opening",
    Cause.DEPOSIT: "deposits",
    Cause.WITHDRAWAL: "withdrawals",
    Cause.CLAWBACK: "clawbacks",
    Cause.ADJUSTMENT: "adjustments",
    Cause.SPLIT: "splits",
    Cause.MERGE: "merges",
    Cause.REDEMPTION: "redemptions",
    Cause.FILL: "traded",
    Cause.REWARD: "rewards",
    Cause.REBATE: "rebates",
    Cause.NETWORK_FEE: "network_fees",
    Cause.TRANSFER_FEE: "transfer_fees",
    Cause.TRADING_FEE: "trading_fees",
    Cause.ROUNDING: "rounding",
}
FEES = (Cause.NETWORK_FEE, Cause.TRANSFER_FEE, Cause.TRADING_FEE)
INCOME = (Cause.REWARD, Cause.REBATE)
EARNED = (Cause.FILL, *FEES, *INCOME, Cause.ROUNDING)
ACCOUNT_ONLY = ("value", "value_if_held", "net_deposits", "income")

Flows = Mapping[tuple[str, Cause], Decimal]
Prices = Mapping[str, Decimal]


def report_of(
    reader: StateReader,
    settings: Settings,
    marks: Mapping[str, Decimal],
    period: Period = ALWAYS,
    only: Market | None = None,
    by_day: bool = False,
    live_marks: Mapping[str, Decimal] = {},
) -> dict[str, Any]:
    with localcontext(EXACT):
        markets = Markets(settings, reader, live_marks)
        statements = Statements(reader, markets, marks, period, only)
        unit = (only or markets.current[0]).quote
        start = last = statements.before(period.since)
        days = []
        for day, ends_at in _days(reader, period) if by_day else ():
            before, last = last, statements.before(ends_at)
            days.append({"day": timestamp(day)[:10]} | _figures(before, last, settings, unit, only))
        report = _figures(start, statements.before(period.until), settings, unit, only)
    pending = [
        fill
        for fill in reader.pending_fills()
        if period.since <= fill.at < period.until
        and only in (None, markets.of(fill.market, fill.asset, fill.cash))
    ]
    ends = {"since": period.since, "until": period.until}
    return {
        **{name: timestamp(at) if math.isfinite(at) else None for name, at in ends.items()},
        **report,
        "pending_fills": len(pending),
        **({"days": days} if by_day else {}),
    }


def _days(reader: StateReader, period: Period) -> Iterator[tuple[int, float]]:
    """The start and end of each day that the period and the books share. The last ends with the period."""
    first, last = reader.db.execute("select min(at), max(at) from movements").fetchone()
    if first is None:
        return
    records = reader.engine_state().markets.values()
    last = max([last, *(max(each.resolved_at or 0, each.marked_at or 0) for each in records)])
    first, last = max(first, period.since), min(last, math.nextafter(period.until, 0))
    days = range(int(first - first % DAY_S), int(last) + 1, DAY_S) if first <= last else range(0)
    for day in days:
        yield day, period.until if day == days[-1] else day + DAY_S


def _figures(start: Statement, end: Statement, settings: Settings, unit: str, only: Market | None) -> Row:
    prices = _prices(end, unit)
    during = {key: amount - start.flows.get(key, ZERO) for key, amount in end.flows.items()}
    value, earned = _value(end.flows, HEADINGS, prices), _value(end.flows, EARNED, prices)
    earlier = _value(start.flows, EARNED, {**prices, **_prices(start, unit)})
    assets = dict.fromkeys(asset for asset, _ in end.flows)
    unpriced = {
        asset: None
        for causes in (tuple(HEADINGS), EARNED)
        for asset in _unpaired(_sums(end.flows, causes), prices)
        if asset not in prices
    }
    figures = {
        "markets": [_market_row(market, start, end, settings) for market in end.tallies],
        "assets": [_asset_row(asset, start.flows, during, settings) for asset in assets],
        "valued_in": settings.spelt(unit),
        "unpriced": [settings.spelt(asset) for asset in unpriced],
        "fees": _less(ZERO, _value(during, FEES, prices)),
        "income": _value(during, INCOME, prices),
        "net_deposits": _value(during, (Cause.DEPOSIT, Cause.WITHDRAWAL), prices),
        "value": value,
        "value_if_held": _less(value, earned),
        "earlier_result": earlier,
        "against_holding": _less(earned, earlier),
    }
    return figures | dict.fromkeys(ACCOUNT_ONLY) if only else figures


def _less(amount: Decimal | None, other: Decimal | None) -> Decimal | None:
    return None if amount is None or other is None else amount - other


def _prices(statement: Statement, unit: str) -> Prices:
    """In `unit`, of every asset that a chain of marks leads to."""
    prices, priced = {unit: ONE}, 0
    while len(prices) > priced:
        priced = len(prices)
        for market, mark in statement.marks.items():
            if market.quote in prices:
                prices.setdefault(market.base, mark.price * prices[market.quote])
                if market.complement:
                    prices.setdefault(market.complement, (ONE - mark.price) * prices[market.quote])
            elif mark.price and market.base in prices:
                prices[market.quote] = PRICE.divide(prices[market.base], mark.price)
    return prices


def _sums(flows: Flows, causes: Collection[Cause]) -> Totals:
    sums = Totals()
    for (asset, cause), amount in flows.items():
        if cause in causes:
            sums.add(asset, amount)
    return sums


def _unpaired(amounts: Totals, prices: Prices) -> dict[str, Decimal]:
    """A YES and its NO are worth one of cash together, even where neither has a price."""
    for yes in [asset for asset in amounts if asset.startswith("YES.0x") and asset not in prices]:
        if (pairs := amounts[yes]) == amounts[no := yes.replace("YES", "NO", 1)]:
            amounts[yes] = amounts[no] = ZERO
            amounts.add(CASH, pairs)
    return {asset: amount for asset, amount in amounts.items() if amount}


def _value(flows: Flows, causes: Collection[Cause], prices: Prices) -> Decimal | None:
    """None if some of it has no price."""
    amounts = _unpaired(_sums(flows, causes), prices)
    if not amounts.keys() <= prices.keys():
        return None
    return sum((amount * prices[asset] for asset, amount in amounts.items()), ZERO)


def _profits(market: Market, statement: Statement) -> tuple[Decimal, Decimal]:
    """Realised and unrealised. A payout is final, so it realises all."""
    tally, mark = statement.tallies.get(market) or Tally(market), statement.marks.get(market)
    open_profit = tally.position * (mark.price if mark else ZERO) - tally.cost
    if mark and mark.source == RESOLVED:
        return tally.realised + open_profit, ZERO
    return tally.realised, open_profit


def _market_row(market: Market, start: Statement, end: Statement, settings: Settings) -> Row:
    tally, before, mark = (
        end.tallies[market],
        start.tallies.get(market) or Tally(market),
        end.marks.get(market),
    )
    (realised, unrealised), earlier = _profits(market, end), _profits(market, start)
    source = "none" if mark is None else mark.source
    return {
        "market": market.name,
        "base": settings.spelt(market.base),
        "quote": settings.spelt(market.quote),
        "fills": tally.fills - before.fills,
        "bought": tally.bought - before.bought,
        "sold": tally.sold - before.sold,
        "volume": tally.volume - before.volume,
        "position": tally.position,
        "average_cost": PRICE.divide(tally.cost, tally.position) if tally.position else None,
        "mark": mark and mark.price,
        "mark_source": f"{source}, {timestamp(mark.at)}" if mark and mark.at is not None else source,
        "realised": realised - earlier[0],
        "unrealised": unrealised - earlier[1],
    }


def _asset_row(asset: str, earlier: Flows, during: Flows, settings: Settings) -> Row:
    amounts = {heading: during.get((asset, cause), ZERO) for cause, heading in HEADINGS.items()}
    amounts["opening"] += sum(earlier.get((asset, cause), ZERO) for cause in Cause)
    return {"asset": settings.spelt(asset), **amounts, "balance": sum(amounts.values(), ZERO)}
