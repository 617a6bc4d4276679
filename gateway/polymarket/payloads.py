"""The shapes that the venue sends. Whatever does not fit raises Malformed, and is never guessed at."""

import base64
from contextlib import suppress
from datetime import UTC, datetime
from decimal import Decimal
from typing import Annotated, Any, Literal, TypeVar

import msgspec
from msgspec import Meta, Struct, field

from gateway.venue import AccountError
from state.activity import Settlement, Standing
from state.amounts import ONE, ZERO
from state.markets import Rewards

T = TypeVar("T")
Id = Annotated[str, Meta(pattern=r"\A[\w.:-]{1,100}\Z")]
Token = Annotated[str, Meta(pattern=r"\A[0-9]{1,78}\Z")]
HeaderText = Annotated[str, Meta(pattern=r"\A[!-~]{1,200}\Z")]
Seconds = Annotated[int, Meta(ge=0, lt=10**11)]
Milliseconds = Annotated[int, Meta(ge=0, lt=10**14)]
WireSide = Literal["BUY", "SELL"]

LARGEST_AMOUNT = Decimal(10**15)
FINEST_EXPONENT = -30
DUST = Decimal("0.01")
STANDINGS = {
    **dict.fromkeys(("LIVE", "DELAYED", "UNMATCHED"), Standing.RESTING),
    "MATCHED": Standing.FILLED,
    "CANCELED": Standing.CANCELLED,
    "INVALID": Standing.REMOVED,
}
SETTLEMENTS = {
    **dict.fromkeys(("MATCHED", "MATCHED_NOT_BROADCASTED", "MINED", "RETRYING"), Settlement.PENDING),
    "CONFIRMED": Settlement.SETTLED,
    "FAILED": Settlement.FAILED,
}

_json = msgspec.json.Decoder(float_hook=Decimal)


class Malformed(AccountError):
    """The venue sent something that cannot be understood."""


def parse(data: bytes) -> object:
    try:
        return _json.decode(data)
    except (ValueError, ArithmeticError, RecursionError) as error:
        raise Malformed(f"the venue sent something that is not JSON: {error}") from None


def convert(value: object, shape: type[T]) -> T:
    """The venue writes a missing field as "" or null, so at the top level these count as missing."""
    if isinstance(value, dict):
        value = {name: each for name, each in value.items() if each not in ("", None)}
    try:
        return msgspec.convert(value, shape, strict=False)
    except msgspec.ValidationError as error:
        raise Malformed(f"the venue sent a malformed {shape.__name__}: {str(error)[:200]}") from None


def events_in(frame: bytes) -> list[tuple[str, dict[str, Any]]]:
    """A frame's events, each with its type."""
    value = parse(frame)
    events: list[Any] = value if isinstance(value, list) else [value]
    if not all(isinstance(event, dict) for event in events):
        raise Malformed("the venue sent an event that is not an object")
    return [(_event_type(event), event) for event in events]


def _event_type(event: dict[str, Any]) -> str:
    if "event_type" not in event and event.get("type") in ("PLACEMENT", "UPDATE", "CANCELLATION"):
        return "order"
    return str(event.get("event_type"))[:40]


def check_amounts(*amounts: Decimal, below: Decimal = LARGEST_AMOUNT, positive: bool = False) -> None:
    for amount in amounts:
        if not amount.is_finite() or not ZERO <= amount < below or amount.adjusted() < FINEST_EXPONENT:
            raise ValueError("an amount is out of range")
        if positive and not amount:
            raise ValueError("an amount is zero")


def check_price(price: Decimal) -> None:
    check_amounts(price, below=ONE, positive=True)


# The account


