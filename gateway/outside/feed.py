"""Reports outside prices on a gateway's runtime.

ccxt is large, and can spend seconds parsing one reply. So it has a process of its own, where it can neither
delay an order nor see the key, and its pipe is read without ever waiting.
"""

import os
import subprocess
import sys
from collections.abc import Iterable, Mapping
from contextlib import suppress

import msgspec

from gateway.outside.consensus import Reading, Readings
from gateway.outside.settings import OutsidePrice, Source
from gateway.public import PriceSeen
from gateway.runtime import Runtime
from gateway.venue import Diagnosis
from state.amounts import plain

LOOK_EVERY_S = 0.05
RESTART_AFTER_S = 2
SILENCE_S = 60  # besides the interval. Even a failed request gives a reading
DIAGNOSIS_S = 30
CHILD = "import sys; sys.path[:] = sys.argv[1:]; from gateway.outside.poller import main; main()"
INHERITED = ("PATH", "HOME", "LANG", "LD_LIBRARY_PATH", "SSL_CERT_FILE", "SSL_CERT_DIR", "PYTHONHOME")


class Poller:
    """The child process, started again whenever it dies or falls silent."""

    def __init__(self, wanted: Iterable[OutsidePrice]) -> None:
        self._intervals: dict[Source, float] = {}
        for each in sorted(wanted, key=lambda each: -each.interval_s):
            self._intervals.update(dict.fromkeys(each.sources, each.interval_s))
        self._patience_s = SILENCE_S + min(self._intervals.values())
        self._process: subprocess.Popen[bytes] | None = None
        self._unsent = self._partial_line = b""
        self._deadline = 0.0  # for its next word, or for its next start

    def read(self, now: float) -> list[Reading]:
        try:
            if self._process is not None:
                return self._read(self._process, now)
            if now >= self._deadline:
                self._start(now)
            return []
        except (OSError, msgspec.DecodeError) as error:
            self.close()
            self._deadline = now + RESTART_AFTER_S
            return [Reading(source, error=f"ccxt's process failed: {error}") for source in self._intervals]

    def close(self) -> None:
        if self._process is not None:
            with self._process:
                self._process.kill()
            self._process = None

    def _start(self, now: float) -> None:
        env = {key: value for key, value in os.environ.items() if key in INHERITED or _is_proxy(key)}
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-c", CHILD, *sys.path],
            bufsize=0,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            env=env,
        )
        for pipe in self._process.stdin, self._process.stdout:
            assert pipe is not None
            os.set_blocking(pipe.fileno(), False)
        self._unsent, self._partial_line = msgspec.json.encode(list(self._intervals.items())) + b"\n", b""
        self._deadline = now + self._patience_s

    def _read(self, process: "subprocess.Popen[bytes]", now: float) -> list[Reading]:
        assert process.stdin is not None and process.stdout is not None
        with suppress(BlockingIOError):
            if self._unsent:
                self._unsent = self._unsent[os.write(process.stdin.fileno(), self._unsent) :]
            if not (data := os.read(process.stdout.fileno(), 2**16)):
                raise OSError("it ended")
            self._deadline = now + self._patience_s
            *lines, self._partial_line = (self._partial_line + data).split(b"\n")
            return [msgspec.json.decode(line, type=Reading) for line in lines]
        if now >= self._deadline:
            raise OSError("it fell silent")
        return []


def _is_proxy(variable: str) -> bool:
    return variable.lower().endswith("_proxy")


async def report_prices(runtime: Runtime, markets: Mapping[str, OutsidePrice]) -> None:
    """A price is reported when a reading renews it, so that its age is true, and a lack of one once."""
    poller, readings, told = Poller(markets.values()), Readings(), dict[str, PriceSeen]()
    try:
        while True:
            renewed = set()
            for reading in poller.read(runtime.now):
                readings.take(reading, runtime.now)
                if reading.price is not None:
                    renewed.add(reading.source)
            for name, wanted in markets.items():
                seen = PriceSeen(name, *readings.consensus(wanted, runtime.now))
                is_renewed = any(
                    each in renewed and readings.fresh(each, wanted.stale_s, runtime.now)
                    for each in wanted.sources
                )
                if seen != told.get(name) or (seen.price is not None and is_renewed):
                    told[name] = seen
                    runtime.emit(seen)
            await runtime.sleep(LOOK_EVERY_S)
    finally:
        poller.close()


async def diagnose_prices(runtime: Runtime, markets: Mapping[str, OutsidePrice]) -> list[Diagnosis]:
    poller, readings, deadline = Poller(markets.values()), Readings(), runtime.now + DIAGNOSIS_S
    unheard = {source for wanted in markets.values() for source in wanted.sources}
    try:
        while unheard and runtime.now < deadline:
            for reading in poller.read(runtime.now):
                readings.take(reading, runtime.now)
                unheard.discard(reading.source)
            await runtime.sleep(LOOK_EVERY_S)
    finally:
        poller.close()
    return [_diagnosis(name, wanted, readings, runtime.now) for name, wanted in markets.items()]


def _diagnosis(name: str, wanted: OutsidePrice, readings: Readings, now: float) -> Diagnosis:
    price, words = readings.consensus(wanted, now)
    prices = {each: readings.fresh(each, wanted.stale_s, now) for each in wanted.sources}
    each_said = "; ".join(
        f"{each.exchange}: {plain(own) if own else readings.trouble(each)}" for each, own in prices.items()
    )
    subject = f"outside price of {name}"
    if price is not None:
        return Diagnosis(subject, True, f"{plain(price)} ({each_said})")
    detail = words if words.startswith("stale") else f"{words} ({each_said})"
    return Diagnosis(subject, False, detail, "check each exchange and symbol under [markets.outside_price]")
