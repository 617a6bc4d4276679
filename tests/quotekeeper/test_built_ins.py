"""The view's trades, rules and outside price, and the built-in strategies that use them."""

import math
import random
from dataclasses import replace
from decimal import Decimal as D

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from planner.intents import checked
from quotekeeper import Book, Holding, Intent, Level, MarketView, Mode, Rules, Side, Trade
from quotekeeper.strategies import Adaptive, Rewards, Spread
from quotekeeper.strategies.adaptive import Measures, half_spread_and_skew
from sandbox.polymarket.model import RewardTerms
from state import markets
from tests.actors.rig import Rig

RULES = Rules(D("0.01"), D(5), tick=D("0.01"), rewards=markets.Rewards(D("0.03"), D(20), D(100)))
BUILT_INS = {
    "spread": lambda **more: Spread(size=D(20), spread_bps=D(400), **more),
    "adaptive": lambda **more: Adaptive(size=D(20), **more),
    "rewards": Rewards,
}


def view(now=0, bid="0.49", ask="0.51", yes=0, no=0, **changes):
    book = Book((Level(D(bid), D(100)),), (Level(D(ask), D(100)),))
    yes, no = (Holding(D(each), D(each), D(each)) for each in (yes, no))
    return replace(
        MarketView("m", now, Mode.NORMAL, book, yes, Holding(), no, (), (), True, (), RULES), **changes
    )


def shown(quotes):
    """Of an intent or of orders, from the lowest price."""
    quotes = (*quotes.bids, *quotes.asks) if isinstance(quotes, Intent) else quotes
    return " ".join(f"{q.size.normalize():f}@{q.price:.2f}" for q in sorted(quotes, key=lambda q: q.price))


# The view


@pytest.mark.parametrize("actors", [["strategy"], ["strategy", "executor", "gateway", "reconciler"]])
def test_a_test_can_set_all_that_the_view_has_gained(make_harness, actors):
    harness = make_harness(Spread(size=D(20), reference="outside"), venue="polymarket", actors=actors)
    assert (harness.view.trades, harness.view.outside_age_s, harness.intent) == ((), None, Intent())
    harness.set_rules(reward_band="0.03", reward_size=50, ends_at=2e9)
    harness.print_trade("sell", "0.4", 7)
    harness.set_outside_price("0.45")
    harness.advance(3)
    seen = harness.view
    assert [(each.side, each.price, each.size) for each in seen.trades] == [(Side.SELL, D("0.4"), 7)]
    assert (seen.rules.tick, seen.rules.rewards.min_size, seen.rules.ends_at) == (D("0.01"), 50, 2e9)
    assert seen.outside_age_s == pytest.approx(3.5, abs=0.01)
    assert harness.intent.bids[0].price == D("0.45") * D("0.998")


@pytest.mark.parametrize("venue", ["xrpl", "polymarket"])
def test_the_venues_own_trades_are_seen_with_ids_that_grow_across_a_restart(make_harness, venue):
    harness, ids = make_harness(Spread(size=D(10), spread_bps=D(100)), venue=venue), []
    for _ in range(2):
        harness.close_ledger(3)
        harness.fill(next(order for order in harness.orders if order.side is Side.BUY))
        assert (harness.view.trades[-1].side, round(harness.view.trades[-1].size)) == (Side.SELL, 10)
        ids.append(harness.view.trades[-1].id)
        harness.restart()
    assert ids[0] < ids[1]


def test_a_change_of_the_book_carries_no_trades_or_rules(make_harness):
    harness = make_harness(Spread(size=D(10)), venue="polymarket")
    harness.print_trade("buy", "0.6", 1)
    harness.messages.clear()
    harness.set_book("0.41", "0.6")
    views = [message.body for message in harness.messages if message.kind == "Views"]
    assert views and not any(each.contexts for each in views)


