"""Assets, numbers, times and reason codes, as a person would like to read them."""

import re
import time
from collections import Counter
from collections.abc import Iterable
from decimal import Context, Decimal

from actors.config import Config
from gateway.xrpl.assets import token_name
from state.markets import Market

PRICE_DIGITS, AMOUNT_DIGITS, TIDY_DIGITS = 6, 4, 13
ISSUER_LETTERS = 8
ASSET = re.compile(r"[^\s.,:;='\"]+\.(?:r[1-9A-Za-z]{24,34}|0x[0-9a-f]{64})\b")
TIMESTAMP = re.compile(r"(\d{4}-\d\d-\d\d)T(\d\d:\d\d:\d\d)\.\d+Z")
PLAIN_EXPONENTS = range(-9, 16)
MEANINGS = {
    "actor_down": "An actor is down",
    "asset_unusable": "An asset of this market cannot be traded",
    "awaiting_first_check": "Waiting for the first check of the books",
    "awaiting_intent": "Waiting for the strategy",
    "backing_off": "Waiting after the venue refused an order",
    "book_lost": "The book cannot be trusted",
    "degraded": "No quotes while DEGRADED",
    "dry_run": "A dry run: orders are logged, and none is sent",
    "empty_intent": "The strategy wants no quotes",
    "fee_above_cap": "The network's fee is above the limit",
    "feed_down": "The venue cannot be reached",
    "halt": "No quotes in HALT",
    "hourly_fee_limit": "Over the limit on fees in an hour",
    "market_closed": "The market is closed",
    "no_outside_price": "There is no outside price",
    "order_fate_unknown": "Frozen until an order's fate is known",
    "order_rate_limit": "Over the limit on the rate of orders",
    "paused": "Paused by an operator",
    "resyncing": "No quotes while RESYNCING",
    "shutdown": "Shutting down",
    "stale_market_data": "The market's data is stale",
    "starting": "Starting",
    "strategy_lost": "The strategy has stopped",
    "strategy_silent": "The strategy has gone silent",
    "unknown_order_resting": "Frozen by an order that this engine did not place",
    "venue_limit": "Held back by the venue's limits",
    # What is wrong with an intent.
    "crossed_quotes": "The strategy's quotes cross",
    "not_a_number": "The strategy gave something that is no number",
    "not_a_quote": "The strategy gave something that is no quote",
    "not_an_intent": "The strategy gave something that is no intent",
    "not_positive": "The strategy gave a number that is not positive",
    "out_of_range": "The strategy gave a number that is out of range",
    "too_many_levels": "The strategy gave too many levels",
    # Why a single quote was left out.
    "below_min_size": "Under the minimum size",
    "buys_refused": "The venue takes no buys",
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


class Names:
    """Anybody can issue a token called RLUSD, so a code stands alone only for our one asset that has it."""

    def __init__(self, markets: Iterable[Market] = ()) -> None:
        self._names: dict[str, str] = {}
        assets = {asset: market for market in markets for asset in market.assets}
        uses = Counter(code(asset) for asset in assets)
        for asset, market in assets.items():
            if market.complement and asset != market.quote:
                self._names[asset] = f"{market.name} {code(asset)}"
            elif uses[code(asset)] == 1:
                self._names[asset] = code(asset)

    @classmethod
    def of(cls, config: Config) -> "Names":
        return cls(each.market for each in config.markets)

    def asset(self, asset: str) -> str:
        head, issuer = code(asset), asset.partition(".")[2]
        return self._names.get(f"{head}.{issuer}") or (
            f"{head}.{issuer[:ISSUER_LETTERS]}…" if issuer else head
        )

    def text(self, text: str) -> str:
        return ASSET.sub(lambda found: self._names.get(found[0], found[0]), text)


def code(asset: str) -> str:
    """Settings and the ledger may spell a code in hexadecimal."""
    return token_name(asset.partition(".")[0], "").removesuffix(".")


def meaning(reason: str) -> str:
    """A reason is a code, perhaps with a colon and details. One that has no words here is shown as it is."""
    code, colon, details = reason.partition(":")
    return MEANINGS.get(code, code) + colon + details


def as_shown(value: Decimal) -> Decimal:
    return Context(prec=PRICE_DIGITS).plus(value)


def tidy(value: Decimal) -> Decimal:
    """The XRP Ledger rounds in the sixteenth digit, and so pays 7.274999999999999 for 7.275."""
    return Context(prec=TIDY_DIGITS).plus(value)


def places(prices: Iterable[Decimal]) -> int:
    """The fewest decimals that show them all, which for prices on a tick is the tick's."""
    return max([2, *(-int(as_shown(each).normalize().as_tuple().exponent) for each in prices)])


def price(value: Decimal, decimals: int | None = None) -> str:
    if value and value.adjusted() not in PLAIN_EXPONENTS:
        return f"{value:.3e}"
    return f"{as_shown(value):,.{decimals or places([value])}f}"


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


def share(part: float, whole: float) -> str:
    """Rounded down, so that 100% means all of it."""
    return f"{int(round(1000 * part / whole, 6)) / 10:.1f}%" if whole else "\N{EN DASH}"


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


def spoken_time(text: str) -> str:
    """Each timestamp in the text, to the second."""
    return TIMESTAMP.sub(r"\1 \2", text)
