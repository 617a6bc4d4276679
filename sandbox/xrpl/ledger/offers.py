"""OfferCreate and OfferCancel."""

from decimal import Decimal

from msgspec import Struct
from msgspec.structs import replace

from sandbox.xrpl.ledger import entries, funds, matching
from sandbox.xrpl.ledger.context import Context
from sandbox.xrpl.ledger.results import SUCCESS
from sandbox.xrpl.ledger.route import Route
from sandbox.xrpl.ledger.view import View
from sandbox.xrpl.protocol import flags, rounding
from sandbox.xrpl.protocol.amounts import MAX_EXPONENT, MIN_EXPONENT, TOKEN, ZERO, Asset, parse_amount
from sandbox.xrpl.protocol.number import split
from sandbox.xrpl.protocol.rounding import PARITY
from sandbox.xrpl.protocol.transaction import Transaction

CREATE_FLAGS = flags.TF_PASSIVE | flags.TF_IMMEDIATE_OR_CANCEL | flags.TF_FILL_OR_KILL | flags.TF_SELL


class _Terms(Struct, frozen=True, gc=False):
    """An offer's TakerPays and TakerGets: its owner wants ``pays`` and gives ``gets``."""

    pays_asset: Asset
    pays: Decimal
    gets_asset: Asset
    gets: Decimal

    @property
    def is_empty(self) -> bool:
        return self.pays <= 0 or self.gets <= 0

    @property
    def quality(self) -> Decimal:
        return rounding.quality(self.pays, self.gets)


def check_cancel(tx: Transaction) -> str | None:
    return "temBAD_SEQUENCE" if tx.fields.get("OfferSequence") == 0 else None


def cancel(context: Context) -> str:
    """Succeeds whether or not the offer is still there."""
    tx = context.tx
    if _names_a_later_offer(context):
        return "temBAD_SEQUENCE"
    context.view.delete_offer(entries.offer_key(tx.account, tx.fields["OfferSequence"]))
    return SUCCESS


def check_create(tx: Transaction) -> str | None:
    terms = _terms_of(tx)
    if tx.flags & flags.TF_IMMEDIATE_OR_CANCEL and tx.flags & flags.TF_FILL_OR_KILL:
        return "temINVALID_FLAG"
    if tx.fields.get("Expiration") == 0:
        return "temBAD_EXPIRATION"
    if refusal := check_cancel(tx):
        return refusal
    if terms.is_empty or (terms.pays_asset.is_xrp and terms.gets_asset.is_xrp):
        return "temBAD_OFFER"
    if not MIN_EXPONENT <= split(terms.quality)[1] <= MAX_EXPONENT:
        return "temBAD_OFFER"
    return "temREDUNDANT" if terms.pays_asset == terms.gets_asset else None


def create(context: Context) -> str:
    tx, view = context.tx, context.view
    terms = _terms_of(tx)
    if refusal := _refuse(context, terms):
        return refusal
    if "OfferSequence" in tx.fields:
        cancel(context)
    terms = _round_to_tick(view, terms, sells=bool(tx.flags & flags.TF_SELL))
    if terms.is_empty:
        return SUCCESS
    available = funds.spendable(view, tx.account, terms.gets_asset)
    if available <= 0:
        return "tecUNFUNDED_OFFER"
    rest = _cross(context, terms, available)
    if rest.is_empty:
        return SUCCESS
    crossed = rest != terms
    if tx.flags & flags.TF_FILL_OR_KILL:
        return "tecKILLED"
    if tx.flags & flags.TF_IMMEDIATE_OR_CANCEL:
        return SUCCESS if crossed else "tecKILLED"
    if not context.covers_reserve(view.account(tx.account).owner_count + 1):
        return SUCCESS if crossed else "tecINSUF_RESERVE_OFFER"
    view.place_offer(_entry(tx, rest, terms.quality))
    return SUCCESS


def _names_a_later_offer(context: Context) -> bool:
    tx = context.tx
    return bool(
        tx.fields.get("OfferSequence", 0) >= (tx.sequence or context.view.account(tx.account).sequence)
    )


def _terms_of(tx: Transaction) -> _Terms:
    return _Terms(*parse_amount(tx.fields["TakerPays"]), *parse_amount(tx.fields["TakerGets"]))


