"""The page of live or paper trading. Its profits are those of `report`, and the stored series split them."""

from collections import deque
from collections.abc import Callable, Iterator, Sequence
from decimal import Decimal

from quotekeeper import words
from quotekeeper.reporting import stored_series
from quotekeeper.reporting.history import Row
from quotekeeper.reporting.markets import OTHER, Markets
from quotekeeper.reporting.page.content import Outcome, Page, Section, Tile
from quotekeeper.reporting.page.figures import money
from quotekeeper.reporting.period import Period
from quotekeeper.reporting.series import Execution, Sample, drawdowns
from quotekeeper.settings import Settings
from state.amounts import ONE, ZERO
from state.inventory import Totals
from state.markets import Market
from state.reader import StateReader
from state.records import Interval

SHORTEST_STOP_S = 2
ASSUMES = (
    "Rewards and rebates are what the venue has paid. They count in the result against holding, and not in"
    " a market's profit.",
    "A fill's time is when the engine booked it.",
    "Prices, quotes and drawdown are sampled: by the second for the latest hour, by the minute for a week,"
    " and by the hour for two years. Time on the book is a share of the time for which the engine ran.",
)
PAPER_ASSUMES = ("PAPER: no order was sent. Nobody reacts to paper orders, and they are paid no rewards.",)
SHARED = (
    "A market's fees are those of the transactions that filled it. Others, and rewards, are the account's."
)

Charge = tuple[float, Decimal]


def trading_page(
    reader: StateReader,
    settings: Settings,
    report: Row,
    period: Period,
    only: Market | None,
    name: Callable[[str], str],
) -> Page:
    """`report` is from `report_of`, and `name` shortens an asset as that spells it."""
    markets, is_paper = Markets(settings, reader), settings.config.is_paper
    fills = stored_series.executions(reader, markets, period)
    is_sole = only is None and len(report["markets"]) == 1
    sections = []
    for row in report["markets"]:
        market = None if row["market"] == OTHER else markets.named(row["market"])
        if market and (only or market in markets.current or row["fills"] or row["position"]):
            charges, unpriced = _charges(reader, market, row["mark"], period, is_sole)
            intervals = stored_series.intervals(reader, market, period)
            record = markets.record(market)
            ending = _ending(row, record.resolved_at, intervals, fills[market], period)
            outcome = _outcome(row, fills[market], charges, intervals, ending, report["income"], is_sole)
            remarks = list(_remarks(row, outcome, {name(key): paid for key, paid in unpriced.items()}))
            base, quote = "YES" if market.complement else name(row["base"]), name(row["quote"])
            sections.append(
                Section(name=market.name, base=base, quote=quote, outcomes=[outcome], remarks=remarks)
            )
    outcomes = [section.outcomes[0] for section in sections]
    series: list[Sequence[Sample | Execution]] = [s for each in outcomes for s in (each.samples, each.fills)]
    return Page(
        kind="PAPER" if is_paper else "LIVE",
        title="Trading report",
        facts=[settings.config.venue.identity.removeprefix("paper:").replace(":", " "), *_asked(report)],
        start=min((each[0].time for each in series if each), default=None),
        end=max((each[-1].time for each in series if each), default=None),
        rewards_label="Rewards, paid",
        sections=sections,
        totals=[] if only else _totals(report, name(report["valued_in"])),
        warnings=list(_warnings(report, name)),
        assumptions=[*(PAPER_ASSUMES if is_paper else ()), *ASSUMES, *(() if is_sole else (SHARED,))],
    )


def _asked(report: Row) -> Iterator[str]:
    for end in "since", "until":
        if report[end]:
            yield words.spoken_time(f"{end} {report[end]}")


def _totals(report: Row, unit: str) -> list[Tile]:
    fees, value = report["fees"], report["value"]
    return [
        money("Result against holding", report["against_holding"], unit, "with fees and rewards"),
        money("Rewards and rebates", report["income"], unit),
        money("Fees", None if fees is None else -fees, unit),
        Tile("Value", "unknown") if value is None else Tile("Value", words.amount(value), unit),
    ]


def _warnings(report: Row, name: Callable[[str], str]) -> Iterator[str]:
    if report["unpriced"]:
        yield f"No mark gives a price for {', '.join(map(name, report['unpriced']))}: add one with --mark."
    if report["pending_fills"]:
        yield f"This counts {report['pending_fills']} matched fills that have not settled yet."


def _charges(
    reader: StateReader, market: Market, mark: Decimal | None, period: Period, is_sole: bool
) -> tuple[list[Charge], Totals]:
    """Fees at the last mark, as `report` values them, and those that it gives no price for."""
    prices = {market.quote: ONE}
    if mark is not None:
        prices |= {market.base: mark, market.complement or "": ONE - mark}
    charges, unpriced = [], Totals()
    for at, asset, amount in stored_series.fees(reader, None if is_sole else market, period):
        if asset in prices:
            charges.append((at, amount * prices[asset]))
        else:
            unpriced.add(asset, amount)
    return charges, unpriced


