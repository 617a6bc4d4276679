"""AccountSet and SetRegularKey."""

from msgspec.structs import replace

from sandbox.xrpl.ledger.context import Context
from sandbox.xrpl.ledger.entries import Account, holdings_key
from sandbox.xrpl.ledger.results import SUCCESS
from sandbox.xrpl.protocol import flags
from sandbox.xrpl.protocol.rounding import PARITY
from sandbox.xrpl.protocol.transaction import Transaction

_OPTIONS = {
    0: 0,
    flags.ASF_REQUIRE_DESTINATION_TAG: flags.LSF_REQUIRE_DESTINATION_TAG,
    flags.ASF_DISALLOW_XRP: flags.LSF_DISALLOW_XRP,
    flags.ASF_DISABLE_MASTER: flags.LSF_DISABLE_MASTER,
    flags.ASF_NO_FREEZE: flags.LSF_NO_FREEZE,
    flags.ASF_GLOBAL_FREEZE: flags.LSF_GLOBAL_FREEZE,
    flags.ASF_DEFAULT_RIPPLE: flags.LSF_DEFAULT_RIPPLE,
    flags.ASF_ALLOW_CLAWBACK: flags.LSF_ALLOW_CLAWBACK,
}
_MIN_TICK_SIZE, _FULL_PRECISION = 3, 16
_MAX_DOMAIN_HEX_DIGITS = 512


def check_account_set(tx: Transaction) -> str | None:
    turn_on, rate, tick_size = (tx.fields.get(name, 0) for name in ("SetFlag", "TransferRate", "TickSize"))
    if turn_on and turn_on == tx.fields.get("ClearFlag"):
        return "temINVALID_FLAG"
    if turn_on not in _OPTIONS:
        return "temDISABLED"  # better refused than stored and then not enforced
    if rate and not PARITY <= rate <= 2 * PARITY:
        return "temBAD_TRANSFER_RATE"
    if tick_size and not _MIN_TICK_SIZE <= tick_size <= _FULL_PRECISION:
        return "temBAD_TICK_SIZE"
    return "telBAD_DOMAIN" if len(tx.fields.get("Domain", "")) > _MAX_DOMAIN_HEX_DIGITS else None


def set_account(context: Context) -> str:
    fields = context.tx.fields
    account = context.view.account(context.tx.account)
    if refusal := _refuse_option(context, account):
        return refusal
    permanent = flags.LSF_NO_FREEZE | flags.LSF_ALLOW_CLAWBACK
    if account.flags & flags.LSF_NO_FREEZE:
        permanent |= flags.LSF_GLOBAL_FREEZE
    cleared = _OPTIONS.get(fields.get("ClearFlag", 0), 0) & ~permanent
    rate = fields.get("TransferRate", account.transfer_rate)
    tick_size = fields.get("TickSize", account.tick_size)
    updated = replace(
        account,
        flags=(account.flags | _OPTIONS[fields.get("SetFlag", 0)]) & ~cleared,
        transfer_rate=0 if rate == PARITY else rate,
        tick_size=0 if tick_size == _FULL_PRECISION else tick_size,
        domain=fields.get("Domain", account.domain),
    )
    context.view.put_account(updated)
    return SUCCESS


def check_regular_key(tx: Transaction) -> str | None:
    return "temBAD_REGKEY" if tx.fields.get("RegularKey") == tx.account else None


def set_regular_key(context: Context) -> str:
    tx = context.tx
    account = context.view.account(tx.account)
    key = tx.fields.get("RegularKey", "")
    if not key and account.flags & flags.LSF_DISABLE_MASTER:
        return "tecNO_ALTERNATIVE_KEY"
    spent = flags.LSF_PASSWORD_SPENT if _is_signed_by_master(tx) else 0
    context.view.put_account(replace(account, regular_key=key, flags=account.flags | spent))
    return SUCCESS


def _refuse_option(context: Context, account: Account) -> str | None:
    option = context.tx.fields.get("SetFlag")
    if option in (flags.ASF_DISABLE_MASTER, flags.ASF_NO_FREEZE):
        if not (_is_signed_by_master(context.tx) or account.flags & flags.LSF_DISABLE_MASTER):
            return "tecNEED_MASTER_KEY"
        if option == flags.ASF_DISABLE_MASTER and not account.regular_key:
            return "tecNO_ALTERNATIVE_KEY"
        if option == flags.ASF_NO_FREEZE and account.flags & flags.LSF_ALLOW_CLAWBACK:
            return "tecNO_PERMISSION"
    if option == flags.ASF_ALLOW_CLAWBACK:
        if account.flags & flags.LSF_NO_FREEZE:
            return "tecNO_PERMISSION"
        if context.view.members(holdings_key(account.address)):
            return "tecOWNERS"
    return None


def _is_signed_by_master(tx: Transaction) -> bool:
    return tx.signer in (None, tx.account)