def _refuse(context: Context, terms: _Terms) -> str | None:
    tx, view = context.tx, context.view
    if funds.is_globally_frozen(view, terms.pays_asset) or funds.is_globally_frozen(view, terms.gets_asset):
        return "tecFROZEN"
    if terms.gets_asset.is_xrp:
        is_funded = context.prior_balance_drops > funds.reserve_drops(view.account(tx.account).owner_count)
    else:
        is_funded = funds.spendable(view, tx.account, terms.gets_asset) > 0
    if not is_funded:
        return "tecUNFUNDED_OFFER"
    if _names_a_later_offer(context):
        return "temBAD_SEQUENCE"
    if view.has_expired(tx.fields.get("Expiration")):
        return "tecEXPIRED"
    if not terms.pays_asset.is_xrp and view.find_account(terms.pays_asset.issuer) is None:
        return "tecNO_ISSUER"
    return None


def _round_to_tick(view: View, terms: _Terms, *, sells: bool) -> _Terms:
    """Round the price in the owner's favour, keeping the side that the owner fixed."""
    tokens = (asset for asset in (terms.pays_asset, terms.gets_asset) if not asset.is_xrp)
    tick_sizes = [size for token in tokens if (size := view.account(token.issuer).tick_size)]
    if not tick_sizes:
        return terms
    price = rounding.round_to_tick(terms.quality, min(tick_sizes))
    if sells:
        return replace(terms, pays=rounding.multiply(terms.gets, price, terms.pays_asset))
    return replace(terms, gets=rounding.divide(terms.pays, price, terms.gets_asset))


def _cross(context: Context, terms: _Terms, available: Decimal) -> _Terms:
    """Take what the book offers at this price or better, and return what is left to rest."""
    tx, view = context.tx, context.view
    sells = bool(tx.flags & flags.TF_SELL)
    fee_rate = funds.transfer_rate(view, terms.gets_asset, tx.account)
    route = _route(tx, terms, fee_rate, available)
    outcome = matching.trade(view, route)
    context.dead_offers = outcome.dead_offers
    is_complete = outcome.spent >= route.max_in if sells else outcome.delivered >= route.max_out
    if not outcome.delivered or (tx.flags & flags.TF_FILL_OR_KILL and not is_complete):
        return terms
    if outcome.spent >= available or funds.spendable(view, tx.account, terms.gets_asset) <= 0:
        return replace(terms, pays=ZERO, gets=ZERO)
    return _remainder(terms, outcome, fee_rate, sells=sells)


def _route(tx: Transaction, terms: _Terms, fee_rate: int, available: Decimal) -> Route:
    max_in = terms.gets
    if fee_rate != PARITY:
        max_in = rounding.multiply_up(max_in, rounding.rate_factor(fee_rate), terms.gets_asset)
    worst_quality = rounding.quality(max_in, terms.pays)
    return Route(
        sender=tx.account,
        receiver=tx.account,
        in_asset=terms.gets_asset,
        out_asset=terms.pays_asset,
        max_in=min(max_in, available),
        max_out=funds.UNLIMITED if tx.flags & flags.TF_SELL else terms.pays,
        worst_quality=TOKEN.next_minus(worst_quality) if tx.flags & flags.TF_PASSIVE else worst_quality,
        is_offer=True,
    )


def _remainder(terms: _Terms, outcome: matching.Outcome, fee_rate: int, *, sells: bool) -> _Terms:
    """The fixed side shrinks by what was traded, and the other follows at the original price."""
    gets_per_pays = rounding.quality(terms.gets, terms.pays)
    if not sells:
        pays = max(ZERO, terms.pays_asset.subtract(terms.pays, outcome.delivered))
        return replace(terms, pays=pays, gets=rounding.multiply_up(pays, gets_per_pays, terms.gets_asset))
    sold = outcome.spent
    if fee_rate != PARITY:
        sold = rounding.divide_up(sold, rounding.rate_factor(fee_rate), terms.gets_asset)
    gets = max(ZERO, terms.gets_asset.subtract(terms.gets, sold))
    return replace(terms, gets=gets, pays=rounding.divide_down(gets, gets_per_pays, terms.pays_asset))


def _entry(tx: Transaction, rest: _Terms, quality: Decimal) -> entries.Offer:
    passive = flags.LSF_PASSIVE if tx.flags & flags.TF_PASSIVE else 0
    sell = flags.LSF_SELL if tx.flags & flags.TF_SELL else 0
    return entries.Offer(
        key=entries.offer_key(tx.account, tx.sequence or tx.ticket),
        owner=tx.account,
        sequence=tx.sequence or tx.ticket,
        pays_asset=rest.pays_asset,
        pays=rest.pays,
        gets_asset=rest.gets_asset,
        gets=rest.gets,
        quality=quality,
        level_key=entries.level_key(rest.pays_asset, rest.gets_asset, quality),
        flags=passive | sell,
        expiration=tx.fields.get("Expiration"),
    )