@pytest.mark.parametrize("lose", [lambda rig: rig.set_outside_price(None), lambda rig: rig.close_ledger(10)])
def test_any_strategy_loses_its_quotes_with_the_outside_price_and_gets_them_back(lose):
    with Rig(strategy=Spread(size=D(10))) as rig:
        rig.set_outside_price("1.43")
        rig.close_ledger(2)
        assert len(rig.orders) == 2
        lose(rig)
        rig.close_ledger(2)
        assert not rig.orders and rig.status().reason.startswith("no_outside_price: stale")
        rig.set_outside_price("1.43")
        rig.close_ledger(2)
        assert (len(rig.orders), rig.status().reason) == (2, "")


# Stepping back


def trade(number, at, side=Side.BUY, price="0.51", size=60):
    return Trade(number, side, D(price), D(size), at)


@pytest.mark.parametrize("name", BUILT_INS)
@pytest.mark.parametrize(
    ("setting", "news", "words"),
    [
        ({"jump_bps": D(300)}, {"bid": "0.52", "ask": "0.54"}, "a jump"),
        ({"sweep_size": D(100)}, {"trades": (trade(1, 0), trade(2, 1))}, "a sweep"),
        ({"adverse_fills": 2}, {"fills": (trade(1, 1), trade(2, 1))}, "a run of adverse fills"),
    ],
)
def test_each_built_in_steps_back_for_the_set_time(name, setting, news, words):
    wary, plain = BUILT_INS[name](step_back_s=20, **setting), BUILT_INS[name]()
    assert wary.quote(view()) == plain.quote(view()) != Intent()
    assert plain.quote(view(1, **news)) != Intent()
    for now in 1, 2, 20.9:
        assert (wary.quote(view(now, **news)), wary.idle_reason) == (Intent(), f"stepping back after {words}")
    assert wary.quote(view(21, **news)) != Intent()


def test_a_drift_scattered_trades_and_mixed_fills_are_no_hazard():
    strategy = BUILT_INS["spread"](jump_bps=D(300), sweep_size=D(100), adverse_fills=2)
    trades, fills = [], [trade(1, -9, price="0.9"), trade(2, -8, price="0.9")]  # of an earlier run
    for step in range(20):
        now, mid = 6 * step, D("0.3") + D("0.02") * step
        trades += trade(2 * step, now), trade(2 * step + 1, now, Side.SELL)
        fills += [trade(3 + step, now, price="0.9" if step % 2 else "0.1")]
        assert strategy.quote(
            view(now, mid - D("0.01"), mid + D("0.01"), trades=(*trades,), fills=(*fills,))
        ).bids


def test_a_jump_counts_from_a_price_that_had_stood_for_long_and_on_the_outside_price():
    strategy = Spread(size=D(1), jump_bps=D(100))
    spot = {"is_binary": False, "bid": "99", "ask": "101"}
    prices = {0: "100", 100: "100.6", 101: "101.2"}
    assert [bool(strategy.quote(view(t, outside_price=D(p), **spot)).bids) for t, p in prices.items()] == [
        1,
        1,
        0,
    ]


def test_the_operator_is_told_why_it_has_stepped_back(make_harness):
    harness = make_harness(Spread(size=D(10), sweep_size=D(500), step_back_s=5))
    harness.close_ledger(2)
    harness.print_trade("buy", "1.46", 500)
    harness.close_ledger(2)
    assert (harness.orders, harness.blocked) == ((), "empty_intent: stepping back after a sweep")
    harness.close_ledger(5)
    assert (len(harness.orders), harness.blocked) == (2, "")


# Adaptive


