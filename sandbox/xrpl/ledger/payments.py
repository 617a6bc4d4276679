"""Payment: of XRP, of a token through its issuer, or of one asset for another through their book."""

from decimal import Decimal

from msgspec.structs import replace

from sandbox.xrpl.ledger import funds, matching
from sandbox.xrpl.ledger.context import Context
from sandbox.xrpl.ledger.entries import Account
from sandbox.xrpl.ledger.results import SUCCESS
from sandbox.xrpl.ledger.route import Route
from sandbox.xrpl.ledger.view import View
from sandbox.xrpl.protocol import flags, rounding
from sandbox.xrpl.protocol.amounts import ZERO, Asset, parse_amount
from sandbox.xrpl.protocol.rounding import PARITY, scale
from sandbox.xrpl.protocol.transaction import Transaction

FLAGS = flags.TF_NO_RIPPLE_DIRECT | flags.TF_PARTIAL_PAYMENT | flags.TF_LIMIT_QUALITY

_NOT_FOR_XRP = {
    flags.TF_PARTIAL_PAYMENT: "temBAD_SEND_XRP_PARTIAL",
    flags.TF_LIMIT_QUALITY: "temBAD_SEND_XRP_LIMIT",
    flags.TF_NO_RIPPLE_DIRECT: "temBAD_SEND_XRP_NO_DIRECT",
}


def check(tx: Transaction) -> str | None:
    route = _route_of(tx)
    if route.max_in <= 0 or route.max_out <= 0:
        return "temBAD_AMOUNT"
    if route.sender == route.receiver and route.in_asset.currency == route.out_asset.currency:
        return "temREDUNDANT"
    if route.in_asset.is_xrp and route.out_asset.is_xrp:
        if "SendMax" in tx.fields:
            return "temBAD_SEND_XRP_MAX"
        if refusal := next((code for flag, code in _NOT_FOR_XRP.items() if tx.flags & flag), None):
            return refusal
    if "DeliverMin" in tx.fields:
        asset, least = parse_amount(tx.fields["DeliverMin"])
        if not (
            tx.flags & flags.TF_PARTIAL_PAYMENT and asset == route.out_asset and 0 < least <= route.max_out
        ):
            return "temBAD_AMOUNT"
    return "temRIPPLE_EMPTY" if tx.flags & flags.TF_NO_RIPPLE_DIRECT else None


def pay(context: Context) -> str:
    tx, view = context.tx, context.view
    route = _route_of(tx)
    destination = view.find_account(route.receiver)
    if destination is None:
        if refusal := _refuse_new_account(tx, route):
            return refusal
        view.put_account(Account(route.receiver, balance_drops=0, sequence=view.ledger_index))
    elif destination.flags & flags.LSF_REQUIRE_DESTINATION_TAG and "DestinationTag" not in tx.fields:
        return "tecDST_TAG_NEEDED"
    elif destination.pool_key:
        return "tecNO_PERMISSION"
    if route.in_asset.is_xrp and route.out_asset.is_xrp:
        return _pay_xrp(context, route)
    return _pay_with_tokens(context, route)


def _route_of(tx: Transaction) -> Route:
    out_asset, max_out = parse_amount(tx.fields["Amount"])
    in_asset, max_in = parse_amount(tx.fields.get("SendMax") or tx.fields["Amount"])
    if in_asset == Asset(out_asset.currency, tx.account):
        in_asset = out_asset  # naming oneself as the issuer means "whichever I hold"
    return Route(tx.account, tx.fields["Destination"], in_asset, out_asset, max_in, max_out, None, False)


def _refuse_new_account(tx: Transaction, route: Route) -> str | None:
    if not route.out_asset.is_xrp:
        return "tecNO_DST"
    if tx.flags & flags.TF_PARTIAL_PAYMENT:
        return "telNO_DST_PARTIAL"
    return "tecNO_DST_INSUF_XRP" if route.max_out < funds.BASE_RESERVE_DROPS else None


def _pay_xrp(context: Context, route: Route) -> str:
    view, drops = context.view, int(route.max_out)
    reserve = funds.reserve_drops(view.account(route.sender).owner_count)
    if context.prior_balance_drops < drops + max(reserve, context.tx.fee_drops):
        return "tecUNFUNDED_PAYMENT"
    view.add_drops(route.sender, -drops)
    view.add_drops(route.receiver, drops)
    receiver = view.account(route.receiver)
    view.put_account(replace(receiver, flags=receiver.flags & ~flags.LSF_PASSWORD_SPENT))
    return SUCCESS


def _pay_with_tokens(context: Context, asked: Route) -> str:
    tx, view = context.tx, context.view
    route = _within_means(view, asked)
    if tx.flags & flags.TF_LIMIT_QUALITY:
        route = replace(route, worst_quality=rounding.quality(asked.max_in, asked.max_out))
    if route.max_out <= 0 or (route.max_in <= 0 and not route.in_asset.is_xrp):
        return "tecPATH_DRY"
    if route.in_asset == route.out_asset:
        delivered = _transfer(view, route)
    else:
        outcome = matching.trade(view, route)
        if outcome.overshot:
            return "tefEXCEPTION"
        delivered = outcome.delivered
    if delivered >= asked.max_out:
        return SUCCESS
    if not tx.flags & flags.TF_PARTIAL_PAYMENT:
        return "tecPATH_PARTIAL"
    if not delivered:
        return "tecPATH_DRY"
    if delivered < parse_amount(tx.fields.get("DeliverMin", "0"))[1]:
        return "tecPATH_PARTIAL"
    context.delivered = asked.out_asset.amount(delivered)
    return SUCCESS


def _within_means(view: View, route: Route) -> Route:
    """Cut the route down to what the sender has and the receiver's trust line will take."""
    # A frozen token can still go straight back to its issuer.
    redeems = route.in_asset == route.out_asset and route.receiver == route.in_asset.issuer
    available = funds.spendable(view, route.sender, route.in_asset, even_if_frozen=redeems)
    return replace(route, max_in=min(route.max_in, available), max_out=min(route.max_out, _room(view, route)))


def _room(view: View, route: Route) -> Decimal:
    asset = route.out_asset
    if asset.is_xrp or route.receiver == asset.issuer:
        return funds.UNLIMITED
    line = view.line(route.receiver, asset.issuer, asset.currency)
    if line is None:
        return ZERO
    if route.in_asset != asset:
        is_blocked = line.has(asset.issuer, flags.LSF_NO_RIPPLE) or funds.is_globally_frozen(view, asset)
    else:
        source = view.line(route.sender, asset.issuer, asset.currency)
        is_blocked = all(each and each.has(asset.issuer, flags.LSF_NO_RIPPLE) for each in (source, line))
    return ZERO if is_blocked else asset.subtract(line.limit_of(route.receiver), line.held_by(route.receiver))


def _transfer(view: View, route: Route) -> Decimal:
    """Move a token through its issuer, whose fee the sender pays. Returns what arrived."""
    rate = funds.transfer_rate(view, route.in_asset, route.sender, route.receiver)
    spent, delivered = scale(route.max_out, rate, PARITY, round_up=True), route.max_out
    if spent > route.max_in:
        spent, delivered = route.max_in, scale(route.max_in, PARITY, rate)
    if route.worst_quality and rounding.quality(spent, delivered) > route.worst_quality:
        return ZERO
    funds.debit(view, route.sender, route.in_asset, spent)
    funds.credit(view, route.receiver, route.out_asset, delivered)
    return delivered
