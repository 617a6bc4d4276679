"""What the executor shows: changed markets to the strategy, and its status to the root process."""

from dataclasses import dataclass, replace
from itertools import islice

from actors.executor.booking.orders import Orders
from actors.executor.clock import Clock
from actors.executor.markets import LiveMarket, Markets
from actors.executor.quoting.funds import SpareFunds
from actors.executor.quoting.scoring import Scoring
from actors.executor.safety.gate import Gate
from actors.executor.venue_link import VenueLink
from actors.messages import MarketContext, MarketState, MarketStatus, Status, Views
from actors.strategy import Holding, OpenOrder
from planner.model import Reason
from state.amounts import ZERO, plain
from state.books import Books

# Each view must fit its slot in the mailbox.
MOST_LEVELS, MOST_ORDERS, MOST_OMISSIONS, MOST_REVIEWS, LONGEST_TEXT = 20, 400, 20, 20, 500


@dataclass
class Presenter:
    clock: Clock
    books: Books
    venue: VenueLink
    markets: Markets
    orders: Orders
    gate: Gate
    funds: SpareFunds
    scoring: Scoring

    def take(self) -> Views | None:
        if not (self.markets.to_show or self.markets.assets_to_show or self.markets.contexts_to_show):
            return None
        markets = [self.markets[name] for name in self.markets.to_show]
        assets = dict.fromkeys(
            (*self.markets.assets_to_show, *(each for live in markets for each in live.market.assets))
        )
        contexts = {name: self._context(self.markets[name]) for name in self.markets.contexts_to_show}
        self.markets.to_show, self.markets.assets_to_show, self.markets.contexts_to_show = {}, {}, {}
        return Views(
            {asset: self._holding(asset) for asset in assets},
            {live.name: self._market_state(live) for live in markets},
            contexts,
        )

    def _context(self, live: LiveMarket) -> MarketContext:
        outside_at = live.outside_at + self.clock.wall_offset_s if live.outside_price else 0
        return MarketContext(live.rules, tuple(live.trades), live.outside_price, outside_at)

    def _holding(self, asset: str) -> Holding:
        inventory = self.books.inventory
        return Holding(
            inventory.settled[asset], inventory.effective(asset), max(ZERO, self.funds.available(asset))
        )

    def _market_state(self, live: LiveMarket) -> MarketState:
        ours = (order for order in self.books.in_market(live.name) if self.orders.may_rest(order))
        orders = tuple(
            OpenOrder(order.id, order.side, order.quote_price, order.size_left, order.state)
            for order in islice(ours, MOST_ORDERS)
        )
        book = live.book
        if book is not None and max(len(book.bids), len(book.asks)) > MOST_LEVELS:
            book = replace(book, bids=book.bids[:MOST_LEVELS], asks=book.asks[:MOST_LEVELS])
        blocked, omissions = live.blocked[:LONGEST_TEXT], live.omissions[:MOST_OMISSIONS]
        fills = tuple(live.fills)
        return MarketState(self.books.engine.mode, book, orders, fills, blocked, omissions, live.book_cursor)

    def market_status(self, live: LiveMarket) -> MarketStatus:
        time_on_book = live.time_on_book
        return MarketStatus(
            quoting=time_on_book.is_quoting,
            reason=self._reason(live)[:LONGEST_TEXT],
            since=time_on_book.quoting_changed_at + self.clock.wall_offset_s,
            two_sided_s=time_on_book.two_sided_s(self.clock.now),
            observed_s=time_on_book.observed_s(self.clock.now),
            mark=live.book.reference_price if live.book else None,
            rewards=self.scoring.status(live.name),
        )

    def _reason(self, live: LiveMarket) -> str:
        engine = self.books.engine
        if engine.reason and not self.gate.is_stopping:
            return f"{live.blocked}: {engine.reason}"
        if not self.venue.is_live and live.blocked not in ("paused", "shutdown"):
            return f"feed_down: {self.venue.feed.reason}"
        if reason := live.blocked or self.gate.verdict(live).freeze:
            return reason
        if live.omissions:
            first = live.omissions[0]
            if first.reason is Reason.BUYS_REFUSED and live.rules is not None:
                return f"{first.reason}: {live.rules.buy_refusal}"
            return f"{first.reason}: {plain(first.size)} at {first.price.normalize():.6g} is left out"
        return "" if live.time_on_book.is_quoting else "awaiting_intent"

    def status(self, queue_depth: int) -> Status:
        books, engine, check = self.books, self.books.engine, self.books.engine.last_check
        oldest = islice(books.held.values(), MOST_REVIEWS)
        frozen = min(
            self.gate.verdict(live).freeze for live in self.markets.values()
        )  # empty while any market is not
        halts_at = self.clock.agenda.deadline("halt")
        return Status(
            at=self.clock.wall,
            mode=engine.mode,
            reason=engine.reason[:LONGEST_TEXT],
            degraded_since=engine.degraded_since,
            halts_at=halts_at and halts_at + self.clock.wall_offset_s,
            paused=engine.paused,
            blocked=self.gate.verdict().reason or frozen,
            truth_status=engine.truth_status,
            checked_at=check.at if check else None,
            drift=check.drift if check else {},
            open_orders=len(books.orders),
            reviews=tuple(replace(anomaly, detail=anomaly.detail[:LONGEST_TEXT]) for anomaly in oldest),
            review_count=len(books.held),
            cursor=engine.cursor,
            lag=max(0, self.venue.tip.cursor - engine.cursor) if self.venue.tip and engine.cursor else 0,
            tip_at=self.venue.tip_at,
            oldest_replace_at=min((each.created_at for each in books.replaces.values()), default=None),
            queue_depth=queue_depth,
            markets={name: self.market_status(live) for name, live in self.markets.items()},
        )
