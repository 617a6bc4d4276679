"""TrustSet and Clawback."""

from decimal import Decimal

from msgspec.structs import replace

from sandbox.xrpl.ledger import funds
from sandbox.xrpl.ledger.context import Context
from sandbox.xrpl.ledger.entries import Account, Line, Pool
from sandbox.xrpl.ledger.results import SUCCESS
from sandbox.xrpl.protocol import flags
from sandbox.xrpl.protocol.amounts import Asset, parse_amount
from sandbox.xrpl.protocol.transaction import Transaction

_NO_RIPPLE_FLAGS = flags.TF_SET_NO_RIPPLE | flags.TF_CLEAR_NO_RIPPLE
_FREEZE_FLAGS = flags.TF_SET_FREEZE | flags.TF_CLEAR_FREEZE
TRUST_FLAGS = flags.TF_SET_AUTH | _NO_RIPPLE_FLAGS | _FREEZE_FLAGS

_FREE_LINES = 2  # an account's first objects need no reserve up front


def check_trust(tx: Transaction) -> str | None:
    asset, limit = parse_amount(tx.fields["LimitAmount"])
    if asset.is_xrp or limit < 0:
        return "temBAD_LIMIT"
    return "temDST_IS_SRC" if asset.issuer == tx.account else None


def set_trust(context: Context) -> str:
    tx, view = context.tx, context.view
    asset, limit = parse_amount(tx.fields["LimitAmount"])
    if tx.flags & flags.TF_SET_AUTH:
        return "tefNO_AUTH_REQUIRED"
    issuer = view.find_account(asset.issuer)
    if issuer is None:
        return "tecNO_DST"
    account = view.account(tx.account)
    existing = view.line(tx.account, asset.issuer, asset.currency)
    pool = view.get(issuer.pool_key)
    if existing is None and isinstance(pool, Pool) and asset != pool.share:
        return "tecNO_PERMISSION"
    if existing is None and not limit:
        return "tecNO_LINE_REDUNDANT"
    line = existing or funds.default_line(view, tx.account, asset.issuer, asset.currency)
    if existing is None:
        line = replace(line, flags=line.flags & ~line.bit(tx.account, flags.LSF_NO_RIPPLE))
    if tx.flags & _NO_RIPPLE_FLAGS == flags.TF_SET_NO_RIPPLE and line.held_by(tx.account) < 0:
        return "tecNO_PERMISSION"
    funds.store_line(view, _updated(line, account, limit, tx.flags), line.low, line.high)
    owned = view.account(tx.account).owner_count
    if owned > max(account.owner_count, _FREE_LINES) and not context.covers_reserve(owned):
        return "tecINSUF_RESERVE_LINE" if existing else "tecNO_LINE_INSUF_RESERVE"
    return SUCCESS


def check_clawback(tx: Transaction) -> str | None:
    asset, value = parse_amount(tx.fields["Amount"])
    return "temBAD_AMOUNT" if asset.is_xrp or asset.issuer == tx.account or value <= 0 else None


def claw_back(context: Context) -> str:
    tx, view = context.tx, context.view
    named, value = parse_amount(tx.fields["Amount"])
    holder = named.issuer  # a Clawback names the holder in the issuer's place
    if view.find_account(holder) is None:
        return "terNO_ACCOUNT"
    if view.account(holder).pool_key:
        return "tecAMM_ACCOUNT"
    if not view.account(tx.account).flags & flags.LSF_ALLOW_CLAWBACK:
        return "tecNO_PERMISSION"
    line = view.line(holder, tx.account, named.currency)
    if line is None:
        return "tecNO_LINE"
    held = line.held_by(holder)
    if held <= 0:
        return "tecNO_PERMISSION" if held else "tecINSUFFICIENT_FUNDS"
    funds.debit(view, holder, Asset(named.currency, tx.account), min(value, held))
    return SUCCESS


def _updated(line: Line, account: Account, limit: Decimal, tx_flags: int) -> Line:
    no_ripple, freeze = (line.bit(account.address, flag) for flag in (flags.LSF_NO_RIPPLE, flags.LSF_FREEZE))
    bits = line.flags
    if tx_flags & _NO_RIPPLE_FLAGS == flags.TF_SET_NO_RIPPLE:
        bits |= no_ripple
    elif tx_flags & _NO_RIPPLE_FLAGS == flags.TF_CLEAR_NO_RIPPLE:
        bits &= ~no_ripple
    if tx_flags & _FREEZE_FLAGS == flags.TF_SET_FREEZE and not account.flags & flags.LSF_NO_FREEZE:
        bits |= freeze
    elif tx_flags & _FREEZE_FLAGS == flags.TF_CLEAR_FREEZE:
        bits &= ~freeze
    if account.address == line.low:
        return replace(line, flags=bits, low_limit=limit)
    return replace(line, flags=bits, high_limit=limit)
