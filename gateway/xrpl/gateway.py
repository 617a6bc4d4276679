"""The half that holds the key. It signs and sends what it is told to, and reports what the ledger says."""

import orjson

from gateway.messages import Command, Follow, Investigate, Outcome, Outgoing, Prepare, Reply, Send, Verify
from gateway.runtime import Runtime
from gateway.verification import verify
from gateway.xrpl.follower import Follower
from gateway.xrpl.lookup import XrplLookup
from gateway.xrpl.outbox import Outbox, Signed
from gateway.xrpl.settings import XrplSettings
from gateway.xrpl.signer import Signer
from gateway.xrpl.values import Json


class XrplGateway:
    def __init__(self, venue: XrplSettings, runtime: Runtime, secret: str | None) -> None:
        self._limits = venue.limits
        self._runtime = runtime
        self._signer = None if secret is None else Signer(secret)
        self._outbox = Outbox(runtime, len(venue.urls))
        self._follower = Follower(venue, runtime, self._signer, self._outbox)
        self._lookup = XrplLookup(venue, runtime, self._follower, self._signer)
        self._prepared: dict[str, tuple[Json, bytes] | str] = {}  # by payload

    def handle(self, command: Command) -> None:
        """`ReadHistory` needs nothing: no ledger is passed until its history has been read."""
        match command:
            case Send():
                for outgoing in command.wave:
                    self._send(outgoing)
                self._outbox.flush()
            case Prepare():
                self._prepared = {each.draft.payload: self._sign(each) for each in command.wave}
            case Follow():
                self._follower.follow(command.cursor)
            case Verify():
                self._runtime.spawn(verify(self._runtime, self._lookup, command.outgoing, self._limits))
            case Investigate():
                self._runtime.spawn(self._lookup.investigate(command))

    def _send(self, outgoing: Outgoing) -> None:
        self._outbox.allowances.count(outgoing.id)
        signed = self._prepared.pop(outgoing.draft.payload, None) or self._sign(outgoing)
        if isinstance(signed, str):
            self._runtime.emit(Reply(outgoing.id, Outcome.REFUSED, signed))
        else:
            tx, blob = signed
            cancels = "OfferSequence" in tx
            self._outbox.add(Signed(outgoing.id, tx["Sequence"], tx["LastLedgerSequence"], cancels, blob))

    def _sign(self, outgoing: Outgoing) -> tuple[Json, bytes] | str:
        """The transaction and its signed bytes, or why there are none."""
        if self._signer is None:
            return "no_key"
        tx = orjson.loads(outgoing.draft.payload)
        try:
            return tx, self._signer.sign(tx)
        except (ValueError, OverflowError):
            return "amount_out_of_range"
