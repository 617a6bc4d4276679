"""One replay, as a call that another process can make."""

import sys
import traceback
from collections.abc import Callable
from contextlib import redirect_stdout
from dataclasses import dataclass, replace
from itertools import islice
from pathlib import Path

from actors.config import Config
from gateway.paper.latency import NEVER
from gateway.paper.settings import Setup
from gateway.recording.events import MarketDataError
from quotekeeper.lab.backtest.engine import StrategyError
from quotekeeper.lab.backtest.replay import replay
from quotekeeper.lab.backtest.result import Result
from quotekeeper.lab.backtest.sources import open_data


@dataclass(frozen=True, slots=True)
class Failed:
    reason: str
    is_bad_data: bool = False


@dataclass(frozen=True, slots=True)
class Run:
    config: Config
    setup: Setup
    path: Path
    most_events: int | None = None  # a recording may grow meanwhile
    split_ms: int = NEVER

    def __call__(self, on_progress: Callable[[float], None] = lambda share: None) -> Result | Failed:
        try:
            data = open_data(self.path, self.setup)
            with redirect_stdout(sys.stderr):  # a strategy may print
                return replay(
                    self.config,
                    self.setup,
                    islice(data, self.most_events),
                    lambda: on_progress(data.read_bytes / (data.total_bytes or 1)),
                    self.split_ms,
                )
        except MarketDataError as error:
            return Failed(str(error), is_bad_data=True)
        except StrategyError as error:
            return Failed(f"{error}: {described(error.__cause__ or error)}")

    def without_samples(self) -> Result | Failed:
        """A sweep shows none, and may hold thousands of results."""
        if isinstance(result := self(), Failed):
            return result
        return replace(result, markets={name: replace(it, samples=[]) for name, it in result.markets.items()})


def described(error: BaseException) -> str:
    frame = traceback.extract_tb(error.__traceback__)[-1]
    return f"{frame.filename}, line {frame.lineno}: {type(error).__name__}: {error!s:.500}"
