"""The auditor once the faults have stopped: do the quotes rest as asked, or is the stated reason true?"""

from collections.abc import Sequence
from decimal import Decimal

from actors.config import MarketConfig
from planner.intents import Quote
from planner.model import Reason
from quotekeeper.lab.simulation.order_audit import OrderAudit
from quotekeeper.lab.simulation.stage import Stage
from quotekeeper.lab.simulation.world import TrueOrder, World
from state.amounts import BASIS_POINTS, ONE, ZERO
from state.markets import Side
from state.modes import Mode

KEPT_SHARE = Decimal("0.75")  # an order with more of its quote left keeps its place in the queue
FEE_CUSHION = Decimal("0.1")
HIGHEST_TRANSFER_RATE = Decimal("1.002")
DROP = Decimal("0.000001")  # rounding to it moves the price of a tiny order
BASE_FEE = 10 * DROP


def unrest(stage: Stage[World], order_audit: OrderAudit) -> str:
    """What is still amiss. Empty once the engine has converged."""
    executor, stored = stage.engine.executor, order_audit.stored
    if executor is None:
        return "the executor is not running"
    if stored.mode is not Mode.NORMAL:
        return f"the mode is {stored.mode}: {stored.reason}"
    books = executor.books
    if unbooked := order_audit.unbooked():
        return unbooked
    if blocked := executor.status().blocked:
        return f"quoting is blocked: {blocked}"
    resting = stage.world.resting()
    ours = sorted((order.venue_id, order.size_left) for order in books.orders.values())
    if ours != (theirs := sorted((order.venue_id, order.size) for order in resting)):
        return f"the books hold orders {ours}, and the venue {theirs}"
    managed = {order.venue_id for order in books.orders.values() if order.is_managed}
    slots = (
        _Slot(stage, order_audit, each, side, resting, managed)
        for each in stage.config.markets
        for side in Side
    )
    return next(filter(None, (slot.unrest() for slot in slots)), "")


class _Slot:
    def __init__(
        self,
        stage: Stage[World],
        order_audit: OrderAudit,
        settings: MarketConfig,
        side: Side,
        resting: list[TrueOrder],
        managed: set[str],
    ) -> None:
        self._world, self._limits, self._order_audit = stage.world, stage.config.limits, order_audit
        self._market, self._policy = settings.market, settings.policy
        self._side, self._sign = side, 1 if side is Side.BUY else -1
        self._resting = resting
        name = settings.market.name
        self._shown = stage.engine.views.markets[name]
        self._orders = [o for o in resting if (o.market, o.side) == (name, side) and o.venue_id in managed]
        intent = stage.whims[name].final
        assert intent is not None
        self._quotes: Sequence[Quote] = intent.bids if side is Side.BUY else intent.asks
        self._wanted = sum((quote.size for quote in self._quotes), ZERO)
        self._missing = self._wanted - sum(order.size for order in self._orders)

    def unrest(self) -> str:
        name, shown = f"{self._market.name} {self._side}", self._shown
        if self._missing < 0 or not all(map(self._is_quoted, self._orders)):
            return f"{name} has {self._orders} resting, for the quotes {self._quotes}"
        if self._world.is_closed(self._market):
            return "" if shown.blocked else f"{name} has closed, and no reason is stated"
        if shown.blocked == "hourly_fee_limit" and self._has_spent_its_fees():
            return ""
        if self._opens_before_reducing():
            return f"{name} opens a position while it holds shares to sell"
        stated = {omission.reason for omission in shown.omissions}
        if self._missing < self._wanted * (1 - KEPT_SHARE) or stated & self._true_reasons():
            return ""
        reasons = ", ".join(filter(None, (shown.blocked, *sorted(stated)))) or "none"
        return f"{name} lacks {self._missing} of {self._wanted}, and no stated reason is true: {reasons}"

    def _is_quoted(self, order: TrueOrder) -> bool:
        leeway = 2 * self._world.price_grain + self._policy.price_tolerance_bps / BASIS_POINTS
        return any(
            abs(order.price - quote.price) <= leeway * quote.price + DROP / order.size
            for quote in self._quotes
        )

    def _has_spent_its_fees(self) -> bool:
        return self._order_audit.fees_spent + BASE_FEE > self._limits.max_fees_per_hour

    def _free(self, asset: str) -> Decimal:
        world = self._world
        free = world.spendable(asset) - self._limits.safety_buffer.get(asset, ZERO)
        if asset == world.venue.fee_asset:
            free -= FEE_CUSHION + world.order_hold * (len(self._resting) + len(self._quotes))
        return free - sum(order.cost for order in self._resting if order.gives == asset)

    def _opens_before_reducing(self) -> bool:
        market = self._market
        if market.complement is None or all(order.gives != market.quote for order in self._orders):
            return False
        held = market.complement if self._side is Side.BUY else market.base
        return self._free(held) >= self._world.min_size + self._wanted * (1 - KEPT_SHARE)

    def _true_reasons(self) -> set[Reason]:
        world, policy, quotes = self._world, self._policy, self._quotes
        across = [o for o in self._resting if o.market == self._market.name and o.side is not self._side]
        split_off = len(quotes) * world.min_size + self._wanted * (1 - KEPT_SHARE)
        pool = world.pool_price(self._market, self._side)
        # The ledger deletes an own offer that is within the transfer fee of a new one.
        reach = quotes[0].price * world.transfer_rate**self._sign
        holds = {
            Reason.CROSSES_AMM: pool is not None and self._sign * (quotes[0].price - pool) >= 0,
            Reason.INSUFFICIENT_FUNDS: self._lacks_funds(),
            Reason.POSITION_LIMIT: self._is_at_its_bound(),
            Reason.MAX_OPEN_ORDERS: len(self._resting) >= self._limits.max_open_orders,
            Reason.MAX_ORDER_SIZE: quotes[0].size > (policy.max_order_size or quotes[0].size),
            Reason.BELOW_MIN_SIZE: world.min_size > 0 and self._missing < split_off,
            Reason.CROSSES_OWN_ORDER: any(self._sign * (reach - o.price) >= 0 for o in across)
            or self._may_bridge(),
        }
        return {reason for reason, is_true in holds.items() if is_true}

    def _may_bridge(self) -> bool:
        """Into an order of ours on a leg. Only a pool strays far enough from the fair price for that."""
        world, market = self._world, self._market
        legs = [other for other in world.markets if other is not market]
        return (
            world.venue.fee_asset not in market.assets
            and any(world.pool_price(leg, self._side) is not None for leg in legs)
            and any(order.market != market.name for order in self._resting)
        )

    def _lacks_funds(self) -> bool:
        market, dearest = self._market, self._quotes[0].price
        if self._side is Side.BUY:
            asset, price = market.quote, dearest
        else:
            asset, price = (market.quote, ONE - dearest) if market.complement else (market.base, ONE)
        needed = self._missing * price * HIGHEST_TRANSFER_RATE
        return self._free(asset) < needed or self._free(self._world.venue.fee_asset) < 0

    def _is_at_its_bound(self) -> bool:
        market, policy = self._market, self._policy
        bound = policy.max_position if self._side is Side.BUY else policy.min_position
        if bound is None:
            return False
        # Orders in another market can move the same asset, and all of them may fill.
        others = sum(
            2 * order.size
            for order in self._resting
            if order not in self._orders and (order.market != market.name or order.side is self._side)
        )
        reach = self._sign * (self._world.holding(market) - bound) + others
        reach += self._world.stalled_size(market, self._side.opposite)  # those may yet fail
        return reach + self._wanted * HIGHEST_TRANSFER_RATE > 0
