"""The built-in strategies, and the way to the user's own. An actor imports this, so keep it light."""

from quotekeeper.strategies.adaptive import Adaptive
from quotekeeper.strategies.rewards import Rewards
from quotekeeper.strategies.spread import Spread

__all__ = ["Adaptive", "Rewards", "Spread"]
