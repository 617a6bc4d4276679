import math
import weakref
from contextlib import suppress

import pytest

from gateway.tasks import Scheduler, Signal


def run_until_idle(scheduler):
    scheduler.run(scheduler.now)
    while scheduler.next_deadline < math.inf:
        scheduler.run(scheduler.next_deadline)


def test_tasks_wake_by_time_and_then_in_the_order_that_they_slept():
    scheduler, woken = Scheduler(0), []

    async def nap(name, seconds):
        await scheduler.sleep(seconds)
        woken.append((name, scheduler.now))

    for name, seconds in ("late", 2), ("first", 1), ("second", 1):
        scheduler.spawn(nap(name, seconds))
    run_until_idle(scheduler)
    assert woken == [("first", 1), ("second", 1), ("late", 2)]


def test_an_answer_that_came_during_our_own_stall_is_no_timeout():
    scheduler, got = Scheduler(0), []
    answer = scheduler.promise(1)

    async def wait():
        got.append(await answer)

    async def deliver():
        answer.resolve("first")
        answer.resolve("second")

    scheduler.spawn(wait())
    scheduler.run(0)
    scheduler.spawn(deliver())
    scheduler.run(60)
    assert got == ["first"]


def test_work_that_takes_too_long_is_stopped_and_cleans_up():
    scheduler, log = Scheduler(0), []

    async def slow():
        try:
            await scheduler.sleep(10)
            log.append("finished")
        finally:
            log.append("cleaned up")

    async def hurry():
        with pytest.raises(TimeoutError):
            await scheduler.within(1, slow())
        log.append(scheduler.now)

    scheduler.spawn(hurry())
    run_until_idle(scheduler)
    assert log == ["cleaned up", 1]


async def fail(error):
    raise error


def test_an_error_goes_to_whoever_awaits_the_attempt_or_else_to_the_driver():
    scheduler = Scheduler(0)

    async def await_it():
        await scheduler.attempt(fail(KeyError("lost")))

    scheduler.spawn(await_it())
    with pytest.raises(KeyError, match="lost"):
        scheduler.run(0)


def test_supervising_catches_only_what_is_expected():
    scheduler, caught = Scheduler(0), []
    scheduler.supervise(fail(TimeoutError()), (TimeoutError,), caught.append)
    scheduler.supervise(fail(KeyError()), (TimeoutError,), caught.append)
    with pytest.raises(KeyError):
        scheduler.run(0)
    assert list(map(type, caught)) == [TimeoutError]


def test_work_cancelled_before_its_first_step_is_closed_unrun():
    scheduler, work = Scheduler(0), fail(KeyError())
    scheduler.supervise(work, (), print).cancel()
    scheduler.run(0)
    assert work.cr_frame is None


def test_signals_during_work_wake_it_once_more():
    scheduler, rounds = Scheduler(0), []
    signal = Signal(scheduler)

    async def work():
        while True:
            await signal.wait()
            rounds.append(scheduler.now)
            await scheduler.sleep(1)

    scheduler.spawn(work())
    for _ in range(3):
        signal.set()
        scheduler.run(0)
    run_until_idle(scheduler)
    assert rounds == [0, 1]


def test_a_timeout_that_is_no_longer_needed_does_not_keep_its_answer():
    class Page:
        pass

    scheduler, page = Scheduler(0), Page()
    scheduler.promise(1)
    scheduler.promise(10).resolve(page)
    kept, page = weakref.ref(page), None
    assert scheduler.next_deadline == 1 and kept() is None


def test_an_error_that_was_caught_is_freed_without_the_collector():
    class Refusal(Exception):
        pass

    async def wait():
        with suppress(Refusal):
            await promises.pop()

    scheduler, error = Scheduler(0), Refusal()
    promises = [scheduler.promise()]
    promises[0].fail(error)
    kept, error = weakref.ref(error), None
    task = scheduler.spawn(wait())
    scheduler.run(0)
    assert task.done and kept() is None
