"""Calls on this host's cores."""

import multiprocessing
import os
import signal
import sys
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import islice
from multiprocessing.connection import Connection, wait
from multiprocessing.process import BaseProcess
from threading import Thread
from typing import Any, TypeVar

Value = TypeVar("Value")
TICK_S = 0.2


@dataclass(frozen=True, slots=True)
class Died:
    """In place of the value of a call whose process ended first."""

    exit_code: int | None

    def __str__(self) -> str:
        return f"its process ended with code {self.exit_code}"


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def run_locally(
    calls: Sequence[Callable[[], Value]], jobs: int, on_tick: Callable[[int], None] = lambda finished: None
) -> list[Value | Died]:
    """In their order. They are forked, which spares each the imports, so the caller must have no threads."""
    context, waiting = multiprocessing.get_context("fork"), iter(enumerate(calls))
    running: dict[Any, tuple[int, BaseProcess]] = {}
    values: dict[int, Value | Died] = {}
    try:
        while len(values) < len(calls):
            for number, call in islice(waiting, jobs - len(running)):
                ours, theirs = context.Pipe(duplex=False)
                process = context.Process(target=_serve, args=(call, theirs))
                usual = signal.pthread_sigmask(
                    signal.SIG_BLOCK, [signal.SIGINT]
                )  # the child keeps it blocked
                try:
                    process.start()
                    running[ours] = number, process
                finally:
                    signal.pthread_sigmask(signal.SIG_SETMASK, usual)
                theirs.close()
            for pipe in wait(running, TICK_S):
                values[running[pipe][0]] = _collect(pipe, running[pipe][1])
                del running[pipe]
            on_tick(len(values))
    finally:
        for pipe, (_, child) in running.items():
            child.kill()
            child.join()
            pipe.close()
    return [values[number] for number in range(len(calls))]


def _collect(pipe: Any, process: BaseProcess) -> Any:
    with pipe:
        try:
            value = pipe.recv()
        except (EOFError, OSError):
            process.join()
            return Died(process.exitcode)
    process.join()
    return value


def _serve(call: Callable[[], object], pipe: Connection) -> None:
    os.dup2(2, 1)  # a strategy may print
    sys.stdout = sys.stderr
    Thread(target=_end_with_parent, daemon=True).start()
    value = call()
    sys.stderr.flush()
    pipe.send(value)
    os._exit(0)  # a strategy's threads must not keep it alive


def _end_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)
