"""What the venue last said of itself and of the account, and the commands on their way to it."""

from dataclasses import dataclass, field

from gateway.messages import Check, Command, Feed, FeedState, Tip
from state.activity import Snapshot

NOT_CONNECTED = Feed(FeedState.DOWN, "not connected yet")


@dataclass(slots=True)
class VenueLink:
    account: Snapshot | None
    feed: Feed = NOT_CONNECTED
    tip: Tip | None = None
    tip_at: float | None = None
    next_nonce: int = 0
    commands: list[Command | Check] = field(default_factory=list)

    @property
    def is_live(self) -> bool:
        return self.feed.state is FeedState.LIVE
