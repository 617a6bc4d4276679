"""What each market is: its two tokens, its contract, its tick and fee, and whether it still trades."""

from dataclasses import dataclass, replace
from decimal import Decimal
from functools import lru_cache

from gateway.messages import RulesSeen
from gateway.polymarket.book_payloads import Resolution
from gateway.polymarket.client import Client
from gateway.polymarket.composer import EXCHANGE_DETAIL, SIZE_STEP
from gateway.polymarket.eip712 import NEG_RISK_ADAPTER, Exchange
from gateway.polymarket.payloads import FeeCurve, Malformed, MarketDetails, TradingTerms
from gateway.polymarket.settings import PolymarketSettings, condition_of
from gateway.runtime import Runtime
from gateway.venue import AccountError
from state.amounts import ONE, ZERO, floor_to
from state.markets import Market, Rewards, Rules

FEE_STEP = Decimal("0.00001")
SMALLEST_MARKETABLE_BUY = ONE
RESOLVED = "resolved"
HALF = Decimal("0.5")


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
    payout: Decimal | None = None  # of YES
    starts_at: float | None = None  # its game, in Unix seconds
    ends_at: float | None = None
    rewards: Rewards | None = None
    outcomes: tuple[tuple[str, str], ...] = ()  # each name and token, in the venue's order

    @property
    def cash_spenders(self) -> tuple[str, ...]:
        """The contracts whose allowance a buy needs."""
        if self.exchange is Exchange.NEG_RISK:
            return self.exchange.value, NEG_RISK_ADAPTER
        return (self.exchange.value,)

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

    def rules(self, post_only: bool, unapproved: tuple[str, ...] = ()) -> Rules:
        missing = " and ".join(spender for spender in self.cash_spenders if spender in unapproved)
        return Rules(
            size_step=SIZE_STEP,
            min_size=self.min_size,
            min_value=ZERO if post_only else SMALLEST_MARKETABLE_BUY,
            tick=self.tick,
            closed_reason=self.closed_reason,
            details={EXCHANGE_DETAIL: self.exchange.value, **self.tokens},
            buy_refusal=missing and f"no pUSD allowance for {missing}",
            payout=self.payout,
            rewards=self.rewards,
            starts_at=self.starts_at,
            ends_at=self.ends_at,
        )


@lru_cache(maxsize=1024)
def full_id(condition: str) -> str:
    return condition.lower().ljust(66, "0")


def resolved(winner: str) -> str:
    return f"{RESOLVED}: {winner[:40]} won" if winner else RESOLVED


def listing_of(condition: str, details: MarketDetails, terms: TradingTerms | None) -> Listing:
    """Where the outcomes are not Yes and No, the first stands for YES."""
    yes, no = sorted(details.tokens, key=lambda token: token.outcome.lower() == "no")
    terms = terms or TradingTerms(details.minimum_tick_size, details.neg_risk)
    closed_reason = "" if terms.accepts_orders else "not accepting orders"
    payout = None
    if details.closed and details.is_50_50_outcome and yes.price == no.price == HALF:
        closed_reason, payout = f"{RESOLVED}: 50-50", HALF
    elif yes.winner != no.winner:
        closed_reason, payout = resolved((yes if yes.winner else no).outcome), Decimal(yes.winner)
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
        payout=payout,
        starts_at=details.starts_at,
        ends_at=details.ends_at,
        rewards=None if closed_reason else details.reward_rules,
        outcomes=tuple((token.outcome, token.token_id) for token in details.tokens),
    )


class Listings:
    """Our markets, and any other that the account turns out to trade in. Changes to ours are reported."""

    def __init__(self, venue: PolymarketSettings, runtime: Runtime, client: Client) -> None:
        self._venue = venue
        self._runtime = runtime
        self._client = client
        self._ours = {full_id(condition_of(market)): market for market in venue.markets}
        self._known: dict[str, Listing] = {}
        self._barred_reason = ""
        self._unapproved: tuple[str, ...] | None = None  # contracts that may not move our pUSD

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
        except AccountError:
            if not details.closed:
                raise
            terms = None
        current = self._known.get(key)
        listing = listing_of(condition_of(market) if market else key, details, terms)
        if terms is None and current:  # its last trades may be yet to book
            listing = replace(listing, fee=current.fee)
        # What the socket said meanwhile is newer than this read, and no market comes back from resolution.
        reopens = current and current.closed_reason.startswith(RESOLVED) and listing.payout is None
        if current is before and not reopens:
            self._store(listing)
        return self._known[key]

    def change_tick(self, condition: str, tick: Decimal) -> None:
        if tick != self.known(condition).tick:
            self._store(replace(self.known(condition), tick=tick))

    def resolve(self, resolution: Resolution) -> None:
        """Where it names no winner, the next refresh learns the payout."""
        listing = self.known(resolution.market)
        if listing.payout is None:
            payout = {listing.yes_token: ONE, listing.no_token: ZERO}.get(resolution.winning_asset_id)
            reason = resolved(resolution.winning_outcome)
            self._store(replace(listing, closed_reason=reason, payout=payout, rewards=None))

    def set_unapproved(self, spenders: tuple[str, ...]) -> None:
        before, self._unapproved = self._unapproved, spenders
        if before not in (None, spenders):  # the first is announced by the feed, in its turn
            for listing in self._known.values():
                self.announce(listing)

    def close_all(self, reason: str) -> None:
        """The venue has barred this account. It holds until a restart, and fills are still booked."""
        self._barred_reason = reason
        for listing in self._known.values():
            self.announce(listing)

    def announce(self, listing: Listing) -> None:
        if market := self.market(listing.condition):
            listing = replace(listing, closed_reason=listing.closed_reason or self._barred_reason)
            rules = listing.rules(self._venue.is_post_only(market.name), self._unapproved or ())
            self._runtime.emit(RulesSeen(market.name, rules))

    def _store(self, listing: Listing) -> None:
        key = full_id(listing.condition)
        before = self._known.get(key)
        if listing != before:
            self._known[key] = listing
            if before is not None:  # the first is announced by the feed, in its turn
                self.announce(listing)
