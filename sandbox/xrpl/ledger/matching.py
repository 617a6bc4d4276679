"""Trading through one order book, for an OfferCreate or a cross-currency Payment.

Like rippled's payment engine, it takes one price level a round. A round is first planned backwards
from the output that is still wanted. If that costs more than is left to spend, it is planned again
forwards from the input. The two directions round differently, and a plan whose overall price breaks
the limit is dropped, even if only by rounding.
"""

from collections.abc import Callable
from decimal import Decimal

from msgspec import Struct
from msgspec.structs import replace

from sandbox.xrpl.ledger import funds
from sandbox.xrpl.ledger.entries import Offer
from sandbox.xrpl.ledger.view import View
from sandbox.xrpl.protocol import rounding
from sandbox.xrpl.protocol.amounts import ZERO, Asset
from sandbox.xrpl.protocol.rounding import PARITY, scale


class Route(Struct, frozen=True, gc=False):
    """Who trades what, and how far they will go. Inputs include the sender's transfer fee."""

    sender: str
    receiver: str
    in_asset: Asset
    out_asset: Asset
    max_in: Decimal
    max_out: Decimal
    worst_quality: Decimal | None
    is_offer: bool


class Outcome(Struct, frozen=True, gc=False):
    spent: Decimal
    delivered: Decimal
    dead_offers: list[str]  # expired, unfunded or self-crossed: removed even if the trade is undone


class _Fill(Struct, frozen=True, gc=False):
    offer: Offer
    pays: Decimal  # what comes off the offer
    gets: Decimal
    sender_pays: Decimal  # the same with transfer fees
    owner_gives: Decimal


class _Plan(Struct, gc=False):
    fills: list[_Fill]
    used_up: list[str]  # offers that leave the book if the plan is carried out
    spent: Decimal = ZERO
    bought: Decimal = ZERO


_Trim = Callable[[_Plan, _Fill], _Fill | None]


def trade(view: View, route: Route) -> Outcome:
    """Trade as much as the route allows, changing balances and offers in the view."""
    return _Matcher(view, route).run()


