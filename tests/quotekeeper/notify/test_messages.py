"""What is said and when, on a clock that the test holds."""

import math

import pytest

from actors.messages import Notice
from actors.shell.wiring import Role
from quotekeeper.notify.outbox import BURST, MOST_LINES, REFILL_S, Message, Outbox, Severity, merged
from quotekeeper.notify.watch import Watch
from state.records import Anomaly
from tests.actors.rig import Rig, quotes
from tests.quotekeeper.monitoring.stage import MARKET, TOKEN, Stage, market_status


class Watcher:
    def __init__(self, config=None):
        self.stage, self.told = Stage(config).run(), []
        self.watch = Watch(self.stage.config, 300, self.told.append)

    def hear(self, event, level="error", **details):
        self.watch.hear(Notice(self.stage.now, level, event, details), self.stage.now)

    def after(self, seconds):
        self.stage.advance(seconds)
        self.watch.look(self.stage.monitor.look(), self.stage.now)
        return [message.title for message in self.told]


@pytest.fixture
def watcher():
    return Watcher()


def test_trouble_and_recovery_are_told_once_and_a_resync_is_not(watcher):
    watcher.hear("mode_changed", mode="RESYNCING", was="NORMAL", reason="asked")
    watcher.hear("mode_changed", mode="NORMAL", was="RESYNCING", reason="agreed")
    watcher.hear("mode_changed", mode="DEGRADED", was="NORMAL", reason=f"drift: 12 {TOKEN}")
    watcher.hear("mode_resumed", mode="DEGRADED", reason="as the executor restarts")
    watcher.hear("mode_changed", mode="NORMAL", was="DEGRADED", reason="a check passed")
    watcher.hear("mode_changed", mode="HALT", was="NORMAL", reason="loss_limit")
    assert watcher.after(0) == ["DEGRADED", "Recovered", "HALT"]
    assert watcher.told[0].body.startswith("drift: 12 RLUSD. ")


def test_what_a_real_executor_holds_for_review_is_told_once():
    with Rig() as rig:
        rig.swallow_submits("telCAN_NOT_QUEUE")
        rig.want(quotes(asks=["1.44"]))
        rig.advance(20)
        watcher = Watcher(rig.engine.config)
        for notice in rig.engine.notices:
            watcher.watch.hear(notice, 0)
        watcher.stage.show_status(reviews=tuple(rig.engine.store.held()))
    assert watcher.after(1) == ["Held for review"] and "attempts_exhausted" in watcher.told[0].body


def test_a_review_from_an_earlier_run_and_a_trade_that_never_settles_are_told(watcher):
    watcher.stage.show_status(reviews=(Anomaly(7, "unknown_order", "offer 12", 0, held=True),))
    watcher.hear("trade_unsettled", detail="trade 5 is pending", review=None)
    assert watcher.after(1) == watcher.after(1) == ["A trade has not settled", "Held for review"]


def test_only_a_run_of_deaths_is_a_restart_loop(watcher):
    for gap_s, loops in (0, 0), (400, 0), (400, 0), (1, 1), (1, 1), (1, 1):
        watcher.after(gap_s)
        watcher.hear("actor_died", actor="strategy")
        assert watcher.after(0) == ["Restart loop in the strategy"] * loops


def test_a_market_left_unquoted_is_told_with_its_reason_and_so_is_its_return(watcher):
    for reason, wait_s, count in (
        ("feed_down", 299, 0),
        ("", 1, 0),
        ("paused", 999, 0),
        ("max_order_size", 300, 1),
    ):
        watcher.stage.show_status(markets={MARKET: market_status(reason)})
        watcher.after(0)
        assert len(watcher.after(wait_s)) == count
    assert watcher.told[0].body == "No quotes for 5 min. Over the limit on order size."
    watcher.after(999)
    watcher.stage.show_status()
    assert watcher.after(1) == [f"{MARKET} is unquoted", f"{MARKET} is quoted again"]


def test_a_dead_executor_s_last_word_does_not_count_as_quoting(watcher):
    watcher.stage.kill(Role.EXECUTOR)
    watcher.after(0)
    assert watcher.after(300) == [f"{MARKET} is unquoted"]


def drain(outbox, now):
    sent = []
    while outbox.due_at <= now:
        sent.append(merged(outbox.take()))
        outbox.sent(now)
    return sent


def test_a_flapping_mode_is_limited_and_neither_the_last_word_nor_a_halt_is_lost():
    outbox, sent = Outbox(), []
    for second in range(600):
        severity, title = (Severity.SUCCESS, "Recovered") if second % 2 else (Severity.FAILURE, "DEGRADED")
        outbox.put(Message(severity, title, f"at {second}", second))
        sent += drain(outbox, second)
    assert len(sent) == BURST + 599 // REFILL_S
    outbox.put(Message(Severity.URGENT, "HALT", "loss_limit", 599))
    (last,) = drain(outbox, 599)
    assert last.title == "HALT (and 2 more)" and outbox.due_at == math.inf
    assert [line.rpartition(": ")[2] for line in last.body.splitlines()] == ["at 598", "at 599", "loss_limit"]
    assert "DEGRADED (29 times, the last)" in last.body


def test_of_a_flood_the_gravest_goes_first_and_the_rest_follow():
    outbox = Outbox()
    for number in range(100):
        outbox.put(Message(Severity.WARNING, f"market {number}", "", 0))
    outbox.put(Message(Severity.FAILURE, "DEGRADED", "", 0))
    sent = [message for now in range(0, 600, REFILL_S) for message in drain(outbox, now)]
    assert sent[0].title == f"DEGRADED (and {MOST_LINES - 1} more)"
    assert sum(len(message.body.splitlines()) for message in sent) == 101


def test_what_could_not_be_sent_is_kept_and_tried_ever_more_slowly():
    outbox, tried_at = Outbox(), [0]
    outbox.put(Message(Severity.URGENT, "HALT", "", 0))
    for _ in range(3):
        outbox.failed(outbox.take(), tried_at[-1])
        tried_at.append(outbox.due_at)
    assert tried_at == [0, 2, 6, 14] and [each.title for each in drain(outbox, 14)] == ["HALT"]


def test_orders_that_stop_scoring_are_told_once_an_hour_for_each_market(watcher):
    for wait_s in 0, 3599, 1:
        watcher.stage.advance(wait_s)
        watcher.hear("order_stopped_scoring", "warning", market=MARKET, side="buy", price="0.48", size="20")
    assert [message.body for message in watcher.told] == ["The order to buy 20 at 0.48 earns no rewards."] * 2
