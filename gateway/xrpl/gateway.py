"""The half that holds the key. It signs and sends what it is told to, and reports what the ledger says."""

from contextlib import suppress

import orjson

from gateway.messages import Command, Follow, Investigate, Outcome, Outgoing, Reply, Send, Verify
from gateway.runtime import LinkError, Runtime
from gateway.tasks import Promise
from gateway.verification import verify
from gateway.xrpl.connection import FAILURES, OVERLOADED, ServerError
from gateway.xrpl.detective import XrplDetective
from gateway.xrpl.follower import Follower
from gateway.xrpl.session import Session
from gateway.xrpl.signer import Signer
from gateway.xrpl.values import ACCEPTING, Json, from_drops, reading, text
from gateway.xrpl.venue import XrplVenue
from state.submissions import Purpose

CANCEL_WAITS_S = (0.25, 0.5, 0.75)  # each within the pause that a refusal puts on reads


class XrplGateway:
    def __init__(self, venue: XrplVenue, runtime: Runtime, secret: str | None) -> None:
        self._limits = venue.limits
        self._runtime = runtime
        self._signer = None if secret is None else Signer(secret)
        self._follower = Follower(venue, runtime, self._signer)
        self._detective = XrplDetective(venue, runtime, self._follower, self._signer)

    def handle(self, command: Command) -> None:
        match command:
            case Send():
                for outgoing in command.wave:
                    self._send(outgoing)
            case Follow():
                self._follower.follow(command.position)
            case Verify():
                self._runtime.spawn(verify(self._runtime, self._detective, command.outgoing, self._limits))
            case Investigate():
                self._runtime.spawn(self._detective.investigate(command))

    def _send(self, outgoing: Outgoing) -> None:
        if self._signer is None:
            self._runtime.emit(Reply(outgoing.id, Outcome.REFUSED, "no_key"))
            return
        try:
            session = self._follower.connected()
            blob = self._signer.sign(orjson.loads(outgoing.draft.payload))
        except LinkError:
            self._runtime.emit(Reply(outgoing.id, Outcome.LOST, "not_connected"))
        except (ValueError, OverflowError):
            self._runtime.emit(Reply(outgoing.id, Outcome.REFUSED, "amount_out_of_range"))
        else:
            answer = session.connection.submit(blob)
            self._runtime.spawn(self._await_reply(outgoing, blob, answer, session))

    async def _await_reply(
        self, outgoing: Outgoing, blob: bytes, answer: Promise[Json], session: Session
    ) -> None:
        try:
            result = await answer
            with reading("answer to submit"):
                code = text(result["engine_result"])[:60]
                if "open_ledger_cost" in result:
                    session.tip.take_fee(from_drops(result["open_ledger_cost"]))
            outcome = Outcome.ACCEPTED if code.startswith(ACCEPTING) else Outcome.DOUBTFUL
        except ServerError as error:
            outcome, code = Outcome.DOUBTFUL, error.code
        except FAILURES as error:
            causes = {TimeoutError: "timeout", LinkError: "disconnected"}
            outcome, code = Outcome.LOST, causes.get(type(error), "malformed_reply")
        self._runtime.emit(Reply(outgoing.id, outcome, code))
        if code in OVERLOADED and outgoing.purpose is Purpose.CANCEL:
            await self._insist(blob)

    async def _insist(self, cancel: bytes) -> None:
        """Verifying it first would take the very reads that are being refused. The same bytes land once."""
        for wait_s in CANCEL_WAITS_S:
            await self._runtime.sleep(wait_s)
            with suppress(*FAILURES):
                await self._follower.connected().connection.submit(cancel)
                return
