"""Books and rules. The socket brings changes, and a book is read again unless the socket proves it whole."""

from dataclasses import dataclass, field
from typing import Any

from gateway.messages import BookLost, BookSeen, Trouble
from gateway.polymarket.book_payloads import (
    LastTrade,
    LevelChange,
    PriceChange,
    Resolution,
    TickChange,
    WholeBook,
    price_change_in,
)
from gateway.polymarket.books import Depth, own_sizes
from gateway.polymarket.client import Client, NotFound
from gateway.polymarket.game_start import GameStart, time_to_pull_s
from gateway.polymarket.listings import Listing, Listings
from gateway.polymarket.payloads import Malformed, convert
from gateway.polymarket.settings import PolymarketSettings, condition_of
from gateway.polymarket.streams import Stream, UnknownEvents
from gateway.polymarket.sweeps import levels_taken
from gateway.polymarket.tracker import Tracker
from gateway.public import TradeSeen, TradesMissed
from gateway.runtime import Runtime
from gateway.venue import VenueError
from state.amounts import ONE
from state.markets import Book, Level, Market, Side

RULES_INTERVAL_S = 30
RECOUNT_DELAY_S = 0.1
LONGEST_CROSSING_S = 1
CLOCK_SLACK_S = 5
SOON_S = 0.01
IRRELEVANT_EVENTS = ("best_bid_ask", "new_market")


@dataclass(slots=True)
class _Watch:
    market: Market
    condition: str
    token: str
    depth: Depth = field(default_factory=Depth)
    game: GameStart = field(default_factory=GameStart)
    published: Book | BookLost | None = None
    is_current: bool = False
    heard_at: float = float("-inf")  # from the socket
    unheard_change_at: float | None = None  # when a read showed a change that the socket had not
    crossed_at: float | None = None
    count: tuple[str, int] | None = None  # the socket's last epoch and seq
    is_unbroken: bool = False  # every change since the last round began has come in sequence
    last_trade: LastTrade | None = None

    def count_in(self, message: LevelChange | WholeBook, step: int) -> None:
        """The counting rule is not published, so a surprise costs a read and nothing more."""
        before, self.count = self.count, message.count
        if before is None or self.count != (before[0], before[1] + step):
            self.is_unbroken = False


