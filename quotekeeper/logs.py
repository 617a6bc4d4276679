"""One line for each notice: words on a terminal, and JSON anywhere else."""

from collections.abc import Callable
from datetime import UTC, datetime

import click
import orjson

from actors.messages import Notice

COLOURS = {"debug": "bright_black", "info": "green", "warning": "yellow", "error": "red"}


class Log:
    def __init__(self, write: Callable[[str], object], *, on_terminal: bool, debug: bool = False) -> None:
        self._write = write
        self._debug = debug
        self._format = in_words if on_terminal else as_json

    def __call__(self, notice: Notice) -> None:
        if self._debug or notice.level != "debug":
            self._write(f"{self._format(notice)}\n")


def as_json(notice: Notice) -> str:
    head = {"time": timestamp(notice.at), "level": notice.level, "event": notice.event}
    return orjson.dumps(head | notice.details | head, default=str).decode()


def in_words(notice: Notice) -> str:
    clock = datetime.fromtimestamp(notice.at).strftime("%H:%M:%S")
    level = click.style(f"{notice.level:7}", fg=COLOURS.get(notice.level))
    details = {key: value for key, value in notice.details.items() if value not in (None, "")}
    story = str(details.pop("traceback", "")).splitlines()
    words = "".join(f" {key}={_word(value)}" for key, value in details.items())
    line = f"{clock} {level} {click.style(printable(notice.event), bold=True)}{printable(words)}"
    return "\n    ".join([line, *map(printable, story)])


def _word(value: object) -> str:
    word = f"{value:.4g}" if isinstance(value, float) and abs(value) < 1000 else str(value)
    return f'"{word}"' if " " in word else word


def timestamp(at: float) -> str:
    return datetime.fromtimestamp(at, UTC).isoformat(timespec="milliseconds").replace("+00:00", "Z")


def printable(text: str) -> str:
    """Control characters are spelt out, so that other people's text cannot drive the terminal."""
    if text.isprintable():
        return text
    return "".join(letter if letter.isprintable() else ascii(letter)[1:-1] for letter in text)
