"""Actors on their real queues and mailboxes, stepped by hand so that nothing depends on speed."""

import time
from multiprocessing import Pipe

import pytest

from actors.codec import decode_batch, encode_batch
from actors.mailbox import Reader
from actors.messages import Published
from actors.shell.base import TURN
from actors.shell.executor import ExecutorActor
from actors.shell.strategy import StrategyActor
from actors.shell.venue import ReconcilerActor
from actors.shell.wiring import EVENTS_A_BATCH, SPAWN, Clock, Links, Mailboxes, Queues, Role
from gateway.messages import Prepare, Send, Tip
from quotekeeper import Intent
from state.activity import Activity, Cause, Movement
from tests.actors.rig import D, quotes

BACKLOG = 10_000
DROP = D("0.000001")


def test_a_stop_is_acted_on_ahead_of_ten_thousand_events_and_none_is_lost(make_rig, tmp_path):
    rig = make_rig(tune={"state_path": tmp_path / "state.db"})
    rig.rest(quotes(asks=["1.44"]))
    rig.engine.kill()
    config, ledger, balance = rig.engine.config, rig.node.validated_index, rig.view.base.settled
    mailboxes, queues, clock = Mailboxes(config), Queues(), Clock.start()
    _unread, notices = Pipe(duplex=False)
    actor = ExecutorActor(Links(Role.EXECUTOR, config, clock, mailboxes, notices, queues))
    actor.on_start()
    drop = (Movement("XRP", DROP, Cause.DEPOSIT),)
    events = [Tip(ledger, 0, DROP, 99), *(Activity(f"{n}", ledger + 1, drop) for n in range(BACKLOG + 5))]
    for start in range(0, len(events), EVENTS_A_BATCH):
        queues.events.put(encode_batch(events[start : start + EVENTS_A_BATCH]))

    taken, taken_at_cancel = 0, None
    for message in actor.messages():
        actor.on_receive(message)
        taken += isinstance(message, Activity)
        if isinstance(message, Activity) and taken == 5:
            mailboxes.intents.put(rig.view.market, Published(rig.view.market, Intent(), clock()))
        while not queues.to_gateway.empty():
            if any(isinstance(command, Send) for command in decode_batch(queues.to_gateway.get())):
                taken_at_cancel = taken_at_cancel or taken
        if message is TURN and taken == BACKLOG + 5:
            break

    assert taken_at_cancel == 5
    assert rig.engine.store.balances()["XRP"] == balance + (BACKLOG + 5) * DROP
    queues.close()


def test_a_full_queue_makes_its_producer_wait_and_drops_nothing(rig):
    config, queues = rig.engine.config, Queues()
    queues.events = SPAWN.Queue(2)
    _unread, notices = Pipe(duplex=False)
    actor = ReconcilerActor(Links(Role.RECONCILER, config, Clock.start(), Mailboxes(config), notices, queues))
    events = [Tip(number, 0) for number in range(10 * EVENTS_A_BATCH)]
    for event in events:
        actor.runtime.emit(event)
    actor.on_receive(TURN)
    assert sum(queues.events_put) == 2 * EVENTS_A_BATCH

    taken = []
    while len(taken) < len(events):
        taken += decode_batch(queues.events.get(timeout=30))
        actor.on_receive(TURN)
    assert taken == events
    queues.close()


def test_an_intent_too_large_for_its_slot_is_refused_with_its_reason(rig):
    rig.strategy.intent = quotes(["1." + "1" * 40_000])
    config, mailboxes = rig.engine.config, Mailboxes(rig.engine.config)
    _unread, notices = Pipe(duplex=False)
    actor = StrategyActor(Links(Role.STRATEGY, config, Clock.start(), mailboxes, notices))
    actor.on_start()
    actor.on_receive(rig.engine.views)
    [published] = Reader(mailboxes.intents).take().values()
    assert not published.intent.bids and published.refusal.startswith("intent_too_large")


def test_a_wave_whose_commit_fails_is_signed_and_never_sent(make_rig, tmp_path):
    rig = make_rig(tune={"state_path": tmp_path / "state.db"})
    news = [each.body for each in rig.messages if each.sender in ("gateway", "reconciler")]
    rig.engine.kill()
    config, clock = rig.engine.config, Clock(rig.now - time.monotonic())
    queues, (_unread, notices) = Queues(), Pipe(duplex=False)
    actor = ExecutorActor(Links(Role.EXECUTOR, config, clock, Mailboxes(config), notices, queues))
    actor.on_start()
    for message in *(each for event in news for each in (event, TURN)), *news, TURN:
        actor.on_receive(message)
    actor._store.db.execute("pragma query_only = on")
    for message in Published(rig.view.market, quotes(["1.42"]), clock()), TURN:
        actor.on_receive(message)

    commands = []
    while not queues.to_gateway.empty():
        commands += decode_batch(queues.to_gateway.get())
    assert [type(each) for each in commands if isinstance(each, Prepare | Send)] == [Prepare]
    queues.close()


@pytest.mark.parametrize(("venue", "price"), [("xrpl", "1.42"), ("polymarket", "0.45")])
def test_signing_ahead_sends_nothing_and_then_the_order_that_was_committed(make_rig, venue, price):
    rig = make_rig(venue=venue)
    rig.advance(10)
    held = []
    rig.intercept(lambda each: held.append(each) if isinstance(each, Send) and not held else each)
    rig.want(quotes([price]))
    rig.engine.post(None, "gateway", Prepare(held[0].wave))
    rig.close_ledger()
    assert not rig.other.open_orders()
    rig.engine.post(None, "gateway", held[0])
    rig.advance(0.5)
    rig.close_ledger()
    assert rig.other.open_orders() == {held[0].wave[0].draft.venue_id}
