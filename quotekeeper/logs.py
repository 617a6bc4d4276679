"""One line for each notice: words on a terminal, and JSON anywhere else."""

import re
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from datetime import UTC, datetime
from decimal import Decimal
from typing import Any

import click
import orjson

from actors.messages import Notice
from quotekeeper import words
from quotekeeper.words import Names
from state.amounts import plain

COLOURS = {"debug": "bright_black", "info": "green", "warning": "yellow", "error": "red"}
# What a healthy engine does all day. An event that is not listed is shown, so no new trouble can hide.
ROUTINE = frozenset(
    {
        *("order_sent", "order_ended", "cancel_wanted", "cancel_race_lost", "fill_settled"),
        *("replace_committed", "replace_failed", "replace_deferred", "replace_deferred_cancel_unconfirmed"),
        *("replace_multiple_submits_coalesced", "actor_started"),
    }
)
DECIMAL = re.compile(r"-?\d{1,100}(\.\d{1,100}|(\.\d{1,100})?E[+-]\d{1,2})")
AMOUNT_KEYS = ("price", "size", "amount", "filled", "payout")


class Log:
    def __init__(
        self,
        write: Callable[[str], object],
        *,
        on_terminal: bool,
        debug: bool = False,
        is_paper: bool = False,
        names: Callable[[], Names] = Names,
    ) -> None:
        self._write = write
        self._on_terminal = on_terminal
        self._debug = debug
        self._is_paper = is_paper
        self._names = names  # asked each time, since a reload changes them

    def __call__(self, notice: Notice) -> None:
        is_routine = self._on_terminal and notice.level == "info" and notice.event in ROUTINE
        if not self._debug and (is_routine or notice.level == "debug"):
            return
        if self._on_terminal:
            if not self._debug:
                notice = replace(notice, details=without_cursor(notice.details))
            self._write(f"{'PAPER ' * self._is_paper}{in_words(notice, self._names())}\n")
        else:
            marked = replace(notice, details=notice.details | {"paper": True}) if self._is_paper else notice
            self._write(f"{as_json(marked)}\n")


def as_json(notice: Notice) -> str:
    head = {"time": timestamp(notice.at), "level": notice.level, "event": notice.event}
    return orjson.dumps(head | notice.details | head, default=str).decode()


def in_words(notice: Notice, names: Names) -> str:
    level = click.style(f"{notice.level:7}", fg=COLOURS.get(notice.level))
    details = {key: value for key, value in notice.details.items() if value not in (None, "")}
    story = str(details.pop("traceback", "")).splitlines()
    said = _take_trade(details, names) if notice.event == "fill" else ""
    said += "".join(f" {key}={_quoted(_word(key, value, names))}" for key, value in details.items())
    line = f"{_clock(notice.at)} {level} {click.style(printable(notice.event), bold=True)}{printable(said)}"
    return "\n    ".join([line, *map(printable, story)])


def without_cursor(details: dict[str, Any]) -> dict[str, Any]:
    """`position` is a place in the venue's history, which a person would take for inventory."""
    return {key: value for key, value in details.items() if key != "position"}


def _take_trade(details: dict[str, Any], names: Names) -> str:
    """A fill as a sentence. What it says is taken out of `details`."""
    with suppress(KeyError, ArithmeticError):  # a dust fill has no price
        size, paid = Decimal(details["base_amount"]), Decimal(details["quote_amount"])
        verb = "bought" if details["side"] == "buy" else "sold"
        said = (
            f" {verb} {plain(words.tidy(size))} {names.asset(details['asset'])} at {words.price(paid / size)}"
        )
        for key in "side", "asset", "base_amount", "quote_amount", "venue_id":
            details.pop(key, None)
        return said
    return ""


def _word(key: str, value: object, names: Names) -> str:
    if isinstance(value, dict):
        return ", ".join(f"{names.text(name)} {_word('amount', each, names)}" for name, each in value.items())
    if isinstance(value, int | float) and key.endswith(("_at", "_since")) and 0 < value < 2**33:
        return _clock(value)
    if isinstance(value, float) and abs(value) < 1000:
        return f"{value:.4g}"
    text = str(value)
    if key.endswith(AMOUNT_KEYS) and DECIMAL.fullmatch(text):
        return words.price(Decimal(text)) if key == "price" else plain(words.tidy(Decimal(text)))
    return names.text(text)


def _quoted(word: str) -> str:
    return f'"{word}"' if " " in word else word


def _clock(at: float) -> str:
    return datetime.fromtimestamp(at).strftime("%H:%M:%S")


def timestamp(at: float) -> str:
    return datetime.fromtimestamp(at, UTC).isoformat(timespec="milliseconds").replace("+00:00", "Z")


def printable(text: str) -> str:
    """Control characters are spelt out, so that other people's text cannot drive the terminal."""
    if text.isprintable():
        return text
    return "".join(letter if letter.isprintable() else ascii(letter)[1:-1] for letter in text)