class OrderRow(Struct):
    id: Id
    status: str
    market: Id
    asset_id: Token
    side: WireSide
    price: Decimal
    original_size: Decimal
    maker_address: str
    size_matched: Decimal = ZERO
    created_at: Milliseconds = 0  # left in seconds, whichever it came in
    type: str = ""  # on the socket only

    def __post_init__(self) -> None:
        check_price(self.price)
        check_amounts(self.original_size, positive=True)
        check_amounts(self.size_matched)
        self.status = self.status.removeprefix("ORDER_STATUS_")
        if self.status not in STANDINGS and not self.status.startswith("CANCELED_"):
            raise ValueError(f"unknown status {self.status!r}")
        if self.created_at >= 10**11:
            self.created_at //= 1000

    @property
    def standing(self) -> Standing:
        if self.status == "MATCHED" and ZERO < self.size_matched <= self.original_size - DUST:
            return Standing.REMOVED  # it traded on arrival, and NEX cancelled the rest
        return STANDINGS.get(self.status, Standing.REMOVED)


class MakerEntry(Struct):
    order_id: Id
    maker_address: str
    asset_id: Token
    price: Decimal
    matched_amount: Decimal
    side: WireSide | None = None  # older trades leave it out

    def __post_init__(self) -> None:
        check_price(self.price)
        check_amounts(self.matched_amount)


class Trade(Struct):
    """The top level describes the taker, whoever that is."""

    id: Id
    status: str
    market: Id
    taker_order_id: Id
    maker_address: str
    asset_id: Token
    side: WireSide
    size: Decimal
    match_time: Seconds
    maker_orders: Annotated[list[MakerEntry], Meta(min_length=1)]
    last_update: Seconds = 0
    transaction_hash: str = ""

    def __post_init__(self) -> None:
        check_amounts(self.size, positive=True)
        self.status = self.status.removeprefix("TRADE_STATUS_")
        if self.status not in SETTLEMENTS:
            raise ValueError(f"unknown status {self.status!r}")

    @property
    def settlement(self) -> Settlement:
        return SETTLEMENTS[self.status]

    @property
    def updated_at(self) -> int:
        return max(self.match_time, self.last_update)

    def involves(self, order_id: str) -> bool:
        return order_id == self.taker_order_id or any(each.order_id == order_id for each in self.maker_orders)


class Unreadable(Struct):
    """What can be told of a row that cannot be understood."""

    id: str
    reason: str
    match_time: int | None = None

    def __str__(self) -> str:
        return f"cannot read {self.id}: {self.reason}"


def each_of(rows: list[Any], shape: type[T]) -> tuple[list[T], list[Unreadable]]:
    readable, unreadable = [], []
    for row in rows:
        try:
            readable.append(convert(row, shape))
        except Malformed as error:
            name = _salvage(row, "id", Id) or "a row"
            unreadable.append(Unreadable(name, str(error), _salvage(row, "match_time", Seconds)))
    return readable, unreadable


def all_of(read: tuple[list[T], list[Unreadable]]) -> list[T]:
    """For a caller that needs the whole list. Raises Malformed."""
    readable, unreadable = read
    if unreadable:
        raise Malformed(str(unreadable[0]))
    return readable


def _salvage(row: object, name: str, kind: Any) -> Any:
    with suppress(msgspec.ValidationError):
        return msgspec.convert(row.get(name) if isinstance(row, dict) else None, kind, strict=False)
    return None


class Balance(Struct):
    balance: Annotated[str, Meta(pattern=r"\A[0-9]{1,24}\Z")]  # millionths
    allowances: dict[str, Token] = {}


class Page(Struct):
    data: list[Any]
    next_cursor: str = ""


class Pagination(Struct):
    has_more: bool
    next_cursor: str | None = None


class ActivityPage(Struct):
    data: list[Any]
    pagination: Pagination


class ActivityRow(Struct):
    """From the Data API. Which fields a row has depends on its type."""

    type: str
    proxy_wallet: str
    timestamp: Seconds
    transaction_hash: Id
    usdc_size: Decimal
    condition_id: Id = ""
    is_combo: bool = False
    outcome: Annotated[str, Meta(max_length=200)] = ""
    outcome_index: int | None = None
    side: str = ""
    token_id: str = ""
    size: Decimal = ZERO

    def __post_init__(self) -> None:
        check_amounts(self.usdc_size.copy_abs(), self.size.copy_abs())


