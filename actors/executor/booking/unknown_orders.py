"""Orders on the account that this engine did not place, and what becomes of them."""

from dataclasses import dataclass

from actors.config import Config, UnknownOrders
from actors.executor.booking.anomalies import Anomalies
from actors.executor.booking.orders import Orders
from actors.executor.clock import Clock, Log
from actors.executor.markets import Markets
from state.activity import OrderReport
from state.amounts import ONE, ZERO
from state.books import Books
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


@dataclass
class UnknownOrderHandler:
    config: Config
    clock: Clock
    log: Log
    books: Books
    markets: Markets
    anomalies: Anomalies
    orders: Orders

    def __post_init__(self) -> None:
        self._roles: dict[tuple[str, str], Role] = {}
        for name, live in self.markets.items():
            base, cash, no = live.market.base, live.market.quote, live.market.complement
            self._roles[base, cash] = Role(name, Side.SELL, Kind.REDUCE_SELL, base, cash)
            self._roles[cash, base] = Role(name, Side.BUY, Kind.OPEN_BUY, base, cash)
            if no is not None:
                self._roles[no, cash] = Role(name, Side.BUY, Kind.REDUCE_SELL, no, cash)
                self._roles[cash, no] = Role(name, Side.SELL, Kind.COMPLEMENT_BUY, no, cash)

    @property
    def _policy(self) -> UnknownOrders:
        config = self.config
        return UnknownOrders.IGNORE if config.dry_run else config.truth.unknown_orders

    def role(self, gives: str, gets: str) -> Role:
        return self._roles.get((gives, gets)) or Role("", Side.SELL, Kind.REDUCE_SELL, gives, gets)

    def resume(self) -> None:
        """The settings may have changed since the orders were stored."""
        for order in list(self.books.orders.values()):
            if self.role(order.gives, order.gets).market == order.market:
                if order.origin is Origin.UNKNOWN and order.market:
                    self.decide(order, self._policy)
            elif order.is_managed:
                self.orders.cancel(order, "market_removed")
            else:  # the first check meets it again, in its new role
                self.orders.end(order, Trigger.WRITTEN_OFF, "markets_changed")

    def meet(self, report: OrderReport, cursor: int, policy: UnknownOrders | None = None) -> Order:
        """Its funds are reserved like those of our own, since it can fill like them."""
        role = self.role(report.gives, report.gets)
        gives_left, gets_left = report.gives_left or ZERO, report.gets_left or ZERO
        size, cash = (gives_left, gets_left) if role.kind is Kind.REDUCE_SELL else (gets_left, gives_left)
        rules = self.markets[role.market].rules if role.market else None
        order = Order(
            id=self.books.next_id("orders"),
            market=role.market,
            side=role.side,
            kind=role.kind,
            asset=role.asset,
            cash=role.cash,
            price=cash / size if size else ZERO,
            size=size,
            size_left=size,
            cash_left=cash,
            created_at=self.clock.wall,
            venue_id=report.venue_id,
            state=OrderState.OPEN,
            origin=Origin.UNKNOWN if role.market else Origin.IGNORED,
            transfer_rate=rules.transfer_rates.get(report.gives, ONE) if rules else ONE,
            expires_at=report.expires_at,
            first_cursor=cursor,
            rested_cursor=cursor,
            changed_cursor=cursor,
            rested_at=self.clock.wall,
        )
        self.orders.save(order)
        if role.market:
            self.decide(order, policy or self._policy)
        return order

    def decide(self, order: Order, policy: UnknownOrders) -> None:
        if policy is UnknownOrders.FREEZE:
            if not self.anomalies.held_for(order) and not order.cancel_reason:
                detail = f"{order.venue_id} rests in {order.market}, and this engine did not place it"
                self.anomalies.record(UNKNOWN_ORDER, detail, order, held=True)
            return
        self.log.warning("unknown_order_decided", order=order.id, venue_id=order.venue_id, decision=policy)
        self.anomalies.release(order, policy, (UNKNOWN_ORDER,))
        if policy is UnknownOrders.CANCEL:
            self.orders.cancel(order, UNKNOWN_ORDER)
        else:
            order.origin = Origin.ADOPTED if policy is UnknownOrders.ADOPT else Origin.IGNORED
            self.orders.save(order)
