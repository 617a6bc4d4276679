"""From a validated transaction, in any shape that servers send, to what it did to one account.

Each cause takes its share of the balance changes in turn, and the last takes all that is left, so the
movements always add up exactly. Metadata never says why a balance moved: only the labels are inferred.
"""

import re
from dataclasses import dataclass
from decimal import Decimal
from typing import Any

from gateway.xrpl.assets import XRP, issuer_of, ledger_code
from gateway.xrpl.fingerprint import fingerprint
from gateway.xrpl.metadata import CREATED, DELETED, Effects, OfferChange
from gateway.xrpl.values import (
    COMMAND_TAG,
    SHAPE_ERRORS,
    TF_SELL,
    Json,
    asset_of,
    from_drops,
    malformed,
    text,
    unix_time,
    value_of,
    whole,
)
from state.activity import Activity, Cause, Movement, OrderReport, Receipt, Standing
from state.amounts import EXACT, ZERO, exact_sum

SUCCESS = "tesSUCCESS"
LACK_OF_FUNDS = frozenset({"tecUNFUNDED_OFFER", "tecINSUF_RESERVE_OFFER", "tecINSUFF_FEE"})
CLAWBACKS = ("Clawback", "AMMClawback")
COMMAND_TYPES = ("OfferCancel", "TrustSet")  # the tag excuses nothing that moves money
TF_FILL_OR_KILL = 0x40000
SPONSOR_PAYS_FEE = 0x1
HASH = re.compile(r"[0-9A-F]{64}")


@dataclass(frozen=True, slots=True)
class Decoded:
    activity: Activity
    sequences_used: range  # more than one if it made tickets, and none if it used a ticket


def decode(entry: Any, account: str, cursor: int | None = None) -> Decoded:
    """`cursor` stands in where the entry names no ledger. Raises MalformedError."""
    try:
        tx = entry.get("tx_json") or entry.get("transaction") or entry.get("tx") or entry
        if entry.get("validated", cursor is not None) is not True:
            raise ValueError("it is not validated, so its outcome may still change")
        tx_hash = text(entry.get("hash") or tx["hash"]).upper()
        if not HASH.fullmatch(tx_hash):
            raise ValueError(f"{tx_hash!r:.70} is not a hash")
        reading = _Reading(tx, entry.get("metaData") or entry["meta"], account)
        date = tx.get("date", entry.get("date"))  # explorers rewrite it in units of their own
        activity = Activity(
            tx_hash,
            whole(entry.get("ledger_index", tx.get("ledger_index", cursor))),
            tuple(reading.movements),
            tuple(reading.reports),
            reading.receipt(),
            venue_time=unix_time(date) if type(date) is int and date < 2**32 else None,
        )
    except SHAPE_ERRORS as error:
        raise malformed("transaction", error) from None
    return Decoded(activity, reading.effects.sequences_used)