class Earning(Struct):
    condition_id: Id
    earnings: Decimal
    asset_rate: Decimal = ONE  # what one of the asset that pays it is worth

    def __post_init__(self) -> None:
        check_amounts(self.earnings, self.asset_rate)


class Region(Struct):
    blocked: bool
    country: str = ""
    region: str = ""


class IssuedCredentials(Struct, rename="camel"):
    api_key: HeaderText
    secret: HeaderText
    passphrase: HeaderText

    def __post_init__(self) -> None:
        base64.urlsafe_b64decode(self.secret + "==")

    def __repr__(self) -> str:
        return "IssuedCredentials(...)"


# Answers to requests


class PostResult(Struct):
    order_id: str = field(default="", name="orderID")
    error: str = field(default="", name="errorMsg")
    status: str = ""


class CancelResult(Struct):
    canceled: list[str] = []
    not_canceled: dict[str, str] = {}


class Heartbeat(Struct):
    heartbeat_id: str


class Complaint(Struct):
    error: str = ""
    error_msg: str = ""


# Markets


class OutcomeToken(Struct):
    token_id: Token
    outcome: str
    winner: bool = False
    price: Any = None  # what it pays, once the market has resolved


class RewardRate(Struct):
    rewards_daily_rate: Decimal


class RewardTerms(Struct):
    max_spread: Decimal  # in cents
    min_size: Decimal = ZERO
    rates: list[RewardRate] = []

    def __post_init__(self) -> None:
        check_amounts(self.max_spread, self.min_size, *(each.rewards_daily_rate for each in self.rates))


class MarketDetails(Struct):
    tokens: tuple[OutcomeToken, OutcomeToken]
    closed: bool
    minimum_order_size: Decimal
    minimum_tick_size: Decimal
    neg_risk: bool = False
    is_50_50_outcome: bool = False
    game_start_time: str = ""
    question: str = ""
    market_slug: str = ""
    # Orders do not depend on these two, so one that is odd is done without.
    end_date_iso: Any = None
    rewards: Any = None

    def __post_init__(self) -> None:
        check_amounts(self.minimum_order_size)
        check_price(self.minimum_tick_size)
        _unix_time(self.game_start_time)

    @property
    def starts_at(self) -> float | None:
        return _unix_time(self.game_start_time)

    @property
    def ends_at(self) -> float | None:
        with suppress(ValueError, TypeError):
            return _unix_time(self.end_date_iso)
        return None

    @property
    def reward_rules(self) -> Rewards | None:
        with suppress(Malformed):
            terms = convert(self.rewards, RewardTerms)
            if terms.max_spread and (rate := sum(each.rewards_daily_rate for each in terms.rates)):
                return Rewards(terms.max_spread / 100, terms.min_size, rate)
        return None


def _unix_time(text: str) -> float | None:
    if not text:
        return None
    time = datetime.fromisoformat(text)
    return time.replace(tzinfo=time.tzinfo or UTC).timestamp()


class FeeCurve(Struct, frozen=True):
    rate: Decimal = field(default=ZERO, name="r")
    exponent: Decimal = field(default=ZERO, name="e")

    def __post_init__(self) -> None:
        check_amounts(self.rate, below=ONE)
        check_amounts(self.exponent, below=Decimal(10))


class TradingTerms(Struct):
    tick: Decimal = field(name="mts")
    neg_risk: bool = field(default=False, name="nr")
    accepts_orders: bool = field(default=True, name="ao")
    fee: FeeCurve = field(default_factory=FeeCurve, name="fd")

    def __post_init__(self) -> None:
        check_price(self.tick)
