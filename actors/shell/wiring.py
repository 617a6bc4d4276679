"""What joins the processes. The root makes all of it, and hands it to each actor that it spawns."""

import ctypes
import multiprocessing
import pickle
import socket
import time
from dataclasses import dataclass
from enum import IntEnum, StrEnum
from multiprocessing.connection import Connection
from multiprocessing.queues import Queue, SimpleQueue
from multiprocessing.sharedctypes import RawArray
from typing import cast

from actors.config import Config
from actors.mailbox import Doorbell, Mailbox
from actors.messages import MarketContext, MarketState, Published, Status
from actors.secret import SecretSource
from actors.strategy import Holding

SPAWN = multiprocessing.get_context("spawn")
EVENTS_A_BATCH = 32
QUEUED_BATCHES = 1024
STATUS, REVISION = "status", "revision"
MAX_MARKETS = 100
CLOCK_NOISE_DIGITS = 2


class Role(StrEnum):
    STRATEGY = "strategy"
    EXECUTOR = "executor"
    GATEWAY = "gateway"
    RECONCILER = "reconciler"

    @property
    def number(self) -> int:
        return _NUMBERS[self]


_NUMBERS = {role: number for number, role in enumerate(Role)}


class Exit(IntEnum):
    """An actor's last word. With any other, or after a signal, it is started again."""

    DONE = 70
    UNCONFIRMED = 71
    BAD_SETTINGS = 72
    STATE_FAILED = 73


@dataclass(frozen=True, slots=True)
class Clock:
    """For timers: it starts at Unix time, never jumps, and is the same in every process."""

    offset_s: float

    @classmethod
    def start(cls) -> "Clock":
        return cls(time.time() - time.monotonic())

    def __call__(self) -> float:
        return time.monotonic() + self.offset_s

    def wall_offset_s(self) -> float:
        """How far true time has moved from it, by corrections and by the machine's sleep."""
        return round(time.time() - self(), CLOCK_NOISE_DIGITS)

    def wall(self) -> float:
        return self() + self.wall_offset_s()


@dataclass(frozen=True, slots=True)
class Revision:
    """New settings for actors that are running."""

    number: int
    pickled: str  # the config and the mailboxes' slots, in hexadecimal


class Mailboxes:
    """They hold no lock, so they outlive every restart, and the strategy can be restarted alone."""

    def __init__(self, config: Config) -> None:
        names = [each.market.name for each in config.markets]
        room = 2 * MAX_MARKETS  # for a reload that replaces them all
        self.intents = Mailbox(Published, names, 32 * 1024, room)
        self.markets = Mailbox(MarketState, names, 96 * 1024, room)
        self.contexts = Mailbox(MarketContext, names, 32 * 1024, room)
        self.holdings = Mailbox(Holding, config.assets, 1024, 2 * (room + 1))
        self.revisions = Mailbox(Revision, [REVISION], 16 * 2**20)
        self.revisions_taken = RawArray(ctypes.c_uint64, len(Role))
        self.status = Mailbox(Status, [STATUS], 256 * 1024)
        self.intent_bell = Doorbell()
        self.view_bell = Doorbell()
        self.heartbeats = RawArray(ctypes.c_double, len(Role))

    def revise(self, number: int, old: Config, new: Config) -> None:
        """The root's half. If the markets differ, no executor may be running."""
        names = [each.market.name for each in new.markets]
        same = {each.market for each in old.markets} & {each.market for each in new.markets}
        for mailbox in self.intents, self.markets, self.contexts:
            mailbox.reassign(names, {market.name for market in same})
        self.holdings.reassign(new.assets, set(old.assets))
        slots = self.intents.slots, self.markets.slots, self.contexts.slots, self.holdings.slots
        self.revisions.put(REVISION, Revision(number, pickle.dumps((new, slots)).hex()))
        self.intent_bell.ring()
        self.view_bell.ring()

    def follow(self, revision: Revision) -> Config:
        """An actor's half."""
        config, slots = pickle.loads(bytes.fromhex(revision.pickled))
        self.intents.slots, self.markets.slots, self.contexts.slots, self.holdings.slots = slots
        return cast(Config, config)


class Queues:
    """A process killed inside one wedges it, so a restart of any actor that uses them makes new ones."""

    def __init__(self) -> None:
        self.events: Queue[bytes] = SPAWN.Queue(QUEUED_BATCHES)
        self.events_put = RawArray(ctypes.c_uint64, len(Role))
        # These have no feeder thread, which would cost the order path a thread switch.
        self.to_gateway: SimpleQueue[bytes] = SPAWN.SimpleQueue()
        self.to_reconciler: SimpleQueue[bytes] = SPAWN.SimpleQueue()
        self.from_root: SimpleQueue[bytes] = SPAWN.SimpleQueue()

    def close(self) -> None:
        for queue in self.events, self.to_gateway, self.to_reconciler, self.from_root:
            queue.close()


def descriptor_of(queue: "Queue[bytes] | SimpleQueue[bytes]") -> int:
    """It is readable when the queue holds something. The standard library's own pools wait this way too."""
    return cast(int, vars(queue)["_reader"].fileno())


@dataclass(frozen=True, slots=True)
class Links:
    """One actor's share."""

    role: Role
    config: Config
    clock: Clock
    mailboxes: Mailboxes
    notices: Connection
    queues: Queues | None = None  # not for the strategy
    secret: SecretSource | None = None  # for the gateway alone
    lock: Connection | None = None  # the executor shares it, so no other writer can start while it lives
    listener: socket.socket | None = None
    to_root: socket.socket | None = None  # for handing over callers
    revision: int = 0  # that `config` is
