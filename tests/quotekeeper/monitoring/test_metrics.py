import re
from decimal import Decimal as D

import orjson
import pytest

from actors.messages import Notice
from actors.shell.wiring import Role
from state.modes import Mode, TruthStatus
from tests.actors.rig import Rig, quotes
from tests.end_to_end.processes import CHECKOUT
from tests.quotekeeper.monitoring.stage import HOSTILE, MARKET, TOKEN, Stage, make_config, market_status
from tests.quotekeeper.monitoring.tools import promtool

ASK = quotes(asks=["1.44"])


@pytest.fixture
def rig():
    with Rig() as rig:
        yield rig


def counted(rig):
    """What the real executor said, as it reaches the root."""
    stage = Stage(rig.engine.config)
    for notice in rig.engine.notices:
        stage.metrics.observe(Notice(**orjson.loads(orjson.dumps(notice, default=str))))
    samples = stage.samples()
    assert samples["notices_missed_total",] == 0
    return samples


def counters(samples):
    return {key: value for key, value in samples.items() if key[0].endswith(("_total", "_count"))}


def test_every_counter_is_there_at_zero_before_any_actor():
    at_start = counters(Stage().samples())
    assert set(at_start.values()) == {0}
    assert {
        ("fills_total", MARKET, "buy"),
        ("fees_total", "XRP", "network_fee"),
        ("actor_restarts_total", "gateway"),
        ("order_verification_attempts_total", "ambiguous", "search"),
        ("manual_review_escalations_total", "look_alikes"),
    } <= at_start.keys()


def test_trading_is_counted_as_the_books_have_it(rig):
    rig.rest(ASK)
    rig.want(quotes(asks=["1.445"]))
    rig.close_ledger(3)
    rig.fill(rig.orders[0], 4)
    rig.close_ledger(3)
    samples, name = counted(rig), rig.other.market.name
    fees = -sum(entry.amount for entry in rig.movements if entry.cause == "network_fee")
    assert samples["orders_sent_total", name, "sell"] == len(rig.stored_orders) > 1
    assert samples["idempotency_misses_total",] == len(rig.stored_orders)
    assert (samples["fills_total", name, "sell"], samples["fills_total", name, "buy"]) == (1, 0)
    assert samples["volume_total", name, "sell"] == float(rig.fills[0].quote_amount)
    assert samples["fees_total", "XRP", "network_fee"] == pytest.approx(float(fees))
    for counter in "started_total", "committed_total", "duration_seconds_count":
        assert samples[f"replace_tx_{counter}",] == len(rig.replaces) > 0
    assert samples["replace_tx_deferred_total",] > 0 == samples["replace_tx_failed_total",]


def test_a_verification_is_counted_through_to_its_review(rig):
    rig.swallow_submits("telCAN_NOT_QUEUE")
    rig.want(ASK)
    rig.advance(20)
    samples = counted(rig)
    assert samples["order_verification_attempts_total", "not_found", "lookup"] == 4
    assert samples["order_verification_attempts_total", "not_found", "search"] == 4
    assert samples["order_verification_duration_seconds_count",] == 4
    for counter in "resends", "idempotency_hits", "duplicate_orders_prevented":
        assert samples[f"{counter}_total",] == len(rig.sent()) - 1 == 3
    assert samples["manual_review_escalations_total", "attempts_exhausted"] == 1
    assert samples["order_verifications_total", "review"] == 1
    assert samples["order_verification_success_ratio",] == 0


def test_an_unknown_offer_is_a_review_and_blocks_a_replace(rig):
    rig.rest(ASK)
    rig.want(quotes(asks=["1.445"]))
    rig.as_maker(rig.other.cast.ask(5, 10))
    rig.close_ledger(3)
    samples = counted(rig)
    assert samples["manual_review_escalations_total", "unknown_order"] == 1
    assert samples["replace_tx_blocked_unknown_total",] == 1


def test_the_success_ratio_and_match_quality():
    stage = Stage()
    assert stage.samples()["order_verification_success_ratio",] == 1
    for outcome in "found", "found", "never", "review":
        stage.notice("verification_ended", outcome=outcome)
    stage.notice("verification_probe", phase=2, outcome="found", quality="good")
    assert stage.samples()["order_verification_success_ratio",] == 0.75
    assert stage.samples()["order_verification_match_quality_total", "good"] == 1


