"""Our orders in two other markets can add up to an order in this one, by way of a third asset."""

from collections.abc import Iterable
from decimal import Decimal

from state.amounts import ONE
from state.markets import Market, Rate, Side
from state.orders import Order

Rates = dict[tuple[str, str], Decimal]  # by what is given and what is got


def own_bridged_prices(
    market: Market, orders: Iterable[Order], others: Iterable[Rate]
) -> dict[Side, Decimal]:
    """The best bid and ask that two legs make, where at least one leg is an order of ours."""
    ours: Rates = {}
    for order in orders:
        if order.price:
            pair, price = (order.gives, order.gets), order.price if order.sells else ONE / order.price
            ours[pair] = min(price, ours.get(pair, price))
    best = dict(ours)
    for rate in others:
        best[rate.gives, rate.gets] = min(rate.price, best.get((rate.gives, rate.gets), rate.price))
    prices = {}
    if (ask := _cheapest(market.base, market.quote, ours, best)) is not None:
        prices[Side.SELL] = ask
    if (inverse_bid := _cheapest(market.quote, market.base, ours, best)) is not None:
        prices[Side.BUY] = ONE / inverse_bid
    return prices


def _cheapest(gives: str, gets: str, ours: Rates, best: Rates) -> Decimal | None:
    return min(
        (
            price * second[third, gets]
            for first, second in ((ours, best), (best, ours))
            for (given, third), price in first.items()
            if given == gives and (third, gets) in second
        ),
        default=None,
    )
