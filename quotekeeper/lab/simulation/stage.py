"""What the faults, the operator and the auditor of one run share."""

from collections import Counter
from collections.abc import Callable
from random import Random
from typing import Generic, TypeVar

from actors.config import Config
from actors.messages import Notice
from quotekeeper.lab.simulation.scenario import Whim, pick_config
from quotekeeper.lab.simulation.world import World
from quotekeeper.lab.virtual.engine import VirtualEngine
from quotekeeper.lab.virtual.network import Filter, VirtualNetwork
from quotekeeper.lab.virtual.timeline import Timeline

W = TypeVar("W", bound=World, covariant=True)
SPELLS_S, SPELL_ODDS = ((0.5, 4), (2, 8), (5, 14), (15, 40)), (3, 6, 4, 1)


class Finding(Exception):
    """The engine has done wrong. The text starts with a code."""


class Stage(Generic[W]):
    def __init__(
        self,
        make_world: Callable[[Timeline, Random], W],
        seed: int,
        configure: Callable[[World], Config] | None = None,
    ) -> None:
        """Without `configure`, the seed picks the settings and a whimsical strategy."""
        self.seed = seed
        self.timeline = Timeline()
        world = self.world = make_world(self.timeline, Random(f"world {seed}"))
        self.random = Random(f"faults {seed}")
        self.whims: dict[str, Whim] = {}
        if configure is None:
            self.whims = {m.name: Whim(world, m, Random(f"{m.name} {seed}")) for m in world.markets}
        self.config = (
            configure(world) if configure else pick_config(world, self.whims, Random(f"settings {seed}"))
        )
        self.network = VirtualNetwork(self.timeline, self.world.server)
        self.engine = VirtualEngine(self.config, self.world.secret, self.network)
        self.faults: Counter[str] = Counter()
        self.faults_end_at = self.timeline.now
        self.points_to_crash: int | None = None
        self.crashes_on_orders = False  # only commits that hold a new request count
        self.repeats_events = False
        self.host_down_until = 0.0
        self.on_restart: Callable[[], None] = lambda: None

    @property
    def is_connected(self) -> bool:
        """The host has power, and a way to the venue."""
        return self.timeline.now >= self.host_down_until and "" not in self.network.unreachable

    def stated_reason(self, market: str) -> str:
        """Why the engine says that it is not quoting there, or not all that is asked."""
        executor = self.engine.executor
        return "not running" if executor is None else executor.status().markets[market].reason

    def tell(self, who: str, event: str, **details: object) -> None:
        """Add a line to the story, among the engine's own."""
        self.engine.notices.append(Notice(self.timeline.now, who, event, details))

    def later(self, delay_s: float, action: Callable[[], object] = lambda: None) -> None:
        """The faults are not over until this has been done."""
        self.faults_end_at = max(self.faults_end_at, self.timeline.now + delay_s)
        self.timeline.after(delay_s, action)

    def spell_s(self) -> float:
        """Mostly short, and at times longer than the engine's timeouts."""
        return self.random.uniform(*self.random.choices(SPELLS_S, SPELL_ODDS)[0])

    def filter_for(self, seconds: float, each: Filter) -> None:
        self.network.filters.append(each)
        self.later(seconds, lambda: self.network.filters.remove(each))

    def set_for(self, seconds: float, owner: object, name: str, value: object, normal: object) -> None:
        setattr(owner, name, value)
        self.later(seconds, lambda: setattr(owner, name, normal))

    def restart(self) -> None:
        if self.timeline.now < self.host_down_until:
            return
        self.tell("supervisor", "start")
        self.later(0)
        self.on_restart()
        self.engine.start()
