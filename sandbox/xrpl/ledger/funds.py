"""What an account can spend, and moving value on and off its balances."""

from decimal import Decimal

from msgspec.structs import replace

from sandbox.xrpl.ledger.entries import Line
from sandbox.xrpl.ledger.view import View
from sandbox.xrpl.protocol import flags
from sandbox.xrpl.protocol.addresses import account_id_of
from sandbox.xrpl.protocol.amounts import ZERO, Asset
from sandbox.xrpl.protocol.number import NEAREST
from sandbox.xrpl.protocol.rounding import PARITY

BASE_FEE_DROPS = 10
BASE_RESERVE_DROPS = 1_000_000
OWNER_RESERVE_DROPS = 200_000

UNLIMITED = Decimal("4999999999999999e80")


def fee_multiple(transaction_type: str) -> int:
    """How many base fees a transaction costs. A pool costs as much as an object's reserve."""
    return OWNER_RESERVE_DROPS // BASE_FEE_DROPS if transaction_type == "AMMCreate" else 1


def reserve_drops(owner_count: int) -> int:
    return BASE_RESERVE_DROPS + owner_count * OWNER_RESERVE_DROPS


def spendable(view: View, address: str, asset: Asset, *, even_if_frozen: bool = False) -> Decimal:
    """XRP above the reserve, or a token that is held and not frozen. An issuer never runs out."""
    if asset.is_xrp:
        account = view.account(address)
        return Decimal(max(0, account.balance_drops - reserve_drops(account.owner_count)))
    if address == asset.issuer:
        return UNLIMITED
    line = view.line(address, asset.issuer, asset.currency)
    if line is None:
        return ZERO
    if not even_if_frozen and (line.has(asset.issuer, flags.LSF_FREEZE) or is_globally_frozen(view, asset)):
        return ZERO
    return max(ZERO, line.held_by(address))


def pooled(view: View, address: str, asset: Asset, *, even_if_frozen: bool = False) -> Decimal:
    """What a pool's account can trade. It keeps no reserve."""
    if asset.is_xrp:
        return Decimal(view.account(address).balance_drops)
    return spendable(view, address, asset, even_if_frozen=even_if_frozen)


def is_frozen(view: View, address: str, asset: Asset) -> bool:
    line = None if asset.is_xrp else view.line(address, asset.issuer, asset.currency)
    return is_globally_frozen(view, asset) or (line is not None and line.has(asset.issuer, flags.LSF_FREEZE))


def is_globally_frozen(view: View, asset: Asset) -> bool:
    issuer = None if asset.is_xrp else view.find_account(asset.issuer)
    return issuer is not None and bool(issuer.flags & flags.LSF_GLOBAL_FREEZE)


def transfer_rate(view: View, asset: Asset, *parties: str) -> int:
    """The issuer's rate, which does not apply when it is one of the parties."""
    if asset.is_xrp or asset.issuer in parties:
        return PARITY
    issuer = view.find_account(asset.issuer)
    return (issuer and issuer.transfer_rate) or PARITY


def credit(view: View, address: str, asset: Asset, value: Decimal) -> None:
    if asset.is_xrp:
        view.add_drops(address, int(value))
    elif value and address != asset.issuer:
        _move(view, asset.issuer, address, asset.currency, value)


def debit(view: View, address: str, asset: Asset, value: Decimal) -> None:
    if asset.is_xrp:
        view.add_drops(address, -int(value))
    elif value and address != asset.issuer:
        _move(view, address, asset.issuer, asset.currency, value)


def default_line(view: View, one: str, other: str, currency: str) -> Line:
    """A line that neither side has any interest in, and so is not in the ledger."""
    low, high = sorted((one, other), key=account_id_of)
    line = Line(low, high, currency)
    no_ripple = (line.bit(side, flags.LSF_NO_RIPPLE) for side in (low, high) if not _ripples(view, side))
    return replace(line, flags=sum(no_ripple))


def store_line(view: View, line: Line, *sides: str) -> None:
    """Charge or release the reserve of the given sides, and delete a line that nobody needs."""
    for side in sides:
        needed = _needs_reserve(view, line, side)
        if needed != line.has(side, flags.LSF_RESERVE):
            line = replace(line, flags=line.flags ^ line.bit(side, flags.LSF_RESERVE))
            view.add_owned(side, 1 if needed else -1)
    if line.balance or line.has(line.low, flags.LSF_RESERVE) or line.has(line.high, flags.LSF_RESERVE):
        view.put_line(line)
    else:
        view.delete_line(line)


def _move(view: View, sender: str, receiver: str, currency: str, value: Decimal) -> None:
    existing = view.line(sender, receiver, currency)
    line = existing or default_line(view, sender, receiver, currency)
    shift = NEAREST.add if receiver == line.low else NEAREST.subtract
    moved = replace(line, balance=shift(line.balance, value))
    if existing is None:
        store_line(view, moved, receiver)
    elif line.held_by(sender) > 0 >= moved.held_by(sender):
        store_line(view, moved, sender)
    else:
        view.put_line(moved)


def _needs_reserve(view: View, line: Line, side: str) -> bool:
    return (
        line.held_by(side) > 0
        or line.limit_of(side) > 0
        or line.has(side, flags.LSF_FREEZE)
        or line.has(side, flags.LSF_NO_RIPPLE) == _ripples(view, side)
    )


def _ripples(view: View, address: str) -> bool:
    return bool(view.account(address).flags & flags.LSF_DEFAULT_RIPPLE)
