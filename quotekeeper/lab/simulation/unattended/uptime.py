"""Time on the book, read from the sandbox. The engine's own word is never asked."""

from random import Random

from quotekeeper.lab.simulation.stage import Finding, Stage
from quotekeeper.lab.simulation.world import World

LONGEST_UNQUOTED_S = 300
BETWEEN_LOOKS_S = (1, 5)  # at random, so that looks cannot keep step with ledgers or timers


class Uptime:
    def __init__(self, stage: Stage[World]) -> None:
        names = [market.name for market in stage.world.markets]
        self.fit_s = dict.fromkeys(names, 0.0)
        self.quoted_s = dict.fromkeys(names, 0.0)
        self.unquoted_s = dict.fromkeys(names, 0.0)  # fit time since it was last quoted
        self.is_watching = True
        self._stage = stage
        self._random = Random(f"looks {stage.seed}")
        self._wait()

    def _wait(self) -> None:
        self._gap_s = self._random.uniform(*BETWEEN_LOOKS_S)
        self._stage.timeline.after(self._gap_s, self._look)

    def _look(self) -> None:
        stage, world = self._stage, self._stage.world
        if not self.is_watching:
            return
        if stage.is_connected:
            quoted = world.quoted_markets()
            for market in world.markets:
                if world.is_fit(market):
                    self._count(market.name, market.name in quoted)
        self._wait()

    def _count(self, name: str, is_quoted: bool) -> None:
        self.fit_s[name] += self._gap_s
        if is_quoted:
            self.quoted_s[name] += self._gap_s
            self.unquoted_s[name] = 0
            return
        self.unquoted_s[name] += self._gap_s
        if self.unquoted_s[name] > LONGEST_UNQUOTED_S:
            raise Finding(
                f"unquoted: {name} has lacked a bid or an ask for {LONGEST_UNQUOTED_S} s of fit time;"
                f" the engine says: {self._stage.stated_reason(name) or 'nothing'}"
            )
