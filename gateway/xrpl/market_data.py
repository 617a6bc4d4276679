"""A market's book and rules, from its pairs and its issuers. It is pure.

The ledger also matches two tokens by way of XRP, so such a market is three pairs.
"""

from decimal import Decimal

from gateway.messages import BookSeen
from gateway.xrpl import depth
from gateway.xrpl.assets import XRP
from gateway.xrpl.ledger import AccountRoot
from gateway.xrpl.pair import Pair
from gateway.xrpl.values import DROP
from state.amounts import ONE, ZERO
from state.markets import Book, Market, Rate, Rules

TOKEN_STEP = Decimal("1e-8")


def pairs_of(market: Market) -> list[tuple[str, str]]:
    """Its own and, if it is bridged, the base's and the quote's with XRP."""
    legs = [] if XRP in market.assets else [(XRP, token) for token in market.assets]
    return [(market.base, market.quote), *legs]


def book_of(market: Market, proved: int, direct: Pair, *legs: Pair) -> BookSeen:
    asks, bids = list(direct.sides[market.base].offers), list(direct.sides[market.quote].offers)
    bridge = []
    if legs:
        offered = {(gives, leg.other(gives)): leg.depth(gives) for leg in legs for gives in leg.assets}
        asks = depth.best_first(asks, depth.bridged(offered[market.base, XRP], offered[XRP, market.quote]))
        bids = depth.best_first(bids, depth.bridged(offered[market.quote, XRP], offered[XRP, market.base]))
        bridge = [Rate(*way, depth.PRICES.normalize(best[0].rate)) for way, best in offered.items() if best]
    price, fee = None, ZERO
    if (pool := direct.pool) is not None and pool.is_trading:
        price, fee = depth.PRICES.normalize(pool.held[market.quote] / pool.held[market.base]), pool.fee
    cursor = max(proved, min(pair.ledger for pair in (direct, *legs)))
    return BookSeen(market.name, Book(depth.bids(bids), depth.asks(asks), price, fee), cursor, tuple(bridge))


def rules_of(market: Market, issuers: dict[str, AccountRoot | None]) -> Rules:
    roots = {token: root for token, root in issuers.items() if root is not None}
    missing = [token for token in issuers if token not in roots]
    step = DROP if market.base == XRP else TOKEN_STEP
    return Rules(
        size_step=step,
        min_size=step,
        min_value=DROP if market.quote == XRP else ZERO,
        tick_digits=min((root.tick_size for root in roots.values() if root.tick_size), default=None),
        transfer_rates={
            token: root.transfer_rate for token, root in roots.items() if root.transfer_rate != ONE
        },
        closed_reason=f"the issuer of {missing[0]} does not exist on this network" if missing else "",
    )
