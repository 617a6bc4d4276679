"""One book on a path, with its pool: what its best price level gives for an output or for an input.

Planning changes nothing. The two directions round differently.
"""

from collections.abc import Callable
from decimal import Decimal

from msgspec import Struct
from msgspec.structs import replace

from sandbox.xrpl.ledger import funds
from sandbox.xrpl.ledger.entries import Offer
from sandbox.xrpl.ledger.pool_offers import PoolOffer, PoolOffers, PoolUse
from sandbox.xrpl.ledger.route import Means, Route
from sandbox.xrpl.ledger.view import View
from sandbox.xrpl.protocol import rounding
from sandbox.xrpl.protocol.amounts import ZERO, Asset
from sandbox.xrpl.protocol.rounding import PARITY, scale


class DryError(Exception):
    """The path can do nothing this round."""


class Trade(Struct, frozen=True, gc=False):
    """What all the steps of one trade share."""

    view: View
    route: Route
    means: Means
    pool_use: PoolUse
    dead_offers: list[str]  # expired, unfunded or self-crossed: removed even if the trade is undone


class Fill(Struct, frozen=True, gc=False):
    offer: Offer | PoolOffer
    pays: Decimal  # what comes off the offer
    gets: Decimal
    sender_pays: Decimal  # the same with transfer fees
    owner_gives: Decimal


class Plan(Struct, gc=False):
    fills: list[Fill]
    used_up: list[str]  # offers that leave the book if the plan is carried out
    spent: Decimal = ZERO
    bought: Decimal = ZERO


_Take = Callable[[Plan, Fill], Fill | None]


