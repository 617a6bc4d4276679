"""What the account can spare, in the worst case of every live and in-flight order filling."""

from dataclasses import dataclass
from decimal import Decimal

from actors.config import Config
from actors.executor.markets import LiveMarket
from actors.executor.safety.differences import Differences
from actors.executor.venue_link import VenueLink
from planner.budget import UNLIMITED
from planner.model import Funds
from state.amounts import ZERO
from state.books import Books

FEES_IN_CUSHION = 100  # requests at the highest fee that can be paid without shrinking an order


@dataclass
class SpareFunds:
    config: Config
    books: Books
    venue: VenueLink
    differences: Differences

    def _fee_cushion(self) -> dict[str, Decimal]:
        return {self.config.venue.fee_asset: FEES_IN_CUSHION * self.config.limits.max_fee}

    def available(self, asset: str) -> Decimal:
        held_back = self.config.limits.safety_buffer.get(asset, ZERO)
        if asset == self.config.venue.fee_asset:
            held_back += FEES_IN_CUSHION * self.config.limits.max_fee
        if (account := self.venue.account) is not None:
            held_back += account.locked.get(asset, ZERO)
            held_back += account.order_hold.get(asset, ZERO) * len(self.books.orders)
        return self._lowest(asset) - held_back

    def _lowest(self, asset: str) -> Decimal:
        """What the venue did not show at the last check cannot be spent."""
        return self.books.inventory.lowest(asset) + min(self.differences.unexplained.get(asset, ZERO), ZERO)

    def _highest(self, asset: str) -> Decimal:
        return self.books.inventory.highest(asset) + max(self.differences.unexplained.get(asset, ZERO), ZERO)

    def for_market(self, live: LiveMarket) -> Funds:
        inventory, market = self.books.inventory, live.market
        order_hold = self.venue.account.order_hold if self.venue.account else {}
        lowest, highest = self._lowest(market.base), self._highest(market.base)
        if market.complement is not None:
            lowest -= self._highest(market.complement)
            highest -= self._lowest(market.complement)
        spare = {asset: self.available(asset) for asset in (*market.assets, *order_hold)}
        if self.config.dry_run and not any(
            inventory.settled.values()
        ):  # the venue shows funds only to their key
            spare[market.quote] = UNLIMITED
        return Funds(
            available=spare,
            spare_orders=self.config.limits.max_open_orders - len(self.books.orders),
            lowest_position=lowest,
            highest_position=highest,
            order_hold=order_hold,
            fee_cushion=self._fee_cushion(),
            swapped=[
                order
                for order_id, request in self.books.cancelling.items()
                if request.replaces_id is not None
                and (order := self.books.orders.get(order_id))
                and order.market != market.name
            ],
        )
