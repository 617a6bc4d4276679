"""What trading has earned.

Each market's position starts at zero, so it is what the fills have added to simply holding. Selling some of
the opening inventory makes it negative, and buying that back realises the difference. The engine is not told
what the opening inventory cost, and this needs no guess at it.
"""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from decimal import Decimal, localcontext
from typing import Any

from quotekeeper.logs import timestamp
from quotekeeper.reporting.history import PRICE, Row, price_of
from quotekeeper.settings import Settings
from state.activity import Cause
from state.amounts import EXACT, ONE, ZERO
from state.inventory import Totals
from state.markets import Market, Side
from state.reader import StateReader
from state.records import Fill
from state.tables import FILLS

PLACES = 15  # of a figure that took a division
DUST = Decimal("0.0001")  # a fill smaller than this in either asset has too few digits to give a price
HEADINGS = {
    Cause.OPENING: "opening",
    Cause.DEPOSIT: "deposits",
    Cause.WITHDRAWAL: "withdrawals",
    Cause.CLAWBACK: "clawbacks",
    Cause.ADJUSTMENT: "adjustments",
    Cause.FILL: "traded",
    Cause.NETWORK_FEE: "network_fees",
    Cause.TRANSFER_FEE: "transfer_fees",
    Cause.TRADING_FEE: "trading_fees",
    Cause.ROUNDING: "rounding",
}
FEES = ("network_fees", "transfer_fees", "trading_fees")
EARNED = ("traded", *FEES, "rounding")


@dataclass(slots=True)
class Tally:
    """One market's fills, at average cost."""

    market: Market
    fills: int = 0
    bought: Decimal = ZERO
    sold: Decimal = ZERO
    volume: Decimal = ZERO
    position: Decimal = ZERO
    cost: Decimal = ZERO  # of the position; negative when that is
    realised: Decimal = ZERO
    mark: Decimal | None = None
    mark_source: str = "none"

    def add(self, fill: Fill) -> None:
        size, paid, buys, price = fill.base_amount, fill.quote_amount, fill.side is Side.BUY, price_of(fill)
        self.fills += 1
        self.volume += paid
        if fill.asset == self.market.complement:  # a YES and a NO make 1, so buying NO is selling YES
            paid, buys, price = size - paid, not buys, None if price is None else ONE - price
        if buys:
            self.bought += size
            self._trade(size, paid)
        else:
            self.sold += size
            self._trade(-size, -paid)
        if price is not None and (self.mark is None or min(size, fill.quote_amount) >= DUST):
            self.mark, self.mark_source = price, f"last fill, {timestamp(fill.at)}"

    def _trade(self, size: Decimal, paid: Decimal) -> None:
        if not size:
            self.realised -= paid
            return
        if size * self.position < 0:
            closed = min(abs(size), abs(self.position))
            released, spent = _share(self.cost, closed, self.position), _share(paid, closed, size)
            self.realised -= released + spent
            self.cost -= released
            paid -= spent
        self.position += size
        self.cost += paid


def _share(amount: Decimal, part: Decimal, whole: Decimal) -> Decimal:
    """What rounding takes from the share stays in the rest, so realised and unrealised add up exactly."""
    return amount if part == abs(whole) else round(amount * part / abs(whole), PLACES)


def report_of(reader: StateReader, settings: Settings, marks: Mapping[str, Decimal]) -> dict[str, Any]:
    with localcontext(EXACT):
        tallies = _tallies(reader, settings)
        for tally in tallies:
            if tally.market.name in marks:
                tally.mark, tally.mark_source = marks[tally.market.name], "given"
        unit = settings.config.markets[0].market.quote
        prices, flows = _prices(tallies, unit), _flows(reader)
        earned = _value(flows, EARNED, prices)
        fees = _value(flows, FEES, prices)
        value = _value(flows, HEADINGS.values(), prices)
        return {
            "markets": [_market_row(tally, settings) for tally in tallies],
            "assets": [_asset_row(settings.spelt(asset), flow) for asset, flow in flows.items()],
            "pending_fills": len(reader.pending_fills()),
            "valued_in": settings.spelt(unit),
            "unpriced": [
                settings.spelt(asset)
                for asset, flow in flows.items()
                if asset not in prices and any(flow.values())
            ],
            "fees": None if fees is None else -fees,
            "net_deposits": _value(flows, ("deposits", "withdrawals"), prices),
            "value": value,
            "value_if_held": None if value is None or earned is None else value - earned,
            "against_holding": earned,
        }


def _tallies(reader: StateReader, settings: Settings) -> list[Tally]:
    """Those of the settings, and then any other that the account has traded in."""
    markets = [each.market for each in settings.config.markets]
    tallies = {(market.base, market.quote): Tally(market) for market in markets}
    for fill in FILLS.scan(reader.db, "where settlement != 'failed' order by id"):
        market = _market_of(fill)
        if (market.base, market.quote) not in tallies:
            tallies[market.base, market.quote] = Tally(market)
        tallies[market.base, market.quote].add(fill)
    return list(tallies.values())


def _market_of(fill: Fill) -> Market:
    code, _, condition = fill.asset.partition(".")
    if code in ("YES", "NO") and condition.startswith("0x"):
        return Market(fill.market or "(other)", f"YES.{condition}", fill.cash, f"NO.{condition}")
    return Market(fill.market or "(other)", fill.asset, fill.cash)


def _flows(reader: StateReader) -> dict[str, Totals]:
    flows: defaultdict[str, Totals] = defaultdict(Totals)
    sql = "select asset, cause, amount from movements where settlement != 'failed'"
    for asset, cause, amount in reader.db.execute(sql):
        flows[asset].add(HEADINGS[cause], Decimal(amount))
    return flows


def _prices(tallies: list[Tally], unit: str) -> dict[str, Decimal]:
    """In `unit`, of every asset that a chain of marks leads to."""
    prices = {unit: ONE}
    for _ in tallies:
        for tally in tallies:
            market, mark = tally.market, tally.mark
            if mark is not None and market.quote in prices:
                prices.setdefault(market.base, mark * prices[market.quote])
                if market.complement:
                    prices.setdefault(market.complement, (ONE - mark) * prices[market.quote])
            elif mark and market.base in prices:
                prices[market.quote] = PRICE.divide(prices[market.base], mark)
    return prices


def _value(flows: dict[str, Totals], headings: Iterable[str], prices: dict[str, Decimal]) -> Decimal | None:
    """None if some of it has no price."""
    amounts = {asset: sum((flow[heading] for heading in headings), ZERO) for asset, flow in flows.items()}
    if any(amount and asset not in prices for asset, amount in amounts.items()):
        return None
    return sum((amount * prices[asset] for asset, amount in amounts.items() if amount), ZERO)


def _market_row(tally: Tally, settings: Settings) -> Row:
    return {
        "market": tally.market.name,
        "base": settings.spelt(tally.market.base),
        "quote": settings.spelt(tally.market.quote),
        "fills": tally.fills,
        "bought": tally.bought,
        "sold": tally.sold,
        "volume": tally.volume,
        "position": tally.position,
        "average_cost": PRICE.divide(tally.cost, tally.position) if tally.position else None,
        "mark": tally.mark,
        "mark_source": tally.mark_source,
        "realised": tally.realised,
        "unrealised": tally.position * (tally.mark or ZERO) - tally.cost,
    }


def _asset_row(name: str, flow: Totals) -> Row:
    amounts = {heading: flow[heading] for heading in HEADINGS.values()}
    return {"asset": name, **amounts, "balance": sum(amounts.values(), ZERO)}
