"""What a piece of work costs the engine, with the sandbox's share left out."""

import gc
import sqlite3
import sys
import time
from contextlib import contextmanager
from unittest.mock import patch

UNITS = ("calls", "SQLite steps", "ms")


class Meter:
    """Counting slows things down, so each reading is in one unit."""

    def __init__(self):
        self._connections = []
        self._unit, self._total = None, 0

    @contextmanager
    def watching_sqlite(self):
        connect = sqlite3.connect

        def watched(*arguments, **options):
            self._connections.append(connect(*arguments, **options))
            self._set_step_counter(self._connections[-1])
            return self._connections[-1]

        with patch("sqlite3.connect", watched):
            yield

    def read(self, unit, work):
        self._unit, self._total = unit, 0
        self._set_step_counter(*self._connections)
        gc.disable()  # a collection would walk the sandbox's objects too
        self._resume()
        try:
            work()
        finally:
            self._pause()
            gc.enable()
            self._unit = None
            self._set_step_counter(*self._connections)
        return self._total

    def excusing(self, function):
        def excused(*arguments):
            self._pause()
            try:
                return function(*arguments)
            finally:
                self._resume()

        return excused

    def _resume(self):
        if self._unit == "calls":
            sys.setprofile(self._count_call)
        self._resumed_at = time.process_time()

    def _pause(self):
        if self._unit == "calls":
            sys.setprofile(None)
        elif self._unit == "ms":
            self._total += (time.process_time() - self._resumed_at) * 1000

    def _count_call(self, frame, event, argument):
        self._total += event in ("call", "c_call")

    def _count_step(self):
        self._total += 1

    def _set_step_counter(self, *connections):
        for connection in connections:
            try:
                connection.set_progress_handler(self._count_step if self._unit == "SQLite steps" else None, 1)
            except sqlite3.ProgrammingError:  # it has been closed
                self._connections.remove(connection)
