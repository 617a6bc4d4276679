"""Keeps the user's files from hiding the standard library's modules, or the engine's.

Python searches the current folder and PYTHONPATH first, so a `signal.py` or a `state.py` there would win.
This runs before the engine is imported, and so may use only what the interpreter has loaded already.
"""

import os
import sys

ENGINE = __file__.rsplit(os.sep, 2)[0]
LIBRARY = os.__file__.rsplit(os.sep, 1)[0]


def _rank(entry: str) -> int:
    if f"{os.sep}site-packages" in entry or f"{os.sep}dist-packages" in entry:
        return 2
    is_standard = entry == LIBRARY or entry.endswith("lib-dynload")
    return 0 if is_standard else 1 if entry == ENGINE else 3


def _is_our_command() -> bool:
    """A program that imports us keeps its own order."""
    program = sys.argv[0] if sys.argv else ""
    if program == "-m":
        return sys.orig_argv[-len(sys.argv)].removeprefix("-m") == "quotekeeper"
    return program.rpartition(os.sep)[2] == "quotekeeper"


if _is_our_command():
    # An editable install may be found by a hook, which is asked only after every folder on the path.
    sys.path[:] = sorted(dict.fromkeys([*sys.path, ENGINE]), key=_rank)
