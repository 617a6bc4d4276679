"""The one interface behind which a venue lives: a pure half for the executor, and an I/O half."""

from collections.abc import Collection
from dataclasses import dataclass
from decimal import Decimal
from typing import Protocol

from gateway.messages import Command, Progress
from gateway.runtime import Runtime
from state.activity import OrderReport, Snapshot
from state.markets import Rules
from state.orders import Order
from state.submissions import Draft


class VenueError(Exception):
    """The venue could not be read. The text is fit to show, and holds no secret."""


class AccountError(VenueError):
    """The venue answered, and refused the account or made no sense. Any other failed read is an outage."""


class BadSecretError(Exception):
    """The secret is not a key. The text names the cure, and never repeats the secret."""


@dataclass(frozen=True, slots=True)
class Conditions:
    """All that a draft may depend on, besides its order."""

    now: float
    cursor: int  # the venue's newest
    venue_time: int
    fee: Decimal  # to pay, already capped
    next_nonce: int  # the first that the venue is not known to have used
    nonces_in_flight: Collection[str]
    serial: int  # the submission's durable number


class Composer(Protocol):
    """The pure half: it writes requests, and knows when one can no longer land."""

    def place(self, order: Order, rules: Rules, at: Conditions, replaces: Order | None = None) -> Draft:
        """It must not give more than `order.size_left` or `order.cash_left`, whichever the order gives."""

    def cancel(self, order: Order, at: Conditions) -> Draft: ...

    def filler(self, at: Conditions) -> Draft | None:
        """A request that does nothing, if an unused nonce is holding back those in flight."""

    def expiry(self, at: Conditions) -> int | None:
        """When an order placed now dies by itself, in Unix seconds on the venue's clock."""

    def can_never_land(self, draft: Draft, progress: Progress) -> bool: ...


class Gateway(Protocol):
    """The I/O half that holds the key. It reports through `Runtime.emit`, and decides nothing."""

    def handle(self, command: Command) -> None: ...


class AccountReader(Protocol):
    """The I/O half that the reconciler runs, on a connection of its own."""

    async def read(self, access: str) -> Snapshot:
        """Ends within a bounded time, or raises VenueError."""


@dataclass(frozen=True, slots=True)
class Diagnosis:
    subject: str
    passed: bool
    detail: str
    cure: str = ""


@dataclass(frozen=True, slots=True)
class Cleared:
    """What came of cancelling every order of the account. It is confirmed only if there is no `problem`."""

    cancelled: int
    resting: tuple[OrderReport, ...] = ()  # as last read
    problem: str = ""


@dataclass(frozen=True, slots=True)
class VerificationLimits:
    lookup_timeout_s: float = 0.5
    lookup_retries: int = 2
    search_timeout_s: float = 2
    search_retries: int = 1
    search_window_s: float = 60
    attempt_timeout_s: float = 5


class Venue(Protocol):
    """A frozen dataclass of settings, which is pickled to every actor. It holds no secret."""

    @property
    def identity(self) -> str:
        """The kind, network and account, to which a state file is bound."""

    @property
    def fee_asset(self) -> str: ...

    @property
    def history_lag_s(self) -> float:
        """How long the venue's history may take to explain a change in its balances."""

    @property
    def read_timeout_s(self) -> float:
        """The longest that a read of the account may take, with this many markets."""

    def composer(self) -> Composer: ...

    def gateway(self, runtime: Runtime, secret: str | None) -> Gateway:
        """Without a secret it only reads. Raises BadSecretError."""

    def reader(self, runtime: Runtime) -> AccountReader: ...

    async def diagnose(self, runtime: Runtime, secret: str | None) -> tuple[list[Diagnosis], Snapshot | None]:
        """Read-only: what would stop trading, and the account if it could be read."""

    async def cancel_all(self, runtime: Runtime, secret: str) -> Cleared:
        """Every order of the account, with no need of the books. It ends within a bounded time."""
