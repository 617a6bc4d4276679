"""AMMCreate."""

from decimal import Decimal

from msgspec.structs import replace

from sandbox.xrpl.ledger import entries, funds
from sandbox.xrpl.ledger.context import Context
from sandbox.xrpl.ledger.entries import Account, Pool
from sandbox.xrpl.ledger.results import SUCCESS
from sandbox.xrpl.ledger.view import View
from sandbox.xrpl.protocol import flags
from sandbox.xrpl.protocol.addresses import address_of_key, sha512_half
from sandbox.xrpl.protocol.amounts import Asset, currency_bytes, parse_amount
from sandbox.xrpl.protocol.number import NEAREST, square_root
from sandbox.xrpl.protocol.transaction import Transaction

SLOT_S = 24 * 60 * 60

_MAX_TRADING_FEE = 1000
_ACCOUNT_FLAGS = flags.LSF_DISABLE_MASTER | flags.LSF_DEFAULT_RIPPLE | flags.LSF_DEPOSIT_AUTH


def check_create(tx: Transaction) -> str | None:
    deposits = _deposits(tx)
    if len(deposits) < 2:
        return "temBAD_AMM_TOKENS"
    if min(deposits.values()) <= 0:
        return "temBAD_AMOUNT"
    return "temBAD_FEE" if tx.fields["TradingFee"] > _MAX_TRADING_FEE else None


def create(context: Context) -> str:
    """The creator gets all the pool's shares, and its auction slot for a day. No transfer fee is due."""
    tx, view = context.tx, context.view
    deposits = _deposits(tx)
    if refusal := _refuse(context, deposits):
        return refusal
    first, second = sorted(deposits, key=entries.asset_order)
    key = entries.pool_key(first, second)
    address = _unused_address(view, key)
    view.put_account(Account(address, 0, view.ledger_index, flags=_ACCOUNT_FLAGS, pool_key=key))
    currencies = sha512_half(currency_bytes(first.currency) + currency_bytes(second.currency))
    share = Asset("03" + currencies[:19].hex().upper(), address)
    shares = square_root(NEAREST.multiply(deposits[first], deposits[second]))
    expiration = view.parent_close_time + SLOT_S
    view.put_pool(
        key, Pool(address, first, second, share, shares, tx.fields["TradingFee"], tx.account, expiration)
    )
    funds.credit(view, tx.account, share, shares)
    for asset, value in deposits.items():
        funds.debit(view, tx.account, asset, value)
        funds.credit(view, address, asset, value)
        if not asset.is_xrp and (line := view.line(address, asset.issuer, asset.currency)):
            view.put_line(replace(line, flags=line.flags | flags.LSF_POOL_LINE))
    return SUCCESS


def _deposits(tx: Transaction) -> dict[Asset, Decimal]:
    return dict(parse_amount(tx.fields[name]) for name in ("Amount", "Amount2"))


def _refuse(context: Context, deposits: dict[Asset, Decimal]) -> str | None:
    creator, view = context.tx.account, context.view
    if view.pool(*deposits):
        return "tecDUPLICATE"
    if any(funds.is_frozen(view, creator, asset) for asset in deposits):
        return "tecFROZEN"
    issuers = [
        issuer for asset in deposits if not asset.is_xrp and (issuer := view.find_account(asset.issuer))
    ]
    if not all(issuer.flags & flags.LSF_DEFAULT_RIPPLE for issuer in issuers):
        return "terNO_RIPPLE"
    spare_drops = context.prior_balance_drops - funds.reserve_drops(view.account(creator).owner_count + 1)
    if spare_drops <= 0:
        return "tecINSUF_RESERVE_LINE"
    for asset, value in deposits.items():
        if value > (spare_drops if asset.is_xrp else funds.spendable(view, creator, asset)):
            return "tecUNFUNDED_AMM"
    return "tecAMM_INVALID_TOKENS" if any(issuer.pool_key for issuer in issuers) else None


def _unused_address(view: View, pool_key: str) -> str:
    attempt = 0
    while True:
        address = address_of_key(
            sha512_half(attempt.to_bytes(2) + bytes.fromhex(view.parent_hash + pool_key))
        )
        if view.find_account(address) is None:
            return address
        attempt += 1
