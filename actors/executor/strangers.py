"""Orders on the account that this engine did not place, and what becomes of them."""

from dataclasses import dataclass

from actors.config import UnknownOrders
from actors.executor.canceller import Canceller
from actors.executor.desk import Desk
from actors.executor.endings import end_order
from state.activity import OrderReport
from state.amounts import ONE, ZERO
from state.markets import Side
from state.orders import Kind, Order, OrderState, Origin, Trigger

UNKNOWN_ORDER = "unknown_order"


@dataclass(frozen=True, slots=True)
class Role:
    """What an order is to us, judging by what it gives and gets."""

    market: str  # empty outside our markets
    side: Side
    kind: Kind
    asset: str
    cash: str


class Strangers:
    def __init__(self, desk: Desk, canceller: Canceller) -> None:
        self._desk = desk
        self._canceller = canceller
        self._roles: dict[tuple[str, str], Role] = {}
        for name, board in desk.boards.items():
            base, cash, no = board.market.base, board.market.quote, board.market.complement
            self._roles[base, cash] = Role(name, Side.SELL, Kind.REDUCE_SELL, base, cash)
            self._roles[cash, base] = Role(name, Side.BUY, Kind.OPEN_BUY, base, cash)
            if no is not None:
                self._roles[no, cash] = Role(name, Side.BUY, Kind.REDUCE_SELL, no, cash)
                self._roles[cash, no] = Role(name, Side.SELL, Kind.COMPLEMENT_BUY, no, cash)

    @property
    def _policy(self) -> UnknownOrders:
        config = self._desk.config
        return UnknownOrders.IGNORE if config.dry_run else config.truth.unknown_orders

    def role(self, gives: str, gets: str) -> Role:
        return self._roles.get((gives, gets)) or Role("", Side.SELL, Kind.REDUCE_SELL, gives, gets)

    def resume(self) -> None:
        """The settings may have changed since the orders were stored."""
        for order in list(self._desk.books.orders.values()):
            if self.role(order.gives, order.gets).market == order.market:
                if order.origin is Origin.UNKNOWN and order.market:
                    self.decide(order, self._policy)
            elif order.is_managed:
                self._canceller.want(order, "market_removed")
            else:  # the first check meets it again, in its new role
                end_order(self._desk, order, Trigger.WRITTEN_OFF, "markets_changed")

    def meet(self, report: OrderReport, cursor: int, policy: UnknownOrders | None = None) -> Order:
        """Its funds are reserved like those of our own, since it can fill like them."""
        desk, role = self._desk, self.role(report.gives, report.gets)
        gives_left, gets_left = report.gives_left or ZERO, report.gets_left or ZERO
        size, cash = (gives_left, gets_left) if role.kind is Kind.REDUCE_SELL else (gets_left, gives_left)
        rules = desk.boards[role.market].rules if role.market else None
        order = Order(
            id=desk.books.next_id("orders"),
            market=role.market,
            side=role.side,
            kind=role.kind,
            asset=role.asset,
            cash=role.cash,
            price=cash / size if size else ZERO,
            size=size,
            size_left=size,
            cash_left=cash,
            created_at=desk.wall,
            venue_id=report.venue_id,
            state=OrderState.OPEN,
            origin=Origin.UNKNOWN if role.market else Origin.IGNORED,
            transfer_rate=rules.transfer_rates.get(report.gives, ONE) if rules else ONE,
            expires_at=report.expires_at,
            first_cursor=cursor,
            rested_cursor=cursor,
            changed_cursor=cursor,
            rested_at=desk.wall,
        )
        desk.save(order)
        if role.market:
            self.decide(order, policy or self._policy)
        return order

    def decide(self, order: Order, policy: UnknownOrders) -> None:
        desk = self._desk
        if policy is UnknownOrders.FREEZE:
            if not desk.holds(order) and not order.cancel_reason:
                detail = f"{order.venue_id} rests in {order.market}, and this engine did not place it"
                desk.record_anomaly(UNKNOWN_ORDER, detail, order, held=True)
            return
        desk.warning("unknown_order_decided", order=order.id, venue_id=order.venue_id, decision=policy)
        desk.release(order, policy, (UNKNOWN_ORDER,))
        if policy is UnknownOrders.CANCEL:
            self._canceller.want(order, UNKNOWN_ORDER)
        else:
            order.origin = Origin.ADOPTED if policy is UnknownOrders.ADOPT else Origin.IGNORED
            desk.save(order)
