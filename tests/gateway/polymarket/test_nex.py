"""The new matching engine: trades in any order, and ended orders that cannot be read."""

import math
from dataclasses import replace
from decimal import Decimal as D

import orjson
import pytest

from gateway.messages import Follow, Investigate, Investigated, Opened, Outcome, Progress, ReadHistory
from sandbox.polymarket.settlement import Fate
from sandbox.polymarket.traders import QUOTER
from sandbox.polymarket.venue import open_venue
from state.activity import Settlement, Standing
from tests.gateway.polymarket.rig import Rig, answer, served_then

PENDING, SETTLED, FAILED = Settlement


def nex(**settings):
    return Rig(open_venue(engine="nex"), **settings)


@pytest.fixture
def rig():
    return nex().start()


def statuses(rig):
    return [each.settlement for each in rig.trades()]


def deafen(rig):
    rig.sockets_open = False
    rig.api.sockets.hang_up_all()


@pytest.mark.parametrize("hears", [True, False])
@pytest.mark.parametrize(
    ("fate", "last"),
    [
        (Fate(fails=True, revives_after_s=30), [FAILED, SETTLED]),
        (Fate(fails=True, revives_after_s=900), [FAILED, SETTLED]),
        (Fate(confirms_again_after_s=5), [SETTLED]),
        (Fate(outcome_first=True), [SETTLED]),
        (Fate(outcome_first=True, fails=True), [FAILED]),
    ],
)
def test_a_trade_only_moves_forward_and_confirmed_is_final(rig, fate, last, hears):
    rig.exchange.settlement.script_next(fate)
    placed = rig.place()
    if not hears:
        deafen(rig)
    rig.take(placed)
    rig.wait((fate.revives_after_s or 0) * 1.1 + 20)
    assert statuses(rig) in (last, [PENDING, *last]) and rig.booked() == rig.truth()


def test_a_confirmation_that_nobody_was_waiting_for_is_found_on_request(rig):
    rig.wait(10)
    rig.exchange.settlement.script_next(Fate(fails=True, revives_after_s=10**6))
    rig.take(rig.place())
    rig.wait(100)
    deafen(rig)
    rig.now += 10**6
    opened_at = rig.last(Opened).snapshot.cursor
    rig.start(Follow(int(rig.now) - 10, opening_cursor=opened_at))
    assert statuses(rig) == [PENDING, FAILED]
    rig.gateway.handle(ReadHistory(int(rig.now) - 200))
    rig.wait(1)
    assert statuses(rig) == [PENDING, FAILED, SETTLED] and rig.booked() == rig.truth()


def test_a_trade_that_never_settles_holds_nothing_back_and_is_asked_after_rarely(rig):
    rig.exchange.settlement.script_next(Fate(stalls=True))
    trade = rig.take(rig.place())
    rig.wait(1000)
    rig.requests.clear()
    rig.fault("GET", "/data/trades?id=", answer(500, b""), times=99)
    rig.wait(300)
    assert rig.is_live and rig.last(Progress).cursor > rig.now - 15 and not rig.troubles
    assert 0 < len(rig.sent("GET", f"/data/trades?id={trade.id}")) <= 3


@pytest.mark.parametrize("restarts", [False, True])
@pytest.mark.parametrize(
    ("fate", "held"),
    [
        (Fate(confirm_after_s=60), 40),
        (Fate(confirm_after_s=400), 40),
        (Fate(confirm_after_s=math.inf), 40),
        (Fate(confirms_again_after_s=400), 40),
        (Fate(after_s=400), 40),
        (Fate(fails=True, revives_after_s=2, confirm_after_s=100), 40),
        (Fate(fails=True, revives_after_s=2, confirm_after_s=400), 40),
        (Fate(stalls=True), 0),
    ],
)
def test_a_trade_under_way_at_the_first_start_is_counted_once(fate, held, restarts):
    rig = nex()
    rig.exchange.settlement.script_next(fate)
    rig.traders.take(rig.exchange.place(rig.wallet, rig.market.yes, "BUY", D("0.4"), D(40), rig.now), rig.now)
    rig.wait(20)
    rig.start().wait(300)
    if restarts:
        pending = tuple(each.id for each in rig.trades())
        rig.start(Follow(rig.last(Progress).cursor, (), pending, rig.last(Opened).snapshot.cursor))
    rig.wait(120)
    assert rig.is_live and rig.booked() == rig.truth() and rig.booked()[rig.yes] == held


def test_a_trade_that_had_failed_at_the_first_start_is_booked_when_it_confirms():
    rig = nex()
    rig.exchange.settlement.script_next(Fate(fails=True, revives_after_s=400))
    rig.traders.take(rig.exchange.place(rig.wallet, rig.market.yes, "BUY", D("0.4"), D(40), rig.now), rig.now)
    rig.wait(20)
    rig.start().wait(440)
    assert statuses(rig) == [SETTLED] and rig.booked() == rig.truth()