class _Reading:
    def __init__(self, tx: Json, meta: Json, account: str) -> None:
        self.effects = Effects(meta, account)
        self.movements: list[Movement] = []
        self.reports: list[OrderReport] = []
        self._tx, self._meta, self._account = tx, meta, account
        self._type, self._result = text(tx["TransactionType"]), text(meta["TransactionResult"])
        self._is_own = text(tx["Account"]) == account
        self._unexplained = dict(self.effects.balance_changes)
        self._explain()

    def receipt(self) -> Receipt | None:
        if not self._is_own:
            return None
        code, next_nonce = self._result, self.effects.sequences_used.stop
        if not next_nonce:
            raise ValueError("its metadata lacks the account that sent it")
        nonce = str(self._own_sequence())
        by_command = self._type in COMMAND_TYPES and self._tx.get("SourceTag") == COMMAND_TAG
        outcome = code, code == SUCCESS, code in LACK_OF_FUNDS
        return Receipt(nonce, fingerprint(self._tx), *outcome, next_nonce, by_command)

    def _own_sequence(self) -> int:
        return whole(self._tx["Sequence"]) or whole(self._tx["TicketSequence"])

    def _explain(self) -> None:
        if _fee_payer(self._tx) == self._account:
            self._book(XRP, -from_drops(self._tx["Fee"]), Cause.NETWORK_FEE)
        placed = None
        for offer in sorted(self.effects.offers, key=lambda offer: offer.sequence):
            if offer.action == CREATED:
                placed = offer
            elif offer.action == DELETED or offer.gave or offer.got:
                self._report(_offer_report(offer, self._standing(offer), offer.gave, offer.got))
        if self._is_own and self._result == SUCCESS and self._type == "OfferCreate":
            self._explain_placement(placed)
        elif placed is not None:
            self._report(_offer_report(placed, Standing.RESTING, ZERO, ZERO))
        elif self._is_own and self._result == SUCCESS and self._type == "Payment":
            self._explain_own_payment()
        for asset, amount in sorted(self._unexplained.items()):
            if amount:
                self._book(asset, amount, self._cause_of_rest(asset, amount))

    def _standing(self, offer: OfferChange) -> Standing:
        if offer.action != DELETED:
            return Standing.RESTING
        if offer.gave or offer.got:
            return Standing.REMOVED if offer.gives_left and offer.gets_left else Standing.FILLED
        is_named = self._is_own and self._tx.get("OfferSequence") == offer.sequence
        return Standing.CANCELLED if is_named else Standing.REMOVED

    def _explain_placement(self, placed: OfferChange | None) -> None:
        """What an offer takes on arrival shows on no node of ours but the balances."""
        offered, wanted = self._tx["TakerGets"], self._tx["TakerPays"]
        gives, gets = asset_of(offered), asset_of(wanted)
        gave = self._less_transfer_fee(gives, self._traded(gives, -1))
        got = self._traded(gets, 1)
        if placed is not None:
            self._report(_offer_report(placed, Standing.RESTING, gave, got))
            return
        gave_all = gave > 0 and gave >= value_of(offered) - self.effects.rounding_limit(gives)
        got_all = got > 0 and got >= value_of(wanted) - self.effects.rounding_limit(gets)
        flags = self._tx.get("Flags", 0)
        is_filled = gave_all or (got_all and not flags & TF_SELL) or (got > 0 and flags & TF_FILL_OR_KILL)
        standing, left = (Standing.FILLED, ZERO) if is_filled else (Standing.REMOVED, None)
        self._report(OrderReport(str(self._own_sequence()), gives, gets, standing, gave, got, left, left))

    def _traded(self, asset: str, sign: int) -> Decimal:
        change = self._unexplained.get(asset, ZERO)
        if issuer_of(asset) == self._account:  # an issuer's own token moves on its holders' lines
            lines = self._unexplained.items()
            change = exact_sum(amount for line, amount in lines if ledger_code(line) == ledger_code(asset))
        return max(ZERO, EXACT.multiply(change, sign))

    def _less_transfer_fee(self, asset: str, spent: Decimal) -> Decimal:
        if asset == XRP or not spent:
            return spent
        arrived = self.effects.paid_to_makers(asset)
        return arrived if 0 < arrived < spent - self.effects.rounding_limit(asset) else spent

    def _explain_own_payment(self) -> None:
        spent = [asset for asset, amount in self._unexplained.items() if amount < 0]
        received = [asset for asset, amount in self._unexplained.items() if amount > 0]
        if len(spent) != 1:
            return
        gives, tx = spent[0], self._tx
        outlay = self._traded(gives, -1)
        if tx["Destination"] == self._account and len(received) == 1:
            gave, got = self._less_transfer_fee(gives, outlay), self._traded(received[0], 1)
            self._report(OrderReport("", gives, received[0], None, gave, got))
            self._book(gives, self._unexplained[gives], Cause.TRANSFER_FEE)
            return
        delivered = self._meta.get("DeliveredAmount") or tx.get("DeliverMax") or tx["Amount"]
        if asset_of(delivered) == gives and value_of(delivered) < outlay - self.effects.rounding_limit(gives):
            self._book(gives, -value_of(delivered), Cause.WITHDRAWAL)
            self._book(gives, self._unexplained[gives], Cause.TRANSFER_FEE)

    def _cause_of_rest(self, asset: str, amount: Decimal) -> Cause:
        trades = [each for each in self.reports if each.traded and asset in (each.gives, each.gets)]
        if trades and abs(amount) <= self.effects.rounding_limit(asset):
            return Cause.ROUNDING
        if amount > 0:
            return Cause.DEPOSIT
        if self._type in CLAWBACKS and not self._is_own:
            return Cause.CLAWBACK
        is_paying = self._is_own and self._type != "OfferCreate"
        if asset != XRP and not is_paying and any(trade.gives == asset for trade in trades):
            return Cause.TRANSFER_FEE
        return Cause.WITHDRAWAL

    def _report(self, report: OrderReport) -> None:
        self.reports.append(report)
        self._book(report.gives, report.gave.copy_negate(), Cause.FILL)
        self._book(report.gets, report.got, Cause.FILL)

    def _book(self, asset: str, amount: Decimal, cause: Cause) -> None:
        if amount:
            self.movements.append(Movement(asset, amount, cause))
            self._unexplained[asset] = EXACT.subtract(self._unexplained.get(asset, ZERO), amount)


def _fee_payer(tx: Json) -> object:
    if tx.get("SponsorFlags", 0) & SPONSOR_PAYS_FEE:
        return tx.get("Sponsor")
    return tx.get("Delegate", tx["Account"])


def _offer_report(offer: OfferChange, standing: Standing, gave: Decimal, got: Decimal) -> OrderReport:
    amounts = gave, got, offer.gives_left, offer.gets_left
    return OrderReport(
        str(offer.sequence), offer.gives, offer.gets, standing, *amounts, expires_at=offer.expires_at
    )
