"""TicketCreate, and the use of a ticket in place of a Sequence."""

from typing import cast

from msgspec.structs import replace

from sandbox.xrpl.ledger.context import Context
from sandbox.xrpl.ledger.entries import Account, Ticket, ticket_key
from sandbox.xrpl.ledger.results import SUCCESS
from sandbox.xrpl.ledger.view import View
from sandbox.xrpl.protocol.transaction import Transaction

_MOST_HELD = 250


def check_create(tx: Transaction) -> str | None:
    return None if 1 <= tx.fields["TicketCount"] <= _MOST_HELD else "temINVALID_COUNT"


def create(context: Context) -> str:
    view, count = context.view, context.tx.fields["TicketCount"]
    account = view.account(context.tx.account)
    if account.ticket_count + count > _MOST_HELD:
        return "tecDIR_FULL"
    if not context.covers_reserve(account.owner_count + count):
        return "tecINSUFFICIENT_RESERVE"
    for number in range(account.sequence, account.sequence + count):
        view.put_ticket(Ticket(account.address, number))
    view.put_account(replace(_with_tickets(account, count), sequence=account.sequence + count))
    return SUCCESS


def check_held(ledger: View, tx: Transaction, account: Account) -> str | None:
    if tx.ticket >= account.sequence:
        return "terPRE_TICKET"
    return None if ledger.get(ticket_key(tx.account, tx.ticket)) else "tefNO_TICKET"


def use(view: View, tx: Transaction, account: Account) -> Account:
    view.delete_ticket(cast("Ticket", view.get(ticket_key(tx.account, tx.ticket))))
    return _with_tickets(account, -1)


def _with_tickets(account: Account, count: int) -> Account:
    return replace(
        account, owner_count=account.owner_count + count, ticket_count=account.ticket_count + count
    )
