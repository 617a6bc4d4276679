"""What waits to be sent to one address, and when it may go. It has no clock or thread of its own.

The rate limit delays messages and merges them, but drops none: repeats become a count, and all that waits
goes out as one message under the gravest title. An urgent message ignores the limit.
"""

import math
from dataclasses import dataclass, replace
from enum import IntEnum

from quotekeeper import words

BURST, REFILL_S = 5, 60
FIRST_RETRY_S, LONGEST_RETRY_S = 2, 300
MOST_LINES = 12


class Severity(IntEnum):
    INFO = 0
    SUCCESS = 1
    WARNING = 2
    FAILURE = 3
    URGENT = 4  # nothing trades until a person acts


@dataclass(frozen=True, slots=True)
class Message:
    severity: Severity
    title: str  # from a bounded set: a later message with the same title replaces this one
    body: str
    at: float
    count: int = 1


class Outbox:
    def __init__(self) -> None:
        self._waiting: dict[str, Message] = {}  # by title, the latest last
        self._paid_until = -math.inf
        self._retry_at = -math.inf
        self._retry_s: float = 0

    def put(self, message: Message) -> None:
        if earlier := self._waiting.pop(message.title, None):
            message = replace(message, count=earlier.count + message.count)
        self._waiting[message.title] = message

    def hurry(self) -> None:
        """The process is ending, so this is the last chance of what waits."""
        self._paid_until = self._retry_at = -math.inf

    @property
    def due_at(self) -> float:
        if not self._waiting:
            return math.inf
        if any(each.severity is Severity.URGENT for each in self._waiting.values()):
            return self._retry_at
        return max(self._retry_at, self._paid_until - (BURST - 1) * REFILL_S)

    def take(self) -> list[Message]:
        """The gravest, oldest first. The rest wait for the next turn. Answer with `sent` or `failed`."""
        gravest = sorted(self._waiting.values(), key=lambda each: -each.severity)[:MOST_LINES]
        return [self._waiting.pop(title) for title, each in list(self._waiting.items()) if each in gravest]

    def sent(self, now: float) -> None:
        self._paid_until = max(self._paid_until, now) + REFILL_S
        self._retry_s = 0

    def failed(self, batch: list[Message], now: float) -> None:
        newer, self._waiting = self._waiting.values(), {}
        for message in (*batch, *newer):
            self.put(message)
        self._retry_s = min(2 * self._retry_s, LONGEST_RETRY_S) or FIRST_RETRY_S
        self._retry_at = now + self._retry_s


def merged(batch: list[Message]) -> Message:
    gravest = max(reversed(batch), key=lambda each: each.severity)
    lines = [
        f"{words.clock(each.at, with_date=True)} UTC {each.title}"
        f"{f' ({each.count} times, the last)' if each.count > 1 else ''}: {each.body}"
        for each in batch
    ]
    more = f" (and {len(batch) - 1} more)" if len(batch) > 1 else ""
    return replace(gravest, title=gravest.title + more, body="\n".join(lines))
