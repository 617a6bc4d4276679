"""`quotekeeper backtest`."""

import sys
import traceback
from contextlib import redirect_stdout
from dataclasses import replace
from pathlib import Path

import click

from actors.config import Config
from gateway.paper.imitation import imitate
from gateway.paper.queue import Assumption
from gateway.paper.settings import PaperSettings, Setup
from gateway.recording.events import MarketDataError
from quotekeeper.cli.common import (
    BAD_USAGE,
    Failure,
    json_option,
    pass_settings,
    print_columns,
    print_json,
    say,
)
from quotekeeper.lab.backtest import summary
from quotekeeper.lab.backtest.engine import StrategyError
from quotekeeper.lab.backtest.replay import replay
from quotekeeper.lab.backtest.result import Result
from quotekeeper.lab.backtest.sources import open_data
from quotekeeper.settings import Settings
from quotekeeper.settings.strategy_check import checked_strategies


@click.command()
@click.argument("path", type=click.Path(exists=True, path_type=Path))
@click.option(
    "--queue",
    type=click.Choice([each.value for each in Assumption]),
    help="Others' cancels come from behind us, in proportion, or from ahead.  [default: each in turn]",
)
@json_option
@pass_settings
def backtest(settings: Settings, path: Path, queue: str | None, as_json: bool) -> None:
    """Replay a recording or a CSV file to the strategy. It needs no key and no network."""
    config = checked_strategies(settings.config, settings.secret)
    paper = PaperSettings()
    assumptions = [Assumption(queue)] if queue else list(Assumption)
    setups = [imitate(config.venue, replace(paper, queue=each)) for each in assumptions]
    try:
        with redirect_stdout(sys.stderr):  # a strategy may print
            results = [_run(config, setup, path) for setup in setups]
    except MarketDataError as error:
        raise Failure(str(error), BAD_USAGE) from None
    except StrategyError as error:
        raise Failure(f"{error}: {_describe(error.__cause__)}") from None
    if as_json:
        print_json(summary.as_json(results))
        return
    for name in results[0].markets:
        print_columns(summary.table(name, results))
        say()
    for remark in summary.remarks(results):
        say(remark)


def _run(config: Config, setup: Setup, path: Path) -> Result:
    data = open_data(path, setup)
    with click.progressbar(
        length=data.total_bytes,
        label=f"{setup.settings.queue:12}",
        file=sys.stderr,
        hidden=not sys.stderr.isatty(),
    ) as bar:
        return replay(config, setup, data, lambda: bar.update(data.read_bytes - bar.pos))


def _describe(error: BaseException | None) -> str:
    assert error is not None
    frame = traceback.extract_tb(error.__traceback__)[-1]
    return f"{frame.filename}, line {frame.lineno}: {type(error).__name__}: {error!s:.500}"
