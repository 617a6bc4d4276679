"""One client's socket."""

from collections.abc import Callable
from dataclasses import dataclass, field

import orjson

USER_PATH = "/ws/user"
MARKET_PATH = "/ws/market"

Push = Callable[[str], None]
Close = Callable[[int, str], None]


@dataclass(slots=True, eq=False)
class Session:
    path: str
    push: Push
    close: Close
    muted: bool = False  # still answers PING, but its events are lost
    subscribed: bool = False
    key: str | None = None
    wallet: str | None = None
    topics: set[str] = field(default_factory=set)  # condition ids for a user, tokens for a market
    custom_features: bool = False

    def send(self, event: object) -> None:
        if not self.muted:
            self.push(orjson.dumps(event).decode())
