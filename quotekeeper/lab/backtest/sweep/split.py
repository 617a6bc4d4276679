"""Where the data's earlier part ends. One reading finds it, and refuses bad data before any run."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from gateway.paper.settings import Setup
from gateway.recording.events import MarketDataError
from quotekeeper.lab.backtest.sources import open_data

EARLIER_SHARE = 0.7
PAUSE_MS = 600_000  # a longer silence is not counted, or one part could be nothing else
EVENTS_A_TICK = 4096


@dataclass(frozen=True, slots=True)
class Split:
    events: int  # rules included
    start_ms: int
    at_ms: int  # the earlier part's last
    end_ms: int


def split_of(path: Path, setup: Setup, on_progress: Callable[[float], None]) -> Split:
    """Raises MarketDataError."""
    data, spans, events = open_data(path, setup), list[list[int]](), 0
    for events, event in enumerate(data, 1):
        if not spans or event.at_ms - spans[-1][1] > PAUSE_MS:
            spans.append([event.at_ms, event.at_ms])
        spans[-1][1] = event.at_ms
        if not events % EVENTS_A_TICK:
            on_progress(data.read_bytes / data.total_bytes)
    if not spans or spans[0][0] == spans[-1][1]:
        raise MarketDataError(
            f"{path} covers no time in these markets, so it has no later part: record longer"
        )
    on_progress(1)
    whole = [[spans[0][0], spans[-1][1]]]
    counted = [span for span in spans if span[1] > span[0]] or whole
    left_ms = int(EARLIER_SHARE * sum(last - first for first, last in counted))
    for first, last in counted:
        if left_ms < last - first:
            break
        left_ms -= last - first
    return Split(events, spans[0][0], first + left_ms, spans[-1][1])
