"""Finding a market to quote, with no key and no account."""

import re
from contextlib import suppress
from dataclasses import dataclass
from decimal import Decimal
from urllib.parse import urlsplit

from msgspec import Struct

from gateway.polymarket.book_payloads import WholeBook
from gateway.polymarket.client import Client, NotFound, together
from gateway.polymarket.listings import listing_of
from gateway.polymarket.payloads import Id, MarketDetails, check_amounts, each_of
from gateway.polymarket.settings import CONDITION_ID, is_polymarkets
from gateway.runtime import Runtime
from gateway.venue import AccountError
from state.amounts import ONE, ZERO
from state.markets import Book, Level, Rules

SLUG = re.compile(r"\w[\w.-]{0,299}", re.ASCII)
READS_AT_ONCE = 10


class GammaMarket(Struct, rename="camel"):
    condition_id: Id
    slug: str = ""
    question: str = ""
    closed: bool = False


class GammaEvent(Struct):
    markets: list[object] = []


class RewardedRow(Struct):
    condition_id: Id
    total_daily_rate: Decimal = ZERO
    native_daily_rate: Decimal = ZERO
    rewards_min_size: Decimal = ZERO

    def __post_init__(self) -> None:
        check_amounts(self.total_daily_rate, self.native_daily_rate, self.rewards_min_size)

    @property
    def rate_for_a_share(self) -> Decimal:
        return (self.total_daily_rate or self.native_daily_rate) / max(self.rewards_min_size, ONE)


@dataclass(frozen=True, slots=True)
class Reference:
    """What a user has typed to name a market."""

    name: str  # a slug or a condition id
    is_event: bool = False

    @staticmethod
    def parse(text: str) -> "Reference":
        """Raises ValueError. A page's address is only taken apart, and never fetched."""
        text = text.strip()
        if CONDITION_ID.fullmatch(text.lower()):
            return Reference(text.lower())
        if SLUG.fullmatch(text) and not (text.lower().startswith("0x") or is_polymarkets(f"//{text}")):
            return Reference(text.lower())
        with suppress(ValueError):
            url = text if "://" in text else f"https://{text}"
            parts = [part for part in urlsplit(url).path.split("/") if part]
            if is_polymarkets(url) and len(parts) > 1 and SLUG.fullmatch(parts[-1]):
                return Reference(parts[-1].lower(), is_event=parts[-2] == "event")
        # The text is not repeated: it may be a key in the wrong place.
        raise ValueError(
            "give the address of a market's page on polymarket.com, its slug, or its condition id"
        )


@dataclass(frozen=True, slots=True)
class OpenMarket:
    condition: str
    slug: str
    question: str
    rules: Rules
    book: Book


async def find_markets(client: Client, reference: Reference) -> list[GammaMarket]:
    """One market, all of an event's, or none."""
    name = reference.name
    if CONDITION_ID.fullmatch(name):
        with suppress(NotFound):
            details = await client.read_public(f"/markets/{name.ljust(66, '0')}", MarketDetails)
            return [GammaMarket(name, details.market_slug, details.question, details.closed)]
        return []
    if not reference.is_event:
        with suppress(NotFound):
            return [await client.read_gamma(f"/markets/slug/{name}", GammaMarket)]
    with suppress(NotFound):
        event = await client.read_gamma(f"/events/slug/{name}", GammaEvent)
        return each_of(event.markets, GammaMarket)[0]  # one that is not yet deployed has no condition
    return await find_markets(client, Reference(name)) if reference.is_event else []


async def rewarded_conditions(client: Client) -> list[str]:
    """Those that pay most for the least size come first."""
    listed = await client.pages(client.ask_optional, "/rewards/markets/current", {})
    rows = sorted(each_of(listed, RewardedRow)[0], key=lambda row: row.rate_for_a_share, reverse=True)
    return list(dict.fromkeys(row.condition_id for row in rows))


async def read_markets(runtime: Runtime, client: Client, conditions: list[str]) -> list[OpenMarket]:
    """Leaves out each that is closed, or that the venue shows no book for."""
    found: list[OpenMarket] = []
    for start in range(0, len(conditions), READS_AT_ONCE):
        reads = (_read_market(client, each) for each in conditions[start : start + READS_AT_ONCE])
        found += filter(None, await together(runtime, reads))
    return found


async def _read_market(client: Client, condition: str) -> OpenMarket | None:
    try:
        details = await client.read_public(f"/markets/{condition.ljust(66, '0')}", MarketDetails)
        listing = listing_of(condition, details, None)
        shown = await client.read_public("/book", WholeBook, token_id=listing.yes_token)
    except AccountError:
        return None
    bids, asks = (sorted((each.price, each.size) for each in side) for side in (shown.bids, shown.asks))
    book = Book(tuple(Level(*each) for each in reversed(bids)), tuple(Level(*each) for each in asks))
    market = OpenMarket(condition, details.market_slug, details.question, listing.rules(post_only=True), book)
    return None if listing.closed_reason else market
