"""What each market is: its two tokens, its contract, its tick and fee, and whether it still trades."""

from dataclasses import dataclass, replace
from decimal import Decimal

from gateway.messages import RulesSeen
from gateway.polymarket.client import Client, NotFound
from gateway.polymarket.composer import EXCHANGE_DETAIL, SIZE_STEP
from gateway.polymarket.eip712 import Exchange
from gateway.polymarket.payloads import FeeCurve, Malformed, MarketDetails, TradingTerms
from gateway.polymarket.venue import PolymarketVenue, condition_of
from gateway.runtime import Runtime
from state.amounts import ONE, ZERO, floor_to
from state.markets import Market, Rules

FEE_STEP = Decimal("0.00001")
SMALLEST_MARKETABLE_BUY = ONE
RESOLVED = "resolved"


@dataclass(frozen=True, slots=True, kw_only=True)
class Listing:
    condition: str  # as the settings spell it
    yes_token: str
    no_token: str
    exchange: Exchange
    tick: Decimal
    min_size: Decimal
    fee: FeeCurve
    closed_reason: str = ""

    @property
    def tokens(self) -> dict[str, str]:
        """By asset."""
        return {f"YES.{self.condition}": self.yes_token, f"NO.{self.condition}": self.no_token}

    def asset_of(self, token: str) -> str:
        if token not in (self.yes_token, self.no_token):
            raise Malformed(f"token {token} is not one of market {self.condition}")
        return f"{'YES' if token == self.yes_token else 'NO'}.{self.condition}"

    def taker_fee(self, size: Decimal, price: Decimal) -> Decimal:
        return floor_to(size * self.fee.rate * (price * (ONE - price)) ** self.fee.exponent, FEE_STEP)

    def rules(self, post_only: bool) -> Rules:
        return Rules(
            size_step=SIZE_STEP,
            min_size=self.min_size,
            min_value=ZERO if post_only else SMALLEST_MARKETABLE_BUY,
            tick=self.tick,
            closed_reason=self.closed_reason,
            details={EXCHANGE_DETAIL: self.exchange.value, **self.tokens},
        )


def full_id(condition: str) -> str:
    return condition.lower().ljust(66, "0")


def resolved(winner: str) -> str:
    return f"{RESOLVED}: {winner[:40]} won" if winner else RESOLVED


def listing_of(condition: str, details: MarketDetails, terms: TradingTerms | None) -> Listing:
    """Where the outcomes are not Yes and No, the first stands for YES."""
    yes, no = sorted(details.tokens, key=lambda token: token.outcome.lower() == "no")
    terms = terms or TradingTerms(details.minimum_tick_size, details.neg_risk)
    closed_reason = "" if terms.accepts_orders else "not accepting orders"
    if winner := next((token.outcome for token in details.tokens if token.winner), ""):
        closed_reason = resolved(winner)
    elif details.closed:
        closed_reason = "closed"
    return Listing(
        condition=condition,
        yes_token=yes.token_id,
        no_token=no.token_id,
        exchange=Exchange.of(yes.token_id, terms.neg_risk or details.neg_risk),
        tick=terms.tick,
        min_size=details.minimum_order_size,
        fee=terms.fee,
        closed_reason=closed_reason,
    )


class Listings:
    """Our markets, and any other that the account turns out to trade in. Changes to ours are reported."""

    def __init__(self, venue: PolymarketVenue, runtime: Runtime, client: Client) -> None:
        self._venue = venue
        self._runtime = runtime
        self._client = client
        self._ours = {full_id(condition_of(market)): market for market in venue.markets}
        self._known: dict[str, Listing] = {}
        self._barred_reason = ""

    def market(self, condition: str) -> Market | None:
        return self._ours.get(full_id(condition))

    def known(self, condition: str) -> Listing:
        return self._known[full_id(condition)]

    async def get(self, condition: str) -> Listing:
        return self._known.get(full_id(condition)) or await self.refresh(condition)

    async def refresh(self, condition: str) -> Listing:
        key, market = full_id(condition), self.market(condition)
        before = self._known.get(key)
        details = await self._client.read_public(f"/markets/{key}", MarketDetails)
        try:
            terms = await self._client.read_public(f"/clob-markets/{key}", TradingTerms)
        except NotFound:
            if not details.closed:
                raise
            terms = None
        current = self._known.get(key)
        # What the socket said meanwhile is newer than this read, and no market comes back from resolution.
        if current is before and not (current and current.closed_reason.startswith(RESOLVED)):
            self._store(listing_of(condition_of(market) if market else key, details, terms))
        return self._known[key]

    def change_tick(self, condition: str, tick: Decimal) -> None:
        self._store(replace(self.known(condition), tick=tick))

    def resolve(self, condition: str, winner: str) -> None:
        self._store(replace(self.known(condition), closed_reason=resolved(winner)))

    def close_all(self, reason: str) -> None:
        """The venue has barred this account. It holds until a restart, and fills are still booked."""
        self._barred_reason = reason
        for listing in self._known.values():
            self.announce(listing)

    def announce(self, listing: Listing) -> None:
        if market := self.market(listing.condition):
            listing = replace(listing, closed_reason=listing.closed_reason or self._barred_reason)
            self._runtime.emit(RulesSeen(market.name, listing.rules(self._venue.is_post_only(market.name))))

    def _store(self, listing: Listing) -> None:
        key = full_id(listing.condition)
        before = self._known.get(key)
        if listing != before:
            self._known[key] = listing
            if before is not None:  # the first is announced by the feed, in its turn
                self.announce(listing)
