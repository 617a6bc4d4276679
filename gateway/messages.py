"""What the executor says to a gateway and a reconciler, and what they say back."""

from dataclasses import dataclass, field
from decimal import Decimal
from enum import StrEnum

from gateway.public import Public
from state.activity import Activity, Snapshot
from state.amounts import ZERO
from state.markets import Book, Rate, Rules
from state.submissions import Draft, Purpose

# Commands


@dataclass(frozen=True, slots=True)
class Follow:
    """Report all activity after `cursor`. With None, the books are new: answer `Opened` first.

    It is the first command, and comes again when an operator moves the books past a gap.
    """

    cursor: int | None
    open_orders: tuple[str, ...] = ()  # venue ids that the books hold as live
    unsettled: tuple[str, ...] = ()  # activity ids that the books hold as pending, or as lately failed
    opening_cursor: int = 0  # activity up to here is inside the opening balances


@dataclass(frozen=True, slots=True)
class Outgoing:
    id: int
    purpose: Purpose
    market: str
    draft: Draft
    created_at: float
    first_cursor: int


@dataclass(frozen=True, slots=True)
class Send:
    """Sign and send these now, in order, without waiting for replies. Each is answered by a `Reply`."""

    wave: tuple[Outgoing, ...]
    intent_at: float | None = None  # when the intent behind it was published


@dataclass(frozen=True, slots=True)
class Prepare:
    """These are being committed, and a `Send` may follow. Signing them meanwhile is all that may be done."""

    wave: tuple[Outgoing, ...]


@dataclass(frozen=True, slots=True)
class Verify:
    """Make one attempt to learn its fate. Report any activity found, and then `Verified`."""

    outgoing: Outgoing


@dataclass(frozen=True, slots=True)
class Investigate:
    """An order is off the book. Report the activity that ended it, and then `Investigated`."""

    order_id: int
    venue_id: str
    market: str
    cursor: int  # where it was found to be gone
    first_cursor: int  # it was not placed before this
    size: Decimal = ZERO  # as it was placed
    has_rested: bool = False


@dataclass(frozen=True, slots=True)
class ReadHistory:
    """A check has found a difference. Report again all that has moved money since the books last agreed."""

    since: int
    difference: dict[str, Decimal] = field(default_factory=dict)  # the venue's balances less ours
    widest: dict[str, Decimal] = field(default_factory=dict)  # the same, if no pending trade is on chain


@dataclass(frozen=True, slots=True)
class Stopping:
    """The engine is cancelling its orders, and then this process will be ended. It needs no answer."""


@dataclass(frozen=True, slots=True)
class Check:
    """To the reconciler: read the account now."""

    access: str = field(default="", repr=False)


Command = Follow | Prepare | Send | Verify | Investigate | ReadHistory | Stopping

# Events


@dataclass(frozen=True, slots=True)
class Opened:
    snapshot: Snapshot


@dataclass(frozen=True, slots=True)
class Tip:
    """The newest cursor that the venue has, its clock (Unix seconds), and what a request costs there."""

    cursor: int
    venue_time: int
    fee: Decimal = ZERO
    next_nonce: int = 0  # needed on each new connection, so that cancels can go out before any Progress


@dataclass(frozen=True, slots=True)
class Progress:
    """All activity up to and including `cursor` has been reported, and the account's nonce stood there."""

    cursor: int
    next_nonce: int = 0


class FeedState(StrEnum):
    LIVE = "live"  # connected and caught up; a Tip, a Progress and every market's rules came before
    DOWN = "down"
    GAP = "gap"  # no server can give the history that is missing


@dataclass(frozen=True, slots=True)
class Feed:
    state: FeedState
    reason: str = ""


@dataclass(frozen=True, slots=True)
class RulesSeen:
    market: str
    rules: Rules


@dataclass(frozen=True, slots=True)
class BookSeen:
    """Sent when a book changes, and every few seconds while it is known to be current."""

    market: str
    book: Book
    cursor: int | None = None  # the ledger that it was read from, on a venue that has them
    bridge: tuple[Rate, ...] = ()  # other people's best, on each leg by which the venue bridges this market


@dataclass(frozen=True, slots=True)
class BookLost:
    """The last book can no longer be trusted, and there is none until the next `BookSeen`."""

    market: str
    reason: str


@dataclass(frozen=True, slots=True)
class Allowance:
    """The venue has room for `count` submissions after the one numbered `after`. None is no limit.

    Cancels are never held back, but they count.
    """

    count: int | None
    after: int = 0
    reason: str = ""


class Outcome(StrEnum):
    ACCEPTED = "accepted"  # provisionally; a receipt is still to come
    REFUSED = "refused"  # this copy can never land
    DOUBTFUL = "doubtful"  # refused in words that are not final: it may land yet
    LOST = "lost"  # a timeout, a dropped connection or a cut-off reply


@dataclass(frozen=True, slots=True)
class Reply:
    submission_id: int
    outcome: Outcome
    code: str
    lacked_funds: bool = False
    retry_after_s: float = 0


class Finding(StrEnum):
    FOUND = "found"  # by identity; the activity with its receipt has been reported
    NOT_FOUND = "not_found"  # which proves nothing
    NEVER = "never"  # proved unable ever to land
    AMBIGUOUS = "ambiguous"  # only look-alikes
    ERROR = "error"


@dataclass(frozen=True, slots=True)
class Probe:
    """One step of a verification."""

    phase: int  # 1 direct look-up, 2 search
    method: str
    finding: Finding
    duration_s: float
    quality: str = ""  # of a match found by searching


@dataclass(frozen=True, slots=True)
class Verified:
    submission_id: int
    finding: Finding
    probes: tuple[Probe, ...]
    detail: str = ""  # the error, or the look-alikes, closest first


@dataclass(frozen=True, slots=True)
class Investigated:
    order_id: int
    still_resting: bool = False  # the venue has said so, after the order was thought gone
    error: str = ""


@dataclass(frozen=True, slots=True)
class ReadAccess:
    """What the reconciler needs to read the account. It cannot sign, and is never stored or logged."""

    access: str = field(repr=False)


@dataclass(frozen=True, slots=True)
class Trouble:
    """Something to log and count that the gateway has dealt with, such as a server that it left."""

    code: str
    detail: str


@dataclass(frozen=True, slots=True)
class Unusable:
    """Trading cannot start with these settings, such as with a key that is not the account's."""

    reason: str


@dataclass(frozen=True, slots=True)
class Checked:
    snapshot: Snapshot
    started_at: float


@dataclass(frozen=True, slots=True)
class CheckFailed:
    reason: str
    is_outage: bool = True  # the venue could not be reached, as against refusing the account


Event = (
    Activity
    | Allowance
    | BookLost
    | BookSeen
    | Checked
    | CheckFailed
    | Feed
    | Investigated
    | Opened
    | Progress
    | Public
    | ReadAccess
    | Reply
    | RulesSeen
    | Tip
    | Trouble
    | Unusable
    | Verified
)