def _ending(
    row: Row, resolved_at: float | None, intervals: list[Interval], fills: list[Execution], period: Period
) -> tuple[float, Decimal] | None:
    """From when the market is worth its payout."""
    if not intervals or not row["mark_source"].startswith("payout"):
        return None
    last = max([intervals[-1].at, *(fill.time for fill in fills[-1:])])
    return max(resolved_at or last, period.since), row["mark"]


def _outcome(
    row: Row,
    fills: list[Execution],
    charges: list[Charge],
    intervals: list[Interval],
    ending: tuple[float, Decimal] | None,
    income: Decimal | None,
    is_sole: bool,
) -> Outcome:
    mark, gross = row["mark"] or ZERO, row["realised"] + row["unrealised"]
    fees = sum((amount for _, amount in charges), ZERO)
    opening = row["position"] - sum(fill.size * fill.side.sign for fill in fills)
    # What the opening position was marked at is whatever leaves the report's own profit.
    opening_value = row["position"] * mark - sum(f.size * f.side.sign * f.price for f in fills) - gross
    unmarked = [fill for fill in fills if fill.mark is None]
    unsplit = sum((fill.size * fill.side.sign * (mark - fill.price) for fill in unmarked), ZERO)
    spread = sum((f.size * f.side.sign * (f.mark - f.price) for f in fills if f.mark is not None), ZERO)
    is_split = len(unmarked) < len(fills) or not fills
    samples = list(_samples(intervals, deque(fills), deque(charges), opening, opening_value, ending))
    observed_s = samples[-1].observed_s if samples else 0
    return Outcome(
        label="traded",
        profit=gross - fees,
        spread=spread if is_split else None,
        inventory=round(gross - spread - unsplit, 9) if is_split else None,
        unsplit=(unsplit if is_split else gross) if unmarked else None,
        fees=fees,
        rewards=income if is_sole else None,
        drawdown=max(drawdowns(samples)) if any(each.mark is not None for each in samples) else None,
        uptime=min(1, samples[-1].two_sided_s / observed_s) if observed_s else None,
        opening_position=opening,
        position=row["position"],
        volume=row["bought"] + row["sold"],
        fills=fills,
        samples=samples,
    )


def _samples(
    intervals: list[Interval],
    fills: deque[Execution],
    charges: deque[Charge],
    position: Decimal,
    opening_value: Decimal,
    ending: tuple[float, Decimal] | None,
) -> Iterator[Sample]:
    """Where there is no mark, the profit stands at the last one."""
    cash, last_mark = -opening_value, opening_value / position if position else None
    observed_s = two_sided_s = 0.0
    for each in _with_stops(intervals, ending):
        while fills and fills[0].time <= each.at:
            fill = fills.popleft()
            position += fill.size * fill.side.sign
            cash -= fill.size * fill.side.sign * fill.price
            last_mark = fill.price if last_mark is None else last_mark
        while charges and charges[0][0] <= each.at:
            cash -= charges.popleft()[1]
        mark = ending[1] if ending and each.at >= ending[0] else each.mark
        last_mark = last_mark if mark is None else mark
        observed_s, two_sided_s = observed_s + each.observed_s, two_sided_s + each.two_sided_s
        profit = round(cash + position * (last_mark or ZERO), 9)
        yield Sample(each.at, mark, each.bid, each.ask, position, profit, observed_s, two_sided_s)


def _with_stops(intervals: list[Interval], ending: tuple[float, Decimal] | None) -> Iterator[Interval]:
    """An empty one starts each span in which the engine did not run."""

    def empty(at: float) -> Interval:
        return Interval(0, 0, "", at, None, None, None, 0, 0)

    last_at = None
    for each in intervals:
        stopped_s = 0 if last_at is None else each.at - last_at - each.observed_s
        if last_at is not None and stopped_s > max(SHORTEST_STOP_S, each.length_s / 2):
            yield from (empty(last_at), empty(last_at + stopped_s))
        yield each
        last_at = each.at
    if ending and last_at is not None and ending[0] > last_at:
        yield from (empty(last_at), empty(ending[0]))


def _remarks(row: Row, outcome: Outcome, unpriced: dict[str, Decimal]) -> Iterator[str]:
    if not outcome.samples:
        yield "The state file holds no prices, quotes or time on the book for this period."
    elif (
        outcome.fills and outcome.fills[0].time < outcome.samples[0].time - outcome.samples[0].observed_s - 1
    ):
        yield f"Prices are stored only from {words.clock(outcome.samples[0].time, with_date=True)}."
    if unmarked := sum(fill.mark is None for fill in outcome.fills):
        yield (
            f"For {unmarked:,} of {len(outcome.fills):,} fills the price of their moment is missing, so their"
            " profit is not split."
        )
    if row["mark"] is not None and not row["mark_source"].startswith("book"):
        yield words.spoken_time(f"The profit is marked at {words.price(row['mark'])} ({row['mark_source']}).")
    for asset, amount in unpriced.items():
        yield f"Its profit leaves out fees of {words.amount(amount)} {asset}, which it gives no price for."
