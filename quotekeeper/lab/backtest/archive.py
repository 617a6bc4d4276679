"""The state file's place in a replay. Nothing restarts and nothing is reported twice, so little is kept."""

from collections import OrderedDict, defaultdict, deque
from collections.abc import Iterable
from decimal import Decimal

from state.activity import Settlement
from state.books import Books, Changes, Unsettled
from state.markets import Market
from state.modes import EngineState, KnownMarket
from state.orders import Order
from state.records import Entry, Fill
from state.submissions import Submission

KEPT_ORDERS = 512  # beyond twice the most that have been live at once


class RecentArchive:
    """It holds the orders that ended lately, since a replace or a late cancel may still name them."""

    def __init__(self) -> None:
        self._ended: OrderedDict[int, Order] = OrderedDict()
        self._entries: deque[Entry] = deque()
        self._most_live = 0

    def new_books(self, markets: Iterable[Market]) -> Books:
        engine = EngineState(markets={market.name: KnownMarket(market) for market in markets})
        return Books(self, engine, defaultdict(int))

    def commit(self, changes: Changes, live_orders: int) -> None:
        for entries in changes.entries.values():
            self._entries += entries
        if changes.orders:
            self._most_live = max(self._most_live, live_orders)
            self._ended.update((key, order) for key, order in changes.orders.items() if not order.is_live)
            while len(self._ended) > KEPT_ORDERS + 2 * self._most_live:
                self._ended.popitem(last=False)

    def forget_entries(self) -> None:
        """A check is about to read the account, and will ask only for what is booked after that."""
        self._entries.clear()

    def entries_after(self, cursor: int) -> list[Entry]:
        return [entry for entry in self._entries if entry.cursor > cursor]

    def order(self, order_id: int) -> Order | None:
        return self._ended.get(order_id)

    def order_at_venue(self, venue_id: str) -> Order | None:
        return next((order for order in reversed(self._ended.values()) if order.venue_id == venue_id), None)

    def settlement_of(self, activity_id: str) -> Settlement | None:
        return None

    def failed_since(self, at: float) -> list[str]:
        return []

    def failed_trade(self, activity_id: str) -> Unsettled:
        return Unsettled()

    def submission(self, key: str) -> Submission | None:
        return None

    def expired_submissions(self, cutoff: float) -> list[int]:
        return []

    def recent_fills(self, market: str, limit: int) -> list[Fill]:
        return []

    def spending_since(self, at: float) -> list[tuple[float, str, Decimal]]:
        return []
