"""Learning what became of a transaction, or of an offer that is gone.

A verdict needs something seen, never something missed: the transaction itself, another that used its
Sequence, or the Sequence still unused after its last ledger. `searched_all` is not asked for. It may never
turn true, and it speaks of one hash, which changes with the key.
"""

import math

import orjson

from gateway.messages import Finding, Investigate, Investigated, Outgoing
from gateway.runtime import Runtime
from gateway.venue import VenueError
from gateway.verification import Sighting, look_alikes, match_quality
from gateway.xrpl.connection import FAILURES, ServerError
from gateway.xrpl.decoder import Decoded, decode
from gateway.xrpl.follower import Follower
from gateway.xrpl.ledger import read_account, read_offers
from gateway.xrpl.session import Session
from gateway.xrpl.settings import XrplSettings
from gateway.xrpl.signer import Signer, transaction_hash
from state.activity import Activity, Standing

LEDGER_S = 4  # on the public networks
RACE_LEDGERS = 15
INVESTIGATION_TIMEOUT_S = 10
INVESTIGATION_WAITS_S = (0, 0.5, 1, 2)  # before each try, so that a change of server is ridden out


class XrplLookup:
    lookup_method = "tx"
    search_method = "account_tx"

    def __init__(
        self, venue: XrplSettings, runtime: Runtime, follower: Follower, signer: Signer | None
    ) -> None:
        self._venue = venue
        self._runtime = runtime
        self._follower = follower
        self._signer = signer

    async def look_up(self, outgoing: Outgoing) -> Sighting:
        if self._signer is None:
            return Sighting(Finding.NOT_FOUND, detail="its hash cannot be made without the key")
        try:
            tx_hash = transaction_hash(self._signer.sign(orjson.loads(outgoing.draft.payload)))
        except (ValueError, OverflowError) as error:
            return Sighting(Finding.NOT_FOUND, detail=str(error))
        try:
            result = await self._follower.connected().connection.request("tx", transaction=tx_hash)
        except ServerError as error:
            if error.code != "txnNotFound":
                raise
            return Sighting(Finding.NOT_FOUND)
        if result.get("validated") is not True:
            return Sighting(Finding.NOT_FOUND)
        activity = decode(result, self._venue.account).activity
        if activity.id != tx_hash or not _is_receipt_for(activity, outgoing):
            raise VenueError("the server answered with another transaction")
        self._runtime.emit(activity)
        return Sighting(Finding.FOUND)

    async def search(self, outgoing: Outgoing) -> Sighting:
        session, draft = self._follower.connected(), outgoing.draft
        root = await read_account(session.connection, self._venue.account)
        if root.sequence <= int(draft.nonce):
            if draft.last_cursor is None or root.ledger < draft.last_cursor:
                return Sighting(Finding.NOT_FOUND)
            return Sighting(Finding.NEVER, detail=f"its Sequence is still unused in ledger {root.ledger}")
        user = await self._user_of_sequence(session, outgoing, root.ledger)
        if user is None:
            return await self._search_offers(session, outgoing, root.ledger)
        self._runtime.emit(user)
        if not _is_receipt_for(user, outgoing):
            return Sighting(Finding.NEVER, detail=f"its Sequence was used by {user.id}")
        return Sighting(Finding.FOUND, match_quality(self._seconds_apart(session, outgoing, user.venue_time)))

    async def _user_of_sequence(self, session: Session, outgoing: Outgoing, newest: int) -> Activity | None:
        users: list[Activity] = []

        def take(found: Decoded) -> bool:
            if int(outgoing.draft.nonce) in found.sequences_used:
                users.append(found.activity)
            return bool(users)

        margin = math.ceil(self._venue.limits.search_window_s / LEDGER_S)
        first = max(outgoing.first_cursor - margin, session.tip.first_ledger)
        await self._follower.account_feed.history.scan(session.connection, first, newest, take)
        return users[0] if users else None

    async def _search_offers(self, session: Session, outgoing: Outgoing, ledger: int) -> Sighting:
        """An offer with its number is not proof: another signer may have placed it."""
        nonce = outgoing.draft.nonce
        for offer in await read_offers(session.connection, self._venue.account, ledger):
            if offer.venue_id == nonce:
                placed_at = offer.expires_at and offer.expires_at - self._venue.offer_lifetime_s
                return look_alikes([(f"offer {nonce}", self._seconds_apart(session, outgoing, placed_at))])
        raise VenueError(f"Sequence {nonce} has been used, but the server's history does not show by what")

    def _seconds_apart(self, session: Session, outgoing: Outgoing, venue_time: int | None) -> float:
        """Ages are compared, since the ledger's clock need not agree with ours."""
        age_s = session.tip.venue_time - venue_time if venue_time else 0
        return self._runtime.wall - outgoing.created_at - age_s

    async def investigate(self, case: Investigate) -> None:
        for wait_s in INVESTIGATION_WAITS_S:
            await self._runtime.sleep(wait_s)
            try:
                rests = await self._runtime.within(INVESTIGATION_TIMEOUT_S, self._is_still_resting(case))
                verdict = Investigated(case.order_id, still_resting=rests)
                break
            except FAILURES as error:
                verdict = Investigated(case.order_id, error=str(error))
        self._runtime.emit(verdict)

    async def _is_still_resting(self, case: Investigate) -> bool:
        """Reports what ended the offer, if anything did."""
        session = self._follower.connected()
        newest = (await read_account(session.connection, self._venue.account)).ledger
        if newest < case.cursor:
            raise VenueError(f"the server is behind, at ledger {newest} of {case.cursor}")
        earliest = max(case.first_cursor, session.tip.first_ledger)
        first, last = max(earliest, case.cursor - RACE_LEDGERS), min(newest, case.cursor + RACE_LEDGERS)
        for span in (first, last), (earliest, first - 1):
            if await self._report_offer(session, case.venue_id, *span):
                return False
        offers = await read_offers(session.connection, self._venue.account, newest)
        if all(offer.venue_id != case.venue_id for offer in offers):
            raise VenueError(f"ledgers {earliest} to {last} do not show how offer {case.venue_id} ended")
        return True

    async def _report_offer(self, session: Session, venue_id: str, first: int, last: int) -> bool:
        """Returns whether the offer ended in these ledgers."""
        standings: list[Standing | None] = []

        def take(found: Decoded) -> None:
            activity = found.activity
            about_it = [report.standing for report in activity.reports if report.venue_id == venue_id]
            if activity.receipt and activity.receipt.nonce == venue_id and not about_it:
                about_it = [None]  # its placement failed, or its number went to something else
            if about_it:
                standings.extend(about_it)
                self._runtime.emit(activity)

        await self._follower.account_feed.history.scan(session.connection, first, last, take)
        return any(standing is not Standing.RESTING for standing in standings)


def _is_receipt_for(activity: Activity, outgoing: Outgoing) -> bool:
    return activity.receipt is not None and activity.receipt.fingerprint == outgoing.draft.fingerprint
