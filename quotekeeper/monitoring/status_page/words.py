"""Numbers, times and reason codes, as a person would like to read them."""

import time
from decimal import Context, Decimal

PRICE_DIGITS, AMOUNT_DIGITS = 6, 4
PLAIN_EXPONENTS = range(-9, 16)
MEANINGS = {
    "asset_unusable": "An asset of this market cannot be traded",
    "awaiting_first_check": "Waiting for the first check of the books",
    "degraded": "No quotes while DEGRADED",
    "dry_run": "A dry run: orders are logged, and none is sent",
    "empty_intent": "The strategy wants no quotes",
    "fee_above_cap": "The network's fee is above the limit",
    "feed_down": "The venue cannot be reached",
    "halt": "No quotes in HALT",
    "market_closed": "The market is closed",
    "order_fate_unknown": "Frozen until an order's fate is known",
    "paused": "Paused by an operator",
    "resyncing": "No quotes while RESYNCING",
    "shutdown": "Shutting down",
    "stale_market_data": "The market's data is stale",
    "starting": "Starting",
    "strategy_lost": "The strategy has stopped",
    "strategy_silent": "The strategy has gone silent",
    "unknown_order_resting": "Frozen by an order that this engine did not place",
    # Why a single quote was left out.
    "below_min_size": "Under the minimum size",
    "crosses_amm": "Would trade with the AMM",
    "crosses_book": "Would cross the book",
    "crosses_own_order": "Would cross an order of ours",
    "insufficient_funds": "Not enough funds",
    "max_open_orders": "Over the limit on open orders",
    "max_order_size": "Over the limit on order size",
    "no_reference_price": "No reference price to judge it by",
    "position_limit": "Would pass the position limit",
    "price_out_of_range": "Not a price that the venue allows",
    "too_far_from_reference": "Too far from the reference price",
}


def meaning(reason: str) -> str:
    """A reason is a code, perhaps with a colon and details. One that has no words here is shown as it is."""
    code, colon, details = reason.partition(":")
    return MEANINGS.get(code, code) + colon + details


def as_shown(value: Decimal) -> Decimal:
    return Context(prec=PRICE_DIGITS).plus(value)


def price(value: Decimal) -> str:
    return _figure(as_shown(value), PRICE_DIGITS)


def amount(value: Decimal) -> str:
    return _figure(value, AMOUNT_DIGITS if abs(value) < 1 else 0)


def signed(value: Decimal) -> str:
    return f"+{amount(value)}" if value > 0 else amount(value)


def _figure(value: Decimal, digits: int) -> str:
    """At least two decimals, and at least so many significant digits."""
    if not value:
        return "0"
    if value.adjusted() not in PLAIN_EXPONENTS:
        return f"{value:.3e}"
    return f"{value:,.{max(2, digits - 1 - value.adjusted())}f}"


def duration(seconds: float) -> str:
    whole = max(0, round(seconds))
    for unit_s, unit in (86400, "d"), (3600, "h"), (60, "min"):
        if whole >= 2 * unit_s:
            return f"{whole // unit_s} {unit}"
    return f"{whole} s"


def countdown(seconds: float) -> str:
    return "{}:{:02}".format(*divmod(max(0, round(seconds)), 60))


def clock(at: float, with_date: bool = False) -> str:
    return time.strftime("%Y-%m-%d %H:%M:%S" if with_date else "%H:%M:%S", time.gmtime(at))
