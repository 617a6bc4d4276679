"""Single-slot mailboxes in shared memory: one writer, any readers, and no lock for a killed process to hold.

The writer fills a slot and then raises its version. A reader that meets a half-written slot sees that from
the checksum and leaves it, since the version will rise once the slot is whole.
"""

import ctypes
import mmap
import os
import struct
import zlib
from collections.abc import Collection, Iterable
from multiprocessing import Pipe
from multiprocessing.heap import Arena
from multiprocessing.sharedctypes import RawArray
from typing import Generic, TypeVar

from actors.codec import decode, encode

T = TypeVar("T")

HEADER = struct.Struct("QII")  # version, length, checksum
READ_ATTEMPTS = 3


class TooLargeError(ValueError):
    pass


class Doorbell:
    """Wakes a reader that waits on `fileno`. Ringing never blocks."""

    def __init__(self) -> None:
        self._reader, self._writer = Pipe(duplex=False)
        for end in self._reader, self._writer:
            os.set_blocking(end.fileno(), False)

    def fileno(self) -> int:
        return self._reader.fileno()

    def ring(self) -> None:
        try:
            os.write(self._writer.fileno(), b"!")
        except BlockingIOError:
            return  # it is ringing already

    def silence(self) -> None:
        try:
            os.read(self._reader.fileno(), 65536)
        except BlockingIOError:
            return

    def close(self) -> None:
        self._reader.close()
        self._writer.close()


class Mailbox(Generic[T]):
    """It is handed to processes as they are spawned."""

    def __init__(self, kind: type[T], names: Iterable[str], slot_bytes: int, capacity: int = 1) -> None:
        self.kind = kind
        self.slots = {name: index for index, name in enumerate(names)}
        capacity = max(capacity, len(self.slots))
        self.versions = RawArray(ctypes.c_uint64, capacity + 1)  # the last counts all writes
        self._slot_bytes = slot_bytes
        self._arena = Arena(capacity * slot_bytes)  # a page costs nothing until it is written

    @property
    def _memory(self) -> mmap.mmap:
        return self._arena.buffer

    def reassign(self, names: Iterable[str], kept: Collection[str]) -> None:
        """All but `kept` get empty slots that are now unused, so one who has not heard does no harm."""
        unused = sorted(set(range(len(self.versions) - 1)) - set(self.slots.values()), reverse=True)
        self.slots = {name: self.slots[name] if name in kept else unused.pop() for name in names}
        for name in self.slots.keys() - kept:
            self.versions[self.slots[name]] = 0

    def put(self, name: str, message: T) -> None:
        index, data = self.slots[name], encode(message)
        if HEADER.size + len(data) > self._slot_bytes:
            raise TooLargeError(f"{len(data)} bytes is over the limit of {self._slot_bytes - HEADER.size}")
        version, start = self.versions[index] + 1, index * self._slot_bytes
        record = HEADER.pack(version, len(data), zlib.crc32(data, version)) + data
        self._memory[start : start + len(record)] = record
        self.versions[index] = version
        self.versions[-1] += 1

    def read(self, index: int, at_least: int) -> T | None:
        """The slot's message, unless it is being written."""
        start = index * self._slot_bytes
        memory, body = self._memory, start + HEADER.size
        for _ in range(READ_ATTEMPTS):
            version, length, checksum = HEADER.unpack_from(memory, start)
            data = memory[body : body + min(length, self._slot_bytes)]
            if version >= at_least and zlib.crc32(data, version) == checksum:
                return decode(data, self.kind)
            os.sched_yield()
        return None


class Reader(Generic[T]):
    def __init__(self, mailbox: Mailbox[T]) -> None:
        self._mailbox = mailbox
        self._slots = mailbox.slots  # after `reassign`, make a new reader
        self._versions = memoryview(mailbox.versions).cast("B").cast("Q")
        self._seen = [0] * len(self._versions)

    def has_news(self) -> bool:
        return self._versions[-1] != self._seen[-1]

    def take(self) -> dict[str, T]:
        """The latest message of each slot that has changed."""
        versions, seen, news = self._versions, self._seen, {}
        if (writes := versions[-1]) != seen[-1]:
            seen[-1] = writes
            for name, index in self._slots.items():
                version = versions[index]
                if version != seen[index] and (message := self._mailbox.read(index, version)):
                    seen[index], news[name] = version, message
        return news
