"""A book is mended, and never shown stale, crossed or as a game starts."""

from decimal import Decimal as D
from random import Random

import orjson
import pytest

from gateway.messages import BookLost, BookSeen, RulesSeen
from gateway.polymarket.settings import binary_market
from sandbox.polymarket import payloads
from sandbox.polymarket.traders import QUOTER
from sandbox.polymarket.venue import new_market, open_venue
from tests.gateway.polymarket.rig import Rig, answer


@pytest.fixture(params=["classic", "nex"])
def rig(request):
    return Rig(open_venue(engine=request.param)).start()


def offer(rig, side, price, size=20):
    order = rig.exchange.place(QUOTER, rig.market.yes, side, D(price), D(size), rig.now)
    rig.wait(0.01)
    return order


def keep_busy(rig, seconds):
    for _ in range(int(seconds * 5)):
        rig.exchange.cancel(offer(rig, "SELL", "0.9"), rig.now)
        rig.wait(0.19)


def bids(rig):
    return [price for price, _ in rig.book[0]]


def push_change(rig, at, price, size, **more):
    change = {"asset_id": rig.market.yes, "side": "BUY", "price": price, "size": size} | more
    event = {"event_type": "price_change", "timestamp": str(int(at * 1000)), "price_changes": [change]}
    rig.push("/ws/market", orjson.dumps(event).decode())


def test_a_missed_removal_at_the_top_is_mended_by_the_next_change(rig):
    _, top = offer(rig, "BUY", "0.4"), offer(rig, "BUY", "0.5")
    rig.api.sockets.market_feed.removals_to_miss = 1
    rig.exchange.cancel(top, rig.now)
    offer(rig, "SELL", "0.9")
    assert bids(rig) == ["0.4"] and not rig.sent("GET", "/book")


@pytest.mark.parametrize("stays_busy", [False, True])
@pytest.mark.parametrize("lead_s", [4, 5, 6])
def test_a_missed_removal_deep_in_the_book_is_mended_within_5_s(rig, lead_s, stays_busy):
    deep, _ = offer(rig, "BUY", "0.4"), offer(rig, "BUY", "0.5")
    keep_busy(rig, lead_s)
    rig.api.sockets.market_feed.removals_to_miss = 1
    rig.exchange.cancel(deep, rig.now)
    keep_busy(rig, 5) if stays_busy else rig.wait(5)
    assert bids(rig) == ["0.5"] and not rig.all(BookLost)


@pytest.mark.parametrize(("step", "reads"), [(1, 0), (2, 5)])
def test_a_count_spares_reads_and_a_surprising_one_costs_only_those(step, reads):
    rig = Rig(open_venue(engine="nex")).start()
    rig.api.sockets.market_feed.seq_step = step
    keep_busy(rig, 5)
    rig.requests.clear()
    keep_busy(rig, 15)
    assert len(rig.sent("GET", "/book")) == reads and not rig.troubles and not rig.all(BookLost)


@pytest.mark.parametrize("way", ["socket", "read"])
def test_a_snapshot_older_than_the_changes_is_never_shown(rig, way):
    old = offer(rig, "BUY", "0.5")
    if way == "socket":
        rig.api.sockets.market_feed.replay_snapshot(rig.market, rig.now, 1)
    else:
        rig.api.reads.freeze_book(rig.market, rig.now, 10)
    rig.wait(0.1)
    rig.exchange.cancel(old, rig.now)
    offer(rig, "BUY", "0.3")
    rig.events = [rig.last(BookSeen)]
    rig.wait(15)
    assert len({each.book for each in rig.all(BookSeen)}) == 1 and bids(rig) == ["0.3"]


def test_changes_that_overtake_the_first_snapshot_are_kept(rig):
    offer(rig, "BUY", "0.4")
    rig.api.sockets.market_feed.snapshot_lag_s = 1
    rig.restart()
    offer(rig, "BUY", "0.3")
    rig.wait(1)
    assert bids(rig) == ["0.4", "0.3"]


def test_a_sweep_whose_remainder_comes_first_shows_no_crossed_book(rig):
    offer(rig, "SELL", "0.5"), offer(rig, "SELL", "0.6")
    rig.api.sockets.market_feed.sweeps_to_cross = 1
    rig.exchange.place(rig.wallet, rig.market.yes, "BUY", D("0.55"), D(50), rig.now)
    rig.wait(1)
    assert all((each.book.best_bid or 0) < (each.book.best_ask or 1) for each in rig.all(BookSeen))
    assert rig.book[1] == [("0.6", 20)]


def test_a_book_that_stays_crossed_is_withdrawn_until_it_is_read_again(rig):
    offer(rig, "SELL", "0.5")
    rig.events.clear()
    push_change(rig, rig.now, "0.55", "9")
    rig.wait(1.5)
    assert not rig.all(BookSeen) and rig.last(BookLost).reason == "crossed_book"
    rig.wait(3)
    assert rig.book == [[], [("0.5", 20)]]


def test_one_timestamp_far_in_the_future_does_not_freeze_the_book(rig):
    push_change(rig, rig.now + 10**6, "0.45", "9", best_bid="0.45", best_ask="1")
    offer(rig, "BUY", "0.5")
    rig.wait(5)
    assert bids(rig) == ["0.5"]


