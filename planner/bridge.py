"""Our orders in two other markets can add up to an order in this one, by way of a third asset."""

from collections.abc import Iterable
from decimal import Decimal

from state.amounts import ONE
from state.markets import Market, Rate, Side
from state.orders import Order

Rates = dict[tuple[str, str], Decimal]  # by what is given and what is got


class Legs:
    """Our other markets that share one asset with this one, and so could be a leg of a bridge."""

    def __init__(self, market: Market, markets: Iterable[Market]) -> None:
        self._by_third: dict[str, list[str]] = {}
        for other in () if market.complement else markets:
            if len(thirds := {*other.assets} - {*market.assets}) == 1:
                self._by_third.setdefault(thirds.pop(), []).append(other.name)
        self._both_ours = [third for third, names in self._by_third.items() if len(names) > 1]

    def open_with(self, others: Iterable[Rate]) -> list[str]:
        """Those that have a second leg: another market of ours, or other people's offers."""
        if not self._by_third:
            return []
        offered = (asset for rate in others for asset in (rate.gives, rate.gets))
        thirds = dict.fromkeys((*self._both_ours, *offered))
        return [name for third in thirds for name in self._by_third.get(third, ())]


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
