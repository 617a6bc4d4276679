"""From an order to the exact unsigned transaction, with no question to any server.

Sequences are counted here, so a whole wave goes out at once and runs in order. One that dies leaves a hole
that holds back all later ones, until a cancel or a filler takes its number.
"""

import orjson

from gateway.messages import Progress
from gateway.venue import Conditions
from gateway.xrpl.assets import XRP
from gateway.xrpl.fingerprint import fingerprint
from gateway.xrpl.settings import XrplSettings
from gateway.xrpl.values import EPOCH, TF_SELL, Json, ledger_amount, round_down, round_up, to_drops
from state.amounts import EXACT
from state.markets import Rules
from state.orders import Order
from state.submissions import Draft


class XrplComposer:
    def __init__(self, venue: XrplSettings) -> None:
        self._venue = venue

    def place(self, order: Order, rules: Rules, at: Conditions, replaces: Order | None = None) -> Draft:
        sequence = _after_all(at)
        size = round_down(order.asset, order.size_left)
        value = EXACT.multiply(size, order.price)
        # With tfSell the ledger holds an offer to what it gives, and without, to what it gets: the size.
        if order.sells:
            gives, gets = (order.asset, size), (order.cash, round_up(order.cash, value))
        else:
            gives = order.cash, round_down(order.cash, min(value, order.cash_left))
            gets = order.asset, size
        fields = {
            "TransactionType": "OfferCreate",
            "Flags": TF_SELL if order.sells else 0,
            "TakerGets": ledger_amount(*gives),
            "TakerPays": ledger_amount(*gets),
            "Expiration": self.expiry(at) - EPOCH,
        }
        if replaces is not None:
            fields["OfferSequence"] = int(replaces.venue_id)
        return self._draft(fields, sequence, at, str(sequence))

    def cancel(self, order: Order, at: Conditions) -> Draft:
        offer = int(order.venue_id)
        sequence = _hole(at, above=offer) or _after_all(at)
        fields = {"TransactionType": "OfferCancel", "OfferSequence": offer}
        return self._draft(fields, sequence, at, order.venue_id)

    def filler(self, at: Conditions) -> Draft | None:
        sequence = _hole(at, above=0)
        return self._draft({"TransactionType": "AccountSet"}, sequence, at) if sequence else None

    def expiry(self, at: Conditions) -> int:
        return at.venue_time + self._venue.offer_lifetime_s

    def can_never_land(self, draft: Draft, progress: Progress) -> bool:
        """A Sequence that has been used is settled by its receipt, not here."""
        if draft.last_cursor is None or progress.cursor < draft.last_cursor:
            return False
        return progress.next_nonce <= int(draft.nonce)

    def _draft(self, fields: Json, sequence: int, at: Conditions, venue_id: str = "") -> Draft:
        fee = round_down(XRP, at.fee)
        last_cursor = at.cursor + self._venue.ledger_window
        fields.update(
            Account=self._venue.account,
            Sequence=sequence,
            Fee=to_drops(fee),
            LastLedgerSequence=last_cursor,
        )
        payload = orjson.dumps(fields).decode()
        return Draft(str(sequence), fingerprint(fields), payload, venue_id, fee, last_cursor)


def _after_all(at: Conditions) -> int:
    return max(at.next_nonce, max(map(int, at.nonces_in_flight), default=0) + 1)


def _hole(at: Conditions, above: int) -> int | None:
    """The first unused Sequence that one in flight is waiting behind."""
    sequence = max(at.next_nonce, above + 1)
    for taken in sorted(map(int, at.nonces_in_flight)):
        if taken > sequence:
            return sequence
        sequence = max(sequence, taken + 1)
    return None