@pytest.mark.parametrize(
    ("rate", "decay", "volatility", "aversion", "half_spread", "skew"),
    [
        ("1", "1", "2", "1", math.log(2) + math.sqrt(2), 2 * math.sqrt(2)),  # c2 = sqrt(1/2 * 2^2)
        ("0.25", "0.5", "3", "0.25", 4 * math.log(1.5) + 1.5 * 1.5**1.5, 3 * 1.5**1.5),  # sqrt(1 * 1.5^3)
        ("0.1", "1", "0", "0.05", 20 * math.log(1.05), 0),
    ],
)
def test_the_formulas_give_the_worked_values(rate, decay, volatility, aversion, half_spread, skew):
    found = half_spread_and_skew(D(rate), D(decay), D(volatility), D(aversion))
    assert tuple(map(float, found)) == pytest.approx((half_spread, skew))


def test_the_fit_finds_the_rate_depth_and_volatility_that_made_the_data():
    measures, chance, price = Measures(3000), random.Random(1), D(100)
    for second in range(4000):
        side = chance.choice(list(Side))
        reach = price + side.sign * D(chance.expovariate(1 / 0.03))
        price += chance.choice((-1, 1)) * D("0.02")
        measures.see(view(second, trades=(trade(second, second, side, reach),)), price)
    assert tuple(map(float, measures.fit(4000, D("0.03")))) == pytest.approx((0.5, 0.03, 0.02), rel=0.05)


def after_a_minute(swing, depth="0.01", looks=1, **holdings):
    strategy = Adaptive(size=D(20))
    for second in range(61):
        mid = D("0.5") + D(swing) * (second % 2)
        trades = (trade(second, second, price=D("0.5") + D(swing) * (1 - second % 2) + D(depth)),)
        for look in range(looks):
            now, edge = second + look / looks, D("0.01")
            intent = strategy.quote(view(now, mid - edge, mid + edge, trades=trades, **holdings))
    return intent


def test_it_widens_with_volatility_and_depth_and_leans_against_inventory():
    def width(intent):
        return intent.asks[0].price - intent.bids[0].price

    assert width(after_a_minute("0.02")) > width(after_a_minute(0)) < width(after_a_minute(0, depth="0.05"))
    flat, long, short = (after_a_minute("0.01", **held) for held in ({}, {"yes": 40}, {"no": 40}))
    assert long.bids[0].price < flat.bids[0].price < short.bids[0].price < D("0.5") < long.asks[0].price
    assert not after_a_minute("0.01", yes=100).bids and not after_a_minute("0.01", no=100).asks


def test_being_asked_more_often_changes_nothing():
    assert after_a_minute("0.01", looks=7) == after_a_minute("0.01")


def test_with_no_trades_and_a_flat_price_it_quotes_once_and_its_fees_move_nothing():
    with Rig(strategy=Adaptive(size=D(10), window_s=20)) as rig:
        rig.close_ledger(40)
        assert len(rig.sent()) == 2
        bid, ask = sorted(order.price for order in rig.orders)
        assert D("1.4") <= bid < D("1.43") < ask <= D("1.46")


# Rewards


@pytest.mark.parametrize(
    ("seen", "quotes"),
    [
        (view(), "20@0.48 20@0.52"),
        (view(yes=20), "20@0.48 20@0.51"),
        (view(no=20), "20@0.49 20@0.52"),
        (view(yes=60), "20@0.51"),
        (view(yes=4), "20@0.48 20@0.52"),
        (view(yes=8), "20@0.48 28@0.52"),  # 8 are sold, and 20 of NO bought
        (view(bid="0.01", ask="0.02"), "20@0.01 20@0.03"),
        (view(bid="0.1", ask="0.9"), ""),
        (view(rules=None), ""),
        (view(rules=replace(RULES, rewards=None)), ""),
        (view(rules=replace(RULES, rewards=replace(RULES.rewards, band=D("0.01")))), ""),
        (view(rules=replace(RULES, ends_at=3601)), "20@0.48 20@0.52"),
        (view(rules=replace(RULES, ends_at=3600)), ""),
        (view(rules=replace(RULES, ends_at=3600), yes=8), "8@0.52"),
        (view(rules=replace(RULES, ends_at=-5), no=50), "20@0.49"),
    ],
)
def test_what_rewards_asks_for(seen, quotes):
    strategy = Rewards()
    assert shown(strategy.quote(seen)) == quotes and bool(strategy.idle_reason) == (not quotes)


