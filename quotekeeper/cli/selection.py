"""The options by which `report` and `fills` keep to a period or a market."""

import time
from collections.abc import Callable
from functools import wraps
from typing import Any

import click

from quotekeeper.reporting.markets import Markets
from quotekeeper.reporting.period import Period, moment
from state.markets import Market


def _moment(context: click.Context, parameter: click.Parameter, written: str | None) -> float | None:
    try:
        return None if written is None else moment(written, time.time())
    except ValueError as error:
        raise click.BadParameter(str(error)) from None


def selection_options(command: Callable[..., None]) -> Callable[..., None]:
    """The command is given `period` and `market`."""

    @click.option(
        "--since", metavar="TIME", callback=_moment, help="From this date or time (UTC), or 24h ago."
    )
    @click.option("--until", metavar="TIME", callback=_moment, help="Up to this one, and without it.")
    @click.option("--market", metavar="NAME", help="Only this market.")
    @wraps(command)
    def with_period(since: float | None, until: float | None, **options: Any) -> None:
        period = Period(**{end: at for end, at in (("since", since), ("until", until)) if at is not None})
        if period.since >= period.until:
            raise click.UsageError("--until must be later than --since. A date means the start of that day.")
        command(period=period, **options)

    return with_period


def chosen(name: str | None, markets: Markets) -> Market | None:
    try:
        return None if name is None else markets.named(name)
    except ValueError as error:
        raise click.BadParameter(str(error), param_hint="--market") from None
