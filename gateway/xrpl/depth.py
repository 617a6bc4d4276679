"""From other people's offers and pools to a market's book, with what can be had by way of XRP. It is pure."""

from collections.abc import Iterable, Iterator, Sequence
from decimal import Context, Decimal
from heapq import merge
from itertools import pairwise
from typing import NamedTuple

from gateway.xrpl.assets import XRP
from gateway.xrpl.pool import Pool
from gateway.xrpl.values import DROP
from state.amounts import ONE
from state.markets import Level

PRICES = Context(prec=14)  # a bid's price is one over a rate of 16 digits, so its last ones are noise
POOL_SLICES = tuple(map(Decimal, ("0", "0.001", "0.002", "0.005", "0.01", "0.02", "0.05", "0.1")))


class Offer(NamedTuple):
    rate: Decimal  # what it gets for each one that it gives
    gives: Decimal
    gets: Decimal


def rate_of(quality: Decimal, gives: str, gets: str) -> Decimal:
    """The ledger's own rate counts XRP in drops."""
    return quality * (DROP if gets == XRP else ONE) / (DROP if gives == XRP else ONE)


def with_pool(offers: Sequence[Offer], pool: Pool | None, gives: str, gets: str) -> list[Offer]:
    """A pool counts as a few slices of its holding, each at the best rate within it."""
    if pool is None or not pool.is_trading:
        return list(offers)
    best = pool.held[gets] / pool.held[gives] / (ONE - pool.fee)
    slices = []
    for start, end in pairwise(POOL_SLICES):
        rate, size = best / (ONE - start) ** 2, pool.held[gives] * (end - start)
        slices.append(Offer(rate, size, size * rate))
    return best_first(offers, slices)


def bridged(for_xrp: Iterable[Offer], of_xrp: Iterable[Offer]) -> Iterator[Offer]:
    """Offers of one token for XRP, paid with offers of XRP for the other token. Each is used once."""
    seconds = iter(of_xrp)
    second = next(seconds, None)
    offered = second.gives if second else ONE
    for first in for_xrp:
        wanted = first.gets
        while wanted > 0:
            if second is None:
                return
            xrp = min(wanted, offered)
            yield Offer(
                first.rate * second.rate, PRICES.divide(xrp, first.rate), PRICES.multiply(xrp, second.rate)
            )
            wanted, offered = wanted - xrp, offered - xrp
            if not offered and (second := next(seconds, None)):
                offered = second.gives


def best_first(*sources: Iterable[Offer]) -> list[Offer]:
    return list(merge(*sources, key=lambda offer: offer.rate))


def asks(offers: Iterable[Offer]) -> tuple[Level, ...]:
    return tuple(Level(PRICES.normalize(offer.rate), offer.gives) for offer in offers)


def bids(offers: Iterable[Offer]) -> tuple[Level, ...]:
    return tuple(Level(PRICES.normalize(ONE / offer.rate), offer.gets) for offer in offers)
