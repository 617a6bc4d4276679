"""Cancelling every offer of the account, from the ledger's word alone.

An engine may be signing too, or may have left transactions in flight. So each round asks again which offers
rest and which Sequence is free, and a cancel that loses its Sequence is just made again in the next. It is
confirmed when a validated ledger has no offer, and neither the open ledger nor the queue has anything of the
account's that could make one.
"""

from itertools import cycle, islice

from gateway.runtime import Runtime
from gateway.venue import Cleared, VenueError
from gateway.xrpl.connection import FAILURES, Connection, server_name
from gateway.xrpl.ledger import AccountRoot, read_account, read_fees, read_free_sequence, read_offers
from gateway.xrpl.servers import connect, examine
from gateway.xrpl.settings import XrplSettings
from gateway.xrpl.signer import Signer
from gateway.xrpl.values import ACCEPTING, COMMAND_MAX_FEE, COMMAND_TAG, to_drops
from state.activity import OrderReport

POLL_S = 0.25
STALL_S = 15  # with one server, while no fewer offers rest than before
STALL_LEDGERS = 3  # the same, where there is another server to try
TRIES = 2  # of each server
TIMEOUT_S = 600
LEDGER_WINDOW = 6


async def cancel_all(venue: XrplSettings, runtime: Runtime, secret: str) -> Cleared:
    """Raises BadSecretError."""
    canceller, failures = _Canceller(venue, runtime, Signer(secret)), {}
    deadline = runtime.now + TIMEOUT_S
    for url in islice(cycle(venue.urls), TRIES * len(venue.urls)):
        try:
            await runtime.within(deadline - runtime.now, canceller.clear_through(url))
            return Cleared(canceller.cancelled)
        except FAILURES as error:
            failures[server_name(url)] = error
        if runtime.now >= deadline:
            break
    problem = "; ".join(f"{name}: {error}" for name, error in failures.items())
    return Cleared(canceller.cancelled, tuple(canceller.resting), problem)


class _Canceller:
    def __init__(self, venue: XrplSettings, runtime: Runtime, signer: Signer) -> None:
        self.resting: list[OrderReport] = []
        self._venue = venue
        self._runtime = runtime
        self._signer = signer
        self._named: set[str] = set()  # offers that a cancel was sent for
        self._refusal = ""

    @property
    def cancelled(self) -> int:
        return len(self._named - {offer.venue_id for offer in self.resting})

    async def clear_through(self, url: str) -> None:
        """Returns once it is confirmed. Raises one of FAILURES."""
        connection, _ = await connect(self._runtime, self._venue, url)
        try:
            await self._clear(connection)
        finally:
            connection.close()

    async def _clear(self, connection: Connection) -> None:
        account, runtime = self._venue.account, self._runtime
        fewest, gained_at, gained_in = None, runtime.now, 0
        sent: dict[str, int] = {}  # the Sequence of each offer's cancel
        root = await read_account(connection, account)
        while True:
            self.resting = await read_offers(connection, account, root.ledger)
            sequence = await read_free_sequence(connection, account)
            if not self.resting and sequence <= root.sequence:
                return
            if fewest is None or len(self.resting) < fewest:
                fewest, gained_at, gained_in = len(self.resting), runtime.now, root.ledger
            elif len(self._venue.urls) > 1 and root.ledger >= gained_in + STALL_LEDGERS:
                raise self._unconfirmed()
            sent = {offer: used for offer, used in sent.items() if root.sequence <= used < sequence}
            sending_at = runtime.now
            await self._send(connection, root, sequence, sent)
            gained_at += runtime.now - sending_at if sent else 0
            ledger = root.ledger
            while root.ledger <= ledger:
                if runtime.now >= gained_at + STALL_S:
                    raise self._unconfirmed()
                await runtime.sleep(POLL_S)
                root = await read_account(connection, account)

    async def _send(
        self, connection: Connection, root: AccountRoot, sequence: int, sent: dict[str, int]
    ) -> None:
        """One at a time, so that it stops where the server's queue is full."""
        if objection := self._signer.objection(root):
            raise VenueError(f"{objection}: give the seed of a key that may sign for it")
        load_fee = (await examine(connection, self._venue)).load_fee
        fee = min(max((await read_fees(connection)).open_fee, load_fee), COMMAND_MAX_FEE)
        self._refusal = ""
        for offer in (each.venue_id for each in self.resting if each.venue_id not in sent):
            cancel = {
                "TransactionType": "OfferCancel",
                "Account": root.address,
                "SourceTag": COMMAND_TAG,
                "OfferSequence": int(offer),
                "Sequence": sequence,
                "Fee": to_drops(fee),
                "LastLedgerSequence": root.ledger + LEDGER_WINDOW,
            }
            self._named.add(offer)
            answer = await connection.request("submit", tx_blob=self._signer.sign(cancel).hex().upper())
            if not (code := str(answer.get("engine_result"))).startswith(ACCEPTING):
                self._refusal = f"{code:.60}"
                return
            sent[offer] = sequence
            sequence += 1

    def _unconfirmed(self) -> VenueError:
        if self._refusal:
            return VenueError(f"the server answered a cancel with {self._refusal}")
        if not self.resting:
            return VenueError(
                "no offer rests, but the account has transactions in flight that may place some"
            )
        return VenueError("no validated ledger shows the offers gone: stop anything that places new ones")
