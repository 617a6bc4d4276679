"""The one place that decides whether a market may quote, and why not. It reads memory alone."""

from dataclasses import dataclass
from typing import NamedTuple

from actors.config import Config
from actors.executor.booking.orders import Orders
from actors.executor.clock import Clock
from actors.executor.markets import LiveMarket, Markets
from actors.executor.safety.loss_limit import LossLimit
from actors.executor.venue_link import VenueLink
from planner.model import Reason
from state.books import Books
from state.modes import Mode, TruthStatus

FATE_UNKNOWN, UNKNOWN_RESTING = FROZEN = "order_fate_unknown", "unknown_order_resting"


class Verdict(NamedTuple):
    pull: str  # why it must have no quotes
    hold: str  # why the account may send no order, though what rests may stay
    freeze: str  # why this market may have no new order, though one in doubt may be sent again

    @property
    def reason(self) -> str:
        return self.pull or self.hold or self.freeze


@dataclass
class Gate:
    config: Config
    clock: Clock
    books: Books
    venue: VenueLink
    markets: Markets
    orders: Orders
    loss_limit: LossLimit
    is_stopping: bool = False
    has_checked: bool = False

    def verdict(self, live: LiveMarket | None = None) -> Verdict:
        """Without a market, what holds for all of them."""
        if live is None:
            return Verdict(self._account_pull(), self._hold(), "")
        return Verdict(self._account_pull() or self._market_pull(live), self._hold(), self._freeze(live.name))

    def may_resend(self, live: LiveMarket) -> bool:
        verdict = self.verdict(live)
        return not (verdict.pull or verdict.hold)

    def _account_pull(self) -> str:
        engine = self.books.engine
        if self.is_stopping:
            return "shutdown"
        if engine.mode is not Mode.NORMAL:
            return engine.mode.lower()
        return "paused" if engine.paused else ""

    def _market_pull(self, live: LiveMarket) -> str:
        now, timing, published = self.clock.now, self.config.timing, live.published
        if live.name in self.books.engine.paused_markets:
            return "paused"
        if live.rules is not None and live.rules.closed_reason:
            return f"market_closed: {live.rules.closed_reason}"
        if live.book_lost:
            return f"book_lost: {live.book_lost}"
        if now >= live.book_at + timing.stale_market_s:
            return "stale_market_data"
        if live.outside is not None and live.outside_price is None:
            return f"no_outside_price: {live.outside_lost}"
        if now >= live.heard_at + timing.silence_s:
            return "strategy_silent"
        if published and (published.refusal or not (published.intent.bids or published.intent.asks)):
            why = published.idle_reason
            return published.refusal or (f"empty_intent: {why}" if why else "empty_intent")
        unusable = self.venue.account.unusable if self.venue.account else {}
        for asset in live.market.assets:
            if asset in unusable:
                return f"asset_unusable: {unusable[asset]}"
        return Reason.NO_REFERENCE_PRICE if self.loss_limit.is_blind(live) else ""

    def _hold(self) -> str:
        status, tip = self.books.engine.truth_status, self.venue.tip
        if status in (TruthStatus.DEGRADED, TruthStatus.HALT):
            return f"truth_{status}"
        if not self.venue.is_live or tip is None:
            return "feed_down"
        if not self.has_checked:
            return "awaiting_first_check"
        return "fee_above_cap" if tip.fee > self.config.limits.max_fee else ""

    def _freeze(self, market: str) -> str:
        if market in self.orders.in_doubt.values():
            return FATE_UNKNOWN
        is_shared = any(order.market == market for order in self.books.unknown_orders.values())
        return UNKNOWN_RESTING if is_shared else ""
