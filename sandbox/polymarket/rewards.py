"""Liquidity rewards by the venue's published formula: scored each minute, and paid at midnight UTC."""

from collections import defaultdict
from datetime import UTC, datetime
from decimal import Decimal

from sandbox.polymarket.chain import Chain
from sandbox.polymarket.exchange import Exchange
from sandbox.polymarket.model import ZERO, Market, Order, floor

MINUTE_S, DAY_S = 60, 86_400
SMALLEST_PAYMENT = Decimal(1)
ONE_SIDED_MIDPOINTS = Decimal("0.10"), Decimal("0.90")


class Rewards:
    def __init__(self, exchange: Exchange, chain: Chain) -> None:
        # By day and wallet, and then by condition.
        self.earned: defaultdict[tuple[str, str], dict[str, Decimal]] = defaultdict(dict)
        self._exchange = exchange
        self._chain = chain
        self._next_minute = 0

    def advance(self, now: float) -> None:
        if now < self._next_minute:
            return
        due, self._next_minute = self._next_minute, (int(now) // MINUTE_S + 1) * MINUTE_S
        markets = [market for market in self._exchange.markets.values() if market.rewards]
        if due and (markets or self.earned):
            for minute in range(due, self._next_minute, MINUTE_S):
                self._exchange.advance(minute)
                for market in markets:
                    self._sample(market, day_of(minute - 1))
                if minute % DAY_S == 0:
                    self._pay(day_of(minute - 1), minute)

    def scoring(self, market: Market) -> set[str]:
        """The ids of the orders that add to their maker's score now."""
        shares = self.shares(market)
        return {order.id for order in self._order_scores(market)[0] if order.wallet in shares}

    def shares(self, market: Market) -> dict[str, Decimal]:
        """Each scoring wallet's fraction of the market's rewards now."""
        order_scores, midpoint = self._order_scores(market)
        sides: defaultdict[str, list[Decimal]] = defaultdict(lambda: [ZERO, ZERO])
        for order, score in order_scores.items():
            sides[order.wallet][order.bids_for_yes] += score
        counts_one_side = ONE_SIDED_MIDPOINTS[0] <= midpoint <= ONE_SIDED_MIDPOINTS[1]
        scores = {who: max(min(q), max(q) / 3 if counts_one_side else ZERO) for who, q in sides.items()}
        total = sum(scores.values())
        return {wallet: score / total for wallet, score in scores.items() if score}

    def _order_scores(self, market: Market) -> tuple[dict[Order, Decimal], Decimal]:
        """Those above zero, and the midpoint, which ignores small orders."""
        terms = market.rewards
        if terms is None:
            return {}, ZERO
        large = [
            each for each in self._exchange.books[market.yes].orders() if each.remaining >= terms.min_size
        ]
        bids = [order.yes_price for order in large if order.bids_for_yes]
        asks = [order.yes_price for order in large if not order.bids_for_yes]
        if not bids or not asks:
            return {}, ZERO
        midpoint, scores = (max(bids) + min(asks)) / 2, {}
        for order in large:
            cents = 100 * abs(order.yes_price - midpoint)
            if cents < terms.max_spread:
                scores[order] = ((terms.max_spread - cents) / terms.max_spread) ** 2 * order.remaining
        return scores, midpoint

    def _sample(self, market: Market, day: str) -> None:
        pool = market.rewards.daily_rate * MINUTE_S / DAY_S if market.rewards else ZERO
        for wallet, share in self.shares(market).items():
            earned = self.earned[day, wallet]
            earned[market.condition_id] = earned.get(market.condition_id, ZERO) + floor(share * pool)

    def _pay(self, day: str, now: float) -> None:
        for (earned_on, wallet), earned in self.earned.items():
            if earned_on == day and (total := sum(earned.values(), ZERO)) >= SMALLEST_PAYMENT:
                self._chain.reward(wallet, total, now)


def day_of(at: float) -> str:
    return datetime.fromtimestamp(at, UTC).date().isoformat()
