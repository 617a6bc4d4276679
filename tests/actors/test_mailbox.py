import multiprocessing
import select
import time
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import count
from random import Random

import pytest

from actors.mailbox import Doorbell, Mailbox, Reader, TooLargeError

SPAWN, FORK = multiprocessing.get_context("spawn"), multiprocessing.get_context("fork")
PATIENCE_S = 60
SLOT_BYTES = 2**21


@dataclass(frozen=True)
class Letter:
    number: int
    text: str = ""


def long_letter(number):
    """Long, so that a writer is often caught halfway; any mixture of two is neither."""
    return Letter(number, str(number % 10) * (SLOT_BYTES // 2 + number % 1000))


def write(mailbox, bell, how_many):
    for number in range(1, how_many + 1):
        mailbox.put("busy", Letter(number))
    mailbox.put("quiet", Letter(7))
    bell.ring()


def write_for_ever(mailbox):
    for number in count():
        mailbox.put("slot", long_letter(number))


@contextmanager
def process(context, target, *args):
    child = context.Process(target=target, args=args)
    child.start()
    try:
        yield child
    finally:
        child.kill()
        child.join()


def test_the_latest_of_each_slot_wins_across_processes():
    mailbox, bell = Mailbox(Letter, ["busy", "quiet", "unused"], 256), Doorbell()
    reader, second_reader = Reader(mailbox), Reader(mailbox)
    with process(SPAWN, write, mailbox, bell, 1000):
        assert select.select([bell], [], [], PATIENCE_S)[0]
    assert reader.has_news()
    assert reader.take() == second_reader.take() == {"busy": Letter(1000), "quiet": Letter(7)}
    assert not reader.has_news()
    assert reader.take() == {}


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")  # forty spawns would take too long
def test_a_writer_killed_at_any_instant_neither_tears_a_message_nor_wedges_the_slot():
    mailbox, random = Mailbox(Letter, ["slot"], SLOT_BYTES), Random(1)
    reader = Reader(mailbox)
    for kill in range(40):
        seen, deadline = [], time.monotonic() + PATIENCE_S
        with process(FORK, write_for_ever, mailbox):
            while not reader.has_news():
                assert time.monotonic() < deadline
            kill_at = time.monotonic() + random.uniform(0, 0.01)
            while time.monotonic() < kill_at:
                seen += reader.take().values()
        seen += reader.take().values()
        assert all(letter == long_letter(letter.number) for letter in seen)
        mailbox.put("slot", Letter(kill))
        assert reader.take() == {"slot": Letter(kill)}


def test_a_write_cut_off_at_any_byte_reads_as_a_whole_message_or_as_none():
    mailbox, old, new = Mailbox(Letter, ["slot"], 64), Letter(1, "aaaaaaaa"), Letter(2, "bbbbbbbb")
    mailbox.put("slot", old)
    before = bytes(mailbox._memory)
    mailbox.put("slot", new)
    after = bytes(mailbox._memory)
    readings = set()
    for cut in range(65):
        mailbox._memory[:] = after[:cut] + before[cut:]
        readings.add(mailbox.read(0, at_least=1))
    assert readings == {old, None, new}


def test_a_message_too_large_is_refused_and_the_last_one_kept():
    mailbox = Mailbox(Letter, ["first", "second"], 64)
    mailbox.put("first", Letter(1))
    mailbox.put("second", Letter(2))
    with pytest.raises(TooLargeError, match="over the limit"):
        mailbox.put("first", Letter(3, "x" * 64))
    assert Reader(mailbox).take() == {"first": Letter(1), "second": Letter(2)}


def test_a_bell_that_nobody_answers_never_blocks():
    bell = Doorbell()
    for _ in range(100_000):
        bell.ring()
    assert select.select([bell], [], [], 0)[0]
    bell.silence()
    assert not select.select([bell], [], [], 0)[0]
    bell.silence()
