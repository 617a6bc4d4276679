"""Enough of the settings to stop trading and to say where things stand, however broken the file is.

An engine leaves the essentials of its settings beside the file. Failing those, each line of the file is read
alone. Such settings name no real strategy, so they are never traded on.
"""

import os
import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import accumulate
from pathlib import Path
from typing import Any

import orjson

from actors.text import decode_text
from quotekeeper.settings import schema
from quotekeeper.settings.document import MAX_FILE_BYTES, parse_document
from quotekeeper.settings.errors import SettingsError
from quotekeeper.settings.loading import Settings, settings_from
from quotekeeper.settings.stand_ins import Use
from quotekeeper.settings.tables import Table

Document = dict[str, Any]

TABLES = ("venue", "state", "truth", "timing")
MARKET_KEYS = ("name", "base", "quote", "condition_id")
NO_STRATEGY = {"use": "unread.py:Unread"}
HEADER = re.compile(r"\s*\[+\s*([\w.]+)")
KEY = re.compile(r"\s*(\w+)\s*=")
MOST_LINES_A_VALUE, LONGEST_LINE = 20, 2000


def remember(settings: Settings) -> None:
    """A folder that cannot be written is no reason not to trade."""
    if settings.path is not None:
        record = _record_of(settings.path, settings.use)
        draft = record.with_name(f"{record.name}.draft")
        with suppress(OSError):
            with os.fdopen(os.open(draft, os.O_WRONLY | os.O_CREAT | os.O_TRUNC, 0o600), "wb") as file:
                file.write(orjson.dumps(_essentials(parse_document(settings.text)), default=str))
            draft.replace(record)


def last_run(path: Path, use: Use) -> Settings | None:
    """As an engine last took them from this file."""
    with suppress(OSError, orjson.JSONDecodeError):
        return _settings(orjson.loads(_record_of(path, use).read_bytes()), path, use)
    return None


def salvaged(path: Path, use: Use) -> Settings | None:
    """None if the file does not even tell the venue and the account."""
    try:
        with path.open("rb") as file:
            data = file.read(MAX_FILE_BYTES)
        text = decode_text(data)
    except OSError:
        return None
    except UnicodeDecodeError:
        text = data.decode("utf-8-sig", errors="replace")
    try:
        return _settings(parse_document(text), path, use)
    except SettingsError:
        return _settings(_line_by_line(text.splitlines()), path, use)


def _record_of(path: Path, use: Use) -> Path:
    return path.parent / f".{path.name[-200:]}.last-{'paper-run' if use is Use.PAPER else 'run'}"


def _essentials(document: Document) -> Document:
    markets = document.get("markets")
    tables = markets if isinstance(markets, list) else [markets]
    kept = {name: table for name in TABLES if isinstance(table := document.get(name), dict)}
    return kept | {
        "markets": [
            {key: table[key] for key in MARKET_KEYS if key in table} | {"strategy": NO_STRATEGY}
            for table in tables[: schema.MAX_MARKETS]
            if isinstance(table, dict)
        ]
    }


def _settings(document: object, path: Path, use: Use) -> Settings | None:
    given = _essentials(document if isinstance(document, dict) else {})
    venue = given.get("venue", {})
    table = schema.VENUES.get(str(venue.get("kind")).strip().lower(), schema.KIND)
    valid: Document = {name: dict(_valid(schema.OPTIONAL[name], given.get(name, {}))) for name in TABLES[1:]}
    valid["venue"] = dict(_valid(table, venue))
    valid["truth"].pop("drift", None)  # it may name a market that is left out
    if "secret_file" in valid["venue"]:
        valid["venue"].pop("secret_env", None)

    def having(markets: list[Document]) -> Settings | None:
        with suppress(SettingsError):
            found = settings_from(
                valid | {"markets": markets}, path.absolute().parent, needs_markets=False, use=use
            )
            return replace(found, path=path.absolute())
        return None

    return (
        having(given["markets"])
        or having([each for each in given["markets"] if having([each])])
        or having([])
    )


def _valid(table: Table, given: Document) -> Iterator[tuple[str, object]]:
    lenient = replace(table, required=())
    for key in given.keys() & table.types.keys():
        with suppress(SettingsError, RecursionError):
            lenient.read({key: given[key]}, "", {})
            yield key, given[key]


def _line_by_line(lines: list[str]) -> Document:
    lines = [line.replace("\N{NO-BREAK SPACE}", " ") + "\n" for line in lines if len(line) <= LONGEST_LINE]
    document: Document = {"markets": []}
    table: Document = {}
    tries_left = 100 * schema.MAX_MARKETS
    for number, line in enumerate(lines):
        if header := HEADER.match(line):
            table = document.setdefault(header[1], {}) if header[1] in TABLES else {}
            if header[1] == "markets":
                document["markets"].append(table)
        elif (key := KEY.match(line)) and key[1] not in table:
            for statement in accumulate(lines[number : number + (MOST_LINES_A_VALUE if "[" in line else 1)]):
                if (tries_left := tries_left - 1) < 0:
                    return document
                with suppress(SettingsError):
                    table |= parse_document(statement)
                    break
    return document