class _Matcher:
    def __init__(self, view: View, route: Route) -> None:
        self._view = view
        self._route = route
        self._in_rate = funds.transfer_rate(view, route.in_asset, route.sender, route.receiver)
        out_rate = funds.transfer_rate(view, route.out_asset, route.receiver)
        # The fee on the output falls on the offer's owner, but in a Payment on its sender.
        self._owner_rate, self._delivery_rate = (out_rate, PARITY) if route.is_offer else (PARITY, out_rate)
        # Each owner's funds are read once: reserve that this transaction frees funds nothing in it.
        self._owner_funds: dict[str, Decimal] = {}
        self._dead: list[str] = []

    def run(self) -> Outcome:
        route = self._route
        inputs: list[Decimal] = []
        outputs: list[Decimal] = []
        spent = delivered = ZERO
        while spent < route.max_in and delivered < route.max_out and self._best_price_is_acceptable():
            traded = self._trade_level(
                route.in_asset.subtract(route.max_in, spent),
                route.out_asset.subtract(route.max_out, delivered),
            )
            for key in self._dead:
                self._view.delete_offer(key)
            if traded is None:
                break
            inputs.append(traded[0])
            outputs.append(traded[1])
            spent, delivered = route.in_asset.total(inputs), route.out_asset.total(outputs)
        return Outcome(spent, delivered, self._dead)

    def _best_price_is_acceptable(self) -> bool:
        best = next(self._view.book(self._route.in_asset, self._route.out_asset), None)
        return best is not None and not self._is_beyond_offer_price(best)

    def _is_beyond_offer_price(self, offer: Offer) -> bool:
        worst = self._route.worst_quality
        return self._route.is_offer and worst is not None and offer.quality > worst

    def _trade_level(self, max_in: Decimal, max_out: Decimal) -> tuple[Decimal, Decimal] | None:
        """Trade at the best price, and return what was spent and delivered."""
        wanted = scale(max_out, self._delivery_rate, PARITY, round_up=True)
        plan = self._plan(lambda plan, fill: self._trim_to_output(plan, fill, wanted))
        if plan.spent > max_in:
            plan = self._plan(lambda plan, fill: self._trim_to_input(plan, fill, max_in))
        delivered = max_out if plan.bought >= wanted else scale(plan.bought, PARITY, self._delivery_rate)
        worst = self._route.worst_quality
        if not (delivered and plan.spent) or (worst and rounding.quality(plan.spent, delivered) > worst):
            return None
        self._settle(plan, delivered)
        return plan.spent, delivered

    def _plan(self, trim: _Trim) -> _Plan:
        """Walk the best level, sweeping dead offers up to the first live one that is not taken."""
        route, plan = self._route, _Plan([], [])
        funds_left: dict[str, Decimal] = {}
        for offer in self._view.book(route.in_asset, route.out_asset):
            available = funds_left.get(offer.owner, self._funds_of(offer.owner))
            if self._view.has_expired(offer.expiration):
                self._dead.append(offer.key)
            elif available <= 0 or _is_dust(offer, available):
                (plan.used_up if offer.owner in funds_left else self._dead).append(offer.key)
            elif self._is_beyond_offer_price(offer) or (
                plan.fills and offer.quality != plan.fills[0].offer.quality
            ):
                break
            elif route.is_offer and offer.owner == route.sender:
                self._dead.append(offer.key)
            else:
                whole = self._funded_fill(offer, available)
                fill = trim(plan, whole)
                if fill is None:
                    break
                plan.fills.append(fill)
                funds_left[offer.owner] = route.out_asset.subtract(available, fill.owner_gives)
                if fill is not whole and fill.pays < offer.pays and fill.gets < offer.gets:
                    break
                plan.used_up.append(offer.key)
        return plan

    def _funds_of(self, owner: str) -> Decimal:
        if owner not in self._owner_funds:
            self._owner_funds[owner] = funds.spendable(self._view, owner, self._route.out_asset)
        return self._owner_funds[owner]

    def _funded_fill(self, offer: Offer, available: Decimal) -> _Fill:
        whole = self._fill(offer, offer.pays, offer.gets)
        if available >= whole.owner_gives:
            return whole
        gets = min(offer.gets, scale(available, PARITY, self._owner_rate))
        pays = min(offer.pays, rounding.multiply_down(gets, offer.quality, offer.pays_asset))
        return replace(self._fill(offer, pays, gets), owner_gives=available)

    def _trim_to_output(self, plan: _Plan, fill: _Fill, wanted: Decimal) -> _Fill | None:
        route, offer = self._route, fill.offer
        room = route.out_asset.subtract(wanted, plan.bought)
        if room <= 0:
            return None
        if fill.gets <= room:
            return self._count(plan, fill)
        pays = rounding.multiply_up(room, offer.quality, route.in_asset, strict=True)
        part = self._count(plan, self._fill(offer, min(fill.pays, pays), room))
        plan.bought = wanted
        return part

    def _trim_to_input(self, plan: _Plan, fill: _Fill, budget: Decimal) -> _Fill | None:
        route, offer = self._route, fill.offer
        room = route.in_asset.subtract(budget, plan.spent)
        if room <= 0:
            return None
        if fill.sender_pays <= room:
            return self._count(plan, fill)
        pays, gets = scale(room, PARITY, self._in_rate), fill.gets
        if pays < fill.pays:
            gets = min(gets, rounding.divide_down(pays, offer.quality, route.out_asset))
        part = self._count(plan, self._fill(offer, min(fill.pays, pays), gets))
        plan.spent = budget
        return part

    def _fill(self, offer: Offer, pays: Decimal, gets: Decimal) -> _Fill:
        sender_pays = scale(pays, self._in_rate, PARITY, round_up=True)
        return _Fill(offer, pays, gets, sender_pays, scale(gets, self._owner_rate, PARITY))

    def _count(self, plan: _Plan, fill: _Fill) -> _Fill:
        fills = [*plan.fills, fill]
        plan.spent = self._route.in_asset.total(each.sender_pays for each in fills)
        plan.bought = self._route.out_asset.total(each.gets for each in fills)
        return fill

    def _settle(self, plan: _Plan, delivered: Decimal) -> None:
        view, route = self._view, self._route
        for fill in plan.fills:
            offer = fill.offer
            funds.credit(view, offer.owner, route.in_asset, fill.pays)
            funds.debit(view, offer.owner, route.out_asset, fill.owner_gives)
            left = route.out_asset.subtract(self._owner_funds[offer.owner], fill.owner_gives)
            self._owner_funds[offer.owner] = left
            view.changes[offer.key] = replace(
                offer,
                pays=route.in_asset.subtract(offer.pays, fill.pays),
                gets=route.out_asset.subtract(offer.gets, fill.gets),
            )
        for key in plan.used_up:
            view.delete_offer(key)
        funds.debit(view, route.sender, route.in_asset, plan.spent)
        funds.credit(view, route.receiver, route.out_asset, delivered)


def _is_dust(offer: Offer, available: Decimal) -> bool:
    """Whether so little is left that rounding makes the offer dearer than its level, blocking the book."""
    if offer.gets_asset.is_xrp or (not offer.pays_asset.is_xrp and offer.pays >= offer.gets):
        return False
    pays, gets = offer.pays, offer.gets
    if available < gets:
        pays, gets = min(pays, rounding.multiply_down(available, offer.quality, offer.pays_asset)), available
    if pays > rounding.smallest(offer.pays_asset):
        return False
    return not pays or rounding.quality(pays, gets) > offer.quality