class MarketFeed:
    def __init__(
        self,
        venue: PolymarketSettings,
        runtime: Runtime,
        client: Client,
        listings: Listings,
        tracker: Tracker,
    ) -> None:
        self._venue = venue
        self._runtime = runtime
        self._client = client
        self._listings = listings
        self._tracker = tracker
        self._stream = Stream(venue, runtime, "market", self)
        self._unknown_events = UnknownEvents(runtime)
        self._watches: dict[str, _Watch] = {}  # by YES token
        self._by_either_token: dict[str, _Watch] = {}
        self._own_sizes_are_stale = True
        self._to_recount: dict[str, _Watch] = {}
        self._recount_due = False
        tracker.on_change = self._own_orders_changed

    def start(self) -> None:
        """Once every market's listing is known. Starting again does nothing."""
        if self._watches or not self._venue.markets:
            return
        for market in self._venue.markets:
            listing = self._listings.known(condition_of(market))
            watch = self._watches[listing.yes_token] = _Watch(market, listing.condition, listing.yes_token)
            self._by_either_token |= dict.fromkeys(listing.tokens.values(), watch)
            self._runtime.spawn(self._keep_current(watch))
        self._runtime.spawn(self._stream.run())

    # The socket

    async def subscription(self) -> object:
        """To both tokens, since a trade is printed only on the taker's."""
        return {"type": "market", "assets_ids": list(self._by_either_token), "custom_feature_enabled": True}

    def stream_changed(self) -> None:
        for watch in self._watches.values():
            if self._stream.up_since is None:
                watch.is_current = watch.is_unbroken = False
                watch.unheard_change_at = watch.count = None
                watch.depth.mark_gap()
                self._miss_trades(watch)
            elif isinstance(watch.published, Book):
                watch.published = None  # the next book ends the gap, even if it is unchanged

    def take_whole(self, frame: bytes) -> bool:
        if change := price_change_in(frame):
            self._take_changes(change)
        return change is not None

    async def take(self, event_type: str, event: dict[str, Any]) -> None:
        match event_type:
            case "price_change":
                self._take_changes(convert(event, PriceChange))
            case "last_trade_price":
                self._take_trade(event)
            case "book":
                if watch := self._watches.get(str(event.get("asset_id"))):
                    book = convert(event, WholeBook)
                    watch.heard_at = self._runtime.now
                    watch.count_in(book, step=0)
                    if self._is_usable(watch, book):
                        self._replace(watch, book, wins_ties=True)
            case "tick_size_change":
                change = convert(event, TickChange)
                if watch := self._watches.get(change.asset_id):
                    self._listings.change_tick(watch.condition, change.new_tick_size)
            case "market_resolved":
                resolution = convert(event, Resolution)
                if self._listings.market(resolution.market):
                    self._listings.resolve(resolution)
            case _ if event_type not in IRRELEVANT_EVENTS:
                self._unknown_events.report(event_type)

    def _take_changes(self, event: PriceChange) -> None:
        """Each change also comes mirrored for NO, which adds nothing."""
        self._update_own_sizes()
        changed = {}
        for change in event.price_changes:
            if watch := self._watches.get(change.asset_id):
                watch.count_in(change, step=1)
                # Ahead of a first snapshot too: that may be older.
                watch.depth.change(change, event.timestamp)
                changed[watch.token] = watch
        for watch in changed.values():
            watch.heard_at = self._runtime.now
            self._publish(watch)

    def _take_trade(self, event: dict[str, Any]) -> None:
        watch = self._by_either_token.get(str(event.get("asset_id")))
        if watch is None:
            return
        try:
            trade = convert(event, LastTrade)
        except Malformed as error:  # the book is none the worse for it
            self._runtime.emit(TradesMissed(watch.market.name, str(error)))
            return
        before, watch.last_trade = watch.last_trade, trade
        if not trade.size or (before and trade.mirrors(before)):
            return
        is_yes = trade.asset_id == watch.token
        side = Side.BUY if (trade.side == "BUY") == is_yes else Side.SELL
        printed = Level(trade.price if is_yes else ONE - trade.price, trade.size)
        falls = watch.depth.falls_facing(side)
        for level in levels_taken(side, printed, trade.timestamp, self._listing(watch).tick, falls):
            self._runtime.emit(TradeSeen(watch.market.name, side, level.price, level.size))

    def _miss_trades(self, watch: _Watch) -> None:
        self._runtime.emit(TradesMissed(watch.market.name, "the market socket is closed"))

    # The rounds

    async def _keep_current(self, watch: _Watch) -> None:
        rules_due, is_failing = self._runtime.now + RULES_INTERVAL_S, False
        while self._listing(watch).payout is None:
            await self._rest(watch)
            are_rules_due = self._runtime.now >= rules_due
            try:
                if not self._listing(watch).closed_reason:
                    await self._confirm(watch, must_read=are_rules_due)
                if are_rules_due:
                    rules_due = self._runtime.now + RULES_INTERVAL_S
                    await self._listings.refresh(watch.condition)
                is_failing = False
            except VenueError as error:
                if not is_failing:
                    self._runtime.emit(Trouble("market_unread", f"{watch.market.name}: {error}"))
                is_failing = True

    async def _rest(self, watch: _Watch) -> None:
        interval_s = self._venue.poll_interval_s
        pull_s = time_to_pull_s(self._listing(watch).starts_at, self._client.venue_clock)
        await self._runtime.sleep(min(interval_s, pull_s + SOON_S))
        if self._listing(watch).starts_at is not None:
            self._publish(watch)

    async def _confirm(self, watch: _Watch, *, must_read: bool) -> None:
        if watch.unheard_change_at is not None and watch.heard_at < watch.unheard_change_at:
            self._stream.reconnect("it answers pings, but missed a change to a book")
        watch.unheard_change_at = None
        # Only a later message shows a gap, so a count proves nothing once the socket has gone quiet.
        is_busy = self._runtime.now - watch.heard_at < self._venue.poll_interval_s / 2
        is_whole = watch.is_current and watch.is_unbroken and not watch.depth.lacks_a_level
        if is_whole and is_busy and not (must_read or watch.depth.is_crossed):
            self._publish(watch, even_unchanged=True)
            return
        watch.is_unbroken, is_mended = True, False
        try:
            is_mended = await self._read_book(watch, is_busy=is_busy)
        except NotFound:
            watch.is_current = False
            await self._listings.refresh(watch.condition)
        finally:
            watch.is_unbroken &= is_mended
            if is_mended or is_busy:
                self._publish(watch, even_unchanged=True)
            if self._stream.up_since is None:  # a read gives the book, but not the trades
                self._miss_trades(watch)

    async def _read_book(self, watch: _Watch, *, is_busy: bool) -> bool:
        """Returns whether the snapshot could be used."""
        asked_at = self._runtime.now
        book = await self._client.read_public("/book", WholeBook, token_id=watch.token)
        if watch.depth.newest_ms > (self._client.venue_clock + CLOCK_SLACK_S) * 1000:
            watch.depth.forget_times()  # or one wrong time would outrank every word that follows
        if not self._is_usable(watch, book):
            return False
        differed = self._replace(watch, book, wins_ties=watch.heard_at < asked_at)
        if differed and not is_busy and self._stream.up_since is not None:
            watch.unheard_change_at = asked_at
        return True

    def _is_usable(self, watch: _Watch, book: WholeBook) -> bool:
        return book.timestamp >= watch.depth.snapshot_ms

    def _replace(self, watch: _Watch, book: WholeBook, *, wins_ties: bool) -> bool:
        if book.tick_size and book.timestamp >= watch.depth.newest_ms:
            self._listings.change_tick(watch.condition, book.tick_size)
        self._update_own_sizes()
        differed = watch.depth.replace(book, wins_ties=wins_ties)
        watch.is_current = True
        self._publish(watch)
        return differed

    # Our own orders

    def _own_orders_changed(self) -> None:
        self._own_sizes_are_stale = True
        if not self._recount_due:
            self._recount_due = True
            self._runtime.spawn(self._recount())

    def _update_own_sizes(self) -> None:
        if self._own_sizes_are_stale and self._watches:
            self._own_sizes_are_stale = False
            for watch in self._watches.values():
                if watch.depth.set_own(*own_sizes(watch.market, self._tracker.live.values())):
                    self._to_recount[watch.token] = watch

    async def _recount(self) -> None:
        await self._runtime.sleep(RECOUNT_DELAY_S)
        self._recount_due = False
        self._update_own_sizes()
        while self._to_recount:
            _, watch = self._to_recount.popitem()
            watch.depth.recount()
            self._publish(watch)

    # Showing it

    def _listing(self, watch: _Watch) -> Listing:
        return self._listings.known(watch.condition)

    def _publish(self, watch: _Watch, *, even_unchanged: bool = False) -> None:
        book = watch.depth.without_ours()
        starts_at = self._listing(watch).starts_at
        if starts_at is not None and watch.game.hides(book, starts_at, self._client.venue_clock):
            self._withdraw(watch, "game_start")
        elif watch.is_current and watch.depth.is_crossed:
            if watch.crossed_at is None:
                watch.crossed_at = self._runtime.now
                self._runtime.spawn(self._withdraw_if_still_crossed(watch))
        elif watch.is_current:
            watch.crossed_at = None
            if even_unchanged or book != watch.published:
                watch.published = book
                self._runtime.emit(BookSeen(watch.market.name, book))

    async def _withdraw_if_still_crossed(self, watch: _Watch) -> None:
        crossed_at = watch.crossed_at
        await self._runtime.sleep(LONGEST_CROSSING_S)
        if crossed_at is not None and watch.crossed_at == crossed_at:
            self._withdraw(watch, "crossed_book")

    def _withdraw(self, watch: _Watch, reason: str) -> None:
        lost = BookLost(watch.market.name, reason)
        if watch.published != lost:
            watch.published = lost
            self._runtime.emit(lost)