def test_an_order_that_ends_unseen_is_ended_by_its_trades_once_reads_have_caught_up(rig):
    placed, kept = rig.place(price="0.41"), rig.place()
    rig.wait(10)
    deafen(rig)
    rig.api.reads.lag_s = 4.9
    rig.take(placed, 3)
    rig.exchange.cancel(rig.exchange.orders[placed.draft.venue_id], rig.now)
    rig.wait(12)
    assert rig.ending(placed) == (Standing.REMOVED, 3) and not rig.ending(kept)
    assert [each.got for each in rig.reports(placed) if each.traded] == [3]


def test_no_order_is_ended_while_trades_cannot_be_read(rig):
    placed = rig.place()
    deafen(rig)
    rig.take(placed, 3)
    rig.exchange.cancel(rig.exchange.orders[placed.draft.venue_id], rig.now)
    rig.fault("GET", "/data/trades", answer(200, orjson.dumps({"data": [{"id": "x"}]})), times=99)
    assert "cannot read" in rig.investigate(placed).error
    rig.wait(20)
    assert not rig.ending(placed)


def test_a_cancel_that_the_socket_misses_ends_with_what_the_trades_show(rig):
    placed = rig.place()
    deafen(rig)
    rig.take(placed, 3)
    cancel = rig.cancel(placed)
    rig.wait(5.5)
    assert rig.proof(cancel).receipt.succeeded and rig.ending(placed) == (Standing.CANCELLED, 3)


@pytest.mark.parametrize(("has_rested", "ending"), [(True, (Standing.REMOVED, 0)), (False, None)])
def test_after_a_restart_absence_ends_only_an_order_that_the_books_saw_rest(rig, has_rested, ending):
    placed = rig.place()
    deafen(rig)
    rig.now += 60
    rig.restart()
    command = Investigate(1, placed.draft.venue_id, "RAIN", int(rig.now), placed.first_cursor, D(10))
    rig.gateway.handle(replace(command, has_rested=has_rested))
    rig.wait(6)
    assert rig.ending(placed) == ending and bool(rig.last(Investigated).error) != has_rested


def test_a_duplicate_proves_that_an_order_arrived_though_it_can_no_longer_be_read(rig):
    deafen(rig)
    rig.fault("POST", "/order", served_then("reset"))
    placed = rig.place()
    rig.exchange.cancel(rig.exchange.orders[placed.draft.venue_id], rig.now)
    rig.send(placed)
    rig.wait(12)
    assert rig.proof(placed) and rig.ending(placed) == (Standing.REMOVED, 0)


@pytest.mark.parametrize("hears", [True, False])
def test_an_order_that_trades_and_loses_its_remainder_is_not_called_filled(hears):
    rig = Rig(open_venue(engine="nex", yes=D(10)), post_only=False).start()
    rig.exchange.place(QUOTER, rig.market.yes, "SELL", D("0.5"), D(6), rig.now)
    own = rig.place("sell", "0.55")
    if not hears:
        deafen(rig)
    placed = rig.place("buy", "0.6", 20)
    rig.wait(12)
    assert rig.ending(placed) == (Standing.REMOVED, 6) and not rig.ending(own) and rig.booked() == rig.truth()


def test_an_order_that_the_exchange_calls_invalid_is_removed(rig):
    placed = rig.place()
    rig.exchange.clear_book(rig.market, rig.now)
    rig.wait()
    assert rig.ending(placed) == (Standing.REMOVED, 0)


def test_once_a_cancel_meets_the_restart_no_order_is_risked_until_it_is_over(rig):
    resting = rig.place()
    rig.exchange.modes.restart(rig.now, 90)
    rig.cancel(resting)
    for _ in range(8):
        assert rig.reply(rig.place()).outcome is Outcome.REFUSED
        rig.wait(11)
    assert len(rig.sent("POST", "/order")) == 1
    rig.wait(3)
    assert rig.proof(rig.place())


def test_a_403_is_a_refusal_only_in_the_venues_own_words(rig):
    rig.api.block("POST /order", 403, times=1)
    assert rig.reply(rig.place()).outcome is Outcome.DOUBTFUL
    rig.api.blocked_country = "US"
    reply = rig.reply(rig.place())
    assert (reply.outcome, reply.code) == (Outcome.REFUSED, "region_blocked")


def test_an_hours_outage_ends_by_itself_and_is_logged_sparingly(rig):
    placed = rig.place()
    deafen(rig)
    rig.api.block("", 502, until=rig.now + 3600)
    rig.take(placed, 3)
    rig.wait(3600)
    assert not rig.is_live and len(rig.troubles) < 12
    rig.sockets_open = True
    rig.wait(15)
    assert rig.is_live and rig.ending(placed) == (Standing.REMOVED, 3) and rig.booked() == rig.truth()


def test_setting_the_clock_moves_no_signed_time_and_makes_no_order_a_resend(rig):
    rig.runtime.wall_offset_s = -3600
    placed = rig.send(replace(rig.draft(size=1), created_at=rig.runtime.wall))
    assert rig.reply(placed).outcome is Outcome.REFUSED
    assert abs(int(rig.sent("POST", "/order")[0].headers["POLY_TIMESTAMP"]) - rig.now) < 2
