"""A bid and an ask that earn Polymarket's liquidity rewards, at the least size that does."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Decimal
from typing import ClassVar

from quotekeeper import Holding, Intent, Level, MarketView, Quote, Rules
from quotekeeper.strategies.built_in import BuiltIn

ZERO, CENT = Decimal(0), Decimal("0.01")
ORDERS_OF_INVENTORY = 3
NEAR_END = "the market is near or past its listed end, and there is nothing to reduce"
BID, ASK = -1, 1  # the way outwards from the midpoint


@dataclass(kw_only=True)
class Rewards(BuiltIn):
    # An order that is even one share short does not score, so any shortfall must replace it.
    market_defaults: ClassVar = {"top_up_threshold": ZERO}

    size: Decimal | None = None  # if more than the least that scores is wanted
    band_share: Decimal = Decimal("0.5")  # how far out in the band it quotes, with no inventory
    max_inventory: Decimal | None = None  # with this much YES or NO, it only reduces
    reduce_before_end_s: float = 3600  # zero ignores the end

    def __post_init__(self) -> None:
        super().__post_init__()
        self._require_positive("size", "max_inventory")
        self._require_not_negative("reduce_before_end_s")
        self._require("band_share", 0 < self.band_share < 1, "write a share between 0 and 1, such as 0.5")
        self._prices: dict[int, Decimal] = {}
        self._priced_for: object = None

    def _wanted(self, view: MarketView) -> Intent:
        rules = view.rules
        if rules is None or rules.rewards is None or not rules.rewards.band or not rules.rewards.daily_rate:
            return self._idle("this market pays no rewards")
        book, band, position = view.book, rules.rewards.band, view.position
        if not book.bids or not book.asks or self._is_too_wide(view):
            return self._idle("the book is too thin to give a midpoint")
        mid = (_best(book.bids, rules.rewards.min_size) + _best(book.asks, rules.rewards.min_size)) / 2
        size = max(self.size or ZERO, rules.rewards.min_size, rules.min_size)
        most = self.max_inventory or size * ORDERS_OF_INVENTORY
        lean = max(Decimal(-1), min(position / most, Decimal(1)))
        if self._priced_for != (terms := (lean, band, rules.tick)):
            self._priced_for, self._prices = terms, {}
        lead_s = float(self.reduce_before_end_s)
        is_ending = lead_s > 0 and rules.ends_at is not None and view.now >= rules.ends_at - lead_s
        quotes: dict[int, tuple[Quote, ...]] = {BID: (), ASK: ()}
        for side, held in (BID, view.complement), (ASK, view.base):
            price, reducible = self._price(view, rules, band, mid, lean, side), side * position
            if price is not None and is_ending and reducible >= rules.min_size:
                quotes[side] = (Quote(price, min(size, reducible)),)
            elif price is not None and not is_ending and reducible > -most:
                quotes[side] = (Quote(price, _scoring_size(size, price, side, held, rules)),)
        if not (quotes[BID] or quotes[ASK]):
            return self._idle(NEAR_END if is_ending else "no price in the band can rest")
        return Intent(quotes[BID], quotes[ASK])

    def _price(
        self, view: MarketView, rules: Rules, band: Decimal, mid: Decimal, lean: Decimal, side: int
    ) -> Decimal | None:
        """A tick on its own side of the midpoint, strictly inside the band, that does not cross the book.

        The venue's midpoint counts our orders too. Those that better the book only draw it towards the other.
        """
        tick, book = rules.tick or CENT, view.book
        # In ticks, and mirrored for a bid, so that more is always further out.
        middle = side * mid / tick
        facing = side * (book.bids if side == ASK else book.asks)[0].price / tick
        nearest = math.floor(max(middle, facing)) + 1
        furthest = min(math.ceil(middle + band / tick), int(1 / tick) if side == ASK else 0) - 1
        if nearest > furthest:
            return None
        leaning = middle + band * (self.band_share - side * lean / 2) / tick
        wanted = max(Decimal(nearest), min(leaning, Decimal(furthest)))
        last = side * self._prices[side] / tick if side in self._prices else None
        # An order must rest a while before it scores, so it does not follow a flicker of the midpoint.
        if last is None or not nearest <= last <= furthest or abs(last - wanted) >= 1:
            self._prices[side] = side * math.ceil(wanted) * tick
        return self._prices[side]


def _best(levels: Sequence[Level], least: Decimal) -> Decimal:
    """The venue's midpoint passes over orders that are too small to score."""
    return next((level for level in levels if level.size >= least), levels[0]).price


def _scoring_size(size: Decimal, price: Decimal, side: int, held: Holding, rules: Rules) -> Decimal:
    """The engine sells the shares that we hold, and buys for the rest. One of the two must score alone."""
    cost = price if side == BID else 1 - price
    size = math.ceil(max(size, rules.min_value / cost) / rules.size_step) * rules.size_step
    sellable = min(held.settled, held.effective)
    return size + sellable if rules.min_size <= sellable < size else size
