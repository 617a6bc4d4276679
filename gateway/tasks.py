"""Coroutines on a clock that is handed in.

Venue code reads best as a sequence (ask, wait, retry), and must also replay exactly in the simulator. This
scheduler gives both: it owns no clock, thread or socket, and runs its tasks in one fixed order. A task that
raises takes its actor down with it, so no failure is lost.
"""

import heapq
import math
from collections import deque
from collections.abc import Callable, Coroutine, Generator
from itertools import count
from typing import Any, Generic, TypeVar, cast

T = TypeVar("T")


class Promise(Generic[T]):
    """A result that may not be there yet. Only the first `resolve` or `fail` counts."""

    __slots__ = ("_error", "_scheduler", "_value", "_waiters", "done", "timer")

    def __init__(self, scheduler: "Scheduler") -> None:
        self.done = False
        self.timer: int | None = None
        self._scheduler = scheduler
        self._value: T | None = None
        self._error: Exception | None = None
        self._waiters: list[Task[Any]] = []

    def resolve(self, value: T) -> None:
        self._finish(value, None)

    def fail(self, error: Exception) -> None:
        self._finish(None, error)

    def _finish(self, value: T | None, error: Exception | None) -> None:
        if not self.done:
            self.done, self._value, self._error = True, value, error
            self._scheduler.runnable.extend(self._waiters)
            self._waiters.clear()
            self._scheduler.timed.pop(self.timer, None)

    def __await__(self) -> Generator["Promise[T]", None, T]:
        if not self.done:
            yield self
        if self._error is None:
            return cast(T, self._value)
        try:
            raise self._error
        finally:
            del self  # or the error's traceback would close a cycle, at every sleep


class Task(Promise[T]):
    __slots__ = ("_coroutine", "_running", "wrapped")

    def __init__(self, scheduler: "Scheduler", coroutine: Coroutine[Any, Any, T]) -> None:
        super().__init__(scheduler)
        self._coroutine = coroutine
        self._running = False
        self.wrapped = coroutine  # closed with it, even if it is cancelled before its first step

    def cancel(self) -> None:
        """Stop another task where it waits. Its `finally` blocks run, and must not await."""
        if not self.done and not self._running:
            self._coroutine.close()
            self.wrapped.close()
            self.fail(TimeoutError("cancelled"))

    def step(self) -> None:
        if self.done:
            return
        self._running = True
        try:
            self._coroutine.send(None)._waiters.append(self)
        except StopIteration as finished:
            self.resolve(finished.value)
        finally:
            self._running = False


class Scheduler:
    def __init__(self, now: float) -> None:
        self.now = now
        self.runnable: deque[Task[Any]] = deque()
        # Apart from the heap, so that a large answer is freed when it is read, and not at its timeout.
        self.timed: dict[int | None, Promise[Any]] = {}
        self._timers: list[tuple[float, int]] = []
        self._timer_numbers = count()

    def promise(self, timeout_s: float | None = None) -> Promise[Any]:
        """A new promise. If it is still open after `timeout_s`, it fails with TimeoutError."""
        promise: Promise[Any] = Promise(self)
        if timeout_s is not None:
            promise.timer = next(self._timer_numbers)
            self.timed[promise.timer] = promise
            heapq.heappush(self._timers, (self.now + timeout_s, promise.timer))
        return promise

    def spawn(self, coroutine: Coroutine[Any, Any, T]) -> Task[T]:
        task = Task(self, coroutine)
        self.runnable.append(task)
        return task

    async def sleep(self, seconds: float) -> None:
        try:
            await self.promise(seconds)
        except TimeoutError:
            return

    def supervise(
        self,
        coroutine: Coroutine[Any, Any, None],
        expected: tuple[type[Exception], ...],
        on_failure: Callable[[Exception], None],
    ) -> Task[None]:
        """Spawn it, but hand an expected error to `on_failure`."""

        async def run() -> None:
            try:
                await coroutine
            except expected as error:
                on_failure(error)

        task = self.spawn(run())
        task.wrapped = coroutine
        return task

    def attempt(self, coroutine: Coroutine[Any, Any, T], timeout_s: float | None = None) -> Promise[T]:
        """Start it now. Awaiting the promise gives its result, raises its error, or times out."""
        return self._attempt(coroutine, timeout_s)[0]

    async def within(self, timeout_s: float, coroutine: Coroutine[Any, Any, T]) -> T:
        """Run it, but stop it and raise TimeoutError if it takes longer."""
        outcome, task = self._attempt(coroutine, timeout_s)
        try:
            return await outcome
        finally:
            task.cancel()
            coroutine.close()

    def _attempt(
        self, coroutine: Coroutine[Any, Any, T], timeout_s: float | None
    ) -> tuple[Promise[T], Task[None]]:
        outcome = self.promise(timeout_s)

        async def run() -> None:
            try:
                outcome.resolve(await coroutine)
            except Exception as error:  # raised again in whoever awaits the outcome
                outcome.fail(error)

        return outcome, self.spawn(run())

    @property
    def next_deadline(self) -> float:
        while self._timers and self._timers[0][1] not in self.timed:
            heapq.heappop(self._timers)
        return self._timers[0][0] if self._timers else math.inf

    def run(self, now: float) -> None:
        """Run all that can run. Input comes before timers, so a stall of ours is not the venue's timeout."""
        self.now = now
        while True:
            while self.runnable:
                self.runnable.popleft().step()
            if self.next_deadline > now:
                return
            self.timed[heapq.heappop(self._timers)[1]].fail(TimeoutError("no answer in time"))


class Signal:
    """Wakes one task. However often it is set while that task is busy, it wakes it once more."""

    def __init__(self, scheduler: Scheduler) -> None:
        self._scheduler = scheduler
        self._promise: Promise[None] = Promise(scheduler)

    def set(self) -> None:
        self._promise.resolve(None)

    async def wait(self) -> None:
        await self._promise
        self._promise = Promise(self._scheduler)
