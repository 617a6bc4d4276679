"""Applying one transaction: the checks that every type shares, the fee, then the type's own work."""

from collections.abc import Callable
from typing import NamedTuple

from msgspec import Struct
from msgspec.structs import replace

from sandbox.xrpl.ledger import funds, offers, payments, pools, settings, tickets, trust
from sandbox.xrpl.ledger.context import Context
from sandbox.xrpl.ledger.entries import Account
from sandbox.xrpl.ledger.results import SUCCESS, claims_fee
from sandbox.xrpl.ledger.view import Changes, View
from sandbox.xrpl.protocol import flags
from sandbox.xrpl.protocol.amounts import Json
from sandbox.xrpl.protocol.transaction import Transaction


class Applied(Struct, frozen=True, gc=False):
    result: str
    changes: Changes
    delivered: str | Json | None = None


class _Rules(NamedTuple):
    allowed_flags: int
    check: Callable[[Transaction], str | None]
    apply: Callable[[Context], str]


_RULES = {
    "AMMCreate": _Rules(0, pools.check_create, pools.create),
    "AccountSet": _Rules(0, settings.check_account_set, settings.set_account),
    "Clawback": _Rules(0, trust.check_clawback, trust.claw_back),
    "OfferCancel": _Rules(0, offers.check_cancel, offers.cancel),
    "OfferCreate": _Rules(offers.CREATE_FLAGS, offers.check_create, offers.create),
    "Payment": _Rules(payments.FLAGS, payments.check, payments.pay),
    "SetRegularKey": _Rules(0, settings.check_regular_key, settings.set_regular_key),
    "TicketCreate": _Rules(0, tickets.check_create, tickets.create),
    "TrustSet": _Rules(trust.TRUST_FLAGS, trust.check_trust, trust.set_trust),
}


def check_form(tx: Transaction) -> str | None:
    """Why the transaction can never apply, whatever the ledger holds."""
    rules = _RULES[tx.kind]
    if "NetworkID" in tx.fields:
        return "telNETWORK_ID_MAKES_TX_NON_CANONICAL"
    if tx.fee_drops < 0:
        return "temBAD_FEE"
    if tx.ticket and tx.sequence:
        return "temSEQ_AND_TICKET"
    if tx.flags & ~(rules.allowed_flags | flags.TF_FULLY_CANONICAL):
        return "temINVALID_FLAG"
    return rules.check(tx)


def apply(ledger: View, tx: Transaction, min_fee_drops: int | None = None) -> Applied:
    """Work out what a well-formed transaction does to a ledger, which is left unchanged.

    Only the open ledger has a minimum fee. A closing one takes whatever got that far.
    """
    account = ledger.find_account(tx.account)
    if account is None:
        return Applied("terNO_ACCOUNT", {})
    if refusal := check_sender(ledger, tx, account, min_fee_drops):
        return Applied(refusal, {})
    context = Context(tx, _after_fee(ledger, tx, account), account.balance_drops, [])
    result = _RULES[tx.kind].apply(context) if tx.fee_drops <= account.balance_drops else "tecINSUFF_FEE"
    if result == SUCCESS:
        return Applied(result, context.view.changes, context.delivered)
    if not claims_fee(result):
        return Applied(result, {})
    fee_only = _after_fee(ledger, tx, account)
    if result == "tecKILLED":
        for key in context.dead_offers:
            fee_only.delete_offer(key)
    return Applied(result, fee_only.changes)


def check_sender(ledger: View, tx: Transaction, account: Account, min_fee_drops: int | None) -> str | None:
    """Why the transaction could not even claim its fee."""
    return (
        _check_order(ledger, tx, account)
        or _check_fee(tx, account, min_fee_drops)
        or _check_signer(tx, account)
    )


def _check_order(ledger: View, tx: Transaction, account: Account) -> str | None:
    if tx.ticket and (refusal := tickets.check_held(ledger, tx, account)):
        return refusal
    if not tx.ticket and tx.sequence != account.sequence:
        return "terPRE_SEQ" if tx.sequence > account.sequence else "tefPAST_SEQ"
    if ledger.ledger_index > tx.fields.get("LastLedgerSequence", ledger.ledger_index):
        return "tefMAX_LEDGER"
    return None


def _check_fee(tx: Transaction, account: Account, min_fee_drops: int | None) -> str | None:
    if min_fee_drops is None:
        return None if account.balance_drops else "terINSUF_FEE_B"
    if tx.fee_drops < min_fee_drops * funds.fee_multiple(tx.kind):
        return "telINSUF_FEE_P"
    return "terINSUF_FEE_B" if tx.fee_drops > account.balance_drops else None


def _check_signer(tx: Transaction, account: Account) -> str | None:
    if tx.signer is None or tx.signer == account.regular_key:
        return None
    if tx.signer != account.address:
        return "tefBAD_AUTH"
    return "tefMASTER_DISABLED" if account.flags & flags.LSF_DISABLE_MASTER else None


def _after_fee(ledger: View, tx: Transaction, account: Account) -> View:
    view = ledger.layer()
    balance_drops = max(0, account.balance_drops - tx.fee_drops)
    if tx.ticket:
        view.put_account(replace(tickets.use(view, tx, account), balance_drops=balance_drops))
    else:
        view.put_account(replace(account, balance_drops=balance_drops, sequence=tx.sequence + 1))
    return view
