"""Runs the engine in a thread, takes it through the acts, and stops it."""

import threading
import time
from collections import deque
from concurrent.futures import Future, ThreadPoolExecutor

from actors.messages import Notice
from actors.tree import Ending
from quotekeeper.lab.demo.acts import ALL_ACTS_S, Condition, Scene, programme
from quotekeeper.lab.demo.faults import Faults, FaultyVenue
from quotekeeper.lab.demo.screen import Screen
from quotekeeper.lab.demo.story import Line, Story, Tone
from quotekeeper.running import Engine
from quotekeeper.settings import Settings

FRAME_S = 0.05
PATIENCE_S = 60
USUAL_END_S = 18  # so that with Python's start, the stop and the audit, the demo takes 20 s


class CutShort(Exception):
    """The text says what went wrong, and is empty after Ctrl-C."""


class Runner:
    def __init__(
        self,
        settings: Settings,
        venue: FaultyVenue,
        faults: Faults,
        screen: Screen,
        interrupted: threading.Event,
    ) -> None:
        self.survived: list[str] = []
        self._notices: deque[Notice] = deque()
        self._engine = Engine(settings, self._notices.append)
        self._scene = Scene(faults, self._engine.monitor, Story())
        self._venue = venue
        self._screen = screen
        self._interrupted = interrupted
        self._began_at = time.monotonic()
        self._ending: Future[Ending] = Future()

    def run(self, seconds: float | None) -> str:
        """Returns what went wrong, if anything did."""
        failure = ""
        with ThreadPoolExecutor(1) as thread:
            self._ending = thread.submit(self._engine.run)
            try:
                self._open()
                self._perform(seconds or max(ALL_ACTS_S, self._began_at + USUAL_END_S - time.monotonic()))
            except CutShort as reason:
                failure = str(reason)
            finally:
                self._engine.stop()
                self._venue.set_trading(False)
            self._say(Tone.DEMO, "Stopping: the engine cancels every quote and books any late fill")
            while not self._ending.done():
                self._next_frame()
            self._next_frame()
        return self._ending.result().failure or failure

    def _open(self) -> None:
        self._say(Tone.DEMO, "Starting four processes: strategy, executor, gateway and reconciler")
        # Stopped any sooner, it would leave no books to audit.
        self._wait(self._scene.has_quotes, "start quoting", interruptible=False)
        self._say(Tone.DEMO, f"Quoting. The status page is at {self._screen.status_url}")
        self._venue.set_trading(True)
        self._scene.faults.take_a_quote = True

    def _perform(self, seconds: float) -> None:
        opened_at = time.monotonic()
        self._wait(lambda: self._scene.story.counts["fill"] > 0, "book a fill")
        for start_s, act in programme(seconds):
            self._idle_until(opened_at + start_s)
            self._wait(self._scene.has_quotes, "keep quoting")
            self._say(Tone.FAULT, act.opening)
            for condition in act.play(self._scene):
                self._wait(condition, f"show the effects of {act.name}")
            self._wait(self._scene.has_quotes, f"quote again after {act.name}")
            self._say(Tone.SAFE, act.closing)
            self.survived.append(act.name)
        self._idle_until(opened_at + seconds)

    def _idle_until(self, moment: float) -> None:
        while time.monotonic() < moment:
            self._go_on(interruptible=True)

    def _wait(self, condition: Condition, to: str, interruptible: bool = True) -> None:
        deadline = time.monotonic() + PATIENCE_S
        while not condition():
            if time.monotonic() > deadline:
                raise CutShort(f"The engine did not {to} within {PATIENCE_S} s.")
            self._go_on(interruptible)

    def _go_on(self, interruptible: bool) -> None:
        if self._ending.done():
            raise CutShort("The engine stopped by itself.")
        if interruptible and self._interrupted.is_set():
            raise CutShort
        self._next_frame()

    def _next_frame(self) -> None:
        time.sleep(FRAME_S)
        story = self._scene.story
        while self._notices:
            notice = self._notices.popleft()
            if notice.event == "serving":
                self._screen.status_url = notice.details["url"]
            if told := story.retell(notice):
                self._say(*told)
        self._screen.draw(self._engine.monitor.look(), story.counts)

    def _say(self, tone: Tone, text: str) -> None:
        self._screen.say(Line(time.monotonic() - self._began_at, tone, text))
