"""Books and rules. The socket brings changes, and a book that it is quiet about is read again."""

from dataclasses import dataclass, field
from typing import Any

from gateway.messages import BookSeen, Trouble
from gateway.polymarket.books import Depth, Sizes, own_sizes, sizes_in
from gateway.polymarket.client import Client, NotFound
from gateway.polymarket.listings import Listings
from gateway.polymarket.payloads import PriceChange, Resolution, TickChange, WholeBook, convert
from gateway.polymarket.streams import Stream, UnknownEvents
from gateway.polymarket.tracker import Tracker
from gateway.polymarket.venue import PolymarketVenue, condition_of
from gateway.runtime import Runtime
from gateway.venue import VenueError
from state.markets import Book, Market

RULES_INTERVAL_S = 30
RECOUNT_DELAY_S = 0.1
IRRELEVANT_EVENTS = ("last_trade_price", "best_bid_ask", "new_market")


@dataclass(slots=True)
class _Watch:
    market: Market
    condition: str
    token: str
    depth: Depth = field(default_factory=Depth)
    published: Book | None = None
    is_current: bool = False
    heard: bool = False  # from the socket, since the last round
    change_unheard: bool = False  # the last read showed a change that the socket had not


class MarketFeed:
    def __init__(
        self, venue: PolymarketVenue, runtime: Runtime, client: Client, listings: Listings, tracker: Tracker
    ) -> None:
        self._venue = venue
        self._runtime = runtime
        self._client = client
        self._listings = listings
        self._tracker = tracker
        self._stream = Stream(venue, runtime, "market", self)
        self._unknown_events = UnknownEvents(runtime)
        self._watches: dict[str, _Watch] = {}  # by YES token
        self._recount_due = False
        tracker.on_change = self._own_orders_changed

    def start(self) -> None:
        """Once every market's listing is known. Starting again does nothing."""
        if self._watches or not self._venue.markets:
            return
        for market in self._venue.markets:
            listing = self._listings.known(condition_of(market))
            watch = self._watches[listing.yes_token] = _Watch(market, listing.condition, listing.yes_token)
            self._runtime.spawn(self._keep_current(watch))
        self._runtime.spawn(self._stream.run())

    # The socket

    async def subscription(self) -> object:
        return {"type": "market", "assets_ids": list(self._watches), "custom_feature_enabled": True}

    def stream_changed(self) -> None:
        if self._stream.up_since is None:
            for watch in self._watches.values():
                watch.is_current = watch.heard = watch.change_unheard = False

    async def take(self, event_type: str, event: dict[str, Any]) -> None:
        match event_type:
            case "price_change":
                self._take_changes(convert(event, PriceChange))
            case "book":
                book = convert(event, WholeBook)
                if watch := self._watches.get(book.asset_id):
                    watch.heard = True
                    self._replace(watch, book)
            case "tick_size_change":
                change = convert(event, TickChange)
                if watch := self._watches.get(change.asset_id):
                    self._listings.change_tick(watch.condition, change.new_tick_size)
            case "market_resolved":
                resolution = convert(event, Resolution)
                if self._listings.market(resolution.market):
                    self._listings.resolve(resolution.market, resolution.winning_outcome)
            case _ if event_type not in IRRELEVANT_EVENTS:
                self._unknown_events.report(event_type)

    def _take_changes(self, event: PriceChange) -> None:
        """Each change also comes mirrored for NO, which adds nothing."""
        for token in dict.fromkeys(change.asset_id for change in event.price_changes):
            watch = self._watches.get(token)
            if watch and watch.is_current:
                own = self._own_sizes(watch)
                for change in event.price_changes:
                    if change.asset_id == token:
                        watch.depth.change(change, event.timestamp, own)
                watch.heard = True
                self._publish(watch)

    # The rounds

    async def _keep_current(self, watch: _Watch) -> None:
        rules_due = self._runtime.now + RULES_INTERVAL_S
        while True:
            await self._runtime.sleep(self._venue.poll_interval_s)
            try:
                await self._confirm(watch)
                if self._runtime.now >= rules_due:
                    rules_due = self._runtime.now + RULES_INTERVAL_S
                    await self._listings.refresh(watch.condition)
            except VenueError as error:
                self._runtime.emit(Trouble("market_unread", f"{watch.market.name}: {error}"))

    async def _confirm(self, watch: _Watch) -> None:
        if self._listings.known(watch.condition).closed_reason:
            return
        if watch.change_unheard and not watch.heard:
            self._stream.reconnect("it answers pings, but missed a change to a book")
        watch.change_unheard = False
        if not watch.heard:
            try:
                await self._read_book(watch)
            except NotFound:
                watch.is_current = False
                await self._listings.refresh(watch.condition)
        watch.heard = False
        self._publish(watch, even_unchanged=True)

    async def _read_book(self, watch: _Watch) -> None:
        book = await self._client.read_public("/book", WholeBook, token_id=watch.token)
        if watch.heard or (watch.is_current and book.timestamp < watch.depth.timestamp_ms):
            return  # the socket knows better
        watch.change_unheard = self._stream.up_since is not None and sizes_in(book) != watch.depth.totals
        self._replace(watch, book)

    def _replace(self, watch: _Watch, book: WholeBook) -> None:
        if book.tick_size:
            self._listings.change_tick(watch.condition, book.tick_size)
        watch.depth.replace(book, self._own_sizes(watch))
        watch.is_current = True
        self._publish(watch)

    def _own_orders_changed(self) -> None:
        if not self._recount_due:
            self._recount_due = True
            self._runtime.spawn(self._recount())

    async def _recount(self) -> None:
        await self._runtime.sleep(RECOUNT_DELAY_S)
        self._recount_due = False
        for watch in self._watches.values():
            watch.depth.recount(self._own_sizes(watch))
            self._publish(watch)

    def _own_sizes(self, watch: _Watch) -> Sizes:
        return own_sizes(watch.market, self._tracker.live.values())

    def _publish(self, watch: _Watch, *, even_unchanged: bool = False) -> None:
        if watch.is_current:
            book = watch.depth.without_ours()
            if even_unchanged or book != watch.published:
                watch.published = book
                self._runtime.emit(BookSeen(watch.market.name, book))
