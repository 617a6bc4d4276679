"""The gateway's and the reconciler's actors: the same shell, around two kinds of venue code."""

import asyncio
import math
import queue
from abc import abstractmethod
from collections import deque
from collections.abc import Callable, Iterator
from multiprocessing.queues import SimpleQueue
from typing import Any

from actors.codec import decode_batch, encode_batch
from actors.messages import Notice
from actors.reconciler import Reconciler
from actors.shell.base import TURN, ProcessActor
from actors.shell.forwarding import Forwarder
from actors.shell.wiring import EVENTS_A_BATCH, Exit, Links, Queues, descriptor_of
from gateway.messages import Event, Send
from gateway.network import Network
from gateway.runtime import Runtime
from gateway.venue import BadSecretError, VenueError
from gateway.wire import WireEvent

FULL_QUEUE_RETRY_S = 0.005
MOST_WAITING_FRAMES = 100_000
FRAMES_A_TURN = 64
TIMER_SLACK_S = 0.0005


class VenueActor(ProcessActor):
    def __init__(self, links: Links) -> None:
        super().__init__(links)
        assert links.queues is not None
        self._queues = links.queues
        self.runtime = Runtime(self.clock())
        self.runtime.wall_offset_s = self.clock.wall_offset_s()
        self._loop = asyncio.new_event_loop()
        self._network = Network(self._loop, self._arrive)
        self._commands: deque[object] = deque()
        self._arrivals: deque[WireEvent] = deque()
        self._unqueued: deque[list[Event]] = deque()
        self._forwarder = Forwarder()
        self._timer: asyncio.TimerHandle | None = (
            None  # kept from one wait to the next, unless it is too late
        )
        self._wake_at = math.inf
        self._delays: list[Notice] = []

    @abstractmethod
    def open(self, queues: Queues) -> tuple["SimpleQueue[bytes]", Callable[[Any], None]]:
        """The queue that this actor's commands come on, and the core's handler for them."""

    def on_start(self) -> None:
        try:
            inbound, self._handle = self.open(self._queues)
        except (BadSecretError, VenueError) as error:
            self.exit(Exit.BAD_SETTINGS, str(error))
        self._loop.add_reader(descriptor_of(inbound), self._read_commands, inbound)

    def messages(self) -> Iterator[object]:
        while True:
            self._wait()
            self.runtime.wall_offset_s = self.clock.wall_offset_s()
            while self._commands:
                yield self._commands.popleft()
            # While the executor's queue is full the venue's news waits here, but commands still get through.
            for _ in range(0 if self._unqueued else min(len(self._arrivals), FRAMES_A_TURN)):
                self.runtime.deliver(self._arrivals.popleft())
            yield TURN

    def on_receive(self, message: object) -> None:
        if message is TURN:
            self.runtime.run(self.clock())
            self._pass_on()
            if self.beat() and self._delays:
                self.report(self._delays)
                self._delays.clear()
        else:
            self.runtime.now = self.clock()
            self._handle(message)
            self._pass_on()
            if isinstance(message, Send) and message.intent_at is not None:
                # An HTTP request takes two turns of the loop to leave.
                self._loop.call_soon(self._loop.call_soon, self._note_delay, message.intent_at)

    def _note_delay(self, intent_at: float) -> None:
        """It goes to the root with the next heartbeat, so that nothing wakes while the wave is leaving."""
        delay = {"delay_s": self.clock() - intent_at}
        self._delays.append(Notice(self.clock.wall(), "debug", "intent_on_wire", delay))

    def _wait(self) -> None:
        if self._unqueued:
            wait_s = FULL_QUEUE_RETRY_S
        else:
            deadline = min(self.runtime.next_deadline, self._forwarder.next_deadline)
            wait_s = 0 if self._arrivals else self.wait_s(deadline)
        if not wait_s:
            self._loop.stop()  # after one look at the sockets
        elif (wake_at := self._loop.time() + wait_s) < self._wake_at - TIMER_SLACK_S:
            if self._timer is not None:
                self._timer.cancel()
            self._wake_at, self._timer = wake_at, self._loop.call_at(wake_at, self._wake)
        self._loop.run_forever()
        if len(self._arrivals) > MOST_WAITING_FRAMES:
            raise MemoryError("the executor is too far behind; after a restart the gap is read from history")

    def _wake(self) -> None:
        self._wake_at = math.inf
        self._loop.stop()

    def _read_commands(self, inbound: "SimpleQueue[bytes]") -> None:
        self._commands.extend(decode_batch(inbound.get()))
        self._loop.stop()

    def _arrive(self, event: WireEvent) -> None:
        self._arrivals.append(event)
        self._loop.stop()

    def _pass_on(self) -> None:
        requests, events = self.runtime.take_output()
        if requests:
            self._network.perform(requests)
        events = self._forwarder.select(events, self.runtime.now)
        for at in range(0, len(events), EVENTS_A_BATCH):
            self._unqueued.append(events[at : at + EVENTS_A_BATCH])
        while self._unqueued:
            try:
                self._queues.events.put_nowait(encode_batch(self._unqueued[0]))
            except queue.Full:
                return
            self._queues.events_put[self.links.role.number] += len(self._unqueued.popleft())


class GatewayActor(VenueActor):
    _secret: str | None = None

    def open(self, queues: Queues) -> tuple["SimpleQueue[bytes]", Callable[[Any], None]]:
        self._secret = self.links.secret.read() if self.links.secret else None
        return queues.to_gateway, self.links.config.venue.gateway(self.runtime, self._secret).handle

    def redact(self, text: str) -> str:
        return super().redact(text.replace(self._secret, "<secret>") if self._secret else text)


class ReconcilerActor(VenueActor):
    def open(self, queues: Queues) -> tuple["SimpleQueue[bytes]", Callable[[Any], None]]:
        return queues.to_reconciler, Reconciler(self.links.config.venue, self.runtime).handle
