"""Gauges, read from the running engine at each scrape. Prometheus takes floats alone, so money turns here."""

from collections.abc import Iterable, Iterator, Mapping
from typing import SupportsFloat

from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from actors.config import Config
from actors.monitor import Monitor, Picture
from quotekeeper.monitoring.condition import market_condition
from quotekeeper.monitoring.counters import OTHER, PREFIX
from quotekeeper.words import MEANINGS
from state.modes import Mode, TruthStatus


class Gauges(Collector):
    def __init__(self, config: Config, monitor: Monitor) -> None:
        self._config = config
        self._monitor = monitor
        self._started_at = monitor.look().wall

    def collect(self) -> Iterator[Metric]:
        picture = self._monitor.look()
        yield from self._processes(picture)
        yield from self._truth(picture)
        yield from self._work(picture)
        yield from self._trading(picture)
        yield from self._quoting(picture)
        yield from self._rewards(picture)

    def _processes(self, picture: Picture) -> Iterator[GaugeMetricFamily]:
        info = GaugeMetricFamily(
            f"{PREFIX}_info", "Always 1; its labels name the account.", labels=["identity", "dry_run"]
        )
        info.add_metric([self._config.venue.identity, str(self._config.dry_run).lower()], 1)
        yield info
        yield _gauge(
            "paper", "1 in a PAPER run, whose orders and money are simulated.", self._config.is_paper
        )
        yield _gauge("start_time_seconds", "When the root process started, in Unix time.", self._started_at)
        healthy = {str(role): vitals.healthy for role, vitals in picture.actors.items()}
        yield _by("actor", "actor_up", "1 while the actor is alive and making progress.", healthy)
        yield _gauge("ready", "1 while the engine may quote.", not picture.not_ready_reason)

    def _truth(self, picture: Picture) -> Iterator[GaugeMetricFamily]:
        status, truth = picture.status, self._monitor.config.truth
        modes = _one_of(Mode, status.mode if status else None)
        yield _by("mode", "inventory_truth_mode", "1 for the engine's mode, 0 for the others.", modes)
        statuses = _one_of(TruthStatus, status.truth_status if status else TruthStatus.UNVERIFIED)
        yield _by("status", "inventory_truth_status", "1 for the last check's verdict.", statuses)
        drift = {asset: status.drift.get(asset, 0) if status else 0 for asset in self._config.assets}
        yield _by("asset", "inventory_truth_drift", "The venue's balance less ours, as last checked.", drift)
        yield _gauge(
            "inventory_truth_check_age_seconds",
            "Since the last successful check, or since the start if there has been none.",
            picture.wall - ((status and status.checked_at) or self._started_at),
        )
        yield _gauge("inventory_truth_check_interval_seconds", "How often a check is due.", truth.interval_s)

    def _work(self, picture: Picture) -> Iterator[GaugeMetricFamily]:
        status, now = picture.status, picture.wall
        for name, field, meaning in (
            ("paused", "paused", "1 while an operator has paused quoting."),
            ("open_orders", "open_orders", "Orders that have not ended."),
            ("reviews_held", "review_count", "Items that await an operator."),
            ("queue_depth", "queue_depth", "Events waiting for the executor."),
            ("ledger_lag", "lag", "Ledgers that the books are behind the venue; on Polymarket, seconds."),
        ):
            yield _gauge(name, meaning, getattr(status, field) if status else 0)
        yield _gauge(
            "ledger_age_seconds",
            "Since the venue last reported a new ledger or second, or since the start.",
            now - ((status and status.tip_at) or self._started_at),
        )
        yield _gauge(
            "replace_tx_oldest_age_seconds",
            "Age of the oldest replace under way; 0 if there is none.",
            now - ((status and status.oldest_replace_at) or now),
        )

    def _trading(self, picture: Picture) -> Iterator[GaugeMetricFamily]:
        holdings, markets = picture.holdings, picture.markets
        for name, field, meaning in (
            ("balance", "settled", "Settled balance, in whole units."),
            ("balance_effective", "effective", "Balance as if every matched trade had settled."),
            ("balance_available", "available", "Balance free for new orders."),
        ):
            yield _by("asset", name, meaning, {key: getattr(each, field) for key, each in holdings.items()})
        orders = {name: len(state.orders) for name, state in markets.items()}
        yield _by("market", "market_open_orders", "Our orders in the market.", orders)
        blocked = {name: bool(state.blocked) for name, state in markets.items()}
        yield _by("market", "market_blocked", "1 while the market is not quoted as asked.", blocked)
        prices = {
            name: price
            for name, state in markets.items()
            if state.book and (price := state.book.reference_price)
        }
        yield _by("market", "market_reference_price", "The middle of others' orders, or the AMM's.", prices)

    def _quoting(self, picture: Picture) -> Iterator[Metric]:
        names = [each.market.name for each in self._config.markets]
        states = {name: market_condition(picture, name) for name in names}
        quoting = {name: state.quoting for name, state in states.items()}
        yield _by("market", "market_quoting", "1 while we have quotes in the market.", quoting)
        paused = {name: state.code == "paused" for name, state in states.items()}
        yield _by("market", "market_paused", "1 while an operator has paused it, or all.", paused)
        reasons = GaugeMetricFamily(
            f"{PREFIX}_market_reason", "Always 1; why it is not quoted as asked.", labels=["market", "reason"]
        )
        for name, state in states.items():
            reasons.add_metric(
                [name, state.code if state.code in MEANINGS else OTHER if state.code else "none"], 1
            )
        yield reasons
        shown = picture.status.markets if picture.status else {}
        shares = {name: each.two_sided_s / each.observed_s for name, each in shown.items() if each.observed_s}
        yield _by("market", "market_time_on_book_ratio", "The share of time with both sides resting.", shares)
        for name, field, meaning in (
            ("market_time_on_book_seconds", "two_sided_s", "Time with both sides resting."),
            ("market_observed_seconds", "observed_s", "Time since the executor first had a book."),
        ):
            counter = CounterMetricFamily(f"{PREFIX}_{name}", meaning, labels=["market"])
            for market in names:
                counter.add_metric([market], getattr(shown[market], field) if market in shown else 0)
            yield counter

    def _rewards(self, picture: Picture) -> Iterator[GaugeMetricFamily]:
        shown = picture.status.markets if picture.status else {}
        for name, field, meaning in (
            ("market_orders_scoring", "scoring", "Our orders that the venue says earn rewards."),
            ("market_orders_not_scoring", "not_scoring", "Our orders that it says do not."),
            ("market_rewards_earned_today", "earned_today", "Since midnight UTC, by the venue's word."),
        ):
            values = {key: getattr(each.rewards, field) for key, each in shown.items() if each.rewards}
            yield _by(
                "market", name, meaning, {key: each for key, each in values.items() if each is not None}
            )


def _gauge(name: str, meaning: str, value: float) -> GaugeMetricFamily:
    return GaugeMetricFamily(f"{PREFIX}_{name}", meaning, float(value))


def _by(label: str, name: str, meaning: str, values: Mapping[str, SupportsFloat]) -> GaugeMetricFamily:
    family = GaugeMetricFamily(f"{PREFIX}_{name}", meaning, labels=[label])
    for key, value in values.items():
        family.add_metric([key], float(value))
    return family


def _one_of(choices: Iterable[str], chosen: str | None) -> dict[str, bool]:
    return {str(choice): choice == chosen for choice in choices}
