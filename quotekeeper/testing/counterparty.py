"""The other side of the harness's market."""

from decimal import Decimal
from typing import Protocol, runtime_checkable

from gateway.venue import Venue
from quotekeeper.lab.virtual.network import Parcel, Server
from state.markets import Market
from state.orders import Order


class Counterparty(Protocol):
    market: Market
    secret: str
    default_book: tuple[str, str]
    ledger_s: float

    @property
    def venue(self) -> Venue: ...

    @property
    def server(self) -> Server: ...

    def set_book(self, bid: Decimal, ask: Decimal) -> None: ...

    def take(self, order: Order, size: Decimal) -> None: ...

    def close_ledger(self) -> None: ...

    def is_submit_reply(self, parcel: Parcel) -> bool: ...

    def balances(self) -> dict[str, Decimal]:
        """By the venue's own count."""

    def open_orders(self) -> set[str]: ...


@runtime_checkable
class BinaryCounterparty(Protocol):
    def resolve(self, winner: str | None) -> None: ...

    def redeem(self) -> None: ...

    def pay_reward(self, amount: Decimal) -> None: ...