def test_every_notice_that_is_counted_is_one_that_the_actors_give():
    source = "".join(path.read_text() for path in (CHECKOUT / "actors").rglob("*.py"))
    assert set(Stage().metrics.reactions) - set(re.findall(r'"(\w+)"', source)) == set()


def test_strange_label_values_add_no_series():
    stage = Stage()
    before = stage.samples().keys()
    for number in range(50):
        stage.notice("fill", market=f"m{number}", side="buy", quote_amount="2")
        stage.notice("fee_paid", asset=f"a{number}", cause="transfer_fee", amount="1")
    after = stage.samples()
    assert after.keys() == before
    assert (after["volume_total", "other", "buy"], after["fees_total", "other", "transfer_fee"]) == (100, 50)


def test_a_notice_that_cannot_be_counted_is_itself_counted():
    stage = Stage()
    stage.notice("order_sent")
    stage.notice("fee_paid", asset="XRP", cause="network_fee", amount="-1")
    stage.notice("notices_dropped", count=5)
    stage.notice("of_no_interest")
    assert stage.samples()["notices_missed_total",] == 7


def test_gauges_are_read_at_the_scrape_and_outlast_the_executor():
    stage = Stage().run()
    assert (stage.samples()["ready",], stage.samples()["inventory_truth_mode", "NORMAL"]) == (1, 1)
    stage.show_status(
        mode=Mode.DEGRADED,
        truth_status=TruthStatus.DEGRADED,
        drift={TOKEN: D("-12.5")},
        oldest_replace_at=stage.now - 10,
        queue_depth=7,
        lag=3,
        review_count=2,
    )
    stage.kill(Role.EXECUTOR)
    stage.advance(90)
    expected = {
        ("inventory_truth_mode", "DEGRADED"): 1,
        ("inventory_truth_mode", "NORMAL"): 0,
        ("inventory_truth_status", "degraded"): 1,
        ("inventory_truth_drift", TOKEN): -12.5,
        ("inventory_truth_check_age_seconds",): 90,
        ("replace_tx_oldest_age_seconds",): 100,
        ("actor_up", "executor"): 0,
        ("actor_up", "gateway"): 1,
        ("ready",): 0,
        ("queue_depth",): 7,
        ("ledger_lag",): 3,
        ("reviews_held",): 2,
        ("open_orders",): 4,
        ("balance", "XRP"): 1000,
        ("balance_available", "XRP"): 980,
        ("market_reference_price", MARKET): 1.43,
    }
    assert expected.items() <= stage.samples().items()


def test_an_engine_that_has_never_checked_grows_stale():
    stage = Stage()
    stage.advance(200)
    assert stage.samples()["inventory_truth_check_age_seconds",] == 200


def test_a_hostile_name_stays_a_label_value():
    name = f'{HOSTILE}"}} 1\nquotekeeper_ready 5'
    stage = Stage(make_config([name])).run()
    assert (stage.samples()["market_open_orders", name], stage.samples()["ready",]) == (4, 1)
    promtool("check", "metrics", input=stage.metrics.exposition().decode())


def test_each_market_s_state_reason_and_time_on_the_book():
    stage = Stage(make_config(["a", "b", "c", "d"])).run()
    reasons = {"a": "", "b": "max_order_size: 150 at 1.4 is left out", "c": "paused", "d": HOSTILE}
    stage.show_status(markets={name: market_status(reason) for name, reason in reasons.items()})
    samples = stage.samples()
    assert [samples["market_quoting", name] for name in reasons] == [1, 0, 0, 0]
    assert [samples["market_paused", name] for name in reasons] == [0, 0, 1, 0]
    shown = [key[2] for key in samples if key[0] == "market_reason"]
    assert shown == ["none", "max_order_size", "paused", "other"]
    assert samples["market_time_on_book_ratio", "a"] == 0.995
    assert samples["market_time_on_book_seconds_total", "a"] == 99.5
    stage.kill(Role.EXECUTOR)
    assert (stage.samples()["market_quoting", "a"], stage.samples()["market_reason", "a", "actor_down"]) == (
        0,
        1,
    )


def test_income_is_counted_and_a_deposit_is_not():
    stage = Stage()
    for cause in "reward", "reward", "deposit":
        stage.notice("balance_moved", asset="XRP", amount="6", cause=cause)
    income = {key[1:]: value for key, value in stage.samples().items() if key[0] == "income_total" and value}
    assert income == {("XRP", "reward"): 12}