class BookStep:
    def __init__(self, trade: Trade, in_asset: Asset, out_asset: Asset) -> None:
        view, route = trade.view, trade.route
        self._trade, self._view, self._route = trade, view, route
        self._in, self._out = in_asset, out_asset
        self._is_direct = in_asset == route.in_asset and out_asset == route.out_asset
        self._limit = route.worst_quality if route.is_offer else None
        self.in_rate = funds.transfer_rate(view, in_asset, route.sender, route.receiver)
        # The fee on the output falls on the offer's owner, but in a Payment on its sender.
        self._out_rate = funds.transfer_rate(view, out_asset, route.receiver) if route.is_offer else PARITY
        pool = view.pool(in_asset, out_asset)
        self._pool = (
            PoolOffers(view, pool, (in_asset, out_asset), route.sender, trade.pool_use) if pool else None
        )

    @property
    def has_pool(self) -> bool:
        return self._pool is not None

    def best(self) -> Offer | PoolOffer | None:
        """The offer that seems best, before any is checked for funds or expiry."""
        first = next(self._view.book(self._in, self._out), None)
        pooled = self._pool_offer(first)
        return pooled if pooled and (first is None or pooled.quality < first.quality) else first

    def plan_for_output(self, wanted: Decimal) -> Plan:
        def take(plan: Plan, fill: Fill) -> Fill | None:
            room = self._out.subtract(wanted, plan.bought)
            if room <= 0:
                return None
            if fill.gets <= room:
                return self._count(plan, fill)
            part = self._count(plan, self._cut_to_output(fill, room))
            plan.bought = wanted
            return part

        return self._plan(take)

    def plan_for_input(self, budget: Decimal, backward: Plan) -> Plan:
        """``backward`` is this round's plan for an output, which rounding should not let this one beat."""

        def take(plan: Plan, whole: Fill) -> Fill | None:
            room = self._in.subtract(budget, plan.spent)
            if room <= 0:
                return None
            earlier = plan.bought
            fill = self._count(plan, whole if whole.sender_pays <= room else self._cut_to_input(whole, room))
            if fill is not whole:
                plan.spent = budget
            if plan.bought > backward.bought and plan.spent <= backward.spent:
                lesser = self._cut_to_output(whole, self._out.subtract(backward.bought, earlier))
                if lesser.sender_pays == room:
                    plan.spent, plan.bought = budget, backward.bought
                    return lesser
            return fill

        return self._plan(take)

    def settle(self, plan: Plan) -> None:
        view = self._view
        for fill in plan.fills:
            offer = fill.offer
            funds.credit(view, offer.owner, self._in, fill.pays)
            self._trade.means.take(offer.owner, self._out, fill.owner_gives)
            if isinstance(offer, Offer):
                pays, gets = (
                    self._in.subtract(offer.pays, fill.pays),
                    self._out.subtract(offer.gets, fill.gets),
                )
                view.changes[offer.key] = replace(offer, pays=pays, gets=gets)
        for key in plan.used_up:
            view.delete_offer(key)

    def _plan(self, take: _Take) -> Plan:
        """Walk the best level, sweeping dead offers up to the first live one that is not taken."""
        plan, means, dead = Plan([], []), self._trade.means, self._trade.dead_offers
        planned: dict[str, list[Decimal]] = {}
        pool_has_turn = self.has_pool
        for offer in self._view.book(self._in, self._out):
            available = means.left(offer.owner, self._out, planned.get(offer.owner))
            if self._view.has_expired(offer.expiration):
                dead.append(offer.key)
                continue
            if available <= 0 or _is_dust(offer, available):
                (dead if available == means.left(offer.owner, self._out) else plan.used_up).append(offer.key)
                continue
            if pool_has_turn and not self._take_from_pool(plan, take, offer):
                return plan
            pool_has_turn = False
            if self._is_beyond_limit(offer) or (plan.fills and offer.quality != plan.fills[0].offer.quality):
                return plan
            if self._is_direct and self._route.is_offer and offer.owner == self._route.sender:
                dead.append(offer.key)
                continue
            whole = self._funded_fill(offer, available)
            fill = take(plan, whole)
            if fill is None:
                return plan
            plan.fills.append(fill)
            planned.setdefault(offer.owner, []).append(fill.owner_gives)
            if fill is not whole and fill.pays < offer.pays and fill.gets < offer.gets:
                return plan
            plan.used_up.append(offer.key)
        if pool_has_turn:
            self._take_from_pool(plan, take, None)
        return plan

    def _take_from_pool(self, plan: Plan, take: _Take, rival: Offer | None) -> bool:
        """Return whether the book's own offers get a turn."""
        offer = self._pool_offer(rival)
        if offer is None:
            return True
        fill = None if self._is_beyond_limit(offer) else take(plan, self._fill(offer, offer.pays, offer.gets))
        if fill is None:
            return False
        if (
            fill.pays > offer.pays
            or fill.gets > offer.gets
            or not offer.curve.keeps_product(fill.pays, fill.gets)
        ):
            raise DryError
        plan.fills.append(fill)
        return True

    def _pool_offer(self, rival: Offer | None) -> PoolOffer | None:
        if self._pool is None:
            return None
        if rival is None:
            return self._pool.offer(None)
        # Sized against an offer that is out of the taker's reach, the pool's would be out of reach too.
        is_out_of_reach = self._limit is not None and rival.quality > self._limit
        return self._pool.offer(
            None if is_out_of_reach and not self._trade.pool_use.has_rival_path else rival.quality
        )

    def _is_beyond_limit(self, offer: Offer | PoolOffer) -> bool:
        return self._is_direct and self._limit is not None and offer.quality > self._limit

    def _funded_fill(self, offer: Offer, available: Decimal) -> Fill:
        whole = self._fill(offer, offer.pays, offer.gets)
        if available >= whole.owner_gives:
            return whole
        gets = min(offer.gets, scale(available, PARITY, self._rates(offer)[1]))
        pays = offer.pays
        if gets < offer.gets:
            pays = min(pays, rounding.multiply_down(gets, offer.quality, self._in))
        return replace(self._fill(offer, pays, gets), owner_gives=available)

    def _cut_to_output(self, fill: Fill, gets: Decimal) -> Fill:
        offer = fill.offer
        if gets >= fill.gets:
            return fill
        if isinstance(offer, PoolOffer) and offer.is_curved:
            return self._fill(offer, offer.curve.input_for(gets), gets)
        pays = rounding.multiply_up(gets, offer.quality, self._in, strict=True)
        return self._fill(offer, min(fill.pays, pays), gets)

    def _cut_to_input(self, fill: Fill, sender_pays: Decimal) -> Fill:
        offer = fill.offer
        pays, gets = scale(sender_pays, PARITY, self._rates(offer)[0]), fill.gets
        if isinstance(offer, PoolOffer) and offer.is_curved:
            return self._fill(offer, pays, offer.curve.output_for(pays))
        if pays < fill.pays:
            gets = min(gets, rounding.divide_down(pays, offer.quality, self._out))
        return self._fill(offer, min(fill.pays, pays), gets)

    def _fill(self, offer: Offer | PoolOffer, pays: Decimal, gets: Decimal) -> Fill:
        in_rate, out_rate = self._rates(offer)
        return Fill(
            offer, pays, gets, scale(pays, in_rate, PARITY, round_up=True), scale(gets, out_rate, PARITY)
        )

    def _rates(self, offer: Offer | PoolOffer) -> tuple[int, int]:
        """A pool pays no transfer fee, and nor does an offer that reaches its owner's through XRP."""
        if self._route.is_offer and offer.owner == self._route.sender:
            return PARITY, PARITY
        return self.in_rate, PARITY if isinstance(offer, PoolOffer) else self._out_rate

    def _count(self, plan: Plan, fill: Fill) -> Fill:
        if plan.fills:
            fills = [*plan.fills, fill]
            plan.spent = self._in.total(each.sender_pays for each in fills)
            plan.bought = self._out.total(each.gets for each in fills)
        else:
            plan.spent, plan.bought = fill.sender_pays, fill.gets
        return fill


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
