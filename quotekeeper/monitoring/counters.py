"""Counters and histograms, and the table that says which notice moves which.

Every series is made at the start, at zero. A label value from outside its list becomes "other", so nothing
that a venue says can add series without bound.
"""

from collections import Counter as Tally
from collections.abc import Callable, Iterable, Mapping, Sequence
from itertools import product
from typing import Any

from prometheus_client import CollectorRegistry, Counter, Gauge, Histogram

from actors.config import Config
from actors.shell.wiring import Role
from gateway.messages import Finding
from gateway.verification import MATCH_QUALITIES
from state.activity import Cause
from state.markets import Side

Details = Mapping[str, Any]
Reaction = Callable[[Details], None]

PREFIX = "quotekeeper"
OTHER = "other"
PHASES = {1: "lookup", 2: "search"}
QUALITIES = (*(name for _, name in MATCH_QUALITIES), "suspicious")
FEES = (Cause.NETWORK_FEE, Cause.TRANSFER_FEE, Cause.TRADING_FEE)
INCOME = (Cause.REWARD, Cause.REBATE)
REVIEW_REASONS = {  # by the notice that holds something for review; a verification's notice names its own
    "CANCEL_RACE_INCONCLUSIVE": "cancel_race_inconclusive",
    "missing_order_inconclusive": "missing_order_inconclusive",
    "unknown_order": "unknown_order",
}
VERIFICATION_REVIEW_REASONS = ("timeout", "attempts_exhausted", "look_alikes")
RACE_OUTCOMES = {
    "CANCEL_RACE_FILL_CONFIRMED": "filled",
    "CANCEL_RACE_CANCEL_CONFIRMED": "cancelled",
    "CANCEL_RACE_INCONCLUSIVE": "inconclusive",
}
WIRE_BUCKETS_S = (0.0005, 0.001, 0.002, 0.005, 0.01, 0.025, 0.1, 0.5, 1, 5, 15)
REPLACE_BUCKETS_S = (0.1, 0.5, 1, 2, 5, 10, 15, 30, 60, 120)
VERIFICATION_BUCKETS_S = (0.05, 0.1, 0.25, 0.5, 1, 2, 3, 4, 5, 10)

# The counter, what it counts, and the notices that each add one to it.
PLAIN_COUNTERS: tuple[tuple[str, str, tuple[str, ...]], ...] = (
    ("requests_refused", "Requests that the venue refused.", ("refused",)),
    ("cancel_races", "Cancels that landed after their order had gone.", ("cancel_race_lost",)),
    ("inventory_truth_check_failures", "Checks that could not read the venue.", ("check_failed",)),
    ("orders_set_aside", "Orders without proof that no longer freeze their market.", ("order_set_aside",)),
    ("trades_unsettled", "Trades that took too long to settle.", ("trade_unsettled",)),
    ("orders_stopped_scoring", "Orders that stopped earning rewards.", ("order_stopped_scoring",)),
    ("replace_tx_started", "Replaces begun.", ("replace_started",)),
    (
        "replace_tx_deferred",
        "Times that a replace began to wait, or waited for a new reason.",
        ("replace_deferred", "replace_deferred_cancel_unconfirmed", "replace_deferred_unknown_order_freeze"),
    ),
    (
        "replace_tx_blocked_unknown",
        "Times that a replace was frozen by an unknown order or fate.",
        ("replace_deferred_unknown_order_freeze",),
    ),
    ("replace_tx_committed", "Replaces whose new orders were accepted.", ("replace_committed",)),
    ("replace_tx_failed", "Replaces that ended without their new orders.", ("replace_failed",)),
    (
        "replace_tx_metadata_mismatch",
        "Stored replaces that disagreed with the books.",
        ("replace_tx_metadata_mismatch",),
    ),
    (
        "replace_multiple_submits_coalesced",
        "Intents folded into a replace that was under way.",
        ("replace_multiple_submits_coalesced",),
    ),
    ("idempotency_hits", "Look-ups that found their key.", ("idempotency_hit",)),
    ("idempotency_misses", "Look-ups that did not, and so allowed a new order.", ("idempotency_miss",)),
    ("resends", "Requests sent again, byte for byte.", ("resent",)),
    (
        "duplicate_orders_prevented",
        "Orders that a known key kept from being made twice.",
        ("duplicate_order_prevented",),
    ),
)


class Labelled:
    """A counter with a closed list of values for each label."""

    def __init__(self, counter: Counter, values: Sequence[Sequence[str]]) -> None:
        self._counter = counter
        self._values = values
        self._series = {key: counter.labels(*key) for key in product(*values)}

    def add(self, *key: str, amount: float = 1) -> None:
        if (series := self._series.get(key)) is None:
            pairs = zip(key, self._values, strict=True)
            series = self._counter.labels(*(value if value in known else OTHER for value, known in pairs))
        series.inc(amount)


