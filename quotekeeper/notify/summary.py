"""The day's figures, from the state file, so that a restart loses none of them."""

from decimal import Decimal

from actors.monitor import Picture
from quotekeeper import words
from quotekeeper.monitoring.condition import market_condition
from quotekeeper.reporting.period import DAY_S, Period
from quotekeeper.reporting.profit import report_of
from quotekeeper.settings import Settings
from state.reader import StateError, read_state

MOST_MARKETS = 10


def summary_of(settings: Settings, picture: Picture, wall: float) -> str:
    status = picture.status
    lines = [f"{status.mode}, with {status.review_count} held for review." if status else "Still starting."]
    try:
        with read_state(settings.state_path, settings.config.venue.identity) as reader:
            report = report_of(reader, settings, {}, Period(since=wall - DAY_S))
    except StateError as error:
        return f"{lines[0]}\n{error}"
    unit = words.code(report["valued_in"])
    lines.append(
        f"In the last 24 h: {_signed(report['against_holding'])} {unit} against holding,"
        f" with fees of {_plain(report['fees'])} and income of {_plain(report['income'])}."
    )
    rows = report["markets"][: len(settings.config.markets)]
    for row in sorted(rows, key=lambda row: -row["fills"])[:MOST_MARKETS]:
        name = row["market"]
        state, market = market_condition(picture, name), status and status.markets.get(name)
        on_book = f" On the book {words.share(market.two_sided_s, market.observed_s)}." if market else ""
        lines.append(
            f"{name}: {row['fills']} fills for {words.amount(row['volume'])} {words.code(row['quote'])}."
            f"{on_book} {'Quoting' if state.quoting else words.meaning(state.reason)}."
        )
    if len(rows) > MOST_MARKETS:
        lines.append(f"And {len(rows) - MOST_MARKETS} more markets.")
    return "\n".join(lines)


def _signed(value: Decimal | None) -> str:
    return "unknown" if value is None else words.signed(value)


def _plain(value: Decimal | None) -> str:
    return "unknown" if value is None else words.amount(value)
