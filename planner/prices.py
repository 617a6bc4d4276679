"""Which prices are legal, and which are safe."""

from collections.abc import Sequence
from decimal import Decimal

from planner.model import Reason, Situation
from state.amounts import BASIS_POINTS, ONE, ceil_digits, ceil_to, floor_digits, floor_to
from state.markets import Rules, Side

PRICE_DIGITS = 12


def on_tick(price: Decimal, side: Side, rules: Rules) -> Decimal:
    """The nearest legal price that is no more aggressive."""
    if rules.tick is not None:
        return floor_to(price, rules.tick) if side is Side.BUY else ceil_to(price, rules.tick)
    if side is Side.SELL:
        return ceil_digits(price, min(rules.tick_digits or PRICE_DIGITS, PRICE_DIGITS)).normalize()
    price = floor_digits(price, PRICE_DIGITS)
    if rules.tick_digits is not None:
        # The tick applies to an offer's rate, and a bid's rate is one over its price. Rounding the price up
        # again in its last place keeps the venue from rounding the rate a whole tick further.
        rate = ceil_digits(ONE / price, rules.tick_digits)
        price = min(price, ceil_digits(ONE / rate, PRICE_DIGITS))
    return price.normalize()


class PriceGuard:
    """Refuses the prices of one side that would trade at once, or that lie outside the limits."""

    def __init__(self, side: Side, situation: Situation, planned_opposite: Sequence[Decimal] = ()) -> None:
        self._situation = situation
        self._sign = side.sign
        book = situation.book
        own = [order.quote_price for order in situation.orders if order.side is not side]
        # An arriving offer reaches our own orders from as far off as its transfer fee.
        rates, market = situation.rules.transfer_rates, situation.market
        reach = ONE / rates.get(market.quote, ONE) if side is Side.BUY else rates.get(market.base, ONE)
        if market.base in rates and market.quote in rates:  # or else one side can rest beside the other
            widest = max(rates[market.base], rates[market.quote]) ** -side.sign
            own = [price * widest for price in (*own, *planned_opposite)]
        if side.opposite in situation.own_bridged:
            own.append(situation.own_bridged[side.opposite] * reach)
        barriers = {Reason.CROSSES_OWN_ORDER: (min if side is Side.BUY else max)(own, default=None)}
        if situation.policy.post_only:
            barriers[Reason.CROSSES_BOOK] = book.best_ask if side is Side.BUY else book.best_bid
            barriers[Reason.CROSSES_AMM] = book.amm_price and book.amm_price * (1 + self._sign * book.amm_fee)
        self._barriers = [(reason, price) for reason, price in barriers.items() if price is not None]

    def refusal(self, price: Decimal) -> Reason | None:
        is_binary = self._situation.market.complement is not None
        if price <= 0 or (is_binary and price >= ONE):
            return Reason.PRICE_OUT_OF_RANGE
        for reason, barrier in self._barriers:
            if self._sign * (price - barrier) >= 0:
                return reason
        limit_bps = self._situation.policy.max_distance_bps
        if limit_bps is None:
            return None
        reference = self._situation.book.reference_price
        if reference is None:
            return Reason.NO_REFERENCE_PRICE
        # A share's price is a probability, so its distance is measured against the payout.
        distance_bps = abs(price - reference) / (ONE if is_binary else reference) * BASIS_POINTS
        return Reason.TOO_FAR_FROM_REFERENCE if distance_bps > limit_bps else None
