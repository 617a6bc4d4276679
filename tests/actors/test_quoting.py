import pytest

from gateway.messages import BookSeen
from quotekeeper import Intent, Quote
from quotekeeper.lab.virtual.engine import open_store
from tests.actors.rig import D, quotes

TWO_LEVELS = quotes(["1.42137", "1.41137"], ["1.43937", "1.44937"])


def test_a_whole_wave_takes_one_commit_and_one_ledger(rig):
    commits = []
    rig.engine.after_commit = lambda changes: commits.append(len(changes.submissions))
    rig.want(TWO_LEVELS)
    assert [count for count in commits if count] == [4]
    rig.close_ledger()
    assert len(rig.other.open_orders()) == 4 and rig.books_match


def test_nothing_is_sent_that_is_not_committed(rig):
    def check(message):
        for outgoing in getattr(message, "wave", ()):
            assert outgoing.draft in [each.draft for each in rig.engine.store.live_submissions()]
        return message

    rig.intercept(check)
    rig.rest(TWO_LEVELS)
    rig.want(Intent())
    assert len(rig.sent()) == 8


@pytest.mark.parametrize("tick_size", [3, 5, 0])
def test_an_unchanged_intent_causes_no_transaction_over_twenty_ledgers(make_rig, tick_size):
    rig = make_rig(issuer={"tick_size": tick_size, "transfer_rate": 1_002_000_000}, top_up_threshold=0)
    rig.rest(TWO_LEVELS)
    rig.close_ledger(20)
    assert len(rig.sent()) == 4 and not rig.fills and rig.books_match


def test_a_fill_is_not_put_back_until_the_strategy_has_seen_it(rig):
    rig.publish(quotes(asks=["1.44"]))
    rig.close_ledger()
    rig.fill(rig.orders[0])
    rig.close_ledger(3)
    assert rig.view.base.settled == D("989.99998") and not rig.orders
    rig.publish(quotes(asks=["1.44"]))
    assert len(rig.orders) == 1


def test_an_intent_made_before_a_fill_does_not_top_the_order_up(rig):
    [ask] = rig.rest(quotes(asks=["1.44"]))
    stale = next(message.body for message in reversed(rig.messages) if message.kind == "Published")
    rig.want(None)
    rig.fill(ask, 6)
    rig.engine.post(None, "executor", stale)
    rig.close_ledger(2)
    assert [(order.id, order.size) for order in rig.orders] == [(ask.id, 4)]


@pytest.mark.parametrize(("filled", "kept"), [(2, True), (3, False)])
def test_queue_position_is_kept_below_the_top_up_threshold(make_rig, filled, kept):
    rig = make_rig(top_up_threshold=3)
    [ask] = rig.rest(quotes(asks=["1.44"]))
    rig.fill(ask, filled)
    rig.close_ledger(2)
    assert [(order.id == ask.id, order.size) for order in rig.orders] == [(kept, 8 if kept else 10)]


def test_a_silent_strategy_loses_its_quotes_after_thirty_seconds(rig):
    rig.publish(TWO_LEVELS)
    rig.close_ledger(29)
    assert len(rig.other.open_orders()) == 4
    rig.close_ledger(2)
    assert not rig.other.open_orders() and rig.blocked == "strategy_silent"


def test_stale_market_data_pulls_the_quotes_until_it_is_fresh(rig):
    rig.rest(TWO_LEVELS)
    mend = rig.intercept(lambda message: None if isinstance(message, BookSeen) else message)
    rig.close_ledger(22)
    assert not rig.other.open_orders() and rig.blocked == "stale_market_data"
    mend()
    rig.until(lambda: len(rig.other.open_orders()) == 4)


@pytest.mark.parametrize(
    ("intent", "reason"),
    [
        (Intent([Quote(float("nan"), 1)]), "not_a_number"),
        (Intent([Quote(D("1.42"), -1)]), "not_positive"),
        (quotes(["1.44"], ["1.43"]), "crossed_quotes"),
        ("buy", "not_an_intent"),
    ],
)
def test_a_bad_intent_is_refused_with_its_reason_and_the_engine_carries_on(rig, intent, reason):
    rig.rest(TWO_LEVELS)
    rig.want(intent)
    rig.close_ledger()
    assert rig.blocked.startswith(reason) and not rig.other.open_orders()
    assert len(rig.rest(TWO_LEVELS)) == 4


def test_an_offer_is_renewed_before_it_expires(rig):
    [first] = rig.rest(quotes(asks=["1.44"]))
    expires_at = rig.order(first.id).expires_at
    rig.until(lambda: rig.orders and rig.orders[0].id != first.id, ledgers=300)
    assert rig.order(first.id).state == "CANCELLED"
    assert 0 < expires_at - (rig.node.close_time + 946_684_800) <= 60


def test_reserves_and_the_safety_buffer_are_never_offered(make_rig):
    rig = make_rig(base=20, tune={"limits": {"safety_buffer": {"XRP": D(5)}}})
    [ask] = rig.rest(quotes(asks=[("1.44", 100)]))
    # Less one fee, the account's reserve with its trust line and offer, the buffer, and the cushion for fees.
    assert ask.size == 20 - D("0.00001") - D("1.4") - 5 - D("0.1")
    rig.close_ledger(5)
    assert len(rig.sent()) == 1


def test_a_quote_that_would_cross_the_book_is_left_out_with_its_reason(rig):
    rig.rest(quotes(["1.47", "1.42"]))
    assert [order.price for order in rig.orders] == [D("1.42")]
    assert rig.notices("quote_omitted")[0]["reason"] == "crosses_book"


def test_the_order_rate_limit_delays_orders_and_never_a_cancel(make_rig):
    rig = make_rig(tune={"limits": {"max_orders_per_minute": 3}})
    assert len(rig.rest(TWO_LEVELS)) == 3 and rig.blocked == "order_rate_limit"
    rig.restart()
    rig.close_ledger(50)
    assert len(rig.orders) == 3
    rig.until(lambda: len(rig.other.open_orders()) == 4, ledgers=12)
    rig.want(Intent())
    assert len(rig.sent("cancel")) == 4


def test_the_hourly_fee_limit_stops_new_orders(make_rig):
    rig = make_rig(tune={"limits": {"max_fees_per_hour": D("0.00002")}})
    assert len(rig.rest(TWO_LEVELS)) == 2 and rig.blocked == "hourly_fee_limit"


def test_a_dry_run_shows_its_orders_and_sends_nothing(make_rig):
    rig = make_rig(tune={"dry_run": True})
    rig.want(TWO_LEVELS)
    rig.close_ledger(3)
    assert len(rig.notices("would_place")) == 4 and not rig.sent()


def test_a_dry_run_takes_no_alarm_at_the_account_s_own_signer(make_rig):
    rig = make_rig(tune={"dry_run": True})
    rig.as_maker(rig.other.cast.ask(10, 15))
    rig.close_ledger()
    assert not rig.anomalies


def test_a_dry_run_that_cannot_see_the_funds_shows_its_orders_all_the_same(make_rig):
    rig = make_rig(venue="polymarket", tune={"dry_run": True})
    rig.engine.secret, rig.engine.store = None, open_store(rig.engine.config)
    rig.restart()
    rig.want(quotes(["0.45"], ["0.55"]))
    assert [each["kind"] for each in rig.notices("would_place")] == ["OPEN_BUY", "COMPLEMENT_BUY"]
