"""A pool takes part in a book by making up one offer a round, sized to compete with what else there is."""

from decimal import Decimal

from msgspec import Struct

from sandbox.xrpl.ledger import funds
from sandbox.xrpl.ledger.curve import TOLERANCE, Amounts, Curve
from sandbox.xrpl.ledger.entries import Pool
from sandbox.xrpl.ledger.view import View
from sandbox.xrpl.protocol import rounding
from sandbox.xrpl.protocol.amounts import EXACT, ZERO, Asset
from sandbox.xrpl.protocol.number import NEAREST, UP, is_near

_MAX_ROUNDS = 30
_FIRST_SLICE = Decimal("0.00025")
_FEE_UNITS = 100_000


class PoolUse(Struct, gc=False):
    """What all the pools in one trade share."""

    has_rival_path: bool
    rounds: int = 0  # in which any pool traded


class PoolOffer(Struct, frozen=True, gc=False):
    owner: str
    pays: Decimal
    gets: Decimal
    quality: Decimal
    curve: Curve
    is_curved: bool  # a part of it is priced on the curve, and not in proportion


class PoolOffers:
    def __init__(self, view: View, pool: Pool, assets: tuple[Asset, Asset], taker: str, use: PoolUse) -> None:
        self._view, self._account, self._assets, self._use = view, pool.account, assets, use
        has_discount = taker == pool.slot_holder and not view.has_expired(pool.slot_expiration)
        fee = pool.discounted_fee if has_discount else pool.trading_fee
        self._after_fee = EXACT.divide(_FEE_UNITS - fee, _FEE_UNITS)
        self._at_first = self._curve()

    def offer(self, rival_quality: Decimal | None) -> PoolOffer | None:
        """An offer that is no worse than the book's best, if the pool can make one."""
        curve = self._curve()
        if self._use.rounds >= _MAX_ROUNDS or not (curve.pool_in and curve.pool_out):
            return None
        spot = curve.spot_quality
        if rival_quality and (spot >= rival_quality or is_near(spot, rival_quality, TOLERANCE)):
            return None
        if self._use.has_rival_path:
            offer = self._offer(curve, self._next_slice(curve))
            return None if offer and rival_quality and offer.quality > rival_quality else offer
        if rival_quality and (swap := curve.swap_up_to(rival_quality)):
            return self._offer(curve, swap)
        largest = curve.largest_swap()
        if rival_quality and not (all(largest) and rounding.quality(*largest) < rival_quality):
            return None
        return self._offer(curve, largest, spot)

    def _next_slice(self, curve: Curve) -> Amounts:
        """Paths are compared at fixed prices, so the pool sells in slices of Fibonacci sizes."""
        paid = NEAREST.multiply(_FIRST_SLICE, self._at_first.pool_in)
        if curve.in_asset.is_xrp:
            paid = UP.to_whole(paid)
        taken = self._at_first.output_for(paid)
        if not self._use.rounds:
            return paid, taken
        earlier, factor = 1, 1
        for _ in range(self._use.rounds - 1):
            earlier, factor = factor, earlier + factor
        taken = NEAREST.multiply(taken, factor)
        return (curve.input_for(taken), taken) if taken < curve.pool_out else (ZERO, ZERO)

    def _offer(self, curve: Curve, swap: Amounts, quality: Decimal | None = None) -> PoolOffer | None:
        if not all(swap):
            return None
        quality = quality or rounding.quality(*swap)
        return PoolOffer(self._account, *swap, quality, curve, is_curved=not self._use.has_rival_path)

    def _curve(self) -> Curve:
        held_in, held_out = (funds.pooled(self._view, self._account, asset) for asset in self._assets)
        return Curve(*self._assets, held_in, held_out, self._after_fee)
