"""Conversations recorded from a stand-alone rippled 2.3.0."""

import lzma
from pathlib import Path
from typing import Any

import orjson

_DIRECTORY = Path(__file__).parent / "data" / "xrpl-traces"
_SUFFIX = ".jsonl.xz"

TRACE_NAMES = sorted(path.name.removesuffix(_SUFFIX) for path in _DIRECTORY.glob(f"*{_SUFFIX}"))


def load_trace(name: str) -> tuple[dict[str, Any], list[dict[str, Any]]]:
    """Return the trace's header (``about``, ``accounts``) and its steps, freshly parsed."""
    lines = lzma.decompress((_DIRECTORY / f"{name}{_SUFFIX}").read_bytes()).splitlines()
    header, *steps = map(orjson.loads, lines)
    return header, steps
