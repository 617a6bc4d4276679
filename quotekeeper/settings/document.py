"""From the bytes of a settings file to its tables."""

import os
import re
import tomllib
from collections.abc import Iterator
from decimal import Decimal
from pathlib import Path
from typing import Any

from actors.text import decode_text
from gateway.xrpl.addresses import decode_checked
from quotekeeper.settings.errors import SettingsError

MAX_FILE_BYTES = 2**20
MOST_KEY_PARTS = 32  # the parser's time grows with their square
KEY_PART = r"""(?:[\w-]++|"(?:[^"\\\n]|\\.)*+"|'[^'\n]*+')"""
LONG_KEY = re.compile(
    rf"(?:^|[\[{{,])[^\S\n]*+(?:{KEY_PART}[^\S\n]*+\.[^\S\n]*+){{{MOST_KEY_PARTS}}}", re.MULTILINE
)
SHORTEST_SECRET = 16
SEED = re.compile(r"\bs[A-Za-z0-9]{28,30}\b")
SYNTAX = 'Put text in straight quotes, write true and false in small letters, and numbers as 0.5 or "0.5"'


def read_text(path: Path) -> str:
    try:
        with path.open("rb") as file:
            data = file.read(MAX_FILE_BYTES + 1)
    except FileNotFoundError:
        raise SettingsError(
            "there is no such file: make one with `quotekeeper init`, or use -c FILE"
        ) from None
    except OSError as error:
        raise SettingsError(f"it cannot be read ({error.strerror}): check its path and its owner") from None
    if len(data) > MAX_FILE_BYTES:
        raise SettingsError(f"it is over the limit of {MAX_FILE_BYTES:,} bytes: is this the right file?")
    try:
        return decode_text(data)
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise SettingsError(f"line {line} is not Unicode text: save the file as UTF-8") from None


def parse_document(text: str) -> dict[str, Any]:
    if long_key := LONG_KEY.search(text):
        line = text.count("\n", 0, long_key.start()) + 1
        raise SettingsError(f"line {line} has a key of over {MOST_KEY_PARTS} parts: is this the right file?")
    try:
        return _parse(text)
    except (ValueError, ArithmeticError, RecursionError) as error:
        raise SettingsError(f"it is not valid TOML: {error!s:.200}. {SYNTAX}") from None


def _parse(text: str) -> dict[str, Any]:
    try:
        return tomllib.loads(text, parse_float=Decimal)
    except tomllib.TOMLDecodeError:  # text copied from a web page has spaces that TOML does not know
        return tomllib.loads(text.replace("\N{NO-BREAK SPACE}", " "), parse_float=Decimal)


def refuse_secrets(document: dict[str, Any], secret_env: str) -> None:
    """Any setting may be logged, stored or sent to the venue, so none may hold the key."""
    secret = os.environ.get(secret_env, "").strip().lower().removeprefix("0x")
    for key, value in _texts(document, ""):
        is_the_secret = len(secret) >= SHORTEST_SECRET and secret in value.lower()
        if is_the_secret or any(map(decode_checked, SEED.findall(value))):
            raise SettingsError(
                f"{key} holds a secret key: take it out of this file, and put it in the variable"
                " that venue.secret_env names, or in the file that venue.secret_file names"
            )


def _texts(value: object, key: str) -> Iterator[tuple[str, str]]:
    if isinstance(value, str):
        yield key.removeprefix("."), value
    elif isinstance(value, dict):
        for name, each in value.items():
            yield from _texts(each, f"{key}.{name}")
    elif isinstance(value, list):
        for number, each in enumerate(value, 1):
            yield from _texts(each, f"{key}[{number}]")