def test_its_midpoint_passes_over_small_orders():
    book = Book((Level(D("0.5"), D(19)), Level(D("0.45"), D(20))), (Level(D("0.55"), D(20)),))
    assert shown(Rewards().quote(view(book=book))) == "20@0.48 20@0.52"


@settings(max_examples=60, deadline=None, derandomize=True)
@given(
    st.lists(st.tuples(st.integers(1, 98), st.integers(1, 30), st.integers(-70, 70)), min_size=1, max_size=4),
    st.sampled_from(["0.015", "0.03", "0.045"]),
)
def test_every_quote_is_legal_and_those_of_rewards_are_inside_the_venues_band(steps, band):
    rules, rewards = replace(RULES, rewards=replace(RULES.rewards, band=D(band))), Rewards()
    adaptive = Adaptive(size=D(20))
    for number, (cents, width, position) in enumerate(steps):
        bid, ask = D(cents) / 100, D(min(99, cents + width)) / 100
        seen = view(5 * number, bid, ask, max(0, position), max(0, -position), rules=rules)
        ours = checked(rewards.quote(seen))
        bids, asks = ([each.price for each in side] for side in (ours.bids, ours.asks))
        mid = (max([bid, *bids]) + min([ask, *asks])) / 2
        mid = mid if bids and asks else seen.book.mid  # it never chases a midpoint of its own making
        assert all(0 < price < 1 and abs(price - mid) < D(band) for price in bids + asks)
        other = checked(adaptive.quote(seen))
        assert all(0 < q.price < seen.book.mid for q in other.bids)
        assert all(seen.book.mid < q.price < 1 for q in other.asks)


@pytest.fixture
def rewarded():
    with Rig(strategy=Rewards(), venue="polymarket", base=0) as rig:
        rig.other.sandbox.market.rewards = RewardTerms(max_spread=D(3), min_size=D(50), daily_rate=D(100))
        rig.advance(60)
        yield rig


def scoring_sides(rig):
    scoring = rig.other.sandbox.api.rewards.scoring(rig.other.sandbox.market)
    return sorted(order.side for order in rig.engine.store.live_orders() if order.venue_id in scoring)


def test_both_sides_score_at_the_venue_through_a_partial_fill_and_a_change_of_rules(rewarded):
    assert shown(rewarded.orders) == "50@0.48 50@0.52" and len(rewarded.sent()) == 2
    rewarded.fill(min(rewarded.orders, key=lambda order: order.price), 6)
    rewarded.advance(30)
    assert scoring_sides(rewarded) == ["buy", "sell"] and rewarded.view.position == 6
    rewarded.other.sandbox.market.rewards = RewardTerms(max_spread=D(2), min_size=D(55), daily_rate=D(100))
    rewarded.advance(120)
    assert scoring_sides(rewarded) == ["buy", "sell"]
    said = rewarded.status().rewards
    assert (said.scoring, said.not_scoring) == (2, 1) and said.earned_today > 0  # the six held are too few


@pytest.mark.parametrize(
    ("make", "cure"),
    [
        (lambda: Rewards(band_share=D(1)), "band_share = 1: write a share between 0 and 1"),
        (lambda: Rewards(jump_bps=D(-1)), "jump_bps = -1: write zero or more"),
        (lambda: Adaptive(size=D(1), risk_aversion=D(0)), "risk_aversion = 0: write a number from"),
        (lambda: Adaptive(size=D(1), window_s=0.5), "window_s = 0.5: write from 10"),
        (lambda: Spread(size=D(1), step_back_s=0), "step_back_s = 0: write seconds"),
    ],
)
def test_a_bad_setting_is_refused_with_its_cure(make, cure):
    with pytest.raises(ValueError, match=cure):
        make()