class Counters:
    def __init__(self, config: Config, registry: CollectorRegistry) -> None:
        self.reactions: dict[str, list[Reaction]] = {}  # by the notice's event
        self._registry = registry
        for name, meaning, events in PLAIN_COUNTERS:
            self._count(name, meaning, events)
        self._count_trading(config)
        self._count_verification()
        self._count_reviews()
        self._count_processes()

    def _count_trading(self, config: Config) -> None:
        markets = [*(each.market.name for each in config.markets), OTHER]
        sent = self._labelled("orders_sent", "Orders sent to the venue.", market=markets, side=Side)
        fills = self._labelled("fills", "Fills booked.", market=markets, side=Side)
        volume = self._labelled("volume", "Value of fills, in the quote asset.", market=markets, side=Side)
        fees = self._labelled("fees", "Fees paid, in the asset.", asset=[*config.assets, OTHER], cause=FEES)
        income = self._labelled("income", "Rewards and rebates.", asset=[*config.assets, OTHER], cause=INCOME)
        races = self._labelled(
            "cancel_race_outcomes",
            "How the races ended that the stream had not explained.",
            outcome=RACE_OUTCOMES.values(),
        )

        def count_income(moved: Details) -> None:
            if moved["cause"] in INCOME:
                income.add(moved["asset"], moved["cause"], amount=float(moved["amount"]))

        self._on("balance_moved", count_income)
        self._on("order_sent", lambda it: sent.add(it["market"], it["side"]))
        self._on("fill", lambda it: fills.add(it["market"], it["side"]))
        self._on("fill", lambda it: volume.add(it["market"], it["side"], amount=float(it["quote_amount"])))
        self._on("fee_paid", lambda it: fees.add(it["asset"], it["cause"], amount=float(it["amount"])))
        self._count_as(races, RACE_OUTCOMES)
        to_wire = self._histogram(
            "intent_to_wire", "From a changed intent to the first requests for it.", WIRE_BUCKETS_S
        )
        replacing = self._histogram("replace_tx_duration", "Of committed replaces.", REPLACE_BUCKETS_S)
        self._on("intent_on_wire", lambda it: to_wire.observe(it["delay_s"]))
        self._on("replace_committed", lambda it: replacing.observe(it["took_s"]))

    def _count_verification(self) -> None:
        probes = self._labelled(
            "order_verification_attempts",
            "Look-ups and searches for a request whose outcome is unknown.",
            phase=PHASES.values(),
            outcome=Finding,
        )
        matches = self._labelled(
            "order_verification_match_quality", "Matches, by how close in time they were.", quality=QUALITIES
        )
        ended = self._labelled(
            "order_verifications",
            "Verifications that ended: found, proved never to land, or sent to review.",
            outcome=("found", "never", "review"),
        )
        duration = self._histogram(
            "order_verification_duration", "Of one attempt: a look-up and a search.", VERIFICATION_BUCKETS_S
        )
        success = Gauge(
            "order_verification_success_ratio",
            "The share of verifications since the start that ended in proof; 1 before the first.",
            namespace=PREFIX,
            registry=self._registry,
        )
        success.set(1)
        outcomes: Tally[str] = Tally()

        def count_probe(probe: Details) -> None:
            probes.add(PHASES.get(probe["phase"], OTHER), probe["outcome"])
            if probe["quality"]:
                matches.add(probe["quality"])

        def count_ending(ending: Details) -> None:
            ended.add(ending["outcome"])
            outcomes[ending["outcome"]] += 1
            success.set(1 - outcomes["review"] / outcomes.total())

        self._on("verification_probe", count_probe)
        self._on("verification_ended", count_ending)
        self._on("verification_attempt", lambda it: duration.observe(it["duration_s"]))

    def _count_reviews(self) -> None:
        reviews = self._labelled(
            "manual_review_escalations",
            "Orders held for an operator.",
            reason=(*VERIFICATION_REVIEW_REASONS, *REVIEW_REASONS.values()),
        )
        self._on("manual_review_escalated", lambda it: reviews.add(it["reason"]))
        self._count_as(reviews, REVIEW_REASONS)

    def _count_processes(self) -> None:
        restarts = self._labelled("actor_restarts", "Actors that died or hung.", actor=Role)
        self._on("actor_died", lambda it: restarts.add(it["actor"]))
        self.missed = self._counter("notices_missed", "Notices lost or unreadable, and so not counted.")
        self._on("notices_dropped", lambda it: self.missed.inc(it["count"]))

    def _on(self, event: str, reaction: Reaction) -> None:
        self.reactions.setdefault(event, []).append(reaction)

    def _count(self, name: str, meaning: str, events: Iterable[str]) -> None:
        counter = self._counter(name, meaning)
        for event in events:
            self._on(event, lambda _: counter.inc())

    def _count_as(self, counter: Labelled, label_by_event: Mapping[str, str]) -> None:
        def adding(label: str) -> Reaction:
            return lambda _: counter.add(label)

        for event, label in label_by_event.items():
            self._on(event, adding(label))

    def _counter(self, name: str, meaning: str, labels: Iterable[str] = ()) -> Counter:
        return Counter(name, meaning, labels, namespace=PREFIX, registry=self._registry)

    def _labelled(self, name: str, meaning: str, **labels: Iterable[str]) -> Labelled:
        return Labelled(self._counter(name, meaning, labels), [tuple(each) for each in labels.values()])

    def _histogram(self, name: str, meaning: str, buckets_s: Sequence[float]) -> Histogram:
        return Histogram(
            name, meaning, namespace=PREFIX, unit="seconds", buckets=buckets_s, registry=self._registry
        )
