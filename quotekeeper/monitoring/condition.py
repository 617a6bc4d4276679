"""Whether a market is quoted, as the page, the metrics and the messages all tell it."""

from dataclasses import dataclass

from actors.monitor import Picture
from actors.shell.wiring import Role


@dataclass(frozen=True, slots=True)
class Condition:
    quoting: bool
    reason: str  # why it is not, or not with all that the strategy asks for

    @property
    def code(self) -> str:
        return self.reason.partition(":")[0]


def market_condition(picture: Picture, name: str) -> Condition:
    """The executor's last word does not count once it is down."""
    market = picture.status and picture.status.markets.get(name)
    executor = picture.actors[Role.EXECUTOR]
    if not executor.healthy and (market or any(each.restarts for each in picture.actors.values())):
        return Condition(False, "actor_down: executor")
    return Condition(market.quoting, market.reason) if market else Condition(False, "starting")
