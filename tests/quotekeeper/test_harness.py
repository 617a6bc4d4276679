"""The harness as a user meets it: public names and the fixture alone."""

from decimal import Decimal

import pytest

from quotekeeper import Intent, Quote, Strategy


class AroundTheMiddle(Strategy):
    def quote(self, view):
        mid, gap = view.book.mid, Decimal("0.02")
        return Intent([Quote(mid - gap, 10)], [Quote(mid + gap, 10)])


@pytest.mark.parametrize("venue", ["xrpl", "polymarket"])
def test_all_four_actors(make_harness, venue):
    harness = make_harness(AroundTheMiddle(), venue=venue)
    harness.close_ledger()
    bid, _ = harness.orders
    harness.fill(bid)
    harness.close_ledger(2)
    assert [(fill.side, fill.size) for fill in harness.view.fills] == [("buy", 10)]
    assert len(harness.orders) == 2 and harness.books_match
    assert {message.sender for message in harness.messages} == {
        "strategy",
        "executor",
        "gateway",
        "reconciler",
    }


def test_the_strategy_alone(make_harness):
    harness = make_harness(AroundTheMiddle(), actors=["strategy"])
    harness.set_book("1.1", "1.3")
    assert harness.intent.bids[0].price == Decimal("1.18") and not harness.orders


def test_the_executor_alone_asks_for_the_venue_and_places_nothing(make_harness):
    harness = make_harness(actors=["executor"])
    harness.publish(Intent([Quote(1, 10)]))
    assert [each.kind for each in harness.messages if each.receiver == "gateway"] == ["Follow"]
    assert harness.blocked == "feed_down"


@pytest.mark.parametrize("venue", ["xrpl", "polymarket"])
def test_a_dropped_reply_makes_one_order(make_harness, venue):
    harness = make_harness(venue=venue)
    harness.drop_reply()
    harness.publish(Intent([Quote(harness.view.book.best_bid, 10)]))
    harness.advance(11)
    harness.close_ledger()
    assert "lost" in [each.body.outcome for each in harness.messages if each.kind == "Reply"]
    assert len(harness.orders) == 1 and harness.books_match


def test_books_do_not_match_while_the_engine_has_missed_a_fill(make_harness):
    harness = make_harness(AroundTheMiddle())
    harness.close_ledger()
    bid, _ = harness.orders
    harness.stop()
    harness.advance(31)
    harness.fill(bid)
    assert not harness.books_match


def test_limits_are_the_market_s_settings(make_harness):
    harness = make_harness(AroundTheMiddle(), max_position=1004)
    assert [round(order.size) for order in harness.orders] == [4, 10]


def test_an_unknown_venue_names_the_known_ones(make_harness):
    with pytest.raises(ValueError, match="polymarket"):
        make_harness(venue="nasdaq")


@pytest.mark.parametrize("venue", ["xrpl", "polymarket"])
def test_without_post_only_a_quote_takes(make_harness, venue):
    harness = make_harness(venue=venue, post_only=False)
    harness.publish(Intent([Quote(harness.view.book.best_ask + Decimal("0.01"), 10)]))
    harness.close_ledger(2)
    assert [fill.side for fill in harness.view.fills] == ["buy"]


@pytest.mark.parametrize(
    ("venue", "action", "cure"),
    [
        ("xrpl", lambda harness: harness.resolve("YES"), "venue='polymarket'"),
        ("xrpl", lambda harness: harness.pay_reward(1), "venue='polymarket'"),
        ("polymarket", lambda harness: harness.resolve("maybe"), "'YES', 'NO'"),
        ("polymarket", lambda harness: [harness.resolve("yes"), harness.resolve("no")], "already"),
        ("polymarket", lambda harness: harness.redeem(), "not resolved"),
        ("polymarket", lambda harness: harness.pay_reward(-1), "above zero"),
        ("polymarket", lambda harness: harness.pay_reward("0.0000001"), "6 decimals"),
    ],
)
def test_what_the_venue_cannot_do_is_refused_in_words(make_harness, venue, action, cure):
    with pytest.raises(ValueError, match=cure):
        action(make_harness(venue=venue))
