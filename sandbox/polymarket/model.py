"""The venue's records. Amounts are Decimals in whole pUSD or shares; times are Unix seconds."""

import hashlib
from dataclasses import dataclass, field
from decimal import ROUND_DOWN, Decimal
from functools import lru_cache
from typing import Any, Literal, NamedTuple, Protocol

Json = dict[str, Any]
Side = Literal["BUY", "SELL"]
OrderType = Literal["GTC", "GTD", "FOK", "FAK"]
MarketKind = Literal["standard", "neg_risk", "v2"]
Engine = Literal["classic", "nex"]
OrderChange = Literal["PLACEMENT", "UPDATE", "CANCELLATION"]
TradeStatus = Literal["MATCHED", "MINED", "CONFIRMED", "RETRYING", "FAILED"]

CASH = "pUSD"
ZERO = Decimal(0)
BASE_UNIT = Decimal("0.000001")
FEE_UNIT = Decimal("0.00001")


def floor(amount: Decimal, unit: Decimal = BASE_UNIT) -> Decimal:
    return amount.quantize(unit, ROUND_DOWN)


@lru_cache(maxsize=4096)
def plain(amount: Decimal) -> str:
    return f"{(amount or ZERO).normalize():f}"


def base_units(amount: Decimal) -> int:
    return int(amount.scaleb(6))


def hash_of(name: str) -> str:
    return "0x" + hashlib.sha256(name.encode()).hexdigest()


def uuid_of(name: str) -> str:
    digits = hash_of(name)[2:]
    return "-".join((digits[:8], digits[8:12], digits[12:16], digits[16:20], digits[20:32]))


class Refusal(Exception):
    """The venue says no, in its own words and with its HTTP status."""

    def __init__(self, text: str, status: int = 400) -> None:
        super().__init__(text)
        self.text = text
        self.status = status
        self.body: Json = {"error": text}
        self.headers: dict[str, str] = {}


@dataclass(frozen=True, slots=True)
class RewardTerms:
    max_spread: Decimal = Decimal("4.5")  # in cents, from the midpoint
    min_size: Decimal = Decimal(20)
    daily_rate: Decimal = Decimal(100)

    def __post_init__(self) -> None:
        if not all(0 <= float(each) < 10**9 for each in (self.max_spread, self.min_size, self.daily_rate)):
            raise ValueError("reward terms are numbers from 0 up")


@dataclass(slots=True, eq=False)
class Market:
    condition_id: str
    yes: str
    no: str
    kind: MarketKind = "standard"
    question: str = "Will it rain in Lisbon on New Year's Day?"
    tick: Decimal = Decimal("0.01")
    min_size: Decimal = Decimal(5)
    fee_rate: Decimal = Decimal("0.05")
    fee_exponent: int = 1
    last_yes_price: Decimal | None = None
    winner: str | None = None
    ready: bool = True
    hold_s: int = 0  # how long an order that would trade at once is held first
    game_start: float | None = None
    tied: bool = False  # resolved with no winner: each outcome pays a half
    resolved_at: float = 0
    ends_at: float | None = None  # only listed: nothing happens then
    rewards: RewardTerms | None = None
    event_slug: str = ""  # shared by the markets of one event

    @property
    def slug(self) -> str:
        return f"sandbox-{self.condition_id[2:10]}"

    @property
    def resolved(self) -> bool:
        return self.winner is not None or self.tied

    @property
    def tokens(self) -> tuple[str, str]:
        return self.yes, self.no

    def payout(self, token: str) -> Decimal:
        if not self.resolved:
            raise ValueError("cannot redeem: the market has not resolved")
        return Decimal("0.5") if self.tied else Decimal(token == self.winner)

    def outcome(self, token: str) -> str:
        return "Yes" if token == self.yes else "No"

    def mirror(self, token: str, price: Decimal) -> Decimal:
        """Turn a price of `token` into a YES price, or back: the sum is its own inverse."""
        return price if token == self.yes else 1 - price

    def taker_fee(self, size: Decimal, price: Decimal) -> Decimal:
        return floor(size * self.fee_rate * (price * (1 - price)) ** self.fee_exponent, FEE_UNIT)


@dataclass(slots=True, eq=False)
class Order:
    id: str
    owner: str  # the API key that posted it
    wallet: str
    market: Market
    token: str
    side: Side
    price: Decimal
    size: Decimal
    order_type: OrderType = "GTC"
    post_only: bool = False
    expiration: int = 0
    spend: Decimal | None = None  # a signed FOK or FAK buy is bounded by its cash, not by its size
    status: str = "LIVE"
    matched: Decimal = ZERO
    created_at: float = 0
    trade_ids: list[str] = field(default_factory=list)
    ended_at: float | None = None

    @property
    def remaining(self) -> Decimal:
        return self.size - self.matched

    @property
    def may_rest(self) -> bool:
        return self.order_type in ("GTC", "GTD")

    @property
    def full_cost(self) -> Decimal:
        return self.spend or self.cost(self.size)

    @property
    def bids_for_yes(self) -> bool:
        return (self.side == "BUY") == (self.token == self.market.yes)

    @property
    def yes_price(self) -> Decimal:
        return self.market.mirror(self.token, self.price)

    @property
    def pays_with(self) -> str:
        return CASH if self.side == "BUY" else self.token

    def cost(self, size: Decimal) -> Decimal:
        """What `size` shares of this order tie up, in the asset that it pays with."""
        return size * self.price if self.side == "BUY" else size


class Leg(NamedTuple):
    """One order's part in a trade, in its own token. `cash` is before the fee."""

    order: Order
    size: Decimal
    cash: Decimal
    fee: Decimal = ZERO

    @property
    def pays(self) -> Decimal:
        return self.cash + self.fee if self.order.side == "BUY" else self.size

    @property
    def share_change(self) -> Decimal:
        return self.size if self.order.side == "BUY" else -self.size

    @property
    def cash_change(self) -> Decimal:
        return (-self.cash if self.order.side == "BUY" else self.cash) - self.fee


@dataclass(slots=True, eq=False)
class Trade:
    id: str
    taker: Leg
    makers: list[Leg]
    price: Decimal  # the taker's worst price, in the taker's token
    transaction_hash: str
    matched_at: float
    updated_at: float
    status: TradeStatus = "MATCHED"
    engine: Engine = "classic"
    on_chain: bool = False  # the balances have moved, whatever the status says
    match_is_unannounced: bool = False  # the user socket sends MATCHED only after the outcome

    @property
    def shown_hash(self) -> str:
        return "" if self.engine == "nex" and self.status != "CONFIRMED" else self.transaction_hash

    @property
    def market(self) -> Market:
        return self.taker.order.market

    @property
    def legs(self) -> list[Leg]:
        return [self.taker, *self.makers]

    @property
    def wallets(self) -> list[str]:
        return list(dict.fromkeys(leg.order.wallet for leg in self.legs))


class Receipt(NamedTuple):
    """One arrival of an order. A resent order has several; `refusal` is None on the one that was booked."""

    order: Order
    at: float
    refusal: str | None


class Listener(Protocol):
    def order_changed(self, order: Order, change: OrderChange, now: float) -> None: ...
    def trade_changed(self, trade: Trade, now: float) -> None: ...
    def level_changed(self, order: Order, now: float) -> None: ...
    def tick_changed(self, market: Market, old_tick: Decimal, now: float) -> None: ...
    def market_resolved(self, market: Market, now: float) -> None: ...