@pytest.mark.parametrize("odd", ["", None, "NaN", "sNaN", "7", -1, [], "0"])
def test_odd_hints_are_done_without(rig, odd):
    push_change(rig, rig.now, "0.45", "9", best_bid=odd, best_ask=odd, epoch=odd, seq=odd)
    assert bids(rig) == ["0.45"] and not rig.troubles


@pytest.mark.parametrize("seed", range(4))
def test_through_mishaps_the_book_ends_as_the_venues(rig, seed):
    random, feed = Random(seed), rig.api.sockets.market_feed
    for _ in range(150):
        feed.removals_to_miss = int(random.random() < 0.3)
        if random.random() < 0.1:
            feed.replay_snapshot(rig.market, rig.now, random.random() * 3)
        if random.random() < 0.02:
            rig.api.sockets.hang_up_all()
        rig.traders.step(rig.now)
        rig.wait(random.random() / 2)
    keep_busy(rig, 5)
    book = rig.exchange.books[rig.market.yes]
    shown = [[(D(price), size) for price, size in side] for side in rig.book]
    assert shown == [book.levels(rig.market.yes, side) for side in ("BUY", "SELL")]
    assert all((each.book.best_bid or 0) < (each.book.best_ask or 1) for each in rig.all(BookSeen))


@pytest.mark.parametrize("restarts", [False, True])
def test_no_book_is_shown_from_just_before_a_game_until_it_is_sound_again(rig, restarts):
    offer(rig, "BUY", "0.79"), offer(rig, "SELL", "0.81")
    rig.exchange.schedule_game(rig.market, int(rig.now) + 100)
    rig.wait(88)
    assert not rig.all(BookLost)
    rig.wait(3)
    assert rig.last(BookLost).reason == "game_start"
    shown = len(rig.all(BookSeen))
    rig.wait(10)
    offer(rig, "BUY", "0.01"), offer(rig, "SELL", "0.99")
    if restarts:
        rig.restart()
    rig.wait(200)
    offer(rig, "BUY", "0.3")
    assert len(rig.all(BookSeen)) == shown
    offer(rig, "SELL", "0.4")
    assert rig.last(BookSeen).book.mid == D("0.35")


@pytest.mark.parametrize("muted", [False, True])
@pytest.mark.parametrize(("winner", "payout"), [("yes", 1), ("no", 0), (None, D("0.5"))])
def test_a_resolved_market_tells_its_payout_and_is_then_left_alone(rig, winner, payout, muted):
    if muted:
        rig.api.sockets.mute()
    rig.exchange.resolve(rig.market, winner and getattr(rig.market, winner), rig.now)
    rig.wait(35)
    rules = rig.last(RulesSeen).rules
    assert rules.payout == payout and rules.closed_reason.startswith("resolved")
    rig.requests.clear()
    rig.wait(60)
    assert not rig.sent("GET", "/book") and not rig.sent("GET", "/markets")
    rig.fault("GET", "/clob-markets", answer(400, b'{"error":"market is closed"}'), times=9)
    assert rig.restart().is_live and rig.last(RulesSeen).rules.payout == payout
    assert rig.read().balances == rig.truth()


def test_a_resolution_that_names_no_token_of_ours_pays_nothing_until_it_is_read(rig):
    event = payloads.market_resolved(rig.market, rig.now) | {"winning_asset_id": "7"}
    rig.push("/ws/market", orjson.dumps(event).decode())
    rig.wait(35)
    assert rig.last(RulesSeen).rules.closed_reason and rig.last(RulesSeen).rules.payout is None


def two_markets(**settings):
    sandbox, other = open_venue(), new_market(5, "neg_risk")
    sandbox.exchange.add_market(other)
    markets = binary_market("RAIN", sandbox.market.condition_id), binary_market("VOTE", other.condition_id)
    return Rig(sandbox, markets=markets, **settings)


def rules_by_market(rig):
    return {each.market: each.rules for each in rig.all(RulesSeen)}


def test_without_the_adapters_allowance_only_neg_risk_buys_stop_until_it_is_given():
    rig = two_markets()
    cash = rig.exchange.funds.of(rig.wallet, "pUSD")
    cash.adapter_approved = False
    rules = rules_by_market(rig.start())
    assert not rules["RAIN"].buy_refusal and "0xd91e" in rules["VOTE"].buy_refusal and not rig.read().unusable
    cash.adapter_approved = True
    rig.wait(61)
    assert not rules_by_market(rig)["VOTE"].buy_refusal


@pytest.mark.parametrize(("taking", "code"), [("RAIN", "matched"), ("VOTE", "crosses_book")])
def test_post_only_is_each_markets_own(taking, code):
    rig = two_markets(taking_markets=frozenset({taking})).start()
    assert [name for name, rules in rules_by_market(rig).items() if rules.min_value] == [taking]
    rig.events.append(RulesSeen("RAIN", rules_by_market(rig)["RAIN"]))
    offer(rig, "SELL", "0.4")
    assert rig.reply(rig.place()).code == code
