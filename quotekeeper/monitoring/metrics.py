"""The whole tree's metrics. They live in the root process, so they outlast any actor."""

import threading

from prometheus_client import CollectorRegistry, disable_created_metrics, generate_latest

from actors.config import Config
from actors.messages import Notice
from actors.monitor import Monitor
from quotekeeper.monitoring.counters import Counters
from quotekeeper.monitoring.gauges import Gauges

CONTENT_TYPE = "text/plain; version=0.0.4; charset=utf-8"
STIRRING = (
    *("fill", "fill_reversed", "fill_restored", "balance_moved", "market_resolved"),
    *("order_sent", "would_place", "quoting", "checked"),
)


class Metrics:
    def __init__(self, config: Config, monitor: Monitor) -> None:
        disable_created_metrics()  # type: ignore[no-untyped-call]  # or each series would come twice
        self.stirred = threading.Event()  # a price or a profit may have moved, so the chart need not poll
        self._registry = CollectorRegistry()
        self._registry.register(Gauges(config, monitor))
        self._counters = Counters(config, self._registry)
        self.reactions = self._counters.reactions
        for event in STIRRING:
            self.reactions.setdefault(event, []).append(lambda _: self.stirred.set())

    def observe(self, notice: Notice) -> None:
        for react in self.reactions.get(notice.event, ()):
            try:
                react(notice.details)
            except (KeyError, TypeError, ValueError):  # counting must never stop the process that supervises
                self._counters.missed.inc()

    def exposition(self) -> bytes:
        return generate_latest(self._registry)
