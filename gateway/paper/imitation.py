"""What the simulated venue must know of each real one."""

from dataclasses import replace
from decimal import Decimal

from gateway.paper.settings import PaperSettings, Setup, Terms
from gateway.polymarket.venue import PolymarketVenue
from gateway.venue import Venue
from gateway.xrpl.assets import XRP
from gateway.xrpl.venue import XrplVenue
from state.amounts import ZERO
from state.markets import Market, Rules

BINARY_RULES = Rules(size_step=Decimal("0.01"), min_size=Decimal(5), tick=Decimal("0.01"))
DROP, TOKEN_STEP = Decimal("0.000001"), Decimal("1e-8")


def imitate(venue: Venue, settings: PaperSettings) -> Setup:
    """Its settings have rules for every market: those that were given, or else the usual ones."""
    assert isinstance(venue, XrplVenue | PolymarketVenue)
    usual = {market.name: usual_rules(market) for market in venue.markets}
    if isinstance(venue, XrplVenue):
        terms = Terms(
            fee_asset=venue.fee_asset,
            has_ledgers=True,
            request_fee=Decimal("0.00001"),
            locked=Decimal(1) + Decimal("0.2") * len(set(venue.assets) - {XRP}),  # with its trust lines
            order_hold=Decimal("0.2"),
            order_lifetime_s=venue.offer_lifetime_s,
        )
    else:
        terms = Terms(fee_asset=venue.fee_asset, post_only=frozenset(usual.keys() - venue.taking_markets))
    return Setup(venue.markets, terms, replace(settings, rules=usual | settings.rules))


def usual_rules(market: Market) -> Rules:
    if market.complement:
        return BINARY_RULES
    step = DROP if market.base == XRP else TOKEN_STEP
    return Rules(size_step=step, min_size=step, min_value=DROP if market.quote == XRP else ZERO)
