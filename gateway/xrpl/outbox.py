"""Signed transactions, from the executor's word until a ledger has used their Sequence or outrun them.

They leave in the order of their Sequences, as fast as the server's budget allows. A server is judged by what
becomes of them, whatever it answers: it is blocked when the account's next transaction stays out of the
ledger. It is believed again when one that it accepted lands, or when it says truly that a dead one is dead.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from heapq import heappop, heappush

from gateway.messages import Outcome, Reply
from gateway.runtime import LinkError, Runtime
from gateway.tasks import Promise, Signal
from gateway.venue import VenueError
from gateway.xrpl.allowance import Allowances
from gateway.xrpl.connection import FAILURES, Connection, ServerError
from gateway.xrpl.tip import TipTracker
from gateway.xrpl.values import ACCEPTING, Json, from_drops, reading, text

LEDGERS_TO_LAND = 2  # so that the next server gets a cancel into the third
ANSWER_S = 1  # ledgers may be faster than an answer
REPLY_S = 6  # of waiting its turn, after which the executor is told so
OVERLOAD_TRIES = 4
REFILL_S = 1
QUEUE_IS_FULL = "telCAN_NOT_QUEUE"
FEE_IS_LOW = "telINSUF_FEE_P"


@dataclass(slots=True, eq=False)
class Signed:
    id: int
    sequence: int
    last_ledger: int
    cancels: bool
    blob: bytes
    owes_reply: bool = True
    is_waiting: bool = False
    url: str = ""  # of the server that it last went to
    answer: str = ""  # that server's, once it has come
    is_accepted: bool = False
    has_failed: bool = False
    overloads: int = 0
    sent_at: float = math.inf
    ledger: int = 0  # the newest, when the server got it


class Outbox:
    def __init__(self, runtime: Runtime, servers: int) -> None:
        self.allowances = Allowances(runtime)
        self.on_refusal: Callable[[Exception], None] = lambda error: None
        self.on_low_fee: Callable[[], None] = lambda: None
        self._runtime = runtime
        self._has_spare = servers > 1
        self._server: tuple[Connection, TipTracker] | None = None
        self._live: dict[int, Signed] = {}
        self._waiting: list[tuple[int, int, Signed]] = []
        self._blocked: dict[str, tuple[str, Signed]] = {}  # by url: why, and what did not get through
        self._sequence = self._sequence_since = 0  # the account's next, and the ledger that made it so
        self._ledger = 0  # the newest that is proved
        self._has_backlog, self._needs_room = Signal(runtime), Signal(runtime)
        runtime.spawn(self._drain())
        runtime.spawn(self._refill())

    @property
    def in_flight(self) -> int:
        return len(self._live)

    def use(self, connection: Connection, tip: TipTracker) -> None:
        """What a blocked server kept back goes here at once. A refused placement is left to the executor,
        which may no longer want it, unless a cancel waits behind it.
        """
        self._server = connection, tip
        kept = [each for each in self._live.values() if each.url in self._blocked]
        last = max((each.sequence for each in kept if each.cancels or each.is_accepted), default=0)
        for signed in kept:
            if signed.sequence <= last and signed.url != connection.url:
                signed.overloads = 0
                self._enqueue(signed)
        self.flush()

    def add(self, signed: Signed) -> None:
        """Call `flush` after the wave."""
        signed = self._live.setdefault(signed.id, signed)
        signed.owes_reply, signed.overloads = True, 0
        self._enqueue(signed)

    def flush(self) -> None:
        connection = self._server[0] if self._server and self._server[0].is_open else None
        while self._waiting:
            if connection and connection.budget.next_submit_at() > self._runtime.now:
                self._has_backlog.set()
                break
            signed = heappop(self._waiting)[-1]
            signed.is_waiting = False
            if connection is None:
                self._reply(signed, Outcome.LOST, "not_connected")
            else:
                self._write(signed, connection)
        if self.allowances.left == 0:
            self._needs_room.set()

    def announce(self, may_grow: bool = True) -> None:
        if self._server is not None:
            self.allowances.announce(self._server[0].budget, len(self._live), len(self._waiting), may_grow)
        if self.allowances.left == 0:
            self._needs_room.set()

    def take_progress(self, ledger: int, sequence: int) -> None:
        self._ledger = ledger
        if sequence != self._sequence:
            self._sequence, self._sequence_since = sequence, ledger
        for signed in list(self._live.values()):
            if signed.sequence < sequence and signed.is_accepted:
                self._blocked.pop(signed.url, None)
            elif self._is_stuck(signed, ledger):
                answer = f"it answered {signed.answer}" if signed.answer else "it did not answer"
                self._block(signed, f"{answer}, and nothing has landed")
            if signed.sequence < sequence or signed.last_ledger <= ledger:
                del self._live[signed.id]

    def blockage(self, url: str) -> str:
        """Why submissions do not get through this server. Empty if they do, for all that is known."""
        return self._blocked[url][0] if url in self._blocked else ""

    def is_trying(self, url: str) -> bool:
        """Has this server been given the account's next transaction, and not yet failed with it?"""
        heads = (each for each in self._live.values() if each.sequence == self._sequence)
        return any(each.url == url and not each.has_failed for each in heads)

    async def probe(self, connection: Connection) -> None:
        """Try a blocked server with a transaction that can no longer land, and so costs nothing."""
        url = connection.url
        if url not in self._blocked or (signed := self._blocked[url][1]).id in self._live:
            return
        try:
            result = await connection.request("submit", tx_blob=signed.blob.hex().upper())
        except (ServerError, TimeoutError):
            return
        if str(result.get("engine_result")).startswith("tef"):
            self._blocked.pop(url, None)

    def _is_stuck(self, signed: Signed, ledger: int) -> bool:
        if signed.sequence != self._sequence or not signed.url or signed.overloads == 1:
            return False
        if not signed.answer and self._runtime.now < signed.sent_at + ANSWER_S:
            return False
        # Leaving for a spare costs little. Calling the only server unfit stops quoting, so that waits longer.
        patience = LEDGERS_TO_LAND + (not self._has_spare and (signed.is_accepted or not signed.answer))
        return max(signed.ledger, self._sequence_since) + patience <= min(ledger, signed.last_ledger)

    def _block(self, signed: Signed, why: str) -> None:
        signed.has_failed = True
        self._blocked[signed.url] = f"submissions do not get through: {why}", signed

    def _enqueue(self, signed: Signed) -> None:
        if not signed.is_waiting:
            signed.is_waiting = True
            heappush(self._waiting, (signed.sequence, signed.id, signed))

    async def _drain(self) -> None:
        owed_since: dict[int, float] = {}
        while True:
            await self._has_backlog.wait()
            assert self._server is not None
            await self._runtime.sleep(self._server[0].budget.next_submit_at() - self._runtime.now)
            self.flush()
            now, owed = self._runtime.now, [each for *_, each in self._waiting if each.owes_reply]
            owed_since = {each.id: owed_since.get(each.id, now) for each in owed}
            for signed in owed:
                if now >= owed_since[signed.id] + REPLY_S:
                    self._reply(signed, Outcome.DOUBTFUL, "rate_limited")
            self.announce()

    async def _refill(self) -> None:
        """A server's limits ease with time, and ledgers need not close meanwhile."""
        while True:
            await self._needs_room.wait()
            await self._runtime.sleep(REFILL_S)
            self.announce()

    def _write(self, signed: Signed, connection: Connection) -> None:
        assert self._server is not None
        tip = self._server[1]
        if signed.url != connection.url:
            signed.url, signed.answer = connection.url, ""
            signed.is_accepted = signed.has_failed = False
            signed.sent_at, signed.ledger = self._runtime.now, max(tip.ledger, self._ledger)
        self._runtime.spawn(self._await_answer(signed, connection.submit(signed.blob), connection, tip))

    async def _await_answer(
        self, signed: Signed, answer: Promise[Json], connection: Connection, tip: TipTracker
    ) -> None:
        refusal: Exception | None = None
        try:
            outcome, code = self._read_answer(await answer, tip)
            words = code
        except ServerError as error:
            outcome, code, words = Outcome.DOUBTFUL, error.code, error.words
            if error.is_overload and not connection.budget.away_s and self._retry(signed, words):
                return
            refusal = error
        except FAILURES as error:
            causes = {TimeoutError: "timeout", LinkError: "disconnected"}
            outcome, code, words = Outcome.LOST, causes.get(type(error), "malformed_reply"), ""
        is_behind = code == "terPRE_SEQ" and self._waiting and self._waiting[0][0] < signed.sequence
        if is_behind and self._retry(signed, words):
            return
        if signed.url == connection.url and words:
            self._note(signed, words, outcome is Outcome.ACCEPTED, tip.ledger)
            if refusal is not None and self._has_spare:
                self._block(signed, f"it answered {words}")
                self.on_refusal(VenueError(self.blockage(signed.url)))
        self._reply(signed, outcome, code)
        self.announce(may_grow=False)

    def _read_answer(self, result: Json, tip: TipTracker) -> tuple[Outcome, str]:
        with reading("answer to submit"):
            code = text(result["engine_result"])[:60]
            if "open_ledger_cost" in result:
                tip.take_fee(from_drops(result["open_ledger_cost"]))
        if code == FEE_IS_LOW:
            self.on_low_fee()
        is_held = code.startswith(QUEUE_IS_FULL) and result.get("kept") is True  # for the next ledger
        return Outcome.ACCEPTED if is_held or code.startswith(ACCEPTING) else Outcome.DOUBTFUL, code

    def _note(self, signed: Signed, words: str, is_accepted: bool, ledger: int) -> None:
        if not signed.answer or (is_accepted and signed.overloads):
            signed.ledger = max(signed.ledger, ledger)  # the answer and the stream come in one order
        if not signed.is_accepted:
            signed.answer, signed.is_accepted = words, is_accepted
        signed.overloads = 0

    def _retry(self, signed: Signed, words: str) -> bool:
        """Verifying it first would take the very reads that are being refused. The same bytes land once."""
        signed.overloads += 1
        if signed.overloads >= OVERLOAD_TRIES:
            return False
        signed.answer = signed.answer or words
        self._enqueue(signed)
        self._has_backlog.set()
        self.announce(may_grow=False)
        return True

    def _reply(self, signed: Signed, outcome: Outcome, code: str) -> None:
        """A copy that the executor did not ask for is news only if it was accepted."""
        if signed.owes_reply or outcome is Outcome.ACCEPTED:
            signed.owes_reply = False
            self._runtime.emit(Reply(signed.id, outcome, code))
