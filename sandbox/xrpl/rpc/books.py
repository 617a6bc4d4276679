"""Commands that read a market."""

from decimal import Decimal
from itertools import islice

from sandbox.xrpl.ledger import funds
from sandbox.xrpl.ledger.entries import Offer
from sandbox.xrpl.ledger.view import View
from sandbox.xrpl.protocol import rounding
from sandbox.xrpl.protocol.amounts import Asset, Json, token_text
from sandbox.xrpl.protocol.rounding import PARITY
from sandbox.xrpl.rpc.call import Call, parse_address, parse_book
from sandbox.xrpl.rpc.shapes import stored_entry


def book_offers(call: Call) -> Json:
    view, result = call.ledger()
    return result | {"offers": list_book(call, view, *parse_book(call))}


def list_book(call: Call, view: View, pays: Asset, gets: Asset) -> list[Json]:
    """Expired and unfunded offers are listed too. An owner's funds go to its best offers first."""
    taker = parse_address(call.params["taker"]) if "taker" in call.params else ""
    history, last_validated = call.window.chain.history, min(view.ledger_index, call.window.last)
    funds_left: dict[str, Decimal] = {}
    listed = []
    for offer in islice(view.book(pays, gets), call.limit(1, 60, 100)):
        fields = stored_entry(history, offer.key, offer, last_validated)
        fields["quality"] = token_text(offer.quality)
        if offer.owner == gets.issuer:
            fields["owner_funds"] = gets.text(offer.gets)
        else:
            if offer.owner not in funds_left:
                funds_left[offer.owner] = funds.spendable(view, offer.owner, gets)
                fields["owner_funds"] = gets.text(funds_left[offer.owner])
            rate = funds.transfer_rate(view, gets, taker)
            funds_left[offer.owner] = _fund(offer, fields, funds_left[offer.owner], rate)
        listed.append(fields)
    return listed


def _fund(offer: Offer, fields: Json, available: Decimal, rate: int) -> Decimal:
    """Note in ``fields`` how much of an underfunded offer is good, and return the funds left over."""
    asset, factor = offer.gets_asset, rounding.rate_factor(rate)
    funded = min(offer.gets, available if rate == PARITY else rounding.divide(available, factor, asset))
    if funded < offer.gets:
        pays = min(offer.pays, rounding.multiply(funded, offer.quality, offer.pays_asset))
        fields["taker_gets_funded"] = asset.amount(funded)
        fields["taker_pays_funded"] = offer.pays_asset.amount(pays)
    cost = funded if rate == PARITY else min(available, rounding.multiply(funded, factor, asset))
    return asset.subtract(available, cost)
