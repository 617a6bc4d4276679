"""What the venue refuses before it looks at anyone's funds: its trading modes and an order's terms."""

import math
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from decimal import Decimal
from zoneinfo import ZoneInfo

from sandbox.polymarket.model import Leg, Order, Refusal, plain

POST_ONLY_AFTER_RESTART_S = 120
WEEKLY_RESTART_S = 90
TUESDAY = 1
MIN_LIFETIME_S = 180
SIZE_STEP = Decimal("0.01")
MIN_MARKETABLE_BUY = Decimal(1)

INVALID_PAYLOAD = "Invalid order payload"
CANCEL_ONLY = "Trading is currently cancel-only. New orders are not accepted, but cancels are allowed."
FOK_KILLED = "order couldn't be fully filled. FOK orders are fully filled or killed."
FAK_KILLED = (
    "no orders found to match with FAK order. FAK orders are partially filled or killed if no match is found."
)


class TradingClosed(Refusal):
    """A refusal of the whole request, not of one order in it."""


@dataclass(slots=True)
class Modes:
    cancel_only: bool = False
    disabled: bool = False
    restarting_until: float = 0
    post_only_until: float = 0
    banned: set[str] = field(default_factory=set)  # wallets, in lower case
    closed_only: set[str] = field(default_factory=set)  # wallets that may only sell
    restarts: int = 0

    def restart(self, now: float, down_s: float, post_only_s: float = POST_ONLY_AFTER_RESTART_S) -> None:
        self.restarts += 1
        self.restarting_until = now + down_s
        self.post_only_until = self.restarting_until + post_only_s

    def check_cancel(self, now: float) -> None:
        if self.disabled:
            raise TradingClosed("trading is disabled", 503)
        if now < self.restarting_until:
            raise TradingClosed("the matching engine is restarting", 425)

    def check_order(self, order: Order, now: float) -> None:
        self.check_cancel(now)
        if self.cancel_only:
            raise TradingClosed(CANCEL_ONLY, 503)
        if order.wallet in self.banned:
            raise TradingClosed(f"'{order.wallet}' address banned")
        if order.wallet in self.closed_only and order.side == "BUY":
            raise Refusal(f"'{order.wallet}' address in closed only mode")
        if now < self.post_only_until and not order.post_only:
            wait_s = math.ceil(self.post_only_until - now)
            refusal = Refusal("post-only mode: only post-only orders and cancels are allowed", 503)
            refusal.body |= {"code": "post_only_mode", "retry_after_seconds": wait_s}
            refusal.headers["Retry-After"] = str(wait_s)
            raise refusal


def next_weekly_restart(now: float) -> float:
    """Tuesday at 7:00 in New York."""
    today = datetime.fromtimestamp(now, ZoneInfo("America/New_York"))
    due = today.replace(hour=7, minute=0, second=0, microsecond=0) + timedelta(TUESDAY - today.weekday())
    return (due if due.timestamp() > now else due + timedelta(weeks=1)).timestamp()


def no_such_book(token: str) -> Refusal:
    return Refusal(f"the orderbook {token} does not exist")


def invalid(order: Order, reason: str) -> Refusal:
    return Refusal(f"order {order.id} is invalid. {reason}")


def check_terms(order: Order, now: float) -> None:
    market = order.market
    if market.resolved:
        raise no_such_book(order.token)
    if not market.ready:
        raise Refusal("the market is not yet ready to process new orders")
    if not market.tick <= order.price <= 1 - market.tick or order.price % market.tick:
        raise invalid(order, f"Price ({plain(order.price)}) breaks minimum tick size rule: {market.tick}")
    if order.size <= 0 or (order.size % SIZE_STEP if order.may_rest else order.post_only):
        raise Refusal(INVALID_PAYLOAD)
    if order.may_rest and order.size < market.min_size:
        raise invalid(order, f"Size ({plain(order.size)}) lower than the minimum: {market.min_size}")
    if order.expiration < now + MIN_LIFETIME_S if order.order_type == "GTD" else order.expiration:
        raise Refusal("invalid expiration")


def check_match(order: Order, makers: list[Leg], complete: bool, meets_own: bool = False) -> None:
    if order.post_only and (makers or meets_own):
        raise Refusal("invalid post-only order: order crosses book")
    if order.order_type == "FOK" and not (makers and complete):
        raise Refusal(FOK_KILLED)
    if order.order_type == "FAK" and not makers:
        raise Refusal(FAK_KILLED)
    cost = order.full_cost
    if makers and order.side == "BUY" and cost < MIN_MARKETABLE_BUY:
        raise Refusal(f"invalid amount for a marketable BUY order (${plain(cost)}), min size: $1")
